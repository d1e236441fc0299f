"""What a Jacobian measures at single points. A random one is averaged over fixed draws."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from sympy import Expr

from gnepc.algebra.arrays import Blocks, atoms, subexpressions, symbols_of
from gnepc.algebra.build import rebuild, table
from gnepc.algebra.evaluate import Evaluator
from gnepc.algebra.functions import Sigmoid, Spike
from gnepc.algebra.index import Space
from gnepc.analysis.nonlinear.dense import eigenvalues, norms, rows_by_size, symmetric
from gnepc.analysis.nonlinear.jacobians import Jacobian
from gnepc.analysis.nonlinear.randomness import draw_count, draws, is_continuous, symbols_in
from gnepc.runtime.types import Floats, Ints

LANCZOS_STEPS = 12


@dataclass(frozen=True)
class Operator:
    S: sparse.csr_array
    U: sparse.csr_array
    V: sparse.csr_array

    def times(self, x: Floats) -> Floats:
        return self.S @ x + self.U @ (self.V @ x)

    def transposed_times(self, x: Floats) -> Floats:
        return self.S.T @ x + self.V.T @ (self.U.T @ x)

    def diagonal(self) -> Floats:
        return self.S.diagonal() + self.U.multiply(self.V.T).sum(axis=1)

    def lowest(self) -> float:
        found = _ritz(lambda x: (self.times(x) + self.transposed_times(x)) / 2, self.S.shape[1])[0]
        return float(np.minimum(found, self.diagonal().min()))

    def norm(self) -> float:
        found = _ritz(lambda x: self.transposed_times(self.times(x)), self.S.shape[1])[-1]
        return float(np.maximum(np.sqrt(np.abs(found)), np.abs(self.diagonal()).max()))

    def skew_norm(self) -> float:
        def skew(x: Floats) -> Floats:
            return (self.times(x) - self.transposed_times(x)) / 2

        return float(np.sqrt(np.abs(_ritz(lambda x: -skew(skew(x)), self.S.shape[1])[-1])))


class Points:
    """Each method takes points of shape (count, M), and gives NaN where the Jacobian is undefined."""

    def __init__(self, jacobian: Jacobian, centre: Floats) -> None:
        self._jacobian = jacobian
        symbols = symbols_in(jacobian.formulas)
        count = draw_count(jacobian.work) if symbols else 1
        self._draws = draws(symbols, count)
        self.work = jacobian.work + (count - 1) * jacobian.evaluation_work
        self._parts = (jacobian.S, jacobian.U, jacobian.V)
        self._formulas = [self._blurred(part.terms.formulas, centre) for part in self._parts]

    def lowest(self, points: Floats) -> Floats:
        if not self._jacobian.small:
            return np.array([mean.lowest() for mean, _ in self._operators(points)])
        values = eigenvalues(symmetric(self._matrices(points).mean(axis=0)))
        return np.where(np.abs(values[:, 0]) < 1e-14 * np.abs(values).max(axis=1), 0.0, values[:, 0])

    def norm(self, points: Floats) -> Floats:
        if not self._jacobian.small:
            return np.array([mean.norm() for mean, _ in self._operators(points)])
        return norms(self._matrices(points).mean(axis=0))

    def group_norms(self, points: Floats, groups: Ints, count: int) -> Floats:
        """The norm of each group of rows; for a large game, that of its longest row."""
        found = np.zeros((len(points), count))
        if self._jacobian.small:
            matrices = self._matrices(points).mean(axis=0)
            for members, rows in rows_by_size(groups):
                found[:, members] = norms(matrices[:, rows])
            return found
        for row, (mean, _) in zip(found, self._operators(points), strict=True):
            through = mean.U.power(2) @ mean.V.power(2).sum(axis=1)
            np.maximum.at(row, groups, np.sqrt(mean.S.power(2).sum(axis=1) + through))
        return found

    def noise(self, points: Floats) -> Floats:
        """The root of the largest eigenvalue of C = E J̃ᵀJ̃, where J̃ is the Jacobian less its mean."""
        if not self._jacobian.small:
            return np.array([deviation.norm() for _, deviation in self._operators(points)])
        return np.sqrt(np.abs(eigenvalues(self._covariance(points))[:, -1]))

    def ell(self, points: Floats, noise: Points | None) -> Floats:
        """The least ℓ with JᵀJ + C ≤ ℓ·(J + Jᵀ)/2."""
        if not self._jacobian.small:
            nu, delta, skew = np.array(
                [(mean.lowest(), mean.norm(), mean.skew_norm()) for mean, _ in self._operators(points)]
            ).T
            a = noise.noise(points) ** 2 if noise else 0.0
            return np.minimum(delta**2 / nu, (np.sqrt(delta) + skew / np.sqrt(nu)) ** 2) + a / nu
        J = self._matrices(points).mean(axis=0)
        defined = np.isfinite(J).all((1, 2))
        values, vectors = np.linalg.eigh(np.where(defined[:, None, None], symmetric(J), 0.0))
        root = vectors / np.sqrt(values)[:, None, :]
        square = J.mT @ J + (noise._covariance(points) if noise else 0.0)
        return eigenvalues(root.mT @ square @ root)[:, -1]

    def _values(self, points: Floats) -> list[Floats]:
        """The entries of S, U and V, each of shape (draws, points, entries)."""
        evaluator = Evaluator(self._draws, w=points[None])
        return [part.add(evaluator.vector(f)) for part, f in zip(self._parts, self._formulas, strict=True)]

    def _matrices(self, points: Floats) -> Floats:
        return self._jacobian.S.dense(self._values(points)[0])

    def _covariance(self, points: Floats) -> Floats:
        matrices = self._matrices(points)
        centred = np.moveaxis(matrices - matrices.mean(axis=0), 0, 1).reshape(
            len(points), -1, points.shape[1]
        )
        return centred.mT @ centred / len(matrices)

    def _operators(self, points: Floats) -> Iterator[tuple[Operator, Operator]]:
        """For each point, the mean of each entry and its standard deviation."""
        for point in points:
            values = [drawn[:, 0] for drawn in self._values(point[None])]
            S, U, V = (part.matrix(v.mean(axis=0)) for part, v in zip(self._parts, values, strict=True))
            spread = (part.matrix(v.std(axis=0)) for part, v in zip(self._parts[:2], values, strict=False))
            yield Operator(S, U, V), Operator(next(spread), next(spread), abs(V))

    def _blurred(self, formulas: Blocks, centre: Floats) -> Blocks:
        """A jump at a random place has a mean slope, which draws see only if it is spread over a width."""

        def blur(body: Expr) -> Expr:
            bumps = {}
            for spike in subexpressions(body):
                if isinstance(spike, Spike) and any(map(is_continuous, symbols_of(t := spike.args[0]))):
                    size = atoms(t)[0].index.size
                    spread = Evaluator(self._draws, w=centre).expr(t, size).std(axis=0)[0]
                    sharpness = table("sharpness", Space(size), 10 / np.where(spread > 0, spread, 1.0))
                    bumps[spike] = sharpness * Sigmoid(sharpness * t) * Sigmoid(-sharpness * t)
            return body.xreplace(bumps)

        return rebuild(formulas, blur) if self._draws else formulas


def _ritz(times: Callable[[Floats], Floats], size: int) -> Floats:
    """A few steps of Lanczos's method: values inside the spectrum of a symmetric operator, in rising order."""
    x = 0.5 + np.random.default_rng(0).standard_normal(size)
    x, before = x / np.linalg.norm(x), np.zeros(size)
    diagonal, beside = [], [0.0]
    for _ in range(LANCZOS_STEPS):
        image = times(x)
        diagonal.append(x @ image)
        image -= diagonal[-1] * x + beside[-1] * before
        beside.append(float(np.linalg.norm(image)))
        if not beside[-1] > 1e-10 * abs(diagonal[-1]):
            break
        x, before = image / beside[-1], x
    return eigenvalues(np.diag(diagonal) + np.diag(beside[1:-1], -1))
