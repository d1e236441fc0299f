"""Python source that rebuilds the game's data. Text from the user only ever passes through `repr`."""

from __future__ import annotations

import base64
import dataclasses
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from gnepc.algebra.index import digest
from gnepc.codegen.expressions import number_code
from gnepc.runtime.maps import Map
from gnepc.runtime.names import FIRST_LABEL, Block

WIDTH = 106
READABLE = 200
"""Longer arrays are packed."""


class Literals:
    """Long values are written once, in `definitions`, and referred to by name."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self._names: dict[object, str] = {}

    def source(self, value: Any) -> str:
        if isinstance(value, np.ndarray):
            return self._once(digest(value.dtype.str, value.shape, value), "ARRAY", lambda: _array(value))
        if isinstance(value, Map):
            return f"index_map({self.source(value.rows)}, {value.extent})"
        if isinstance(value, Block):
            labels = self._once(id(value.labels), "LABELS", lambda: self.source(tuple(value.labels)))
            parts = [repr(value.name), str(value.size), self.source(value.columns), labels]
            return _bracketed("Block(", parts + [repr(value.side)] * bool(value.side), ")")
        if isinstance(value, type):
            return value.__name__
        if dataclasses.is_dataclass(value):
            fields = (f"{f.name}={self.source(getattr(value, f.name))}" for f in dataclasses.fields(value))
            return _bracketed(f"{type(value).__name__}(", fields, ")")
        if isinstance(value, Mapping):
            return _bracketed("{", (f"{key!r}: {self.source(item)}" for key, item in value.items()), "}")
        if isinstance(value, list):
            if len(value) > READABLE and all(isinstance(item, float) for item in value):
                return f"{self.source(np.array(value))}.tolist()"
            return _bracketed("[", map(self.source, value), "]")
        if isinstance(value, tuple):
            return _bracketed("(", map(self.source, value), ")", trailing=len(value) == 1)
        return _scalar(value)

    def _once(self, key: object, stem: str, write: Callable[[], str]) -> str:
        if key not in self._names:
            text = write()
            if len(text) <= 40:
                return text
            self._names[key] = f"{stem}_{len(self._names) + 1}"
            self.definitions.append(f"{self._names[key]} = {text}")
        return self._names[key]


def _scalar(value: object) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return number_code(value).text
    if value is None or isinstance(value, (int, str)):
        return repr(value)
    raise TypeError(f"cannot write a {type(value).__name__} into the module")


def _array(values: np.ndarray) -> str:
    if values.ndim != 1:
        return f"{_array(values.ravel())}.reshape{values.shape}"
    size, kind = len(values), values.dtype.kind
    if not size:
        return f"np.zeros(0, { {'f': 'float', 'b': 'bool'}.get(kind, 'int') })"
    if size > 2 and (values == values[0]).all():
        return f"np.full({size}, {_element(values[0])})"
    if size > 2 and kind == "i" and (np.diff(values) == 1).all():
        return f"np.arange({_element(values[0])}, {_element(values[-1] + 1)})"
    if size <= READABLE:
        return _bracketed("np.array([", map(_element, values), "])")
    if kind == "f":
        return _bracketed("packed_floats(", [_packed(values.astype("<f8"))], ")")
    steps = np.diff(values.astype(np.int64), prepend=0)
    width = next(n for n in (1, 2, 4, 8) if int(np.abs(steps).max()) < 1 << (8 * n - 1))
    text = _bracketed("packed_ints(", [repr(f"<i{width}"), _packed(steps.astype(f"<i{width}"))], ")")
    return f"{text}.astype(bool)" if kind == "b" else text


def _element(value: np.generic) -> str:
    is_label = isinstance(value, np.integer) and value >= FIRST_LABEL
    return f"FIRST_LABEL + {int(value) - FIRST_LABEL}" if is_label else _scalar(value)  # type: ignore[call-overload]


def _packed(values: np.ndarray) -> str:
    text = base64.b64encode(zlib.compress(values.tobytes(), 4)).decode()
    return "\n".join(f'"{text[start : start + 96]}"' for start in range(0, len(text), 96))


def _bracketed(opening: str, items: Iterable[str], closing: str, trailing: bool = False) -> str:
    """On one line if that fits; otherwise short items fill lines, and others get a line each."""
    items = list(items)
    line = f"{opening}{', '.join(items)}{',' * trailing}{closing}"
    if len(line) <= WIDTH - 20 and "\n" not in line:
        return line
    lines = [""]
    fill = all(len(item) <= 24 and "=" not in item and ": " not in item for item in items)
    for item in items:
        if lines[-1] and (not fill or len(lines[-1]) + len(item) > WIDTH - 14):
            lines.append("")
        lines[-1] += f" {item}," if lines[-1] else f"{item},"
    return "\n".join([opening, *("    " + text.replace("\n", "\n    ") for text in lines), closing])
