"""Several agents' own problems, each with all other actions held at w, side by side as one problem."""

from __future__ import annotations

import numpy as np

from gnepc.runtime.equations import Equations
from gnepc.runtime.exact.conditions import (
    NO_ROWS,
    Conditions,
    Rows,
    evaluation_weight,
    largest_entry,
    probe_vectors,
    spread_out,
)
from gnepc.runtime.exact.paths import smoothed
from gnepc.runtime.game import Game
from gnepc.runtime.types import Bools, Floats, Ints


class Deviations:
    """The unknowns y are the actions of `agents`. It keeps each agent's best feasible y so far.

    A constraint or bound that w breaks is eased by just that much, so staying put is always feasible.
    """

    def __init__(self, game: Game, equations: Equations, w: Floats, agents: Ints, colours: Ints) -> None:
        self.game, self.equations, self.w, self.agents = game, equations, w, agents
        self.layer = np.unique(colours[agents], return_inverse=True)[1]
        self.depth, count = int(self.layer.max()) + 1, len(game.equality)
        position = np.full(game.network.agents + 1, -1)
        position[agents] = np.arange(len(agents))
        self.entries = np.flatnonzero(position[game.owner] >= 0)
        self.owner = position[game.owner[self.entries]]
        self.slots = self.layer[self.owner] * len(w) + self.entries
        self.start = w[self.entries]
        self.lower = np.minimum(equations.lower[self.entries], self.start)
        self.upper = np.maximum(equations.upper[self.entries], self.start)
        self.sizes = np.abs(self.start) + 0.1 * (largest if (largest := largest_entry(w)) > 1e-8 else 1.0)
        self._background = np.tile(w, self.depth)

        # NaN spreads to exactly the rows that read an action.
        values, bound = equations.constraints(w), position[game.binds]
        reads = np.isnan(equations.constraints(self._placed(np.nan * self.start)))
        binding = (game.binds < 0) | ((bound >= 0) & (self.layer[bound] == np.arange(self.depth)[:, None]))
        self.live = np.flatnonzero(reads & binding & np.isfinite(values))
        rows = self.live % max(count, 1)
        self.equality = game.equality[rows]
        self.eased = np.where(self.equality, values[rows], np.maximum(values[rows], 0.0))

        if game.affine_constraints and len(self.live) and np.bincount(self.owner).max(initial=0) == 1:
            self._rows_to_bounds()
        self.problem = self.conditions(0.0)
        self.best, self.before = self.start.copy(), self.costs(self.start)
        self.lowest = self.before.copy()

    def _rows_to_bounds(self) -> None:
        """For an agent with one action, an affine row is a bound."""
        rows, y = self.conditions(0.0).rows, self.start
        slopes, weighted = rows.tangent(y, np.array([np.ones(len(y)), np.arange(len(y))]))
        sloped = slopes != 0
        entries = np.rint((weighted / slopes)[sloped]).astype(np.int64)
        limits, equality = y[entries] - (rows.values(y) / slopes)[sloped], self.equality[sloped]
        np.maximum.at(self.lower, entries, np.where(equality | (slopes[sloped] < 0), limits, -np.inf))
        np.minimum.at(self.upper, entries, np.where(equality | (slopes[sloped] > 0), limits, np.inf))
        self.lower, self.upper, self.live = (
            np.minimum(self.lower, y),
            np.maximum(self.upper, y),
            self.live[:0],
        )

    def _layered(self, flat: Floats) -> Floats:
        return flat.reshape(*flat.shape[:-1], self.depth, flat.shape[-1] // self.depth)

    def _placed(self, y: Floats) -> Floats:
        flat = np.empty((*y.shape[:-1], len(self._background)))
        flat[...] = self._background
        flat[..., self.slots] = y
        return self._layered(flat)

    def _picked(self, layered: Floats, slots: Ints) -> Floats:
        return layered.reshape(*layered.shape[:-2], layered.shape[-2] * layered.shape[-1])[..., slots]

    def costs(self, y: Floats) -> Floats:
        slots = self.layer * self.game.network.agents + self.agents
        return self._picked(self.equations.costs(self._placed(y)), slots)

    def conditions(self, smoothing: float) -> Conditions:
        eq, game = smoothed(self.equations, smoothing), self.game
        at, pick, slots, live = self._placed, self._picked, self.slots, self.live

        def along(v: Floats) -> Floats:
            return self._layered(spread_out(v, slots, len(self._background)))

        def prices(lam: Floats) -> Floats:
            return self._layered(spread_out(lam, live, self.depth * len(game.equality)))

        rows = Rows(
            self.equality,
            game.affine_constraints,
            lambda y: pick(eq.constraints(at(y)), live) - self.eased,
            lambda y, v: pick(eq.constraints_tangent(at(y), along(v)), live),
            lambda y, lam: pick(eq.force(at(y), prices(lam)), slots),
            lambda y, lam, v: pick(eq.force_tangent(at(y), prices(lam), along(v)), slots),
        )
        return Conditions(
            lambda y: pick(eq.F(at(y)), slots),
            lambda y, v: pick(eq.F_tangent(at(y), along(v)), slots),
            lambda y: pick(eq.F_diagonal(at(y)), slots),
            game.affine_F,
            self.lower,
            self.upper,
            rows if len(live) else NO_ROWS,
            self.depth * evaluation_weight(game),
        )

    def any_of_agent(self, flags: Bools) -> Bools:
        """For each agent, whether any of its entries is flagged."""
        return np.bincount(self.owner, flags, len(self.agents)) > 0

    def offer(self, candidates: Floats) -> Bools:
        """Keep, for each agent, its best feasible part of any candidate. Returns the agents that gained."""
        rows, before = self.problem.rows, self.lowest.copy()
        batch = max(1, 50_000 // self.problem.weight)
        noise = probe_vectors(1, len(self.start) + len(self.live))[0]
        for first in range(0, len(candidates), batch):
            y = np.clip(candidates[first : first + batch], self.lower, self.upper)
            costs = self.costs(y)
            barred = np.zeros(y.shape, np.bool_)
            if len(self.live):
                values, sizes = rows.values(y), np.abs(y) + self.sizes
                slack = np.abs(rows.tangent(y, sizes)) + np.abs(rows.tangent(y, sizes * noise[: y.shape[1]]))
                broken = ~(np.where(self.equality, np.abs(values), values) <= 1e-10 * np.minimum(slack, 1e30))
                # A row's force falls on the one agent of its layer that it binds.
                weights = broken * (2.0 + noise[y.shape[1] :])
                barred = (rows.force(y, weights) != 0) | (rows.force(y + 1e-3 * sizes, weights) > 0)
            for k in np.flatnonzero((costs < self.lowest).any(axis=1)):
                better = (costs[k] < self.lowest) & ~self.any_of_agent(barred[k])
                self.lowest[better] = costs[k, better]
                self.best = np.where(better[self.owner], y[k], self.best)
        return self.lowest < before

    def noticeable(self) -> Floats:
        """For each agent, the least gain that is more than rounding and the solver's tolerance."""
        probes = probe_vectors(2, len(self.start))
        y = np.clip(
            self.start + 1e-2 * self.sizes * np.concatenate([probes, -probes]), self.lower, self.upper
        )
        change = np.abs(self.costs(y) - self.before)
        share = 1e-3 if self.game.estimated else 1e-5
        return share * np.where(np.isfinite(change), change, 0.0).max(axis=0) + 1e-13 * np.abs(self.before)
