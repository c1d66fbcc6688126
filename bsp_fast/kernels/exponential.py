"""An exponential that vectorises. Numba compiles `math.exp` to a call, which takes several times as long in a loop."""

import math

import numpy as np

from .jit import helper
from .types import Floats

_LEAST = -700.0  # anything lower gives 0, short of the slow subnormal numbers
_PER_LOG_2 = 1 / math.log(2)
_LOG_2_HEAD = 45426 / 65536  # so few bits that its multiples are exact
_LOG_2_TAIL = 1.4286068203094173e-06  # the rest of log 2
_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))  # the next term is below 1e-17
_EXPONENT_BIAS = 1023  # of a float64, whose exponent stands above
_FRACTION_BITS = 52  # this many bits


@helper
def exponentiate(values: Floats) -> None:
    """Replace each value x, which is at most 700, by e^x to within rounding.

    With m the whole number nearest x / log 2, it is 2^m e^r, and r is small enough for Taylor's series.
    """
    for i in range(len(values)):
        x = values[i]
        m = np.rint(x * _PER_LOG_2) if x >= _LEAST else 0.0
        r = (x - m * _LOG_2_HEAD) - m * _LOG_2_TAIL
        series = 0.0
        for coefficient in _SERIES:
            series = series * r + coefficient
        two_to_the_m = np.int64((np.int64(np.int32(m)) + _EXPONENT_BIAS) << _FRACTION_BITS).view(np.float64)
        values[i] = 0.0 if x < _LEAST else series * two_to_the_m
