"""The conditions of the penalised equilibrium w*(ρ)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gnepc.runtime.equations import Equations
from gnepc.runtime.exact.conditions import Conditions, Rows, evaluation_weight, game_conditions, probe_vectors
from gnepc.runtime.game import Game
from gnepc.runtime.types import Floats, Ints


def penalised_conditions(game: Game, equations: Equations, rho: float) -> Conditions:
    """F + ρ∇p = 0, inside the action bounds where the game projects."""
    eq, everywhere = equations, np.full(len(game.owner), np.inf)
    return Conditions(
        lambda w: eq.F(w) + rho * eq.penalty_gradient(w),
        lambda w, v: eq.F_tangent(w, v) + rho * eq.penalty_tangent(w, v),
        lambda w: eq.F_diagonal(w) + rho * ((w < eq.lower) | (w > eq.upper)),
        False,
        eq.lower if game.project else -everywhere,
        eq.upper if game.project else everywhere,
        weight=evaluation_weight(game),
    )


def _bounds_as_rows(problem: Conditions) -> Conditions:
    below, above = np.flatnonzero(np.isfinite(problem.lower)), np.flatnonzero(np.isfinite(problem.upper))
    rows, count, size = problem.rows, len(problem.rows.equality), len(problem.lower)
    lower, upper = problem.lower[below], problem.upper[above]

    def force(w: Floats, lam: Floats) -> Floats:
        value = rows.force(w, lam[..., :count])
        value[..., below] -= lam[..., count : count + len(below)]
        value[..., above] += lam[..., count + len(below) :]
        return value

    widened = Rows(
        np.concatenate([rows.equality, np.zeros(len(below) + len(above), np.bool_)]),
        rows.affine,
        lambda w: np.concatenate([rows.values(w), lower - w[..., below], w[..., above] - upper], axis=-1),
        lambda w, v: np.concatenate([rows.tangent(w, v), -v[..., below], v[..., above]], axis=-1),
        force,
        lambda w, lam, v: rows.force_tangent(w, lam[..., :count], v),
    )
    return replace(problem, rows=widened, lower=np.full(size, -np.inf), upper=np.full(size, np.inf))


def _bounds_as_springs(problem: Conditions, rho: float) -> Conditions:
    """A diagonal is what a matrix-free preconditioner can undo. Unlike rows, it needs curved costs."""
    lower, upper, everywhere = problem.lower, problem.upper, np.full(len(problem.lower), np.inf)

    def stiffness(w: Floats) -> Floats:
        return np.where((w < lower) | (w > upper), rho, 0.0)

    return Conditions(
        lambda w: problem.F(w) + rho * (w - np.clip(w, lower, upper)),
        lambda w, v: problem.F_tangent(w, v) + stiffness(w) * v,
        lambda w: problem.F_diagonal(w) + stiffness(w),
        False,
        -everywhere,
        everywhere,
        problem.rows,
        problem.weight,
    )


def elastic_conditions(game: Game, equations: Equations, live: Ints, rho: float) -> Conditions:
    """The same for the usual penalties, as the constraints g ≤ λ/ρ and h = η/2ρ.

    Unlike F + ρ∇p, whose condition number grows with ρ, this is no harder than the equilibrium itself.
    """
    problem = game_conditions(game, equations, live)
    if not game.project and np.isfinite([problem.lower, problem.upper]).any():
        springs = len(game.owner) > 300 and (equations.F_diagonal(equations.start) != 0).all()
        problem = _bounds_as_springs(problem, rho) if springs else _bounds_as_rows(problem)
    give = np.where(problem.rows.equality, 0.5, 1.0) / rho
    return replace(problem, pull=np.concatenate([np.zeros(len(game.owner)), give]))


def usual_penalties(game: Game, equations: Equations, live: Ints) -> bool:
    """Whether ∇p is that of max(g, 0)²/2 and h², judged at points from very near to very far."""
    problem = game_conditions(game, equations, live)
    rows = problem.rows if game.project else _bounds_as_rows(problem).rows
    w = equations.start + np.array([[1e-3], [1.0], [1e9]]) * probe_vectors(3, len(game.owner))
    w = np.concatenate([w, 2 * equations.start - w])
    values = rows.values(w)
    usual = rows.force(w, np.where(rows.equality, 2 * values, np.maximum(values, 0.0)))
    usual, actual = np.nan_to_num(usual), np.nan_to_num(equations.penalty_gradient(w))
    return bool((np.abs(usual - actual) <= 1e-9 * np.abs(actual).max(axis=1, keepdims=True)).all())
