"""Numbers and hints as people read them."""

from __future__ import annotations

import decimal
import math


def figure(value: float | None, digits: int = 5, rounding: str = decimal.ROUND_HALF_EVEN) -> str:
    """A number for a table."""
    if value is None or math.isnan(value):
        return "–"
    return f"{float(decimal.Context(digits, rounding).create_decimal(repr(float(value)))) + 0.0:.{digits}g}"


def constant_figure(name: str, value: float | None, basis: str) -> str:
    """A proven bound is rounded to its safe side, so that it stays one. Only ν is a lower bound."""
    if basis != "bound":
        return figure(value)
    return figure(value, rounding=decimal.ROUND_FLOOR if name == "nu" else decimal.ROUND_CEILING)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}" if count else f"no {noun}s"
