"""The Jacobian K = [[J, G], [−A, 0]] of the conditions, and Newton's linear systems with it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from gnepc.runtime.exact.conditions import Conditions, Effort, largest_entry, probe_vectors
from gnepc.runtime.types import Bools, Floats


def matrix_of(product: Callable[[Floats], Floats], columns: int, weight: int = 0) -> Floats:
    """The matrix of a linear map, from batches of unit vectors small enough to stay in the cache."""
    batch = max(1, 20_000 // max(columns, weight, 1))
    parts = [product(np.eye(min(batch, columns - k), columns, k)) for k in range(0, columns or 1, batch)]
    return (parts[0] if len(parts) == 1 else np.concatenate(parts)).T


def _arnoldi_step(
    product: Callable[[Floats], Floats], basis: Floats, hessenberg: Floats, k: int, passes: int = 1
) -> bool:
    """Add vector k + 1 to an orthonormal Krylov basis. False where the space has stopped growing."""
    v, column = product(basis[k]), hessenberg[: k + 1, k]
    for _ in range(passes):
        overlap = basis[: k + 1] @ v
        v -= overlap @ basis[: k + 1]
        column += overlap
    length = hessenberg[k + 1, k] = (v @ v) ** 0.5
    if not length > 1e-10 * (column @ column) ** 0.5:
        return False
    np.divide(v, length, out=basis[k + 1])
    return True


def krylov_projection(
    product: Callable[[Floats], Floats], start: Floats, depth: int
) -> tuple[Floats, Floats]:
    """A basis, and the map's small matrix in it, whose outer eigenvalues are near the map's own."""
    basis, hessenberg = np.zeros((depth + 1, len(start))), np.zeros((depth + 1, depth))
    basis[0] = start / np.linalg.norm(start)
    depth = next((k + 1 for k in range(depth) if not _arnoldi_step(product, basis, hessenberg, k, 2)), depth)
    return basis[:depth], hessenberg[:depth, :depth]


def gmres(
    product: Callable[[Floats], Floats], b: Floats, tolerance: float, limit: int
) -> tuple[Floats, float]:
    """Restarted GMRES, for at most `limit` products. Also the part of the residual that is left."""
    depth = min(limit, max(30, 10_000_000 // len(b)), 150)
    basis, x, residual = np.empty((depth + 1, len(b))), np.zeros(len(b)), b
    beta = first = float(np.linalg.norm(b))
    goal = tolerance * beta
    for _ in range(limit // depth):
        if not goal < beta < np.inf:
            break
        basis[0] = residual / beta
        hessenberg, null = np.zeros((depth + 1, depth)), np.ones(depth + 1)
        for k in range(depth):
            if not _arnoldi_step(product, basis, hessenberg, k):
                break
            # The least residual is beta / ‖null‖, where null·hessenberg = 0 and null[0] = 1.
            null[k + 1] = -(null[: k + 1] @ hessenberg[: k + 1, k]) / hessenberg[k + 1, k]
            if beta * beta <= goal * goal * (null[: k + 2] @ null[: k + 2]):
                break
        if not np.isfinite(hessenberg).all():
            return x, np.inf
        x += np.linalg.lstsq(hessenberg[: k + 2, : k + 1], beta * np.eye(1, k + 2)[0])[0] @ basis[: k + 1]
        residual = b - product(x)
        before, beta = beta, float(np.linalg.norm(residual))
        if beta > 0.9 * before:
            break
    return x, beta / (first or 1.0)


class Linearisation(ABC):
    def __init__(self, problem: Conditions, z: Floats, effort: Effort) -> None:
        if problem.origin is None:
            problem = replace(problem, origin=(z, problem.H(z)))
        self.problem, self.z, self.effort = problem, z, effort
        self.size = len(problem.lower)
        self.w = z[: self.size]

    @abstractmethod
    def times(self, v: Floats) -> Floats:
        """K v."""

    @abstractmethod
    def reach(self, sizes: Floats) -> Floats:
        """The length of each row of K·diag(sizes): how far H moves when z moves by these sizes."""

    @abstractmethod
    def solve(self, shift: Floats, free: Bools, b: Floats, tolerance: float) -> Floats:
        """x with (K + diag(shift)) x = b on the free entries, and 0 on the others. NaN on failure."""

    @property
    @abstractmethod
    def diagonal(self) -> Floats:
        """The size of the diagonal of J, with the proximal term."""

    @cached_property
    def scale(self) -> Floats:
        """d such that the rows of diag(d) K diag(d) have lengths near 1. This keeps K monotone if it is."""
        diagonal, d = self.diagonal, np.zeros(len(self.z))
        curved = (diagonal > 0) & (diagonal < np.inf)
        d[: self.size] = np.where(curved, diagonal, 1.0) ** -0.5
        if len(d) > self.size:
            lengths = self.reach(d)[self.size :]
            d[self.size :] = 1.0 / np.where((lengths > 0) & (lengths < np.inf), lengths, 1.0)
        flat, worst = not curved.all(), np.inf
        band = 2.0 if flat else 8.0
        for _ in range(20):
            # Ruiz's equilibration, but only as far as a band: lengths of exactly 1 may be out of reach.
            lengths = d * self.reach(d)
            lengths = np.where(coupled := (lengths > 0) & (lengths < np.inf), lengths, 1.0)
            excess = lengths / np.clip(lengths, 1 / band, band)
            before, worst = worst, max(excess.max(), 1 / excess.min())
            if not 1.5 < worst < 0.8 * before:
                break
            d /= np.sqrt(excess)
        return self._balanced(d, coupled) if flat else d

    def _balanced(self, d: Floats, coupled: Bools) -> Floats:
        """Where costs are linear, K says nothing of the size of actions against that of prices."""
        problem, size, w = self.problem, self.size, self.w
        slopes = np.abs(problem.voided(problem.F(w)))
        spans = np.abs(np.nan_to_num([w, problem.lower, problem.upper], posinf=0.0, neginf=0.0)).max(axis=0)
        linked, values = coupled[:size], problem.rows.values(w) * d[size:]
        primal = max(_middle_size((spans / d[:size])[linked]), _middle_size(values))
        dual = _middle_size((slopes * d[:size])[linked])
        if primal and dual:
            bend = largest_entry(d[:size] * self.reach(d * (np.arange(len(d)) < size))[:size])
            factor = min(primal / dual, max(1 / bend, 1.0) if bend else np.inf) ** 0.5
            d[:size] *= factor
            d[size:] /= factor
            primal, dual = primal / factor, dual * factor
        # An action that K does not touch is put on the level of the others.
        alone, level = np.flatnonzero(~linked), max(primal, dual) or 1.0
        d[alone] = np.where(spans > 0, spans / level, level / np.where(slopes > 0, slopes, level))[alone]
        return d


def _middle_size(values: Floats) -> float:
    """A size that neither rounding errors nor a few bounds of 1e9 can sway; 0 if all are 0."""
    sizes = np.sort(np.abs(values[np.isfinite(values) & (values != 0)]))
    return float(sizes[(2 * len(sizes) - 1) // 3]) if len(sizes) else 0.0


class DenseLinearisation(Linearisation):
    def __init__(self, problem: Conditions, z: Floats, effort: Effort) -> None:
        super().__init__(problem, z, effort)
        rows, size, w = problem.rows, self.size, self.w
        weight = max(problem.weight, len(z))
        self.J = matrix_of(lambda v: problem.curvature(z, v), size, weight)
        self.A = matrix_of(lambda v: rows.tangent(w, v), size, weight)
        self.G = matrix_of(lambda lam: rows.force(w, lam), len(z) - size, weight)
        self.pull = np.zeros(len(z)) if problem.pull is None else problem.pull
        # The columns of fixed actions never count, and are undefined where one is fixed on a singularity.
        if len(fixed := problem.fixed):
            self.J[:, fixed] = self.A[:, fixed] = self.G[fixed] = 0.0

    @cached_property
    def diagonal(self) -> Floats:
        return np.abs(self.J.diagonal()) + self.pull[: self.size]

    def times(self, v: Floats) -> Floats:
        x, y = v[: self.size], v[self.size :]
        return np.concatenate([self.J @ x + self.G @ y, -(self.A @ x)]) + self.pull * v

    @cached_property
    def _magnitudes(self) -> tuple[Floats, Floats, Floats]:
        return np.abs(self.J), np.abs(self.G), np.abs(self.A)

    def reach(self, sizes: Floats) -> Floats:
        (J, G, A), x, y = self._magnitudes, sizes[: self.size], sizes[self.size :]
        return np.concatenate([J @ x + G @ y, A @ x]) + self.pull * sizes

    def solve(self, shift: Floats, free: Bools, b: Floats, tolerance: float) -> Floats:
        size, d, shift = self.size, self.scale, shift + self.pull
        kept, slack = free.nonzero()[0], None
        if len(kept) > 2 * size + 50:
            # Rows far from binding are eliminated, so that thousands of them cost little.
            loose = (kept >= size) & ((shift * d * d)[kept] > 1e-4)
            kept, slack = kept[~loose], kept[loose]
        count = int(kept.searchsorted(size))
        actions, rows = kept[:count], kept[count:] - size
        G, A = self.G.take(actions, 0), self.A.take(actions, 1)
        matrix, right = np.zeros((len(kept), len(kept))), b[kept]
        matrix[:count, :count] = self.J.take(actions, 0).take(actions, 1)
        matrix[:count, count:] = G.take(rows, 1)
        matrix[count:, :count] = -A.take(rows, 0)
        matrix.ravel()[:: len(kept) + 1] += shift[kept]
        if slack is not None:
            pushed = G[:, slack - size] / shift[slack]
            matrix[:count, :count] += pushed @ A[slack - size]
            right[:count] -= pushed @ b[slack]
        x, d = np.zeros(len(b)), d[kept]
        try:
            x[kept] = d * np.linalg.solve(d[:, None] * matrix * d, d * right)
        except np.linalg.LinAlgError:
            return np.full(len(b), np.nan)
        if slack is not None:
            x[slack] = (b[slack] + A[slack - size] @ x[actions]) / shift[slack]
        return x


class KrylovLinearisation(Linearisation):
    """K by its products alone, in memory proportional to the size of z."""

    @cached_property
    def diagonal(self) -> Floats:
        pull = self.problem.pull
        return self.problem.voided(np.abs(self.problem.F_diagonal(self.w))) + (
            0.0 if pull is None else pull[: self.size]
        )

    def times(self, v: Floats) -> Floats:
        problem, x, y = self.problem, v[..., : self.size], v[..., self.size :]
        value = problem.curvature(self.z, x)
        if y.size:
            value += problem.rows.force(self.w, y)
            value = np.concatenate([value, -problem.rows.tangent(self.w, x)], axis=-1)
        return value if problem.pull is None else value + problem.pull * v

    @cached_property
    def _probes(self) -> Floats:
        """Of mean square 1 and never near 0."""
        uniform = probe_vectors(6, len(self.z))
        return 0.96 * (uniform + 0.5 * np.sign(uniform))

    def reach(self, sizes: Floats) -> Floats:
        return np.abs(self.times(self._probes * sizes)).mean(axis=0)

    def _schur_diagonal(self, inverse: Floats) -> Floats:
        """The diagonal of A·diag(inverse)·G, by probing."""
        rows, w, probes = self.problem.rows, self.w, self._probes
        rough = np.mean(rows.tangent(w, probes[:, : self.size] * np.sqrt(inverse)) ** 2, axis=0)
        # Probing from the side of the rows is exact where no two share an action, and wild where many do.
        signs = np.sign(probes[:, self.size :]) / np.sqrt(np.where(rough > 0, rough, 1.0))
        sharp = np.mean(rows.tangent(w, inverse * rows.force(w, signs)) / signs, axis=0)
        return np.clip(sharp, rough / 4, rough * 16)

    def solve(self, shift: Floats, free: Bools, b: Floats, tolerance: float) -> Floats:
        size, rows, w, d = self.size, self.problem.rows, self.w, self.scale
        floor = d**-2
        inverse = free[:size] / np.maximum(self.diagonal + shift[:size], 0.03 * floor[:size])
        weights = free / np.sqrt(floor + shift)
        schur = shift[size:] + (0.0 if self.problem.pull is None else self.problem.pull[size:])
        if coupled := free[size:].any():
            schur = free[size:] / np.maximum(schur + self._schur_diagonal(inverse), 1e-6 * floor[size:])
        unweights = free * np.sqrt(floor + shift)

        def precondition(r: Floats) -> Floats:
            """The block LU solve of K with diagonals in place of J and of the Schur complement."""
            r = r * unweights
            r[:size] *= inverse
            if coupled:
                r[size:] = schur * (r[size:] + rows.tangent(w, r[:size]))
                r[:size] -= inverse * rows.force(w, r[size:])
            return r

        def product(r: Floats) -> Floats:
            self.effort.products += 1
            x = precondition(r)
            return weights * (self.times(x) + shift * x)

        x, left = gmres(product, np.where(free, weights * b, 0.0), tolerance, 900)
        return precondition(x) if left <= max(0.3, tolerance) else np.full(len(b), np.nan)


def linearisations(problem: Conditions) -> list[type[Linearisation]]:
    """The kinds that suit the problem's size, the quicker first."""
    size, rows = len(problem.lower), len(problem.rows.equality)
    work = (size + rows) * max(size, problem.weight)
    if size + rows <= 30 or (size <= 120 and work <= 200_000):
        return [DenseLinearisation]
    if size <= 2500 and work <= 20_000_000 and rows <= 20_000:
        return [KrylovLinearisation, DenseLinearisation]
    return [KrylovLinearisation]
