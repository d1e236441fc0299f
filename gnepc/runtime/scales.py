"""Estimates of a game's stiffness, speed and noise near its equilibrium, from which defaults are chosen."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gnepc.runtime.equations import Equations
from gnepc.runtime.game import Game
from gnepc.runtime.learning.sampling import draw_symbol, symbol_generators
from gnepc.runtime.types import Floats

WHOLE_JACOBIAN = 200
"""The most actions for which the Jacobian is formed; beyond that, a Krylov space stands in for all of w."""
# The default run's errors, as shares of ‖w*‖. The noise is measured two standard deviations above its mean.
GAP_SHARE, BIAS_SHARE, NOISE_SHARE, START_SHARE = 0.007, 0.005, 0.018, 0.003


@dataclass(frozen=True)
class Scales:
    ell: float
    L_p: float
    coupling: float
    """‖∇g‖², which sets the pace of the multipliers."""
    rate: float
    """Errors shrink by about 1 − μ·rate in an iteration."""
    folds: float
    """How many factors of e lie between the start and a good answer."""
    monotone: bool
    """Whether F is strongly monotone near the equilibrium; if not, `rate` is a guess."""
    rho: float
    noise_step: float | None
    bias_step: float | None
    """The largest μ at which the noise and the bias keep to their shares; None where there is no limit."""
    ground: str
    """What the numbers rest on. It completes "mu = 0.01 …"."""


def sharp_step(method: str, ell: float, pull: float) -> float:
    """The sharp bound on μ_max, where `pull` is ρ·L_p."""
    return 2 / (ell + pull if method == "sg" else max(ell, pull))


def two_digits(value: float) -> float:
    """Rounded down to two significant digits."""
    mantissa, exponent = f"{value:.6e}".split("e")
    return float(f"{mantissa[:3]}e{exponent}")


def known_samples(game: Game, equations: Equations, count: int) -> list[Floats]:
    """The same `count` realisations in every call, for a game whose distributions are all given."""
    symbols = zip(game.randoms, equations.arguments, symbol_generators(game, 0), strict=True)
    return [draw_symbol(symbol, arguments, rng, (count,)) for symbol, arguments, rng in symbols]


def measure_scales(
    game: Game, equations: Equations, rho: float | None, known: tuple[float, float, float] | None = None
) -> Scales:
    """`known` gives ν, ℓ and L_p where they do not depend on w, which saves estimating them."""
    with np.errstate(all="ignore"):
        probe = _Probe(game, equations, known)
        start = probe.inside(equations.start)
        _, ell, L_p = probe.stiffness(start)
        if not math.isfinite(ell):
            ground = "is a guess, since the slope of F is unknown (give mu to replace it)"
            return Scales(1e3, L_p, L_p, 1.0, 5.0, False, rho or 10.0, None, None, ground)
        soft = ell / L_p if L_p else 1.0  # up to this ρ the penalty costs no speed
        anchor = probe.settle(start, soft, ell)
        path = [probe.stiffness(start + share * (anchor - start)) for share in probe.shares]
        nu, ell, L_p = (
            path[-1][0],
            float(np.nanmax([ell, *(at[1] for at in path)])),
            max(at[2] for at in path),
        )
        distance = float(np.linalg.norm(anchor - start))
        size = max(float(np.linalg.norm(anchor)), distance / 10) or 1.0
        if rho is None:
            rho = two_digits(max(ell / L_p, probe.gap(anchor, soft) / (GAP_SHARE * size))) if L_p else 1.0
        force = probe.force(anchor) if L_p else 0.0
        rate, noise = probe.response(anchor, rho, nu, force / (distance or 1.0))
        return Scales(
            ell=ell,
            L_p=L_p,
            coupling=probe.coupling(anchor),
            rate=rate if rate > 0 else ell / 1e3,
            folds=math.log(max(distance / size, 1.0) / START_SHARE),
            monotone=bool(rate > 0),
            rho=rho,
            noise_step=(NOISE_SHARE * size) ** 2 / noise
            if noise > 0
            else 0.02 / ell
            if game.unknown
            else None,
            bias_step=BIAS_SHARE * size / force if force > 1e-9 * ell * size else None,
            ground="comes from the slopes near the equilibrium",
        )


def _krylov_basis(apply: Callable[[Floats], Floats], size: int) -> Floats:
    """Orthonormal rows that span the directions in which `apply` is largest and smallest."""
    if size <= WHOLE_JACOBIAN:
        return np.eye(size)
    basis = np.zeros((min(24, max(8, 2_000_000 // size)), size))
    vector = np.random.default_rng(0).standard_normal(size)
    for row in range(len(basis)):
        before = np.linalg.norm(vector)
        for _ in range(2):
            vector -= basis[:row] @ vector @ basis[:row]
        if not np.linalg.norm(vector) > 1e-10 * before:
            return basis[:row]
        basis[row] = vector / np.linalg.norm(vector)
        vector = apply(basis[row])
    return basis


def _operator_norm(apply: Callable[[Floats], Floats], size: int) -> float:
    images = np.nan_to_num(apply(_krylov_basis(apply, size)), posinf=0.0, neginf=0.0)
    return float(np.sqrt(np.linalg.eigvalsh(images @ images.T)[-1]))


class _Probe:
    """Local measurements of one game."""

    def __init__(self, game: Game, equations: Equations, known: tuple[float, float, float] | None) -> None:
        self.game, self.equations, self.known, self.size = game, equations, known, len(game.owner)
        self.small = self.size <= WHOLE_JACOBIAN
        self.shares = (0.25, 0.5, 0.75, 1.0) if self.small and not game.affine_F else (1.0,)
        widest = max(self.size, sum(symbol.block.size for symbol in game.randoms))
        self.count = min(256, max(2, 400_000 // widest))
        self.sample = known_samples(game, equations, self.count) if game.randoms and not game.unknown else []
        self.exact = False
        """Whether `settle` found the equilibrium itself, rather than a rough penalised one."""

    def clip(self, w: Floats) -> Floats:
        return np.clip(w, self.equations.lower, self.equations.upper) if self.game.project else w

    def inside(self, w: Floats) -> Floats:
        """The point, or one nearby where F has a finite slope."""
        lower, upper = self.equations.lower, self.equations.upper
        for shift in (0.0, 0.01, 1.0):
            step = np.minimum(shift * np.maximum(np.abs(w), 1.0), (upper - lower) / 2)
            moved = np.where(w + step <= upper, w + step, w - step)
            if np.abs(self.equations.F_tangent(moved, np.ones(self.size))).max() < 1e50:
                return moved
        return w

    def stiffness(self, w: Floats) -> tuple[float, float, float]:
        """ν, ℓ and L_p at w."""
        if self.known:
            return self.known
        equations = self.equations
        # Breaking every bound brings out the curvature of a custom penalty, and of the bounds themselves.
        low, high = equations.lower - 0.1, equations.upper + 0.1
        outside = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, w))
        L_p = max(
            self.coupling(w, bounds=not self.game.project),
            _operator_norm(lambda v: equations.penalty_tangent(w, v), self.size),
            _operator_norm(lambda v: equations.penalty_tangent(outside, v), self.size)
            if self.game.affine_constraints
            else 0.0,
        )
        return *self._cocoercivity(w), L_p

    def _cocoercivity(self, w: Floats) -> tuple[float, float]:
        basis = _krylov_basis(lambda v: self.equations.F_tangent(w, v), self.size)
        images = self.equations.F_tangent(w, basis)
        gram = images @ images.T
        if not np.isfinite(gram).all():
            return math.nan, math.nan
        gram += np.nan_to_num(self._noise_gram(w, basis), posinf=0.0, neginf=0.0)
        delta = math.sqrt(np.linalg.eigvalsh(gram)[-1])
        if not delta:  # linear costs: a step should cover a small part of the way
            return 0.0, 10 * float(np.linalg.norm(self.equations.F(w)) / max(np.linalg.norm(w), 1.0)) or 1.0
        values, vectors = np.linalg.eigh((basis @ images.T + images @ basis.T) / 2)
        nu = float(values[0]) if values[0] > 1e-12 * delta else 0.0
        scaled = vectors / np.sqrt(values if nu else np.maximum(values, delta / 20))
        return nu, float(np.linalg.eigvalsh(scaled.T @ gram @ scaled)[-1])

    def _noise_gram(self, w: Floats, basis: Floats) -> Floats:
        """E[B̃ᵀB̃] on the basis, where B̃ is the slope of the gradient noise."""
        gram, length = np.zeros((len(basis), len(basis))), 1e-5 * max(float(np.abs(w).max()), 1e-3)
        count = min(self.count, max(1, 1_000_000 // basis.size)) if self.sample else 0
        points = np.vstack([w, w + length * basis])
        mean = self.equations.F(points)
        for row in range(count):
            noise = self.equations.Q(points, [values[row] for values in self.sample]) - mean
            slopes = (noise[1:] - noise[0]) / length
            gram += slopes @ slopes.T / count
        return gram

    def coupling(self, w: Floats, bounds: bool = False) -> float:
        """The norm of the default penalty's Hessian with every constraint active, or of ∇gᵀ∇g alone."""
        equations = self.equations
        weights = np.isfinite(equations.constraints(w)) | bool(self.game.unknown)
        weights = weights * (1.0 + bounds * self.game.equality)
        bounded = bounds & (np.isfinite(equations.lower) | np.isfinite(equations.upper))
        return _operator_norm(
            lambda v: equations.force(w, weights * equations.constraints_tangent(w, v)) + bounded * v,
            self.size,
        )

    def settle(self, start: Floats, rho: float, ell: float) -> Floats:
        """The equilibrium of a small game; otherwise the end of a short noiseless run at a soft ρ."""
        equations, w = self.equations, start
        if self.game.unknown:
            return start
        for _ in range(min(500, max(25, 10_000_000 // self.size))):
            moved = self.clip(w - (equations.F(w) + rho * equations.penalty_gradient(w)) / (2 * ell))
            if not np.abs(moved).max() < 1e30:
                return start
            w = moved
        return self.inside(w)

    def gap(self, w: Floats, rho: float) -> float:
        """ρ·‖w*(ρ) − w*‖, which tends to a limit as ρ grows."""
        pull = float(np.linalg.norm(self.equations.penalty_gradient(w)))
        # 2p/‖∇p‖ is the distance to one broken constraint. Sliding along it adds about as much again.
        return 4 * rho * float(self.equations.penalty(w)[0]) / pull if pull > 0 else 0.0

    def force(self, w: Floats) -> float:
        """How hard the costs push against the penalties. Clipping takes its part without bias."""
        F, lower, upper = self.equations.F(w), self.equations.lower, self.equations.upper
        held = self.game.project & (((w <= lower) & (F > 0)) | ((w >= upper) & (F < 0)))
        return float(np.nan_to_num(np.linalg.norm(F[~held])))

    def response(self, w: Floats, rho: float, nu: float, drift: float) -> tuple[float, float]:
        """The slowest rate of decay, and a high value of the steady ‖w − w∞‖² for each unit of μ."""
        equations = self.equations
        noise = equations.Q(w, self.sample) - equations.F(w) if self.sample else np.zeros((1, self.size))
        noise = np.nan_to_num(noise, posinf=0.0, neginf=0.0)
        power = float(np.mean(np.sum(noise**2, axis=1)))
        if not self.small:
            typical = float(np.mean(np.sum(noise * equations.F_tangent(w, noise), axis=1))) / (power or 1.0)
            return nu, power / math.sqrt(nu * typical) / 2 if nu * typical > 0 else 0.0
        eye = np.eye(self.size)
        slope = equations.F_tangent(w, eye) + rho * equations.penalty_tangent(w, eye)
        if not np.isfinite(slope).all():
            return 0.0, 0.0
        values, vectors = np.linalg.eigh((slope + slope.T) / 2)
        strict = values[0] > 1e-12 * values[-1] > 0
        # Where constraints hold the flat directions, they are crossed at the speed of the force.
        rate = max(nu, min(float(values[0]), drift) / 4) if strict else nu
        # The steady covariance is about μ·K^(−½)·R·K^(−½)/2, for the slope K and the noise covariance R.
        spread = noise @ vectors / np.sqrt(np.maximum(values, rate or np.abs(values).max() / 1e3 or 1.0))
        covariance = spread.T @ spread / (2 * len(noise))
        return rate, float(np.trace(covariance) + 2 * math.sqrt(2) * np.linalg.norm(covariance))
