"""Which step-size bounds a game's assumptions allow, and what they promise at the chosen steps."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnepc.analysis.prediction import Prediction
from gnepc.analysis.results import Assumption, Constant
from gnepc.analysis.theorems import Classical, contraction, sharp_msd
from gnepc.runtime.methods import sharp_step
from gnepc.runtime.types import Floats

NEEDED = (
    "strongly_monotone",
    "lipschitz",
    "affine_equalities",
    "convex_inequalities",
    "convex_penalties",
    "lipschitz_penalty",
    "shared_constraints",
    "finite_noise",
)
CLASSICAL, SHARP = ("nu", "delta", "alpha", "delta_p"), ("nu", "ell", "L_p")


@dataclass(frozen=True)
class StepBounds:
    constants: Mapping[str, Constant]
    assumptions: Sequence[Assumption]
    project: bool

    def obstacle(self, names: Sequence[str]) -> str:
        """Why a bound made of these constants cannot be stated; empty if it can."""
        for assumption in self.assumptions:
            if assumption.key in NEEDED and assumption.status == "fails":
                return f"no step size is proven, since an assumption fails: {assumption.title}"
        nu = self.constants["nu"]
        if nu.value is not None and nu.number <= 0:
            return "no step size is proven, since F is not shown to be strongly monotone"
        missing = [name for name in names if self.constants[name].value is None]
        return f"no step size is proven, since {missing[0]} is infinite or unknown" if missing else ""

    def doubt(self, names: Sequence[str]) -> str:
        """Why it is no proof; empty if it is one."""
        if guessed := [name for name in names if not self.constants[name].proven]:
            return f"it rests on an estimate of {', '.join(guessed)}"
        unchecked = [a.title for a in self.assumptions if a.key in NEEDED and a.status == "unknown"]
        return f"it rests on an assumption that is not confirmed: {unchecked[0]}" if unchecked else ""

    def basis(self, names: Sequence[str]) -> str:
        return "none" if self.obstacle(names) else "estimate" if self.doubt(names) else "bound"

    def theorems(self, rho: float, steps: Floats) -> Classical | None:
        if self.obstacle(CLASSICAL):
            return None
        nu, delta, alpha, delta_p = (self.constants[name].number for name in CLASSICAL)
        return Classical(nu, delta, alpha, rho * delta_p, float(1 - steps.min() / steps.max()))

    def conditions(self, rho: float, steps: Floats) -> dict[str, float | None]:
        """The classical theorems need t below `t_limit`, and for ATP and PTA ρ above `rho_limit`."""
        if (theorems := self.theorems(rho, steps)) is None:
            return {"t_limit": None, "rho_limit": None}
        delta_p = self.constants["delta_p"].number
        return {"t_limit": theorems.t_limit, "rho_limit": theorems.reach() / delta_p if delta_p else None}

    def sharp(self, method: str, rho: float) -> dict[str, Any]:
        entry: dict[str, Any] = {
            "sharp": None,
            "sharp_reason": self.obstacle(SHARP) or self.doubt(SHARP),
            "basis": self.basis(SHARP),
            "region": any(self.constants[name].region is not None for name in (*SHARP, *CLASSICAL)),
        }
        if not self.obstacle(SHARP):
            entry["sharp"] = sharp_step(method, self.constants["ell"].number, self._pull(rho))
        return entry

    def entry(
        self, method: str, rho: float, steps: Floats, at: Prediction, force: float | None
    ) -> dict[str, Any]:
        """All that the report says of one method. `force` is ‖F(w*(ρ))‖."""
        theorems, mu = self.theorems(rho, steps), float(steps.max())
        entry: dict[str, Any] = {
            "classical": theorems and theorems.step(method),
            "classical_reason": self._classical_reason(method, rho, steps),
            "classical_basis": self.basis(CLASSICAL) if theorems and theorems.step(method) else "none",
            **self.sharp(method, rho),
            **dict.fromkeys(("contraction", "sharp_msd", "classical_msd", "classical_bias")),
        }
        if method != "sg":
            entry["classical_noiseless"] = theorems and theorems.step(method, noisy=False)
        alpha, beta = self.constants["alpha"], self.constants["beta"]
        size = max((float(np.linalg.norm(point)) for point in at.points), default=math.nan)
        bounded = bool(at.points) and alpha.proven and beta.proven
        if entry["sharp"]:
            given = (method, self.constants["nu"].number, self.constants["ell"].number, self._pull(rho))
            entry["contraction"] = contraction(*given, float(steps.min()), mu)
            if bounded:
                noise = alpha.number * size * size + beta.number
                entry["sharp_msd"] = sharp_msd(*given, float(steps.min()), mu, noise)
        if theorems and bounded:
            entry["classical_msd"] = theorems.msd(method, mu, beta.number, size)
        if theorems and force is not None and not self.project:
            entry["classical_bias"] = theorems.bias(method, mu, force)
        return entry

    def _pull(self, rho: float) -> float:
        return rho * self.constants["L_p"].number

    def _classical_reason(self, method: str, rho: float, steps: Floats) -> str:
        if (theorems := self.theorems(rho, steps)) is None:
            return self.obstacle(CLASSICAL)
        if theorems.nu_1 <= 0:
            return (
                f"the steps differ by t = {theorems.t:.3g}, and the theorem needs t < {theorems.t_limit:.3g}"
            )
        if theorems.step(method) is None:
            return f"the theorem needs rho > {self.conditions(rho, steps)['rho_limit']:.4g}"
        return self.doubt(CLASSICAL)
