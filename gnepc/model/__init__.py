"""The model stage: from a syntax tree to a game with every name, set and datum resolved."""

from gnepc.model.build import build_model

__all__ = ["build_model"]
