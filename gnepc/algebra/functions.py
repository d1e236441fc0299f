"""The scalar functions: one entry each, with its value, code, derivative and range.

They are gnepc's own SymPy classes, because SymPy's rewrite themselves in ways that hold for complex
numbers or overflow in floating point, and differentiate kinks into distributions.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from gnepc.algebra import intervals
from gnepc.algebra.build import number
from gnepc.algebra.intervals import Interval, increasing, wave
from gnepc.runtime import scalar


@dataclass(frozen=True)
class Function:
    name: str
    value: Callable[..., Any]
    code: str
    """Python source, for arrays and for single numbers alike. `{smoothing}` is the width of a jump."""
    partials: Callable[..., Sequence[Expr | int]]
    range: Callable[..., Interval]
    """Covers every value that the function takes on intervals of its arguments."""
    smooth: bool = True
    public: bool = True
    """Users may call it; the others appear only in derived formulas."""


class Call(sympy.Function):
    """A function of the table, applied to its arguments."""

    function: Function

    @classmethod
    def eval(cls, *arguments: Expr) -> Expr | None:
        if not all(argument.is_Number for argument in arguments):
            return None
        with np.errstate(all="ignore"):
            return number(cls.function.value(*(np.float64(argument) for argument in arguments)))

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.One * self.function.partials(*self.args)[argindex - 1]

    def _eval_evalf(self, precision: int) -> None:
        return None


FUNCTIONS: dict[str, type[Call]] = {}


def _function(name: str, *entry: Any, **flags: Any) -> type[Call]:
    FUNCTIONS[name] = type(f"gnep_{name}", (Call,), {"function": Function(name, *entry, **flags)})
    return FUNCTIONS[name]


Exp: type[Call] = _function("exp", np.exp, "np.exp({0})", lambda t: [Exp(t)], intervals.exp)
Log: type[Call] = _function("log", np.log, "np.log({0})", lambda t: [1 / t], intervals.log)
Sin: type[Call] = _function("sin", np.sin, "np.sin({0})", lambda t: [Cos(t)], wave(np.sin, np.pi / 2))
Cos: type[Call] = _function("cos", np.cos, "np.cos({0})", lambda t: [-Sin(t)], wave(np.cos, 0.0))
Tanh: type[Call] = _function(
    "tanh", np.tanh, "np.tanh({0})", lambda t: [1 - Tanh(t) ** 2], increasing(np.tanh, -1.0, 1.0)
)
Abs: type[Call] = _function("abs", np.abs, "np.abs({0})", lambda t: [Sign(t)], abs, smooth=False)
Max: type[Call] = _function(
    "max",
    np.maximum,
    "np.maximum({0}, {1})",
    lambda a, b: [Step(a - b), Step(b - a)],
    increasing(np.maximum),
    smooth=False,
)
Min: type[Call] = _function(
    "min",
    np.minimum,
    "np.minimum({0}, {1})",
    lambda a, b: [Step(b - a), Step(a - b)],
    increasing(np.minimum),
    smooth=False,
)
Step: type[Call] = _function(
    "step",
    scalar.heaviside,
    "heaviside({0}, {smoothing})",
    lambda t: [Spike(t)],
    increasing(scalar.heaviside, 0.0, 1.0),
    smooth=False,
    public=False,
)
Sign: type[Call] = _function(
    "sign",
    scalar.signum,
    "signum({0}, {smoothing})",
    lambda t: [2 * Spike(t)],
    increasing(scalar.signum, -1.0, 1.0),
    smooth=False,
    public=False,
)
# The derivative of a jump: 0 in value, but kept in the formula so that no Lipschitz bound overlooks it.
Spike: type[Call] = _function(
    "spike",
    scalar.spike,
    "spike({0}, {smoothing})",
    lambda t: [0],
    intervals.spike,
    smooth=False,
    public=False,
)
Sigmoid: type[Call] = _function(
    "sigmoid",
    scalar.sigmoid,
    "sigmoid({0})",
    lambda t: [Sigmoid(t) * Sigmoid(-t)],
    increasing(scalar.sigmoid, 0.0, 1.0),
    public=False,
)
LogAddExp: type[Call] = _function(
    "logaddexp",
    np.logaddexp,
    "np.logaddexp({0}, {1})",
    lambda a, b: [Sigmoid(a - b), Sigmoid(b - a)],
    intervals.logaddexp,
    public=False,
)
# Moves the base of a negative power off zero, so that the slope of a norm at the origin is 0, not 0/0.
Nudge: type[Call] = _function(
    "nudge",
    lambda t: t + 1e-200,
    "({0} + (1e-200 + {smoothing} ** 2))",
    lambda t: [1],
    intervals.nudge,
    public=False,
)
# The derivative of x^p is p·x^(p − nonzero(p)), which for p = 0 avoids 0·∞ at x = 0.
Nonzero: type[Call] = _function(
    "nonzero", lambda t: 1.0 * (t != 0), "(1.0 * ({0} != 0))", lambda t: [0], intervals.nonzero, public=False
)


def power(base: Expr, exponent: Expr) -> Expr:
    """`base ^ exponent` in real floating-point arithmetic, which SymPy's exact complex power is not."""
    if base.is_Number and exponent.is_Number:
        with np.errstate(all="ignore"):
            return number(np.float64(base) ** np.float64(exponent))
    if exponent.is_Float and (2 * float(exponent)).is_integer() and abs(exponent) < 64:
        exponent = sympy.Rational(int(2 * float(exponent)), 2)
    coefficient, rest = base.as_coeff_Mul()
    if exponent.is_Number and coefficient != 1 and (coefficient > 0 or exponent.is_Integer):
        return power(coefficient, exponent) * rest**exponent
    if exponent.is_Number and coefficient not in (1, -1):
        return power(-coefficient, exponent) * (-rest) ** exponent
    return base**exponent
