"""Dot products. Numba's own would load SciPy's BLAS."""

import numpy as np

from .jit import summing
from .types import Floats


@summing
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@summing
def dot_between(one: Floats, other: Floats, start: int, stop: int) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += one[i] * other[i]
    return total
