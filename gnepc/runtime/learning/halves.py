"""The two half-steps of each method, in place, on NumPy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gnepc.runtime.equations import Equations
from gnepc.runtime.game import Game
from gnepc.runtime.learning.stepper import Recursion
from gnepc.runtime.types import Floats


def _squeezed(values: Floats) -> Floats:
    """One number where all are equal, which saves a pass over memory in each use."""
    return np.array(values[0]) if len(values) and (values == values[0]).all() else values


class HalfSteps:
    """`first` and `second` both take (w, lam, sample), and ignore what their half does not use."""

    def __init__(self, game: Game, recursion: Recursion, equations: Equations) -> None:
        self.recursion, self.equations = recursion, equations
        self.full_mu = _squeezed(recursion.mu)
        self.floor = np.where(game.equality, -np.inf, 0.0)
        lower, upper = (
            _squeezed(bound) if np.isfinite(bound).any() else None
            for bound in (equations.lower, equations.upper)
        )
        self.lower, self.upper = (lower, upper) if recursion.project else (None, None)
        bounded = lower is not None or upper is not None
        self.penalised = len(game.equality) > 0 or (bounded and not game.project)
        self.gradient = equations.Q if recursion.noise else lambda w, sample: equations.F(w)
        self.scale(1.0)
        self.first, self.second = {
            "sg": (self._both, self._rest),
            "atp": (self._adapt, self._penalise),
            "pta": (self._penalise, self._adapt),
        }.get(recursion.method, (self._primal, self._dual))

    def scale(self, factor: float) -> None:
        self.mu = np.asarray(factor * self.full_mu)
        self.mu_rho = np.asarray(self.mu * self.recursion.rho)
        self.dual_mu = factor * self.recursion.dual_mu

    def _descend(self, w: Floats, direction: Floats, step: Floats) -> None:
        direction *= step
        w -= direction
        if self.lower is not None:
            np.maximum(w, self.lower, out=w)
        if self.upper is not None:
            np.minimum(w, self.upper, out=w)

    def _adapt(self, w: Floats, lam: Floats, sample: Sequence[Floats]) -> None:
        self._descend(w, self.gradient(w, sample), self.mu)

    def _penalise(self, w: Floats, lam: Floats, sample: Sequence[Floats]) -> None:
        if self.penalised:
            self._descend(w, self.equations.penalty_gradient(w), self.mu_rho)

    def _both(self, w: Floats, lam: Floats, sample: Sequence[Floats]) -> None:
        direction = self.gradient(w, sample)
        if self.penalised:
            pull = self.equations.penalty_gradient(w)
            pull *= self.recursion.rho
            direction += pull
        self._descend(w, direction, self.mu)

    def _rest(self, w: Floats, lam: Floats, sample: Sequence[Floats]) -> None:
        """SG has no second half."""

    def _primal(self, w: Floats, lam: Floats, sample: Sequence[Floats]) -> None:
        direction = self.gradient(w, sample)
        direction += self.equations.force(w, lam)
        if self.recursion.epsilon:
            direction += self.recursion.epsilon * w
        self._descend(w, direction, self.mu)

    def _dual(self, w: Floats, lam: Floats, sample: Sequence[Floats]) -> None:
        rise = self.equations.constraints(w)
        if self.recursion.epsilon:
            rise -= self.recursion.epsilon * lam
        rise *= self.dual_mu
        lam += rise
        np.maximum(lam, self.floor, out=lam)
