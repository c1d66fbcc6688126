"""A dot product. Numba's own would load SciPy's BLAS."""

from .jit import summing
from .types import Floats


@summing
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
