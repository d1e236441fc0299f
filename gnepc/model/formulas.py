"""A statement's whole formula, checked against the limits."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr

from gnepc.algebra.arrays import Array, Atom, Formula, Param, Random, Variable, arrays_read, leaves
from gnepc.algebra.index import TooLarge
from gnepc.diagnostics import error
from gnepc.model import limits
from gnepc.model.context import brief, limited
from gnepc.model.expressions import expression
from gnepc.model.scope import Scope
from gnepc.syntax import tree


def formula(node: tree.Expr, scope: Scope) -> Expr:
    return within_limits(expression(node, scope), node, scope)


def constant_formula(node: tree.Expr, scope: Scope, what: str, hint: str = "") -> Expr:
    """A formula of parameters and indices alone. `what` names its use, as in "the parameter c"."""
    expr = formula(node, replace(scope, constant="" if hint else what))
    if found := sorted(leaves(expr), key=lambda leaf: leaf.name):
        kind = "action"
        if isinstance(found[0], Random):
            kind, hint = "random symbol", "use its mean, E[…], or name a random expression with let"
        raise error(f"{what} cannot depend on the {kind} {found[0].name}", node.span, hint)
    return expr


def within_limits(expr: Expr, node: tree.Expr, scope: Scope) -> Expr:
    if not scope.size:
        return expr
    try:
        with limited(node.span):
            degree, _ = _Measure(scope.context.shapes).expr(expr)
            if degree > limits.DEGREE:
                raise TooLarge(f"a degree of {degree:g}, and the limit is {limits.DEGREE}")
    except ArithmeticError:
        raise error(f"{brief(node)} holds a number that is undefined or too large", node.span) from None
    return expr


class _Measure:
    """The degree and depth of expressions. A number that is no float raises ArithmeticError."""

    def __init__(self, arrays: dict[Array, tuple[float, int]]) -> None:
        self._arrays = arrays
        self._known: dict[Expr, tuple[float, int]] = {}

    def array(self, array: Array) -> tuple[float, int]:
        if array not in self._arrays:
            degree, depth = float(isinstance(array, Variable | Random)), 0
            if isinstance(array, Formula):
                degree, depth = self.expr(array.body)
                depth += 1
            elif isinstance(array, Param) and array.formula is not None:
                depth = 1 + max(self.array(below)[1] for below in arrays_read(array.formula))
            if depth > limits.DEPTH:
                raise TooLarge(f"more than {limits.DEPTH} sums and definitions, each inside the next")
            self._arrays[array] = degree, depth
        return self._arrays[array]

    def expr(self, expr: Expr) -> tuple[float, int]:
        if isinstance(expr, Atom):
            return self.array(expr.array)
        if not expr.args:
            if not expr.is_Number or not (expr.is_infinite or math.isfinite(expr)):
                raise ArithmeticError
            return 0, 0
        if expr not in self._known:
            degrees, depths = zip(*map(self.expr, expr.args), strict=True)
            degree = sum(degrees) if expr.is_Mul else max(degrees)
            if expr.is_Pow and expr.exp.is_Number:
                degree *= max(1, abs(float(expr.exp)))
            if expr.is_Mul and degree and expr.args[0].is_infinite:
                raise ArithmeticError
            self._known[expr] = degree, max(depths)
        return self._known[expr]


def require_finite(expr: Expr, node: tree.Expr, scope: Scope, what: str) -> None:
    """Refuse an infinite constant that is a term or a factor of the expression."""
    for term in sympy.Add.make_args(expr):
        for factor in sympy.Mul.make_args(term):
            if not (leaves(factor) or (factor.is_Number and factor.is_finite)):
                values = scope.context.constant(factor, scope.size)
                if len(bad := np.flatnonzero(~np.isfinite(values))):
                    raise error(f"{what} is not finite{scope.at(bad[0], node)}", node.span)
