"""Forms of logarithms and quotients that do not overflow, and trees of two-place functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import sympy
from sympy import Expr

from gnepc.algebra.arrays import Atom, Formula, atoms, leaves
from gnepc.algebra.build import define, gather, number, read, total
from gnepc.algebra.functions import Exp, Log, LogAddExp, Sigmoid
from gnepc.algebra.index import Index, Space
from gnepc.model.relations import ragged

Pairing = Callable[[Expr, Expr], Expr]


def balanced(function: Pairing, parts: Sequence[Expr]) -> Expr:
    if len(parts) == 1:
        return parts[0]
    half = (len(parts) + 1) // 2
    return function(balanced(function, parts[:half]), balanced(function, parts[half:]))


def pairwise(function: Pairing, name: str, body: Expr, inner: Space, into: Index) -> Expr:
    """Combine the values of `body` that `into` sends to each row, which gets at least one, in log depth."""
    order = Index(np.argsort(into.rows, kind="stable"), inner.size)
    body, space, counts = gather(body, order), inner.select(order), into.counts
    while counts.max(initial=1) > 1:
        if len(atoms(body)) > 4:
            body = read(define(name, space, body))
        groups, places = ragged((counts + 1) // 2)
        first = (np.cumsum(counts) - counts)[groups] + 2 * places
        paired = 2 * places + 1 < counts[groups]
        left, right, alone = (
            Index(rows, space.size) for rows in (first[paired], first[paired] + 1, first[~paired])
        )
        level = space.select(Index(first, space.size))
        pairs, singles = (Index(np.flatnonzero(chosen), level.size) for chosen in (paired, ~paired))
        combined = function(gather(body, left), gather(body, right))
        body = total(combined, level.select(pairs), pairs, level, name) + total(
            gather(body, alone), level.select(singles), singles, level, name
        )
        space, counts = level, (counts + 1) // 2
    return body


def _unnamed(expr: Expr) -> Expr:
    """What a name stands for, where that is no sum."""
    while isinstance(expr, Atom) and isinstance(expr.array, Formula) and not expr.array.is_sum:
        expr = gather(expr.array.body, expr.index)
    return expr


def _exponent(term: Expr) -> Expr | None:
    """The logarithm of a positive number, or of one times exponentials, or of a sum of those."""
    parts = []
    for factor in sympy.Mul.make_args(term):
        if factor.is_Number and factor.is_positive and factor.is_finite:
            parts.append(Log(factor))
            continue
        plain = _unnamed(factor)
        if isinstance(plain, Exp):
            parts.append(plain.args[0])
        elif (
            isinstance(plain, Atom) and isinstance(array := plain.array, Formula) and array.into.counts.all()
        ):
            if (inner := _exponent(array.body)) is None:
                return None
            value = pairwise(LogAddExp, "logsumexp", inner, array.inner, array.into)
            parts.append(gather(value, plain.index))
        else:
            return None
    return sympy.Add(*parts)


def logarithm(argument: Expr) -> Expr:
    """log(a + exp(b)) as logaddexp(log a, b), where every term is a positive number or an exponential."""
    if not leaves(argument):
        return Log(argument)
    exponents = []
    for term in sympy.Add.make_args(_unnamed(argument)):
        if (exponent := _exponent(term)) is None:
            return Log(argument)
        exponents.append(exponent)
    return balanced(LogAddExp, exponents)


def product(coefficient: Expr, factors: Sequence[Expr]) -> Expr:
    """The product, with 1/(c + exp(a)) and exp(a)/(c + exp(a)) as sigmoids for a positive number c."""
    expr = sympy.Mul(coefficient, *factors)
    for factor in sympy.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if not (exponent.is_Integer and exponent < 0 and leaves(base)):
            continue
        c, rest = _unnamed(base).as_coeff_Add()
        d, growth = rest.as_coeff_Mul()
        if not (c.is_positive and d.is_positive and isinstance(growth, Exp)):
            continue
        # With s = a + log(d/c): 1/(c + d·exp(a)) = sigmoid(−s)/c, and exp(a)/(c + d·exp(a)) = sigmoid(s)/d.
        s = growth.args[0] + number(np.log(float(d)) - np.log(float(c)))
        above = expr.as_powers_dict().get(growth, sympy.S.Zero)
        shared = min(above, -exponent) if sympy.S(above).is_Integer and above > 0 else 0
        rising, falling = Sigmoid(s) * number(1 / float(d)), Sigmoid(-s) * number(1 / float(c))
        expr = sympy.Mul(expr, 1 / factor, growth**-shared, rising**shared, falling ** (-exponent - shared))
    return expr
