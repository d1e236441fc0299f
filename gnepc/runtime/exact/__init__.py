"""Exact equilibria, fixed points and best responses. Nothing here warns; the public functions do."""
