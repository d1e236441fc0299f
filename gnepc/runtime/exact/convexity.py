"""What is shown about a game's shape: by the compiler at the default parameters, or here from its matrix."""

from __future__ import annotations

from typing import Any

import numpy as np

from gnepc.runtime.equations import Equations
from gnepc.runtime.exact.layers import layers_of
from gnepc.runtime.exact.linear import matrix_of
from gnepc.runtime.game import Game


def _compiled_nu(game: Game, equations: Equations, penalised: bool) -> float:
    """The compiler's proven ν, if it covers every point that the problem allows; else −inf."""
    nu: Any = game.bounds.get("constants", {}).get("nu", {}) if equations is game.at() else {}
    if nu.get("basis") not in ("exact", "bound") or nu.get("value") is None:
        return -np.inf
    if region := nu.get("region"):
        # A missing side becomes NaN, which compares false.
        lower, upper = (np.array(region[side], np.float64) for side in ("lower", "upper"))
        if (penalised and not game.project) or ((equations.lower < lower) | (equations.upper > upper)).any():
            return -np.inf
    return float(nu["value"])


def _holds(game: Game, equations: Equations, key: str, penalised: bool) -> bool:
    """Whether the compiler has shown an assumption at every point that the problem allows."""
    entry = game.bounds.get("assumptions", {}).get(key, {}) if equations is game.at() else {}
    scopes = ["everywhere"] if penalised and not game.project else ["everywhere", "bounds"]
    return entry.get("status") == "holds" and entry.get("scope") in scopes


def convex_constraints(game: Game, equations: Equations, penalised: bool = False) -> bool:
    keys = ("affine_equalities", "convex_inequalities")
    return game.affine_constraints or all(_holds(game, equations, key, penalised) for key in keys)


def convex_penalties(game: Game, equations: Equations) -> bool:
    return _holds(game, equations, "convex_penalties", True)


def uniqueness_shown(game: Game, equations: Equations, penalised: bool) -> bool:
    """Whether F is strongly monotone and the constraints shared, so that convex ones leave one solution."""
    if game.one_sided:
        return False
    if _compiled_nu(game, equations, penalised) > 0:
        return True
    if not game.affine_F or (size := len(game.owner)) > 300:
        return False
    B = matrix_of(lambda v: equations.F_tangent(equations.start, v), size)
    if not (np.isfinite(B).all() and (B.diagonal() > 0).all()):
        return False
    d = B.diagonal() ** -0.5
    return bool(np.linalg.eigvalsh(d[:, None] * (B + B.T) * d)[0] > 1e-10)


def convex_costs(game: Game, equations: Equations, penalised: bool = False) -> bool:
    """Whether each cost is shown to be convex in its agent's own action."""
    if _compiled_nu(game, equations, penalised) >= 0 or _holds(game, equations, "convex_costs", penalised):
        return True
    if not game.affine_F:
        return False
    owner, w = game.owner, equations.start
    movable, counts = equations.lower < equations.upper, np.bincount(owner)
    if not (equations.F_diagonal(w)[movable] >= 0).all():
        return False
    if (most := int(counts.max())) == 1:
        return True
    colours = layers_of(game.network, len(w))
    if colours is None or most * len(w) > 10_000_000 or most * len(w) * colours.max() > 300_000_000:
        return False
    # One product gives one column of the own block of every agent in a layer.
    order, firsts = np.argsort(owner, kind="stable"), counts.cumsum() - counts
    rank, columns = np.empty_like(owner), np.zeros((most, len(w)))
    rank[order] = np.arange(len(w)) - firsts[owner[order]]
    units = (rank == np.arange(most)[:, None]) & movable
    for layer in range(colours.max() + 1):
        mine = (colours[owner] == layer) & movable
        columns[:, mine] = equations.F_tangent(w, 1.0 * (units & mine))[:, mine]
    for count in np.unique(counts[counts > 1]):
        blocks = columns[:count, order[firsts[counts == count, None] + np.arange(count)]].swapaxes(0, 1)
        d = np.abs(blocks.diagonal(axis1=1, axis2=2))
        d = np.where(d > 0, d, 1.0) ** -0.5
        if (
            not np.isfinite(blocks).all()
            or np.linalg.eigvalsh(d[..., None] * blocks * d[:, None]).min() < -1e-11
        ):
            return False
    return True
