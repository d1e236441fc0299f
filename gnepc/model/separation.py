"""Large sums, split into totals that many rows share.

Σ_{j≠k} x[k]·x[j] over N agents has N² terms, but x[k]·(Σ_j x[j] − x[k]) has 2N.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy
from sympy import Expr

from gnepc.algebra.build import gather, total
from gnepc.algebra.index import Index
from gnepc.diagnostics import GnepError
from gnepc.model import elements, expressions, indexing, limits
from gnepc.model.relations import Relation
from gnepc.model.scope import Scope
from gnepc.syntax import tree

MOST_TERMS = 16
GAIN = 8
"""Splitting must divide the work by about this much."""

Factors = tuple[tuple[str, tree.Expr], ...]
"""Each with its `*` or `/`."""


@dataclass(frozen=True)
class Term:
    sign: int = 1
    outside: Factors = ()
    inside: Factors = ()


def separated(node: tree.Reduction, scope: Scope) -> Expr | None:
    """The sum on the rows of the scope, or None where it is small or does not split."""
    if scope.size < GAIN:
        return None
    new = indexing.new_names(node.over.items, scope)
    over, excluded = _without_exclusion(node.over, new, scope)
    listed = scope.used(replace(node, body=tree.Number(node.span, 1), over=over))
    terms = _terms(node.body, new, scope)
    parts = [scope.narrowed(listed.union(*(scope.used(f) for _, f in term.inside))) for term in terms]
    if any(outer.size * GAIN > scope.size for outer, _ in parts):
        return None
    try:
        inners = [indexing.bind(over, outer) for outer, _ in parts]
        if inners[0].parent.counts[parts[0][1].rows].sum() < max(limits.SEPARATE_FROM, GAIN * scope.size):
            return None
        sums = []
        for term, (outer, rows), inner in zip(terms, parts, inners, strict=True):
            body = _product(term.inside, node, inner.scope)
            whole = gather(total(body, inner.scope.space, inner.parent, outer.space), rows)
            own = _excluded_terms(body, inner, rows, excluded, scope) if excluded else 0
            sums.append(term.sign * _product(term.outside, node, scope) * (whole - own))
    except GnepError:
        # The fault may lie in a term that the sum leaves out. If not, the plain sum meets it again.
        return None
    return sympy.Add(*sums)


def _product(factors: Factors, node: tree.Node, scope: Scope) -> Expr:
    symbols, parts = zip(("*", tree.Number(node.span, 1)), *factors, strict=True)
    return expressions.expression(tree.Product(node.span, parts, symbols), scope)


def _without_exclusion(
    over: tree.IndexList, new: set[str], scope: Scope
) -> tuple[tree.IndexList, tuple[str, tree.Expr] | None]:
    """The list without its condition `j != e`, and that j and e."""
    conditions = indexing.conjuncts(over.condition)
    for condition in conditions:
        if isinstance(condition, tree.Compare) and condition.operators == ("!=",):
            for index, other in (condition.operands, condition.operands[::-1]):
                if isinstance(index, tree.Name) and index.id in new and new.isdisjoint(scope.used(other)):
                    rest = tuple(part for part in conditions if part is not condition)
                    kept = tree.Logic(over.span, "and", rest) if rest else None
                    return replace(over, condition=kept), (index.id, other)
    return over, None


def _excluded_terms(
    body: Expr, inner: indexing.Bound, rows: Index, excluded: tuple[str, tree.Expr], scope: Scope
) -> Expr:
    space, (index, value) = inner.scope.space, excluded
    wanted = rows.rows, elements.codes(value, elements.needed_for(scope, "a condition"))
    into, terms = Relation([inner.parent.rows, space.columns[index]]).matches((0, 1), wanted, scope.size)
    return total(gather(body, terms), space.select(terms), into, scope.space)


def _terms(node: tree.Expr, new: set[str], scope: Scope) -> list[Term]:
    """The body multiplied out, as far as that moves outer indices out of the sum."""
    used = scope.used(node)
    if new.isdisjoint(used):
        return [Term(outside=(("*", node),))]
    whole = [Term(inside=(("*", node),))]
    if used.isdisjoint(scope.space.columns):
        return whole
    match node:
        case tree.Negate():
            terms = [replace(term, sign=-term.sign) for term in _terms(node.operand, new, scope)]
        case tree.Sum():
            terms = [
                replace(term, sign=sign * term.sign)
                for sign, part in zip(node.signs, node.terms, strict=True)
                for term in _terms(part, new, scope)
            ]
        case tree.Power(exponent=tree.Number(value=2)):
            terms = _terms(node.base, new, scope)
            terms = _multiplied(terms, terms)
        case tree.Product() if "%" not in node.operators:
            terms = [Term()]
            for symbol, part in zip(node.operators, node.factors, strict=True):
                divisor = ((symbol, part),)
                below = Term(outside=divisor) if new.isdisjoint(scope.used(part)) else Term(inside=divisor)
                terms = _multiplied(terms, _terms(part, new, scope) if symbol == "*" else [below])
                if len(terms) > MOST_TERMS:
                    break
        case _:
            return whole
    small = len(terms) <= MOST_TERMS and all(len(t.inside) + len(t.outside) <= MOST_TERMS for t in terms)
    return terms if small else whole


def _multiplied(left: list[Term], right: list[Term]) -> list[Term]:
    return [Term(a.sign * b.sign, a.outside + b.outside, a.inside + b.inside) for a in left for b in right]
