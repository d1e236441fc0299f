"""The theory's assumptions, each reported as holds (proven), fails (refuted) or unknown."""

from __future__ import annotations

import numpy as np

from gnepc.analysis.assumptions import constants, convexity
from gnepc.analysis.assumptions.feasibility import feasible
from gnepc.analysis.assumptions.network import connected
from gnepc.analysis.assumptions.sharing import shared_constraints
from gnepc.analysis.assumptions.subject import Subject
from gnepc.analysis.results import Assumption, CostConstants, PenaltyConstants
from gnepc.derivatives.system import System
from gnepc.runtime.game import Game

__all__ = ["check_assumptions"]


def check_assumptions(
    system: System, game: Game, costs: CostConstants, penalties: PenaltyConstants
) -> tuple[Assumption, ...]:
    subject = Subject(system, game)
    with np.errstate(all="ignore"):
        own = convexity.convex_costs(subject, costs.nu)
        equalities, inequalities = (
            convexity.affine_equalities(subject),
            convexity.convex_inequalities(subject),
        )
        convex_set = equalities.status == inequalities.status == "holds"
        findings = (
            ("convex_costs", "Convex costs", own),
            ("strongly_monotone", "Strongly monotone F", constants.strongly_monotone(subject, costs.nu, own)),
            ("lipschitz", "Lipschitz F", constants.lipschitz(subject, costs.delta)),
            ("affine_equalities", "Affine equalities", equalities),
            ("convex_inequalities", "Convex inequalities", inequalities),
            ("convex_penalties", "Convex penalties", convexity.convex_penalties(subject)),
            ("lipschitz_penalty", "Lipschitz ∇p", constants.lipschitz_penalty(subject, penalties.L_p)),
            ("finite_noise", "Finite noise", constants.finite_noise(subject, costs)),
            ("shared_constraints", "Shared constraints", shared_constraints(subject)),
            ("feasible", "A feasible point", feasible(subject, convex_set)),
            ("connected", "A connected network", connected(subject)),
        )
    return tuple(Assumption(key=key, title=title, **vars(finding)) for key, title, finding in findings)
