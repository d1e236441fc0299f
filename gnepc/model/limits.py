"""The stated limits on a game. docs/language.md lists them."""

from __future__ import annotations

from gnepc.algebra.index import TooLarge

ROWS = 5_000_000
"""Elements of one set, or index tuples of one index list."""
CELLS = 50_000_000
"""Index values in all of a game's sets, index lists and subscripts together."""
LINKS = 8_000_000
"""Pairs of a formula's element and an agent or total that it reads, in the whole game."""
INTEGER = 2**53
"""Computed subscripts and the ends of ranges stay below this, where floats are still exact."""
EXPONENT = 100
"""The size of a constant exponent on an action or a random symbol."""
DEGREE = 100
"""The degree of a polynomial in actions and random symbols. A function's value counts as one more symbol."""
DEPTH = 100
"""Sums and named expressions, each inside the next."""
ERRORS = 20
"""Errors reported in one run."""

# Not limits: the sizes from which the model looks for a cheaper way to the same result.
JOIN_FROM = 4096
"""Pairs in a product, from which conditions are applied as joins."""
SEPARATE_FROM = 100_000
"""Terms in a sum, from which it is split into totals that its rows share."""


def check_rows(rows: int) -> None:
    if rows > ROWS:
        raise TooLarge(f"a table of {rows:,} rows, and the limit is {ROWS:,}")
