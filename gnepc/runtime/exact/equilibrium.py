"""The variational equilibrium, and the penalised one w*(ρ)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gnepc.runtime.equations import Equations
from gnepc.runtime.exact.conditions import Conditions, Effort, game_conditions, live_rows
from gnepc.runtime.exact.convexity import convex_constraints, convex_costs, convex_penalties, uniqueness_shown
from gnepc.runtime.exact.failures import explain_failure, find_conflict, undefined_start
from gnepc.runtime.exact.gaps import best_response_gaps
from gnepc.runtime.exact.linear import matrix_of
from gnepc.runtime.exact.paths import Outcome, defined_start, smoothed, solve_conditions, solve_kinked
from gnepc.runtime.exact.penalised import elastic_conditions, penalised_conditions, usual_penalties
from gnepc.runtime.game import Game
from gnepc.runtime.names import name_at
from gnepc.runtime.types import Floats, Result

NEWTON_STEPS = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class Equilibrium(Result):
    residual: float
    """The largest relative error in any one KKT condition."""
    unique: bool = False
    """The solution is shown to be the only one. False means not shown."""
    verified: bool = False
    """No agent has a better response anywhere. False where that could only be searched for."""
    _game: Game = field(repr=False)
    _equations: Equations = field(repr=False)
    _lam: Floats = field(repr=False)
    """One multiplier for each constraint row."""
    _pressure: Floats = field(repr=False)
    """For each action, its lower bound's multiplier less its upper bound's."""

    @cached_property
    def multipliers(self) -> dict[str, float]:
        """By constraint name, with finite action bounds as `x:lower` and `x:upper`."""
        game, eq = self._game, self._equations
        found = dict(zip(game.constraint_names, self._lam.tolist(), strict=True))
        for side, bound, sign in (("lower", eq.lower, 1), ("upper", eq.upper, -1)):
            values = (np.maximum(sign * self._pressure, 0.0) + 0.0).tolist()
            found |= {f"{game.names[k]}:{side}": values[k] for k in np.flatnonzero(np.isfinite(bound))}
        return found


def solve_game(
    game: Game,
    equations: Equations,
    conditions: Callable[[Equations], Conditions],
    z: Floats,
    effort: Effort,
    hopeless: Callable[[], bool] = lambda: False,
) -> Outcome:
    if not game.kinked:
        return solve_conditions(conditions(equations), z, effort, hopeless)
    return solve_kinked(
        lambda width: conditions(smoothed(equations, width)), z, effort, hopeless, coarse=game.estimated
    )


class _EquilibriumSearch:
    def __init__(self, game: Game, equations: Equations, rho: float | None, effort: Effort) -> None:
        self.game, self.equations, self.rho, self.effort = game, equations, rho, effort
        self.live = live_rows(equations)
        self.elastic = bool(rho) and usual_penalties(game, equations, self.live)
        self.problem = self.conditions(equations)

    def conditions(self, equations: Equations) -> Conditions:
        if self.rho is None:
            return game_conditions(self.game, equations, self.live)
        if self.elastic:
            return elastic_conditions(self.game, equations, self.live, self.rho)
        return penalised_conditions(self.game, equations, self.rho)

    def _prices(self, equations: Equations, z: Floats) -> tuple[Floats, Floats]:
        """The multipliers of the rows and of the bounds at a solution; under a penalty they are ρθ′."""
        game, size = self.game, len(self.game.owner)
        w, lam = z[:size], np.zeros(len(game.equality))
        if self.rho is None or self.elastic:
            lam[self.live] = z[size : size + len(self.live)]
        else:
            lam[self.live] = self.rho * equations.penalty_slopes(w)[self.live]
        pressed = (w <= equations.lower) | (w >= equations.upper)
        return lam, np.where(pressed, equations.F(w) + equations.force(w, lam), 0.0)

    def result(self, w: Floats, status: str, message: str, residual: float = np.inf) -> Equilibrium:
        return Equilibrium(
            w=w,
            status=status,
            ok=status == "converged",
            message=message,
            iterations=self.effort.steps,
            violation=self.game.violation(self.equations, w),
            residual=residual,
            _game=self.game,
            _equations=self.equations,
            _lam=np.full(len(self.game.equality), np.nan),
            _pressure=np.full(len(w), np.nan),
        )

    def stationary_point(self, w: Floats, lam: Floats | None = None) -> Equilibrium:
        game, eq, problem, size = self.game, self.equations, self.problem, len(w)
        z = problem.point(w)
        if lam is not None and len(z) > size:
            z[size : size + len(self.live)] = lam[self.live]
        if (start := defined_start(problem, z)) is None:
            return self.result(z[:size], "undefined", undefined_start(game, eq, z[:size]))
        conflicts = []

        def hopeless() -> bool:
            limit = self.effort.limit
            if self.rho is None and (
                conflict := find_conflict(game, problem, self.live, start[:size], limit)
            ):
                conflicts.append(conflict)
            return bool(conflicts)

        outcome = solve_game(game, eq, self.conditions, start, self.effort, hopeless)
        best = outcome.best
        if conflicts:
            return self.result(conflicts[0][0], "infeasible", conflicts[0][1])
        if not best.solved:
            return self.result(
                best.z[:size], *explain_failure(game, start, outcome, self.effort), best.residual
            )
        w, note = best.z[:size], ""
        if outcome.smoothing:
            eq = smoothed(eq, outcome.smoothing)
            note = f"it lies on a kink, which was rounded over ±{outcome.smoothing:.0e}"
        if game.estimated:
            note = "the expected costs rest on a quadrature rule, so it is good to about 1e-3"
        lam, pressure = self._prices(eq, best.z)
        return replace(self.result(w, "converged", note, best.residual), _lam=lam, _pressure=pressure)

    def refuted(self, found: Equilibrium, agent: int, status: str, claim: str) -> Equilibrium:
        message = f"this point is stationary but no equilibrium: {name_at(self.game.agents, agent)} {claim}"
        return self.result(found.w, status, message, found.residual)

    def with_best_responses(self, found: Equilibrium) -> Equilibrium:
        """Test the point against each agent's best response, and start again from a better one."""
        game = self.game
        for attempt in range(8):
            responses = best_response_gaps(game, self.equations, found.w, work=50_000)
            if responses.status == "undefined":
                return self.result(found.w, "undefined", responses.message, found.residual)
            if not responses.gaining.any():
                searched = int(np.isfinite(responses.gaps).sum())
                among = f" for {searched:,} of the agents" if searched < len(responses.gaps) else ""
                note = "" if responses.exhaustive else f"a local search{among} found no better response"
                return _noted(replace(found, verified=responses.exhaustive), note)
            agent = int(np.argmax(np.where(responses.gaining, responses.gaps, 0.0)))
            if np.isinf(responses.gaps[agent]):
                return self.refuted(found, agent, "unbounded", "can lower its cost without end")
            # All at once is quick where they do not interact, and one at a time breaks a symmetric cycle.
            moving = game.owner == agent if attempt % 2 else responses.gaining[game.owner]
            again = self.stationary_point(np.where(moving, responses.w, found.w))
            if attempt == 7 or self.effort.spent or (attempt % 2 and not again.ok):
                break
            found = again if again.ok else found
        claim = f"gains {responses.gaps[agent]:.3g} by deviating, and starting from there found none either"
        return self.refuted(found, agent, "stalled", claim)

    def with_curvature(self, found: Equilibrium, rho: float) -> Equilibrium:
        """Test that no agent's penalised cost bends down at the point."""
        problem, w, owner = penalised_conditions(self.game, self.equations, rho), found.w, self.game.owner
        free = np.flatnonzero((problem.lower < w) & (w < problem.upper))
        if not 0 < len(free) <= len(w) <= 1500:
            return _noted(found, "the agents' costs are not shown to be convex")
        own = matrix_of(lambda v: problem.F_tangent(w, v), len(w)) * (owner[:, None] == owner)
        values, vectors = np.linalg.eigh(np.nan_to_num(own[np.ix_(free, free)]))
        if values[0] >= -1e-12 * np.abs(values).max():
            return _noted(found, "the agents' costs are not shown to be convex")
        agent = int(owner[free[np.abs(vectors[:, 0]).argmax()]])
        return self.refuted(found, agent, "stalled", "is at a maximum or saddle of its cost; try another w0")


