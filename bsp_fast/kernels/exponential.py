"""Exponentials and logarithms that vectorise. Numba compiles those of `math` to calls, which are slow in a loop."""

import math

import numpy as np

from .jit import helper, inlined
from .types import Floats

_LEAST = -700.0  # anything lower gives 0, short of the slow subnormal numbers
_PER_LOG_2 = 1 / math.log(2)
_LOG_2_HEAD = 45426 / 65536  # so few bits that its multiples are exact
_LOG_2_TAIL = 1.4286068203094173e-06  # the rest of log 2
_SERIES = tuple(1 / math.factorial(power) for power in range(13, 0, -1))  # of (e^r − 1) / r, to below 1e-17
_ATANH_SERIES = tuple(2 / power for power in range(21, 2, -2))  # of (2 atanh(s) − 2s) / s³, in powers of s²
_EXPONENT_BIAS = 1023  # of a float64, whose exponent stands above
_FRACTION_BITS = 52  # this many bits
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def _exp_parts(x: float) -> tuple[float, float]:
    """2^m and e^r − 1, where e^x = 2^m e^r. m is the whole number nearest x / log 2, so r is small."""
    m = np.rint(x * _PER_LOG_2) if x >= _LEAST else 0.0
    r = (x - m * _LOG_2_HEAD) - m * _LOG_2_TAIL
    series = 0.0
    for coefficient in _SERIES:
        series = series * r + coefficient
    bits = np.int64((np.int64(np.int32(m)) + _EXPONENT_BIAS) << _FRACTION_BITS)
    return bits.view(np.float64), series * r


@helper
def exponentiate(values: Floats) -> None:
    """Replace each value x, which is at most 700, by e^x to within rounding."""
    for i in range(len(values)):
        two_to_the_m, growth = _exp_parts(values[i])
        values[i] = 0.0 if values[i] < _LEAST else two_to_the_m * (1 + growth)


@helper
def one_minus_exp(values: Floats) -> None:
    """Replace each value x, which is at most 700, by 1 − e^x to within rounding, however small that is."""
    for i in range(len(values)):
        two_to_the_m, growth = _exp_parts(values[i])
        values[i] = 1.0 if values[i] < _LEAST else (1 - two_to_the_m) - two_to_the_m * growth


@helper
def take_logs(values: Floats) -> None:
    """Replace each value, which is finite and at least 1e-307, by its logarithm to within rounding.

    It is 2^m f, with f from √½ to √2; and log f = 2 atanh(s), where s = (f − 1) / (f + 1) is small.
    """
    for i in range(len(values)):
        bits = np.float64(values[i]).view(np.int64)
        m = np.int32((bits - _ROOT_HALF_BITS) >> _FRACTION_BITS)
        f = np.int64(bits - (np.int64(m) << _FRACTION_BITS)).view(np.float64)
        s = (f - 1) / (f + 1)
        series = 0.0
        for coefficient in _ATANH_SERIES:
            series = series * (s * s) + coefficient
        values[i] = m * _LOG_2_HEAD + (2 * s + (series * (s * s * s) + m * _LOG_2_TAIL))
