"""The learning methods by name, and the largest step that the penalty methods can take."""

SPLIT_METHODS = ("atp", "pta")
"""They follow the loss and the penalty in turn, which leaves a bias."""
PENALTY_METHODS = ("sg", *SPLIT_METHODS)
DUAL_METHODS = ("arrow-hurwicz", "tikhonov")
METHODS = (*PENALTY_METHODS, *DUAL_METHODS)


def sharp_step(method: str, ell: float, pull: float) -> float:
    """The sharp bound on μ_max, where `pull` is ρ·L_p."""
    return 2 / (ell + pull if method == "sg" else max(ell, pull))