def _noted(found: Equilibrium, note: str) -> Equilibrium:
    return replace(found, message="; ".join(filter(None, [found.message, note])))


def find_equilibrium(
    game: Game,
    equations: Equations,
    rho: float | None = None,
    w0: Floats | Result | None = None,
    *,
    iterations: int = NEWTON_STEPS,
    verify: bool = True,
) -> Equilibrium:
    """The variational equilibrium, or w*(ρ).

    Args:
        iterations: The most Newton steps to take.
        verify: False accepts any stationary point, and leaves `unique` and `verified` unset.
    """
    with np.errstate(all="ignore"):
        search = _EquilibriumSearch(game, equations, rho, Effort(iterations))
        lam = np.nan_to_num(w0._lam) if isinstance(w0, Equilibrium) else None
        w = equations.start if w0 is None else w0.w if isinstance(w0, Result) else w0
        found = search.stationary_point(w, lam)
        if not (found.ok and verify):
            return found
        penalised = rho is not None
        convex = convex_constraints(game, equations, penalised)
        if penalised and not search.elastic:
            convex &= convex_penalties(game, equations)
        if convex and uniqueness_shown(game, equations, penalised):
            return replace(found, unique=True, verified=True)
        if convex and convex_costs(game, equations, penalised):
            found = replace(found, verified=True)
        else:
            found = search.with_best_responses(found) if rho is None else search.with_curvature(found, rho)
        return _noted(found, "uniqueness is not shown, so other equilibria may exist" * found.ok)
