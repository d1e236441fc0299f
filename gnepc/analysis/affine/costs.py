"""ν, δ, α, β and ℓ for F(w) = Bw + b."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gnepc.algebra.arrays import Blocks, Random, Table, walk
from gnepc.algebra.build import define, value
from gnepc.algebra.calculus import gradient, tangent
from gnepc.algebra.evaluate import Evaluator
from gnepc.algebra.index import TooLarge
from gnepc.algebra.means import Means, NoMean
from gnepc.analysis.jacobian import jacobian_at
from gnepc.analysis.matrix import Matrix
from gnepc.analysis.results import Constant, CostConstants
from gnepc.analysis.spectrum import (
    gram,
    is_dense,
    largest_eigenvalue,
    largest_ratio,
    number,
    smallest_eigenvalue,
    spectral_norm,
)
from gnepc.derivatives.system import System
from gnepc.runtime.game import Game

QUADRATURE = "from a quadrature rule"


@dataclass(frozen=True)
class _Noise:
    """E‖s(w)‖² = wᵀCw + 2cᵀw + β₀."""

    C: Matrix
    largest: Constant
    """λ_max(C)."""
    cross: float
    """‖c‖."""
    floor: Constant
    """β₀."""


def affine_cost_constants(system: System, game: Game) -> CostConstants:
    """Raises `TooLarge` where even a sum of sparse and low-rank matrices cannot hold B."""
    # A slope that reads no random symbol is known exactly, whatever it took to average the rest of Q.
    plain = (system.estimated or bool(system.unknown)) and system.affine_Q and not _has_random_slope(system)
    B = jacobian_at(system.Q if plain else system.F, np.ones(len(game.owner)))
    if not B.is_finite:
        return CostConstants(*[Constant(None, "none", _missing(system, "the slope of F"))] * 5)
    nu, delta = smallest_eigenvalue(B), spectral_norm(B)
    nu, delta = replace(nu, witness=nu.witness if number(nu) <= 0 else None), replace(delta, witness=None)
    if system.estimated and not plain:
        nu, delta = (replace(found, basis="estimate", reason=QUADRATURE) for found in (nu, delta))
    noise = _noise(system, game) if system.affine_Q else None
    if noise is None:
        from gnepc.analysis.nonlinear import cost_constants

        return replace(cost_constants(system, game), nu=nu, delta=delta)
    return CostConstants(nu, delta, *_covering_pair(noise), _cocoercivity(B, nu, delta, noise))


def _has_random_slope(system: System) -> bool:
    return any(isinstance(leaf, Random) for block in tangent(system.Q) for leaf in block.leaves)


def _missing(system: System, what: str) -> str:
    if system.unknown:
        return f"{what} depends on the distribution of {', '.join(system.unknown)}, which is not given"
    return f"{what} is not a finite number"


def _is_estimate(blocks: Blocks) -> bool:
    return any(isinstance(array, Table) and array.estimate for array in walk(blocks))


def _noise(system: System, game: Game) -> _Noise | None:
    """None where the variance of Q has no formula."""
    zero, means = np.zeros(len(game.owner)), Means()
    try:
        power = tuple(define("power", Q.space, means.variance(value(Q), Q.space)) for Q in system.Q)
        slope = gradient(power, [action.variable for action in system.model.actions])
        C = jacobian_at(slope, zero + 1) * 0.5
    except (NoMean, TooLarge):
        return None
    at_zero = Evaluator(w=zero)
    additive = not _has_random_slope(system)
    if additive or (C.is_finite and not C.entries):
        C = Matrix.of(C.sparse[:0].T @ C.sparse[:0])
        largest = Constant(0.0, "exact", "the noise does not grow with w")
    elif not C.is_finite:
        largest = Constant(None, "none", _missing(system, "the noise"))
    elif _is_estimate(slope):
        largest = Constant(max(number(largest_eigenvalue(C)), 0.0), "estimate", QUADRATURE)
    else:
        found = largest_eigenvalue(C)
        largest = Constant(max(number(found), 0.0), found.basis, found.reason)
    total = float(at_zero.vector(power).sum())
    if not math.isfinite(total):
        floor = Constant(None, "none", _missing(system, "the noise"))
    elif _is_estimate(power):
        floor = Constant(max(total, 0.0), "estimate", QUADRATURE)
    else:
        floor = Constant(max(total, 0.0), "exact", "the variance of Q at w = 0")
    return _Noise(C, largest, 0.0 if additive else float(np.linalg.norm(at_zero.vector(slope))) / 2, floor)


def _covering_pair(noise: _Noise) -> tuple[Constant, Constant]:
    """α and β. With r = ‖c‖/(λ_max(C)·β₀)^½ ≤ 1, raising both by the factor 1 + r covers 2cᵀw."""
    alpha, beta = noise.largest, noise.floor
    if alpha.value is None or beta.value is None or not math.isfinite(noise.cross):
        unknown = alpha if alpha.value is None else Constant(None, "none", beta.reason)
        return (alpha if alpha.value == 0 else unknown), unknown
    scale = math.sqrt(number(alpha)) * math.sqrt(number(beta))
    if noise.cross <= 1e-12 * scale or not scale:
        return alpha, beta
    factor = 1 + min(noise.cross / scale, 1.0)
    reason = "raised to cover the correlation between the noise's slope and its intercept"
    proven = alpha.proven and beta.proven
    return (
        Constant(factor * number(alpha), "bound" if proven else "estimate", reason),
        Constant(factor * number(beta), "bound" if proven else "estimate", reason),
    )


def _cocoercivity(B: Matrix, nu: Constant, delta: Constant, noise: _Noise) -> Constant:
    """ℓ, the largest generalised eigenvalue of (BᵀB + C, (B + Bᵀ)/2)."""
    if number(nu) <= 0:
        return Constant(None, "none", "F is not shown to be strongly monotone")
    if noise.largest.value is None:
        return noise.largest
    scale = B.magnitude
    B, C = B * (1 / scale), noise.C * (1 / scale) * (1 / scale)
    low, high, spread = number(nu) / scale, number(delta) / scale, number(noise.largest) / scale / scale
    skew = 0.0 if (symmetric := _is_symmetric(B)) else number(spectral_norm(B + B.T * -1.0)) / 2
    # With S the symmetric part of B: ‖Bx‖ ≤ ‖Sx‖ + ‖(B − S)x‖ ≤ (δ^½ + ‖B − S‖/ν^½)·(xᵀSx)^½.
    mean_part = min(high**2 / low, (math.sqrt(high) + skew / math.sqrt(low)) ** 2)
    if symmetric and not spread:
        found = Constant(high, delta.basis, "equal to δ, as B is symmetric and the noise has no slope")
    else:
        bound = (mean_part + spread / low) * (1 + 1e-8)
        try:
            found = largest_ratio(lambda: gram(B) + C, B, bound)
        except np.linalg.LinAlgError:
            found = Constant(bound, "bound", "from the other constants")
        if number(found) >= bound and spread / low > mean_part / 4 and not is_dense(B):
            found = largest_ratio(lambda: C, B, spread / low * (1 + 1e-8))
            found = replace(found, value=(number(found) + mean_part) * (1 + 1e-8), basis="bound")
    if not math.isfinite(ell := number(found) * scale):
        return Constant(None, "none", "it is too large for floating point")
    if not (nu.proven and delta.proven and noise.largest.proven):
        return Constant(ell, "estimate", "from estimates of the other constants")
    return Constant(ell, found.basis, found.reason)


def _is_symmetric(B: Matrix) -> bool:
    """To rounding error in each entry, which no scaling of the actions changes."""
    plain = B.expanded()
    parts = [(plain.sparse, plain.sparse.T.tocsr())]
    if plain.hubs:
        ratio = abs(plain.left).sum(axis=0) / abs(plain.right).sum(axis=1)
        parts.append((plain.left.T.tocsr(), plain.right.multiply(ratio[:, None]).tocsr()))
    return all(((abs(a - b) - 1e-13 * abs(a)).data <= 0).all() for a, b in parts)
