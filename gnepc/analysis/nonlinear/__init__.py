"""The constants of games that are not affine: proven by interval arithmetic, or else estimated."""

from gnepc.analysis.nonlinear.costs import cost_constants
from gnepc.analysis.nonlinear.penalties import penalty_constants

__all__ = ["cost_constants", "penalty_constants"]
