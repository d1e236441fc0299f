"""Sets, parameters and observations from CSV files."""

from __future__ import annotations

import os

import numpy as np

from gnepc.algebra.index import Space
from gnepc.diagnostics import error
from gnepc.model.context import Context, counted, did_you_mean, keys_of
from gnepc.model.game import block
from gnepc.model.relations import Relation
from gnepc.runtime.names import FIRST_LABEL
from gnepc.runtime.types import Floats, Ints
from gnepc.syntax import tree
from gnepc.syntax.tables import Table


def _codes(table: Table, column: int, context: Context, known: Ints | None = None) -> Ints:
    """A column of elements. Where the `known` ones are all labels, so is a cell such as 007."""
    as_labels = known is not None and len(known) and known.min() >= FIRST_LABEL
    cells = table.texts(column) if as_labels else table.keys(column)
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "i":
        if ((cells < FIRST_LABEL) & (cells > -FIRST_LABEL)).all():
            return np.asarray(cells, np.int64)
        cells = cells.astype(object)
    code = context.code
    return np.array(
        [
            cell if not isinstance(cell, str) and abs(cell) < FIRST_LABEL else code(str(cell))
            for cell in cells
        ],
        np.int64,
    )


def _named_column(table: Table, name: str, cited: tree.Node, path: str) -> int:
    if (column := table.find(name)) is None:
        hint = did_you_mean(name, table.header) or _headings(table)
        raise error(f'{path} has no column "{name}"', cited.span, hint)
    return column


def _headings(table: Table) -> str:
    return f"its columns are {', '.join(table.header[:8])}{', …' if len(table.header) > 8 else ''}"


def set_rows(node: tree.FromFile, length: int, context: Context) -> Relation:
    """One element for each row of the file, with repeats."""
    table, path = context.table(node.path), node.path.value
    if node.column:
        if length > 1:
            raise error("a set of tuples is read from the file's first columns", node.column.span)
        return Relation([_codes(table, _named_column(table, node.column.value, node.column, path), context)])
    if len(table.header) < length:
        message = f"{path} has {counted(len(table.header), 'column')}, but the set needs {length}"
        raise error(message, node.path.span, _headings(table))
    return Relation([_codes(table, column, context) for column in range(length)])


def _value_column(table: Table, node: tree.FromFile, name: str, keys: int) -> int:
    path = node.path.value
    if node.column:
        return _named_column(table, node.column.value, node.column, path)
    if (column := table.find(name)) is not None and column >= keys:
        return column
    if len(table.header) == keys + 1:
        return keys
    if len(table.header) <= keys:
        message = f"{path} has {counted(len(table.header), 'column')}, but {name} needs {keys + 1}"
        raise error(message, node.path.span, "the subscripts come first, and then the value")
    hint = f'name one, as in column "{table.header[keys]}"; {_headings(table)}'
    raise error(f"cannot tell which column of {path} holds {name}", node.span, hint)


def parameter_rows(node: tree.FromFile, name: str, space: Space, optional: bool, context: Context) -> Floats:
    """The values by key; NaN where the file gives none. With a default, a blank cell gives none."""
    table, domain = context.table(node.path), keys_of(space)
    count = len(space.keys)
    column = _value_column(table, node, name, count)
    if len(table.header) < count:
        message = (
            f"{node.path.value} has {counted(len(table.header), 'column')}, but {name} needs {count + 1}"
        )
        raise error(message, node.path.span)
    keys = [_codes(table, position, context, known) for position, known in enumerate(domain.columns)]
    numbers = table.numbers(column, count, np.nan if optional else None)
    rows = domain.find(keys, len(table))
    if len(extra := np.flatnonzero(rows < 0)):
        # A file may serve a larger set. But where the default would hide a misspelt key, say so.
        message = f"there is no {context.element(name, keys, extra[0])}"
        if len(extra) == len(table) or (not optional and len(np.unique(rows[rows >= 0])) < space.size):
            missing = np.setdiff1d(np.arange(space.size), rows)
            if len(missing):
                hint = f"{node.path.value} gives no value for {context.name_at(name, space, missing[0])}"
                raise error(message, table.span(extra[0]), hint)
        elif optional:
            context.warn(
                f"{message}, so {counted(len(extra), 'row')} of the file went unused", table.span(extra[0])
            )
    used = np.flatnonzero((rows >= 0) & ~np.isnan(numbers))
    values = np.full(space.size, np.nan)
    first = np.full(space.size, len(table))
    np.minimum.at(first, rows[used], used)
    values[rows[used]] = numbers[first[rows[used]]]
    if len(clash := used[values[rows[used]] != numbers[used]]):
        row = clash[0]
        earlier = first[rows[row]]
        message = (
            f"{context.element(name, keys, row)} is {numbers[row]:.15g} here, "
            f"but {numbers[earlier]:.15g} on line {table.span(earlier).line}"
        )
        raise error(message, table.span(row, column))
    return values


def observations(node: tree.FromFile, name: str, space: Space, context: Context) -> tuple[str, Floats]:
    """The file's name, the same however its path is spelt, and one row for each observation."""
    table, path = context.table(node.path), node.path.value
    if not len(table):
        raise error(f"{path} has no observations below its header", node.path.span)
    if node.column and space.keys:
        raise error(f"the columns of {name} are found by their headings, {name}[…]", node.column.span)
    if space.size > len(table.header):
        headings = block(name, space, context.labels).names(slice(len(table.header) + 1))
    else:
        headings = [node.column.value] if node.column else block(name, space, context.labels).names()
    columns = [_named_column(table, heading, node.column or node.path, path) for heading in headings]
    if len(set(columns)) < len(columns):
        raise error(f"{path} needs one column for each element of {name}", node.path.span, _headings(table))
    values = np.zeros((len(table), space.size))
    for place, column in enumerate(columns):
        values[:, place] = table.numbers(column)
        if len(bad := np.flatnonzero(~np.isfinite(values[:, place]))):
            raise error(f"an observation of {headings[place]} must be finite", table.span(bad[0], column))
    place = os.path.relpath(table.source.path, os.path.dirname(context.source.path) or ".")
    return place.replace(os.sep, "/"), values
