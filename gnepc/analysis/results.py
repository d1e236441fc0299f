"""What the analysis finds, each finding with the ground it rests on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from gnepc.diagnostics import Span
from gnepc.runtime.types import Floats

Basis: TypeAlias = Literal["exact", "bound", "estimate", "none"]
Scope: TypeAlias = Literal["everywhere", "bounds", "region"]


@dataclass(frozen=True)
class Constant:
    value: float | Floats | None
    """None where it is infinite or unknown. γ has one value for each agent."""
    basis: Basis
    reason: str = ""
    """How the value was found, or why there is none."""
    region: tuple[Floats, Floats] | None = None
    """The box (lower, upper) on which the value holds; None where it holds for every w."""
    witness: Floats | None = None
    """A point that attains the value, or shows that there is none."""

    @property
    def number(self) -> float:
        """The value, where it is known to be one number."""
        assert self.value is not None
        return float(self.value)

    @property
    def proven(self) -> bool:
        return self.basis in ("exact", "bound")


@dataclass(frozen=True)
class CostConstants:
    nu: Constant
    delta: Constant
    alpha: Constant
    beta: Constant
    ell: Constant


@dataclass(frozen=True)
class PenaltyConstants:
    gamma: Constant
    L_p: Constant


@dataclass(frozen=True)
class Finding:
    status: Literal["holds", "fails", "unknown"]
    reason: str
    advice: str = ""
    witness: dict[str, float] | None = None
    """Actions by name; for a large game, the entries that matter most."""
    span: Span | None = None
    scope: Scope = "everywhere"
    """Where it holds: for every w, within the action bounds, or on a smaller box."""


@dataclass(frozen=True, kw_only=True)
class Assumption(Finding):
    key: str
    """Its name in the JSON report."""
    title: str
