"""What to do when Newton's methods fail: follow a path of easier problems to the one that was asked."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gnepc.runtime.equations import Equations
from gnepc.runtime.exact.conditions import Conditions, Effort, largest_entry, probe_vectors
from gnepc.runtime.exact.linear import linearisations
from gnepc.runtime.exact.newton import active_set_newton, newton_solve
from gnepc.runtime.exact.residual import Attempt
from gnepc.runtime.types import Floats


def defined_start(problem: Conditions, z: Floats) -> Floats | None:
    """z, or a point near it where H and its derivative are finite. None if there seems to be none."""
    size, lower, upper = len(problem.lower), problem.lower, problem.upper

    def usable(point: Floats, limit: float) -> bool:
        if not largest_entry(problem.H(point)) < limit:
            return False
        return (
            problem.affine
            or largest_entry(problem.curvature(point, np.where(lower < upper, 1.0, 0.0))) < limit
        )

    # A root's slope at 0 is huge rather than infinite, and as useless.
    if usable(z, 1e60):
        return z
    jitter = probe_vectors(8, size)
    ramp = np.arange(1.0, size + 1) / size
    directions = [np.ones(size), -np.ones(size), ramp, -ramp, ramp[::-1], -ramp[::-1], *jitter]
    for radius in (1.0, 0.1, 10.0, 1e-2, 1e2, 1e-4, 1e4, 1e-6, 1e6):
        margin = np.minimum(radius, upper - lower) / 20
        for direction in directions:
            w = np.clip(z[:size] + radius * direction / 2, lower + margin, upper - margin)
            if usable(point := np.concatenate([w, z[size:]]), 1e60):
                return point
    return z if usable(z, np.inf) else None


def proximal_path(problem: Conditions, z: Floats, effort: Effort) -> tuple[Attempt, Floats]:
    """The proximal point method, with a pull that fades. It converges on any solvable monotone problem.

    Beside the best attempt it returns the last point, which runs away where there is no solution.
    """
    kinds = linearisations(problem)[-1:]
    linear, best, sigma, first = kinds[0](problem, z, effort), Attempt(z), 1.0, 0.0
    problem, d = linear.problem, linear.scale
    while not effort.spent and 1e-45 < sigma < 1e12:
        inner = newton_solve(replace(problem, pull=sigma / d**2, centre=z, origin=None), z, effort, kinds, 25)
        effort.steps += 1
        if inner.residual > 1e-6:
            sigma *= 30
            continue
        z, sigma = inner.z, sigma / 10
        first = first or largest_entry(z / d)
        if largest_entry(z / d) > 1e13 * first:
            break
        if (best := best.or_better(active_set_newton(kinds[0](problem, z, effort), 1e-9, 0))).solved:
            break
    return best, z


def follow_parameter(
    problem_at: Callable[[float], Conditions], start: Attempt, first: float, last: float, effort: Effort
) -> tuple[Attempt, float]:
    """Carry a solution from one positive value of a parameter towards another; also the value reached."""
    reached, value, stride, slope = start, first, 10.0, 0.0 * start.z
    while value != last and stride > 1.1 and not effort.spent:
        target = min(value * stride, last) if last > value else max(value / stride, last)
        problem = problem_at(target)
        # The path is nearly straight, and without this guess Newton's method would step over a narrow ramp.
        guess = problem.clip(reached.z + slope * (target - value))
        guess = guess if np.isfinite(problem.H(guess)).all() else reached.z
        attempt = newton_solve(problem, guess, effort, linearisations(problem), 20)
        if attempt.solved:
            slope = (attempt.z - reached.z) / (target - value)
            reached, value, stride = attempt, target, min(stride**2, 100.0)
        else:
            stride **= 0.4
    return reached, value


@dataclass(frozen=True, eq=False)
class Outcome:
    best: Attempt
    last: Floats
    """Where the search ended, which on failure shows what ran away."""
    smoothing: float = 0.0
    """The half-width over which kinks were rounded."""


def smoothed(equations: Equations, width: float) -> Equations:
    rounded = copy.copy(equations)
    rounded.smoothing = width
    return rounded


def solve_conditions(
    problem: Conditions, z: Floats, effort: Effort, hopeless: Callable[[], bool] = lambda: False
) -> Outcome:
    """Newton's methods, from other starts too, and then the proximal path.

    `hopeless` is asked whether there is no solution, once that begins to look likely.
    """
    kinds, size, flat = linearisations(problem), len(problem.lower), problem.rows.affine
    best = newton_solve(problem, z, effort, kinds)
    if best.solved or (flat and hopeless()):
        return Outcome(best, best.z)
    # A start on a symmetry, such as all agents in one place, can hold Newton's method for ever.
    jitter = (1 + np.abs(z[:size])) * probe_vectors(2, size)
    for move in [jitter[0], -jitter[0], 10 * jitter[1]] if size <= 300 else []:
        if (other := defined_start(problem, problem.point(z[:size] + move))) is not None:
            attempt = newton_solve(replace(problem, origin=(z, problem.H(z))), other, effort, kinds, 30)
            if attempt.solved:
                return Outcome(attempt, attempt.z)
    if not flat:
        if hopeless():
            return Outcome(best, best.z)
        moved = defined_start(problem, problem.point(z[:size] + 0.1 * jitter[1]))
        z = z if moved is None else moved
    attempt, last = proximal_path(problem, z, effort)
    return Outcome(best.or_better(attempt), last)


def solve_kinked(
    problem_at: Callable[[float], Conditions],
    z: Floats,
    effort: Effort,
    hopeless: Callable[[], bool] = lambda: False,
    *,
    coarse: bool = False,
) -> Outcome:
    """The same for conditions with jumps, which `problem_at` rounds over a width that shrinks to nothing.

    `coarse` marks the staircase of a quadrature rule, whose single steps are not worth resolving.
    """
    problem = problem_at(0.0)
    direct = active_set_newton(linearisations(problem)[0](problem, z, effort), patience=1)
    if direct.solved:
        return Outcome(direct, direct.z)
    width = max(largest_entry(z[: len(problem.lower)]), 1.0)
    rough = solve_conditions(problem_at(width), z, effort, hopeless)
    if not rough.best.solved:
        return Outcome(direct, rough.last)
    size = min(width, max(largest_entry(rough.best.z[: len(problem.lower)]), 1e-4))
    best, width = follow_parameter(problem_at, rough.best, width, size * (1e-4 if coarse else 1e-9), effort)
    if width > size * (1e-2 if coarse else 1e-6):
        return Outcome(Attempt(best.z, width / size), best.z, width)
    # Where no kink is near, the rounding has changed nothing.
    return Outcome(
        best, best.z, 0.0 if np.array_equal(problem.H(best.z), problem_at(width).H(best.z)) else width
    )
