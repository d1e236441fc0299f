"""Model → system: each agent's own gradient, its mean, the penalty and the constraint forces."""

from gnepc.derivatives.derive import derive
from gnepc.derivatives.system import System

__all__ = ["System", "derive"]
