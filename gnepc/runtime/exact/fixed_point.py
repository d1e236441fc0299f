"""w∞, the fixed point of a learning method without its noise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gnepc.runtime.equations import Equations
from gnepc.runtime.exact.conditions import Conditions, Effort, probe_vectors
from gnepc.runtime.exact.equilibrium import NEWTON_STEPS, find_equilibrium, solve_game
from gnepc.runtime.exact.failures import explain_failure
from gnepc.runtime.exact.linear import krylov_projection, linearisations, matrix_of
from gnepc.runtime.exact.newton import active_set_newton
from gnepc.runtime.exact.paths import Outcome, follow_parameter, smoothed
from gnepc.runtime.exact.penalised import penalised_conditions
from gnepc.runtime.exact.residual import Attempt
from gnepc.runtime.game import Game
from gnepc.runtime.types import Floats, Result


@dataclass(frozen=True, kw_only=True, eq=False)
class FixedPoint(Result):
    residual: float
    """The largest relative error in any one equation."""
    radius: float
    """The spectral radius of one iteration, linearised at w. Above 600 actions it is an estimate."""
    stable: bool
    """The radius is below 1, so the noiseless recursion settles at w from near it."""


def recursion_conditions(game: Game, equations: Equations, method: str, U: Floats, rho: float) -> Conditions:
    """G such that one iteration is w ← w − U·G(w), clipped where the game projects."""
    eq, both = equations, penalised_conditions(game, equations, rho)
    if method == "sg":
        return both
    halves = [
        (eq.F, eq.F_tangent),
        (lambda w: rho * eq.penalty_gradient(w), lambda w, v: rho * eq.penalty_tangent(w, v)),
    ]
    (first, first_tangent), (second, second_tangent) = halves if method == "atp" else halves[::-1]

    def G(w: Floats) -> Floats:
        slope = first(w)
        # (w − ψ)/U, without the cancellation.
        taken = np.clip(slope, (w - both.upper) / U, (w - both.lower) / U)
        return taken + second(both.clip(w - U * slope))

    def G_tangent(w: Floats, v: Floats) -> Floats:
        psi = w - U * first(w)
        inside = (both.lower < psi) & (psi < both.upper)
        taken = np.where(inside, first_tangent(w, v), v / U)
        return taken + second_tangent(both.clip(psi), inside * (v - U * taken))

    return replace(both, F=G, F_tangent=G_tangent)


def _spectral_radius(problem: Conditions, w: Floats, U: Floats) -> float:
    after = w - U * problem.F(w)
    inside = (problem.lower <= after) & (after <= problem.upper) & (problem.lower < problem.upper)

    def iteration(v: Floats) -> Floats:
        return np.where(inside, v - U * problem.F_tangent(w, v), 0.0)

    if len(w) <= 600:
        matrix = matrix_of(iteration, len(w))
    else:
        depth = int(np.clip(20_000_000 // len(w), 20, 100))
        matrix = krylov_projection(iteration, probe_vectors(1, len(w))[0], depth)[1]
    return float(np.abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else np.inf


def find_fixed_point(
    game: Game,
    equations: Equations,
    method: str,
    mu: float | Floats,
    rho: float,
    w0: Floats | Result | None = None,
    *,
    iterations: int = NEWTON_STEPS,
) -> FixedPoint:
    """Solve the fixed-point equation of "sg", "atp" or "pta"; the recursion itself may cycle.

    Args:
        mu: One step size, or one for each agent.
        iterations: The most Newton steps to take.
    """
    U = np.broadcast_to(np.asarray(mu, np.float64), game.network.agents)[game.owner]

    def conditions(eq: Equations, part: float = 1.0) -> Conditions:
        return recursion_conditions(game, eq, method, part * U, rho)

    with np.errstate(all="ignore"):
        # w∞ tends to w*(ρ) as the steps shrink, so that is the start, and the path if the start is too far.
        limit = find_equilibrium(game, equations, rho, w0, iterations=iterations, verify=False)
        effort, problem = Effort(iterations), conditions(equations)
        effort.steps, w, residual = limit.iterations, limit.w, limit.residual
        status, message, radius = limit.status, limit.message, np.nan
        if limit.ok and (method != "sg" or game.kinked):
            best = active_set_newton(linearisations(problem)[0](problem, w, effort))
            if not (best.solved or game.kinked):
                end, part = follow_parameter(
                    lambda t: conditions(equations, t), Attempt(w), 1e-3, 1.0, effort
                )
                best = end if part == 1 else best
            outcome = (
                Outcome(best, best.z) if best.solved else solve_game(game, equations, conditions, w, effort)
            )
            if not outcome.best.solved:
                status, message = explain_failure(game, w, replace(outcome, last=w), effort)
            w, residual = outcome.best.z, outcome.best.residual
            problem = conditions(smoothed(equations, outcome.smoothing))
        if status == "converged" and not (radius := _spectral_radius(problem, w, U)) < 1 - 1e-14:
            message = (
                f"it is not stable (spectral radius {radius:.4g}), so the recursion does not settle there"
            )
        return FixedPoint(
            w=w,
            status=status,
            ok=status == "converged",
            message=message,
            iterations=effort.steps,
            violation=game.violation(equations, w),
            residual=residual,
            radius=radius,
            stable=radius < 1 - 1e-14,
        )
