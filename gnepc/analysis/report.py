"""The findings as one dictionary of strict-JSON values: `inspect --json`, and BOUNDS in the module."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from gnepc.analysis.assumptions import check_assumptions
from gnepc.analysis.constants import by_name, derive_costs, derive_penalties
from gnepc.analysis.prediction import Prediction, Predictor
from gnepc.analysis.results import Assumption, Constant
from gnepc.analysis.steps import StepBounds
from gnepc.derivatives.system import System
from gnepc.diagnostics import Diagnostic, warning
from gnepc.runtime.defaults import Settings, choose, excess_step
from gnepc.runtime.game import Game
from gnepc.runtime.methods import PENALTY_METHODS
from gnepc.runtime.scales import Scales, measure_scales
from gnepc.runtime.types import Floats

FORMAT = 1
PREDICTED_AT_ONCE = 120
"""The most actions for which compiling includes the predictions."""


@dataclass(frozen=True, eq=False)
class Analysis:
    report: dict[str, Any]
    warnings: tuple[Diagnostic, ...]
    assumptions: tuple[Assumption, ...]
    _game: Game
    _bounds: StepBounds
    _settings: Settings

    def full_report(self) -> dict[str, Any]:
        """The report, with the predictions that take too long to make while compiling a large game."""
        if len(self._game.owner) <= PREDICTED_AT_ONCE:
            return self.report
        return self.report | _by_method(self._game, self._bounds, self._settings, True)


@np.errstate(all="ignore")
def analyse(system: System, game: Game, rho: float | None = None, mu: float | None = None) -> Analysis:
    """`rho` and `mu` replace the file's options. `game` has no bounds yet."""
    options = system.model.options
    rho, mu = options.rho if rho is None else rho, options.mu if mu is None else mu
    costs, penalties = derive_costs(system, game), derive_penalties(system, game)
    assumptions = check_assumptions(system, game, costs, penalties)
    bounds = StepBounds(by_name(costs, penalties), assumptions, game.project)
    scales = _scales(system, game, bounds.constants, rho)
    constants = {name: _constant(constant) for name, constant in bounds.constants.items()}
    defaults = {
        "rho_from": "compiler" if rho is None else "given",
        "mu_from": "compiler" if mu is None else "given",
        "scales": _plain(asdict(scales), 6),
    }
    # The defaults are chosen by the module's own code, from the part of the report that it reads.
    sharp = {method: bounds.sharp(method, scales.rho) for method in PENALTY_METHODS}
    known = replace(game, bounds={"mu": mu, "constants": constants, "step_size": sharp, "defaults": defaults})
    equations = game.at()
    settings = choose(known, equations, False, None, None, rho, None)
    steps, undeclared = settings.mu, np.isnan(equations.steps)
    report = {
        "format": FORMAT,
        "game": game.name,
        "agents": len(steps),
        "dimension": len(game.owner),
        "method": settings.method,
        "rho": settings.rho,
        "mu": float((steps[undeclared] if undeclared.any() else steps).max()),
        "iterations": settings.iterations,
        "project": game.project,
        "steps": _plain({"min": steps.min(), "max": steps.max(), "t": 1 - steps.min() / steps.max()}),
        "constants": constants,
        "assumptions": {assumption.key: _assumption(assumption) for assumption in assumptions},
        "classical": _plain(bounds.conditions(settings.rho, steps)),
        **_by_method(game, bounds, settings, len(game.owner) <= PREDICTED_AT_ONCE),
        "defaults": defaults | {"notes": settings.warnings},
    }
    warnings = _failures(assumptions)
    given = steps if mu is not None else steps[~undeclared]
    if excess := excess_step(known, settings.method, settings.rho, given):
        warnings.append(warning(excess, hint="lower the step or rho, or leave the step to the compiler"))
    return Analysis(report, tuple(warnings), tuple(assumptions), game, bounds, settings)


def _scales(system: System, game: Game, constants: Mapping[str, Constant], rho: float | None) -> Scales:
    nu, ell, L_p = (constants[name] for name in ("nu", "ell", "L_p"))
    steady_costs = system.affine_Q and nu.value is not None and ell.value is not None
    steady_penalty = system.affine_constraints and L_p.value is not None and L_p.region is None
    costs = (nu.number, ell.number) if steady_costs else None
    return measure_scales(game, game.at(), rho, costs, L_p.number if steady_penalty else None)


@np.errstate(all="ignore")
def _by_method(game: Game, bounds: StepBounds, settings: Settings, predicting: bool) -> dict[str, Any]:
    """The step-size bounds and the predictions."""
    predictor, rho = Predictor(game, game.at()), settings.rho
    step_size, prediction = {}, {}
    for method in PENALTY_METHODS:
        if predicting:
            found = predictor.predict(method, settings.mu, rho)
        else:
            found = Prediction(reason=predictor.refusal(method) or "for a game this large, see gnepc inspect")
        force = None if found.bias is None else float(np.linalg.norm(game.at().F(predictor.penalised(rho).w)))
        step_size[method] = _plain(bounds.entry(method, rho, settings.mu, found, force))
        prediction[method] = _plain(found.entry())
    return {"step_size": step_size, "prediction": prediction}


def _failures(assumptions: Sequence[Assumption]) -> list[Diagnostic]:
    return [
        warning(
            f"assumption fails ({assumption.title}): {assumption.reason}", assumption.span, assumption.advice
        )
        for assumption in assumptions
        if assumption.status == "fails"
    ]


def _plain(entries: Mapping[str, Any], digits: int = 17) -> dict[str, Any]:
    """Python's own numbers, and None for those that are not finite. Estimates keep fewer digits."""
    return {
        name: _number(value, digits) if isinstance(value, float) else value for name, value in entries.items()
    }


def _number(value: float, digits: int = 17) -> float | None:
    return float(f"{value:.{digits}g}") if math.isfinite(value) else None


def _constant(constant: Constant) -> dict[str, Any]:
    value, region = constant.value, constant.region
    return {
        "value": None if value is None else np.asarray(value, np.float64).tolist(),
        "basis": constant.basis,
        "reason": constant.reason,
        "region": None if region is None else {"lower": _side(region[0]), "upper": _side(region[1])},
    }


def _side(bounds: Floats) -> float | list[float | None] | None:
    return (
        _number(bounds[0]) if (bounds == bounds[0]).all() else [_number(bound) for bound in bounds.tolist()]
    )


def _assumption(assumption: Assumption) -> dict[str, Any]:
    entry = {name: getattr(assumption, name) for name in ("title", "status", "scope", "reason", "advice")}
    return entry | {"witness": assumption.witness and _plain(assumption.witness)}
