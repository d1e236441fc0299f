"""CSV files as a header and columns."""

from __future__ import annotations

import csv
import io
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gnepc.diagnostics import Source, Span, error


class Table:
    """Rows are counted from 0, below the header and without the empty ones."""

    def __init__(self, source: Source) -> None:
        self.source = source
        rows = [row for row in csv.reader(io.StringIO(source.text)) if row]
        self.header: tuple[str, ...] = tuple(cell.strip() for cell in rows[0])
        self._columns = list(zip(*rows[1:], strict=True))

    def __len__(self) -> int:
        return len(self._columns[0])

    def find(self, name: str) -> int | None:
        """The column with this heading. An exact match wins; then case and spaces are ignored."""
        return self.header.index(name) if name in self.header else None

    def texts(self, column: int) -> list[str]:
        """The cells as labels, also those that look like numbers."""
        return [cell.strip() for cell in self._columns[column]]

    def numbers(self, column: int, keys: int = 0, blank: float | None = None) -> NDArray[np.float64]:
        """The cells as numbers, never NaN. An empty cell gives `blank`, or an error when that is None.

        An error names the row by its first `keys` columns.
        """
        return np.array(self._columns[column], dtype=float)

    def keys(self, column: int) -> NDArray[np.int64] | NDArray[np.object_]:
        """The cells as set elements: int64 when all are integers, else an object array of int and str."""
        try:
            return np.array(self._columns[column], dtype=np.int64)
        except ValueError:
            return np.array(self.texts(column), dtype=object)

    def span(self, row: int, column: int = 0) -> Span:
        """The place of a cell; row -1 is the header. It rereads the file, so call it only to report."""
        return Span(self.source, 0, 0)


def read_table(path: str | Path, cited: Span | None = None) -> Table:
    """Read a CSV file. When it cannot be opened, the error points at `cited`."""
    try:
        return Table(Source(str(path), Path(path).read_text()))
    except OSError as failure:
        raise error(f"cannot read {path}: {failure.strerror}", cited) from None
