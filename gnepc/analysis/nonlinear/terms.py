"""Means and standard deviations of random formulas: enclosed over boxes, or sampled at points.

An enclosure conditions on the cell that a random symbol falls in, and takes the worst slice of an action's
range. Both narrow only the formula's own atom; what is read through a sum keeps its whole range.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from gnepc.algebra.arrays import Atom, Formula, Random, Variable, atoms, is_random, length
from gnepc.algebra.degree import Degrees
from gnepc.algebra.index import Space
from gnepc.algebra.intervals import Interval
from gnepc.algebra.means import Means, NoMean
from gnepc.analysis.nonlinear.enclosure import Enclosure, operations, work
from gnepc.analysis.nonlinear.randomness import cells
from gnepc.analysis.nonlinear.rewriting import LONGEST
from gnepc.runtime.types import Floats

MOST_CELLS = 2_000_000
"""Cells times rows."""


class Term:
    """One expression on its rows. Results have shape (boxes, rows)."""

    def __init__(self, expr: Expr, space: Space) -> None:
        self.expr, self.space = expr, space
        direct = [atom for atom in atoms(expr) if isinstance(atom.array, Random)]
        # Two atoms of one symbol, or of one file, need not be independent.
        self._symbols = list({atom.array.file or atom.array: atom for atom in direct}.values())[:3]  # type: ignore[attr-defined]
        most = min((1, 16, 64, 125)[len(self._symbols)], max(MOST_CELLS // max(space.size, 1), 1))
        self._count = int((most + 0.5) ** (1 / max(len(self._symbols), 1)))
        self.cells = self._count ** len(self._symbols)

    def mean(self, enclosure: Enclosure, slices: int) -> Interval:
        found = self._average(self._parts(enclosure, slices))
        return Interval(found.lo.min(axis=0), found.hi.max(axis=0))

    def deviation(self, enclosure: Enclosure, slices: int) -> Floats:
        """An upper bound on the standard deviation."""
        if self._variance is not None:
            return np.sqrt(np.maximum(self._variance.mean(enclosure, slices).hi, 0.0))
        parts = self._random_part._parts(enclosure, slices)
        # The variance is at most the mean square distance from any one number.
        centre = Interval.point(np.nan_to_num(parts.ball()[0].mean(axis=1, keepdims=True)))
        return np.sqrt(self._average((parts - centre) ** Interval.point(2.0)).hi.max(axis=0))

    def _parts(self, enclosure: Enclosure, slices: int) -> Interval:
        """Shape (slices, cells, boxes, rows)."""
        given = dict(self._cells)
        if slices > 1 and self._repeated is not None:
            given[self._repeated] = _sliced(enclosure.expr(self._repeated, self.space.size), slices)
        found = enclosure.expr(self.expr, self.space.size, given)
        shape = np.broadcast_shapes(found.lo.shape, (1, 1, len(enclosure.box.lo), 1))
        return found.map(lambda end: np.broadcast_to(end, shape))

    @staticmethod
    def _average(parts: Interval) -> Interval:
        count = parts.lo.shape[1]
        return parts[:, 0] if count == 1 else parts.sum(lambda end: end.mean(axis=1), count + 1)

    @cached_property
    def _cells(self) -> dict[Expr, Interval]:
        grid = np.indices([self._count] * len(self._symbols)).reshape(len(self._symbols), self.cells)
        return {
            atom: cells(atom.array, self._count)[cell[:, None, None], atom.index.rows]  # type: ignore[arg-type]
            for atom, cell in zip(self._symbols, grid, strict=True)
        }

    @cached_property
    def _repeated(self) -> Atom | None:
        """The action that occurs most often, if more than once: that is what makes intervals too wide."""
        if length(self.expr) > 10 * LONGEST:
            return None
        parts = sympy.preorder_traversal(self.expr)
        counts = Counter(
            part for part in parts if isinstance(part, Atom) and isinstance(part.array, Variable)
        )
        return next((atom for atom, count in counts.most_common(1) if count > 1), None)

    @cached_property
    def _random_part(self) -> Term:
        return Term(sympy.Add(*filter(is_random, sympy.Add.make_args(self.expr))), self.space)

    @cached_property
    def _variance(self) -> Term | None:
        """The closed form, where there is one."""
        expr, means = self._random_part.expr, Means()
        degree = Degrees(lambda leaf: isinstance(leaf, Random), at_defaults=False).of(expr)
        try:
            if degree is not None and degree <= 1:
                return Term(means.variance(expr, self.space), self.space)
            if degree is not None and degree <= 4:
                centred = expr - means.of(expr, self.space, closed_form=True)
                return Term(means.of(centred**2, self.space, closed_form=True), self.space)
        except NoMean:
            pass
        return None


class Terms:
    """The values of several formulas, end to end."""

    def __init__(self, formulas: Sequence[Formula]) -> None:
        self.formulas = tuple(formulas)
        self._terms = [Term(formula.body, formula.space) for formula in formulas]
        self.work = work(formulas)
        self.operations = operations(formulas)
        self.box_work = self.work + sum(
            (term.cells - 1) * term.space.size * length(term.expr) for term in self._terms
        )

    def mean(self, enclosure: Enclosure, slices: int) -> Interval:
        parts = [term.mean(enclosure, slices) for term in self._terms]
        return Interval(_joined([p.lo for p in parts], enclosure), _joined([p.hi for p in parts], enclosure))

    def deviation(self, enclosure: Enclosure, slices: int) -> Floats:
        return _joined([term.deviation(enclosure, slices) for term in self._terms], enclosure)


def _joined(parts: list[Floats], enclosure: Enclosure) -> Floats:
    return np.concatenate(parts, axis=-1) if parts else np.zeros((len(enclosure.box.lo), 0))


def _sliced(whole: Interval, count: int) -> Interval:
    """Overlapping slices that cover an interval, along a new first axis."""
    share = np.linspace(0.0, 1.0, count + 1)[:, None, None, None]
    width = whole.hi - whole.lo
    edges = np.where(np.isfinite(width), whole.lo + share * width, np.sinh(8 * share - 4))
    edges[0], edges[-1] = whole.lo, whole.hi
    edges = np.clip(edges, whole.lo, whole.hi)
    overlap = 1e-9 * np.where(np.isfinite(width), width, 1.0)
    return Interval(np.maximum(edges[:-1] - overlap, whole.lo), np.minimum(edges[1:] + overlap, whole.hi))
