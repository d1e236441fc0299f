"""Functions of single numbers for the kernels. Like NumPy's, they pass a NaN on."""

from __future__ import annotations

import numpy as np
from numba import njit
from numpy.typing import NDArray

inlined = njit(forceinline=True, error_model="numpy", _nrt=False, no_cpython_wrapper=True)


@inlined
def at_least(t: float, bound: float) -> float:
    """One instruction, for a bound that is never NaN."""
    return bound if t < bound else t


@inlined
def at_most(t: float, bound: float) -> float:
    return bound if t > bound else t


@inlined
def clear(sums: NDArray[np.float64]) -> None:
    for i in range(len(sums)):
        sums[i] = 0.0
