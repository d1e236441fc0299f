"""The one form that every exact problem takes: KKT conditions in z = (w, λ)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gnepc.runtime.equations import Equations
from gnepc.runtime.game import Game
from gnepc.runtime.maps import Map
from gnepc.runtime.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """Constraints g ≤ 0 and h = 0, with the derivatives that `Equations` names alike."""

    equality: Bools
    affine: bool
    values: Callable[[Floats], Floats]
    tangent: Callable[[Floats, Floats], Floats]
    force: Callable[[Floats, Floats], Floats]
    force_tangent: Callable[[Floats, Floats, Floats], Floats]


NO_ROWS = Rows(
    np.zeros(0, np.bool_),
    True,
    lambda w: w[..., :0],
    lambda w, v: v[..., :0],
    lambda w, lam: np.zeros((*lam.shape[:-1], w.shape[-1])),
    lambda w, lam, v: np.zeros_like(v),
)


@dataclass(frozen=True, eq=False)
class Conditions:
    """H(z) = (F(w) + force(w, λ), −g(w)) is ≥ 0 where z is at its lower bound, ≤ 0 at its upper, else 0."""

    F: Callable[[Floats], Floats]
    F_tangent: Callable[[Floats, Floats], Floats]
    F_diagonal: Callable[[Floats], Floats]
    """It only scales and preconditions, so it may be rough."""
    affine_F: bool
    lower: Floats
    upper: Floats
    rows: Rows = NO_ROWS
    weight: int = 0
    """How many numbers one evaluation works through, where that is more than w has."""
    pull: Floats | None = None
    centre: Floats | float = 0.0
    """A proximal term, pull·(z − centre), that is added to H."""
    origin: tuple[Floats, Floats] | None = None
    """z and H where the search began, which the first linearisation records."""

    @property
    def affine(self) -> bool:
        return self.affine_F and self.rows.affine

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The bounds on z."""
        equality = self.rows.equality
        return (
            np.concatenate([self.lower, np.where(equality, -np.inf, 0.0)]),
            np.concatenate([self.upper, np.full(len(equality), np.inf)]),
        )

    @cached_property
    def fixed(self) -> Ints:
        """The actions that have no choice. Their conditions are void, and may be undefined."""
        return np.flatnonzero(self.lower == self.upper)

    def voided(self, values: Floats) -> Floats:
        if len(self.fixed):
            values[..., self.fixed] = 0.0
        return values

    def clip(self, z: Floats) -> Floats:
        return np.minimum(np.maximum(z, self.box[0]), self.box[1])

    def point(self, w: Floats) -> Floats:
        """z for these actions and no multipliers."""
        return self.clip(np.concatenate([w, np.zeros(len(self.rows.equality))]))

    def H(self, z: Floats) -> Floats:
        w, lam = z[..., : len(self.lower)], z[..., len(self.lower) :]
        value = self.F(w)
        if lam.size:
            value = np.concatenate([value + self.rows.force(w, lam), -self.rows.values(w)], axis=-1)
        return self.voided(value if self.pull is None else value + self.pull * (z - self.centre))

    def curvature(self, z: Floats, v: Floats) -> Floats:
        """The derivative of F + force in w along v."""
        w, lam = z[: len(self.lower)], z[len(self.lower) :]
        value = self.F_tangent(w, v)
        return self.voided(value if self.rows.affine else value + self.rows.force_tangent(w, lam, v))


def spread_out(values: Floats, positions: Ints, size: int) -> Floats:
    """The values at their positions among zeros."""
    full = np.zeros((*values.shape[:-1], size))
    full[..., positions] = values
    return full


@lru_cache(maxsize=1)
def evaluation_weight(game: Game) -> int:
    """The length of w, or more where the costs sum over far longer tables, such as quadrature nodes."""
    lengths = [len(table.rows) for table in game.tables.values() if isinstance(table, Map)]
    lengths += [table.size for table in game.tables.values() if isinstance(table, np.ndarray)]
    return max(len(game.owner), max(lengths, default=0) // 8)


def live_rows(equations: Equations) -> Ints:
    """The constraint rows that are not bounded by inf."""
    w = equations.start
    live = equations.constraints(w) != -np.inf
    if not live.all():  # log(x) ≤ 1 is −inf too, but only at x = 0
        moves = np.array([[1.0], [-1.0]]) * (1.5 + probe_vectors(2, len(w)))
        live |= np.isfinite(equations.constraints(w + moves)).any(axis=0)
    return np.flatnonzero(live)


def game_conditions(game: Game, equations: Equations, live: Ints) -> Conditions:
    """The variational equilibrium under the constraint rows `live`."""
    count, eq = len(game.equality), equations
    if not len(live):
        rows = NO_ROWS
    elif len(live) == count:
        rows = Rows(
            game.equality,
            game.affine_constraints,
            eq.constraints,
            eq.constraints_tangent,
            eq.force,
            eq.force_tangent,
        )
    else:
        rows = Rows(
            game.equality[live],
            game.affine_constraints,
            lambda w: eq.constraints(w)[..., live],
            lambda w, v: eq.constraints_tangent(w, v)[..., live],
            lambda w, lam: eq.force(w, spread_out(lam, live, count)),
            lambda w, lam, v: eq.force_tangent(w, spread_out(lam, live, count), v),
        )
    return Conditions(
        eq.F, eq.F_tangent, eq.F_diagonal, game.affine_F, eq.lower, eq.upper, rows, evaluation_weight(game)
    )


class Effort:
    """The Newton steps that a search has taken and may take. Long Krylov solves count for more."""

    def __init__(self, limit: int) -> None:
        self.limit, self.steps, self.products = limit, 0, 0

    @property
    def spent(self) -> bool:
        return self.steps >= self.limit or self.products >= 100 * self.limit


def probe_vectors(count: int, size: int, seed: int = 0) -> Floats:
    """Fixed numbers that pass for random, uniform on (−1, 1). Seeding a generator costs a Newton step."""
    waves = 43758.5453 * np.sin(np.arange(1.0 + seed, 1.0 + seed + count * size) * 12.9898)
    return (2.0 * (waves - np.floor(waves)) - 1.0).reshape(count, size)


def largest_entry(values: Floats) -> float:
    return float(np.abs(values).max(initial=0.0))
