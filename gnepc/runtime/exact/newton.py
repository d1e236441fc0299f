"""Two Newton methods for the conditions: a quick active-set one, and a robust interior-point one."""

from __future__ import annotations

import numpy as np

from gnepc.runtime.exact.conditions import Conditions, Effort, largest_entry
from gnepc.runtime.exact.linear import KrylovLinearisation, Linearisation
from gnepc.runtime.exact.residual import RESIDUAL_ACCEPTED, RESIDUAL_GOAL, Attempt, kkt_residual
from gnepc.runtime.types import Floats


def _linear_step(
    linear: Linearisation, z: Floats, H: Floats, ridge: float, tolerance: float
) -> Floats | None:
    """The solution of the conditions linearised at z, by primal-dual active sets. None if they cycle."""
    problem, effort, step = linear.problem, linear.effort, linear.scale**2
    (lower, upper), shift = problem.box, ridge / step
    point, value, warm = z, H, isinstance(linear, KrylovLinearisation)
    seen: set[int] = set()
    while not effort.spent and len(seen) < 30:
        trial = point - step * value
        # A tie, as at a start on the bounds with no gradient yet, leaves the entry free.
        low, high = (trial < lower) | (lower == upper), trial > upper
        if (key := hash((low.tobytes(), high.tobytes()))) in seen:
            break
        seen.add(key)
        # A singular guess sends multipliers far along a null space, so each dense solve starts again at z.
        held = np.where(low, lower, np.where(high, upper, point if warm else z))
        value = H + linear.times(held - z) if (held != z).any() else H
        effort.steps += 1
        move = linear.solve(shift, ~(low | high), -value, tolerance)
        point = held + move
        inside = problem.clip(point)
        if not (excess := largest_entry((point - inside) / linear.scale)) < np.inf:
            break
        value = value + linear.times(move)
        wrong = np.where(low, np.minimum(value, 0.0), np.where(high, np.maximum(value, 0.0), 0.0))
        excess = max(excess, largest_entry(np.where(lower == upper, 0.0, wrong) * linear.scale))
        if excess <= 1e-6 * largest_entry((inside - z) / linear.scale) + 1e-14 * largest_entry(
            z / linear.scale
        ):
            return inside
    return None


def active_set_newton(linear: Linearisation, ridge: float = 1e-14, patience: int = 4) -> Attempt:
    """Josephy's Newton method from `linear.z`. It gives up soon where it does not make progress."""
    problem, effort, z = linear.problem, linear.effort, linear.z
    H, best, idle, length = problem.H(z), Attempt(z), 0, np.inf
    # One more dense step is cheap, and covers a scaling that flatters the residual.
    goal = RESIDUAL_GOAL * (1.0 if isinstance(linear, KrylovLinearisation) else 3e-3)
    while True:
        residual = kkt_residual(linear, z, H)
        idle = 0 if residual < 0.7 * best.residual else idle + 1
        best = best.or_better(Attempt(z, residual))
        if residual <= goal or idle > (0 if best.solved else patience):
            return best
        tolerance = min(1e-2, max(residual, 0.03 * RESIDUAL_GOAL / residual))
        if (target := _linear_step(linear, z, H, ridge, tolerance)) is None:
            return best
        d = linear.scale
        merit = np.linalg.norm((z - problem.clip(z - d * d * H)) / d)
        for t in 0.5 ** np.arange(12):
            trial = target if t == 1 else z + t * (target - z)
            H = problem.H(trial)
            after = np.linalg.norm((trial - problem.clip(trial - d * d * H)) / d)
            if np.isfinite(H).all() and (after < merit or problem.affine or best.solved):
                break
        else:
            return best
        # Far from the solution the relative residual stays near 1, while shrinking steps show progress.
        before, length = length, largest_entry(trial - z)
        if t == 1 and length < 0.9 * before < np.inf and residual > 1e-3 and not problem.affine:
            idle = 0
        z = trial
        if not problem.affine:
            linear = type(linear)(problem, z, effort)


