"""Gathers and segment sums along the last axis."""

from __future__ import annotations

import numpy as np

from gnepc.runtime.types import Floats, Ints


class Map:
    """For each row of one table, a row of another that has `extent` rows."""

    def __init__(self, rows: Ints, extent: int) -> None:
        self.rows, self.extent = rows, extent
        self._batched = rows[:0]

    def take(self, values: Floats) -> Floats:
        """`values[rows]`."""
        return values.take(self.rows, -1, None, "clip")  # "clip" skips the range check

    def sum(self, terms: Floats) -> Floats:
        """For each target row, the sum of the terms that map to it."""
        if terms.ndim == 1:
            return np.bincount(self.rows, terms, self.extent)  # type: ignore[return-value]
        runs = int(np.prod(terms.shape[:-1]))
        batched = self._batched
        if len(batched) < terms.size:
            batched = self._batched = (self.rows + self.extent * np.arange(runs)[:, None]).ravel()
        sums = np.bincount(batched[: terms.size], terms.ravel(), runs * self.extent)
        return sums.reshape(*terms.shape[:-1], self.extent)  # type: ignore[return-value]
