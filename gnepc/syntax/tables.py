"""CSV files as a header and columns of numbers or keys."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gnepc.diagnostics import GnepError, Source, Span, error
from gnepc.syntax.layout import NUMBER, Layout, Row
from gnepc.syntax.text import MEGABYTE, plain, read_source

MAX_SIZE = 64 * MEGABYTE

# Three zeros after the mark are left out: 2.000 may be two thousand.
_INTEGER = re.compile(r"([-+]?[0-9]{1,18})(?:[.,]0{1,2}|[.,]0{4,})?")
_INTEGERS = re.compile(r"(?:(?:0|-?[1-9][0-9]{0,17})\n)*+")
# The mark in 1.234 or 1,234 may be a decimal mark or a thousands separator.
_TWO_READINGS = re.compile(r"^[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}$", re.MULTILINE)
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}(?:[., '][0-9]{3})+(?:[.,][0-9]+)?")
_TOTALS = ("total", "totals", "grandtotal", "sum")
_UNITS = "if this row holds units or a second header, delete it"


def read_table(path: str | Path, cited: Span | None = None) -> Table:
    """Read a CSV file. When it cannot be opened, the error points at `cited`."""
    return Table(read_source(path, MAX_SIZE, cited))


class Table:
    """Rows are counted from 0, below the header and without the empty ones."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._layout = layout = Layout(source)
        top, *rows = (layout.records[at] for at in layout.filled)
        width = max(map(len, [top, *rows]))
        layout.limit(len(rows), len(rows) * width)
        headings, self._header_cells = _headings(top, layout.separator)
        columns = [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]
        named = headings + [""] * (width - len(headings))
        self._places = [at for at, cells in enumerate(columns) if named[at] or "".join(cells).strip()]
        self._columns = [columns[at] for at in self._places]
        self.header: tuple[str, ...] = tuple(named[at] for at in self._places)
        self._check_widths(len(headings))
        self._check_header()
        self._check_totals()

    def __len__(self) -> int:
        return len(self._layout.filled) - 1

    def find(self, name: str) -> int | None:
        """The column with this heading. An exact match wins; then case, spaces and quotes are ignored."""
        alike = self._by_heading.get(_folded(name), [])
        found = [column for column in alike if self.header[column] == name] or alike
        if len(found) > 1:
            raise error(f"two columns are headed `{name}`", self.span(-1, found[1]), "rename or delete one")
        return found[0] if found else None

    def texts(self, column: int) -> list[str]:
        """The cells as labels, also those that look like numbers."""
        cells = self._columns[column]
        return list(map(str.strip, cells if "".join(cells).isascii() else map(plain, cells)))

    def numbers(self, column: int, keys: int = 0, blank: float | None = None) -> NDArray[np.float64]:
        """The cells as numbers. `nan` is an error, and so is an empty cell unless `blank` stands for it.

        An error names the row by its first `keys` columns.
        """
        cells = self.texts(column)
        text = "\n".join(cells)
        if "," in text or self._layout.separator != ",":
            self._check_marks(column, cells, text)
            cells = [cell.replace(",", ".") for cell in cells]
        if "_" not in text:
            with suppress(ValueError):
                values = np.fromiter(map(float, cells), float, len(cells))
                if np.isfinite(values).all():
                    return values
        values = np.fromiter(map(_number, cells), float, len(cells))
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if cells[row] or blank is None:
                raise self._not_a_number(row, column, keys)
            values[row] = blank
        return values

    def keys(self, column: int) -> NDArray[np.int64] | NDArray[np.object_]:
        """The cells as set elements: int64 when all are integers, else an object array of int and str."""
        cells = self.texts(column)
        text = "\n".join([*cells, ""])
        if text.count("\n") > len(cells):
            row = next(row for row, cell in enumerate(cells) if "\n" in cell)
            raise error(
                "a key cannot hold a line break", self.span(row, column), "is a closing quote missing?"
            )
        if _INTEGERS.fullmatch(text):
            return np.fromiter(map(int, cells), np.int64, len(cells))
        elements = {cell: _element(cell) for cell in dict.fromkeys(cells)}
        if "" in elements:
            row = cells.index("")
            message = f"this row has no key in column `{self.header[column]}`"
            raise error(message, self.span(row, column), _UNITS if row == 0 else "")
        labels = [element for element in elements.values() if isinstance(element, str)]
        if labels and all(map(NUMBER.fullmatch, elements)) and not all(map(str.isdigit, labels)):
            message = f"`{labels[0]}` in column `{self.header[column]}` cannot be a key"
            hint = "keys are whole numbers or labels, and stand in the first columns"
            raise error(message, self.span(cells.index(labels[0]), column), hint)
        codes = [cell for cell in elements if cell.isdigit()]
        if len({elements[cell] for cell in codes}) < len(
            codes
        ):  # 01 and 1 are two keys, so neither is a number
            return np.array(cells, dtype=object)
        return np.array([elements[cell] for cell in cells], dtype=object if labels else np.int64)

    def span(self, row: int, column: int = 0) -> Span:
        """The place of a cell; row -1 is the header. It rereads the file, so call it only to report."""
        place = self._places[column]
        if row < 0 and place < len(self._header_cells):
            place = self._header_cells[place]
        return self._layout.span(self._layout.filled[row + 1], place)

    @cached_property
    def _by_heading(self) -> dict[str, list[int]]:
        columns = defaultdict(list)
        for column, heading in enumerate(self.header):
            columns[_folded(heading)].append(column)
        return columns

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell uses in a way that a thousands separator cannot be used."""
        cells = {cell for column in range(len(self.header)) for cell in self.texts(column)}
        clear = "".join(cell for cell in cells if NUMBER.fullmatch(cell) and not _TWO_READINGS.match(cell))
        return {mark for mark in ".," if mark in clear}

    def _check_marks(self, column: int, cells: list[str], text: str) -> None:
        separator = self._layout.separator
        for mark, cell in {match[1]: match[0] for match in _TWO_READINGS.finditer(text)}.items():
            usual = "," if separator == ";" else "."
            if (self._decimal_marks or {usual}) != {mark} and cell in cells:
                whole = cell.replace(mark, "")
                message = f"`{cell}` could mean {cell.replace(',', '.')} or {whole}"
                hint = f"write `{cell}0` for the first and `{whole}` for the second"
                raise error(message, self.span(cells.index(cell), column), hint)

    def _not_a_number(self, row: int, column: int, keys: int) -> GnepError:
        cell = self.texts(column)[row]
        key = ", ".join(self.texts(at)[row] for at in range(keys))
        place = f"column `{self.header[column]}`" + (f" for `{key}`" if key else "")
        if not cell:
            return error(f"there is no value in {place}", self.span(row, column))
        hint = ""
        if _GROUPED.fullmatch(cell):
            hint = "save the file without thousands separators"
        elif cell.startswith("#"):
            hint = "this looks like a spreadsheet formula that failed"
        elif re.search(r"[0-9]", cell):
            hint = "a cell holds the number alone, with no unit, currency or percent sign"
        elif row == 0 and all(math.isnan(_number(self.texts(at)[0])) for at in range(len(self.header))):
            hint = _UNITS
        return error(f"`{cell[:40]}` in {place} is not a number", self.span(row, column), hint)

    def _check_widths(self, width: int) -> None:
        """Refuse cells beyond the header, and numbers after the last heading: both may be split decimals."""
        commas = self._layout.separator == ","
        last = max((column for column, heading in enumerate(self.header) if heading), default=-1)
        for column in range(last + 1, len(self.header)):
            beyond = self._places[column] >= width
            for row, cell in enumerate(self.texts(column)):
                if cell and (beyond or (commas and cell.isdigit() and last > 0)):
                    hint = "give every column a heading"
                    if commas:
                        hint += (
                            "; with decimal commas, separate cells by `;`; quote a label that holds a comma"
                        )
                    raise error("this row has more cells than the header", self.span(row, column), hint)

    def _check_header(self) -> None:
        """Numbers pass as headings only where they count periods: years, or 1, 2, 3."""
        numeric = [heading for heading in self.header if NUMBER.fullmatch(heading)]
        periods = [int(heading) for heading in numeric if heading.isdigit() and len(heading) < 5]
        counts = len(periods) > 1 and periods == list(range(periods[0], periods[0] + len(periods)))
        years = all(1900 <= period <= 2200 for period in periods)
        if not self.header or (
            numeric and (numeric[0] == self.header[0] or len(periods) < len(numeric) or not (counts or years))
        ):
            span = self._layout.span(self._layout.filled[0], 0)
            raise error(
                "the table has no header: its first row holds data", span, "add a row of column names"
            )

    def _check_totals(self) -> None:
        if len(self) < 3 or _folded(self._columns[0][-1]).rstrip(":") not in _TOTALS:
            return
        for column in range(1, len(self.header)):
            *parts, total = (_number(cell.replace(",", ".") or "0") for cell in self.texts(column))
            if total and math.isclose(sum(parts), total, rel_tol=1e-2):
                hint = "delete it; if it is an element like the others, move it up"
                raise error("the last row holds the totals of the rows above", self.span(len(self) - 1), hint)


def _headings(row: Row, separator: str) -> tuple[list[str], list[int]]:
    """The headings, and the cell where each starts: `d[1,2]` is one heading even without quotes."""
    headings: list[str] = []
    starts = []
    for at, cell in enumerate(row):
        if separator == "," and headings and re.fullmatch(r"\w{1,99}\[[^][]{0,99}", headings[-1]):
            headings[-1] += "," + plain(cell).strip()
        else:
            headings.append(plain(cell).strip())
            starts.append(at)
    headings[0] = headings[0].removeprefix("# ")  # as numpy.savetxt writes it
    return headings, starts


def _folded(heading: str) -> str:
    return re.sub(r"""[\s"']""", "", unicodedata.normalize("NFKC", plain(heading)).casefold())


def _number(cell: str) -> float:
    """NaN when the cell is no number. Infinity must be spelt out, so that 1e999 is refused."""
    try:
        value = float(cell.replace("∞", "inf").replace("\N{FULLWIDTH FULL STOP}", "."))
    except ValueError:
        return math.nan
    return math.nan if "_" in cell or (math.isinf(value) and cell[-1].isdigit()) else value


def _element(cell: str) -> int | str:
    if match := _INTEGER.fullmatch(cell):
        return int(match[1])
    # numpy.savetxt writes 2 as 2.000000000000000000e+00.
    if (
        re.fullmatch(r"-?[0-9]\.[0-9]+[eE]\+[0-9]+", cell)
        and float(cell).is_integer()
        and abs(float(cell)) < 1e15
    ):
        return int(float(cell))
    return cell