class InteriorPoint:
    """Mehrotra's predictor-corrector method on H(z) = a − b, (z − lower)·a = (upper − z)·b = τ → 0.

    The gaps to both bounds lie end to end in `gaps`, and a and b in `duals`.
    """

    def __init__(self, linear: Linearisation) -> None:
        problem, d, z = linear.problem, linear.scale, linear.z
        lower, upper = problem.box
        self.problem, self.linear, self.free = problem, linear, lower < upper
        below, above = (np.flatnonzero(np.isfinite(bound) & self.free) for bound in problem.box)
        self.where = np.concatenate([below, above])
        self.sign = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self.damping = 0.0

        # One damped Newton step shows the size of the solution, and so how far inside to start.
        H = problem.H(z)
        move = linear.solve(d**-2, self.free, -H, 1e-2)
        depth = max(largest_entry(move / d), 1e-8)
        depth = depth if depth < np.inf else 1.0
        start = float(np.linalg.norm((d * H)[self.free]))
        for shrink in 0.25 ** np.arange(30):
            margin = np.minimum(shrink * depth * d, 0.25 * (upper - lower))
            self.z = np.minimum(np.maximum(z, lower + margin), upper - margin)
            self.H = problem.H(self.z)
            size = np.linalg.norm((d * self.H)[self.free])
            if size <= 100 * (start + depth * len(z) ** 0.5) or (problem.affine and size < np.inf):
                break
        self.gaps = self.sign * (self.z[self.where] - np.concatenate([lower[below], upper[above]]))
        self.gaps = np.maximum(self.gaps, margin[self.where])
        depth = max(depth * shrink, largest_entry((d * self.H)[self.free]))
        self.duals = depth * depth / self.gaps

    def _gather(self, values: Floats) -> Floats:
        return np.bincount(self.where, values, len(self.z))  # type: ignore[return-value]

    def _direction(self, target: Floats | float) -> tuple[Floats, Floats, Floats, float]:
        """The Newton step towards gaps·duals = target, and the longest part of it that stays inside."""
        gaps, duals = self.gaps, self.duals
        shift = self._gather(duals / gaps) + (1e-12 + self.damping) / self.linear.scale**2
        move = self.linear.solve(shift, self.free, self._gather(self.sign * target / gaps) - self.H, 1e-5)
        widen = self.sign * move[self.where]
        lift = (target - duals * widen) / gaps - duals
        steepest = max((-widen / gaps).max(initial=0.0), (-lift / duals).max(initial=0.0))
        return move, widen, lift, 1 / max(steepest, 1e-3)

    def _imbalance(self, H: Floats, duals: Floats) -> float:
        return float(np.linalg.norm((self.linear.scale * (H - self._gather(self.sign * duals)))[self.free]))

    def step(self) -> float:
        """Take one step and return its length as a part of Newton's, which is 0 on failure."""
        problem, gaps, duals = self.problem, self.gaps, self.duals
        if not problem.affine:
            self.linear = type(self.linear)(problem, self.z, self.linear.effort)
        self.linear.effort.steps += 1
        move, widen, lift, room = self._direction(0.0)
        imbalance, tau = self._imbalance(self.H, duals), 0.0
        if len(gaps):
            t, tau = min(room, 1.0), gaps @ duals / len(gaps)
            sigma = min(1.0, ((gaps + t * widen) @ (duals + t * lift) / len(gaps) / tau) ** 3)
            sigma = max(sigma, 1e-4 if problem.affine else 0.1)
            plain = not problem.affine or t < 0.1
            move, widen, lift, room = self._direction(sigma * tau - (0.0 if plain else widen * lift))
            if room < 0.1:
                move, widen, lift, room = self._direction(max(sigma, 0.5) * tau)
        first = min(1.0, 0.99 * room)
        for t in first * 0.5 ** np.arange(25):
            z = problem.clip(self.z + t * move)
            H = problem.H(z)
            after = self._imbalance(H, duals + t * lift)
            if after <= max((1 - 0.1 * t) * imbalance, tau**0.5) or (problem.affine and after < np.inf):
                self.z, self.H, self.gaps, self.duals = z, H, gaps + t * widen, duals + t * lift
                break
        else:
            t = 0.0
        # A step that had to be cut hard came from a nearly singular matrix.
        self.damping = max(10 * self.damping, 1e-4) if t < 0.02 * first else 0.1 * self.damping
        return float(t)


def interior_newton(linear: Linearisation, limit: int) -> Attempt:
    """Follow the central path from near `linear.z`, and finish by active sets for exact zeros."""
    path, best, effort = InteriorPoint(linear), Attempt(linear.z), linear.effort
    polish_at, short, idle = 1e-4, 0, 0
    for _ in range(limit):
        if effort.spent or short > 6 or idle > (2 if best.solved else 25):
            break
        short = short + 1 if path.step() < 1e-3 else 0
        residual = kkt_residual(path.linear, path.z, path.H)
        idle = 0 if residual < 0.9 * best.residual or residual > 1e-2 else idle + 1
        best = best.or_better(Attempt(path.z, residual))
        if residual <= polish_at:
            polish_at = 1e-3 * residual
            polished = active_set_newton(type(linear)(path.problem, path.z, effort), 1e-9, 1)
            if polished.residual <= max(RESIDUAL_GOAL, 1e-2 * residual) and polished.solved:
                return polished
            best = best.or_better(polished)
        if best.residual <= RESIDUAL_GOAL:
            break
    return best


def newton_solve(
    problem: Conditions, z: Floats, effort: Effort, kinds: list[type[Linearisation]], limit: int = 80
) -> Attempt:
    """Active sets and then the interior-point method, with each kind of linear algebra in turn."""
    best = Attempt(z)
    for kind in kinds:
        linear, free = kind(problem, z, effort), kind is KrylovLinearisation
        # Short of the goal, a small residual may hide a large error. Only Krylov methods have that excuse.
        enough = RESIDUAL_ACCEPTED if free else 10 * RESIDUAL_GOAL
        best = best.or_better(active_set_newton(linear))
        if best.residual > enough and not (free and len(kinds) > 1 and len(problem.lower) < 700):
            best = best.or_better(interior_newton(linear, limit))
        if best.residual <= enough:
            break
    return best
