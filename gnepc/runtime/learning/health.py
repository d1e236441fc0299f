"""Telling a failed run from a good one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gnepc.runtime.equations import Equations
from gnepc.runtime.exact.equilibrium import find_equilibrium
from gnepc.runtime.game import Game
from gnepc.runtime.learning.sampling import draw_sample
from gnepc.runtime.learning.stepper import Chunk, Recursion, RunState, Stepper
from gnepc.runtime.names import name_at
from gnepc.runtime.types import Bools, Floats

BLOWN_UP = 1e30
"""No action of a sensible game is this large, and its powers still fit in a float."""


def blown_up(state: RunState) -> Bools:
    """For each run."""
    return ~(np.abs(state.w).max(-1) < BLOWN_UP)


def advanced(stepper: Stepper, state: RunState, chunk: Chunk) -> RunState:
    """The state after the chunk. The one before it is left as it was."""
    state = state.copy()
    with np.errstate(all="ignore"):
        stepper.advance(state, chunk)
    state.iteration += chunk.count
    return state


def first_failure(stepper: Stepper, state: RunState, chunk: Chunk) -> tuple[RunState, RunState]:
    """The states on either side of the iteration at which a run first fails, by bisection."""
    while chunk.count > 1:
        half = chunk.count // 2
        middle = advanced(stepper, state, chunk.part(0, half))
        if blown_up(middle).any():
            chunk = chunk.part(0, half)
        else:
            state, chunk = middle, chunk.part(half, chunk.count)
    return state, advanced(stepper, state, chunk)


def describe_failure(game: Game, start: Floats, before: RunState, after: RunState) -> tuple[str, str]:
    """The status and the message."""
    run = int(blown_up(after).argmax())
    entry = int((np.abs(after.w[run]) < BLOWN_UP).argmin())
    name, value = name_at(game.actions, entry), after.w[run, entry]
    if np.isfinite(value) or np.abs(before.w[run]).max() > 1e3 * (1 + np.abs(start[run]).max()):
        return "diverged", f"{name} reached {value:.3g} at iteration {after.iteration}; try a smaller mu"
    return "undefined", (
        f"{name} went from {before.w[run, entry]:.6g} to {value} at iteration {after.iteration}: "
        "a gradient is undefined or overflows there; "
        "try a smaller mu, another w0, or bounds that keep the costs defined"
    )


def running_away(
    game: Game,
    recursion: Recursion,
    equations: Equations,
    ends: Sequence[Floats],
    given: Sequence[Floats | None],
) -> Bools:
    """Runs that are on their way to blowing up: far from their start, with steps 1,000 times as long.

    A stable recursion does not expand distances, so its steps grow by no more than the noise.
    """
    start, w = ends
    far = np.abs(w).max(-1) > 100 * (1 + np.abs(start).max(-1))
    if not far.any():
        return far
    drawn = draw_sample(game, equations, np.random.default_rng(0))
    sample = [own if value is None else value for own, value in zip(drawn, given, strict=True)]

    def stride(w: Floats) -> Floats:
        pull = recursion.rho * equations.penalty_gradient(w)
        gradients = np.fmax(np.abs(equations.F(w)), np.abs(equations.Q(w, sample))) + np.abs(pull)
        return (recursion.mu * gradients).max(-1)

    with np.errstate(all="ignore"):
        return far & (stride(w) > 1e3 * stride(start))


def infeasibility(game: Game, equations: Equations, changed: bool, state: RunState) -> str | None:
    """Why no point meets the constraints, if none does. A penalty method settles down all the same."""
    known = {} if changed else game.bounds.get("assumptions", {}).get("feasible", {})
    if known.get("status") in ("holds", "fails"):
        return known["reason"] if known["status"] == "fails" else None
    w = state.w[0]
    dearer_than_the_run = len(w) > 2000 and state.iteration < 5000
    if game.unknown or dearer_than_the_run or not game.violation(equations, w) > 0:
        return None
    result = find_equilibrium(game, equations, w0=w, iterations=150, verify=False)
    return result.message if result.status == "infeasible" else None
