"""Python source for an expression. A back end says how to read an atom."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import sympy
from sympy import Expr

from gnepc.algebra.arrays import Atom, atoms
from gnepc.algebra.functions import Call

SUM, PRODUCT, POWER, PRIMARY = range(4)
CHAIN = 64
"""Longer sums and products are bracketed in pieces, because Python's compiler recurses along them."""


class Code(NamedTuple):
    text: str
    binding: int = PRIMARY

    def within(self, binding: int) -> str:
        """The text, bracketed if it binds less tightly than that."""
        return self.text if self.binding >= binding else f"({self.text})"


def number_code(value: float) -> Code:
    text = "np.nan" if math.isnan(value) else "np.inf" if math.isinf(value) else repr(abs(value))
    return Code(f"-{text}", PRODUCT) if value < 0 else Code(text)


class ExpressionPrinter(ABC):
    smoothing = "0.0"
    """Source for the width over which jumps are rounded."""

    @abstractmethod
    def atom(self, atom: Atom) -> Code: ...

    def print(self, expr: Expr) -> Code:
        if isinstance(expr, Atom):
            return self.atom(expr)
        if not atoms(expr):
            return number_code(float(expr) if expr.is_extended_real else math.nan)
        if isinstance(expr, Call):
            arguments = (self.print(argument).text for argument in expr.args)
            return Code(expr.function.code.format(*arguments, smoothing=self.smoothing))
        if expr.is_Add:
            return self._sum(expr)
        return self._product(expr) if expr.is_Mul or _is_reciprocal(expr) else self._power(*expr.args)

    def _sum(self, expr: Expr) -> Code:
        signed = []
        for term in sorted(expr.args, key=lambda term: (_is_negative(term), not atoms(term))):
            code = self._product(term, signed=False) if _is_negative(term) else self.print(term)
            signed.append(("-" if _is_negative(term) else "+", code.within(PRODUCT)))
        return Code(_chain(signed, "+"), SUM)

    def _product(self, expr: Expr, signed: bool = True) -> Code:
        coefficient, rest = expr.as_coeff_Mul()
        below, above = sympy.sift(sympy.Mul.make_args(rest) if rest != 1 else (), _is_reciprocal, binary=True)
        factors = [("*", self.print(factor).within(POWER)) for factor in above]
        if abs(coefficient) != 1 or not above:
            factors.insert(0, ("*", self.print(abs(coefficient)).text))
        factors += [("/", self._power(factor.base, -factor.exp).within(POWER)) for factor in below]
        return Code(("-" if signed and _is_negative(expr) else "") + _chain(factors, "*"), PRODUCT)

    def _power(self, base: Expr, exponent: Expr) -> Code:
        code = self.print(base)
        if exponent == 1:
            return code
        if exponent == sympy.S.Half:
            return Code(f"np.sqrt({code.text})")
        if exponent == 3 and code.text.isidentifier():  # several times faster than the general power
            return Code(" * ".join([code.text] * 3), PRODUCT)
        power = str(exponent) if exponent.is_Integer else self.print(exponent).within(PRIMARY)
        return Code(f"{code.within(PRIMARY)} ** {power}", POWER)


def _is_negative(term: Expr) -> bool:
    return float(term.as_coeff_Mul()[0]) < 0  # many times quicker than SymPy's assumptions


def _is_reciprocal(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and float(factor.exp) < 0)


def _chain(operands: list[tuple[str, str]], plain: str) -> str:
    """The operands joined by their operators; `plain` is the one that the first operand can go without."""
    if len(operands) > CHAIN:
        pieces = (operands[start : start + CHAIN] for start in range(0, len(operands), CHAIN))
        return _chain([(plain, f"({_chain(piece, plain)})") for piece in pieces], plain)
    (operator, first), *rest = operands
    lead = {plain: "", "-": "-", "/": "1.0 / "}[operator]
    return lead + first + "".join(f" {operator} {text}" for operator, text in rest)
