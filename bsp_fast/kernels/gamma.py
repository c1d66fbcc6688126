"""The quadrature rule of a gamma prior."""

import math

import numpy as np

from .exponential import exponentiate, one_minus_exp, take_logs
from .jit import kernel
from .types import Floats

_LEAST_X = -200.0  # keeps every rate above 0; so small a rate causes no failure either way


@kernel
def gamma_nodes(shape: float, mean: float, knee: float, low: float, step: float, count: int) -> tuple[Floats, Floats]:
    """Rates mean × e^x and their log weights, for x = u − exp(knee − u) at evenly spaced u.

    The log density is taken as shape × (x + 1 − e^x), which is 0 at the mode, so a large shape loses no digits.
    Each array is filled with a function's arguments, which that function then replaces.
    """
    rate = np.empty(count)
    log_weight = np.empty(count)
    scratch = np.empty((5, count))
    stretch = scratch[0]  # exp(knee − u)
    x = scratch[1]
    shortfall = scratch[2]  # 1 − e^x
    log_slope = scratch[3]  # of x against u
    weight = scratch[4]

    for i in range(count):
        stretch[i] = knee - (low + i * step)
    exponentiate(stretch)

    for i in range(count):
        x[i] = (low + i * step) - stretch[i]
        rate[i] = max(x[i], _LEAST_X)
        shortfall[i] = x[i]
        log_slope[i] = 1 + stretch[i]
    exponentiate(rate)
    one_minus_exp(shortfall)
    take_logs(log_slope)

    for i in range(count):
        rate[i] *= mean
        log_weight[i] = shape * (x[i] + shortfall[i]) + log_slope[i]
        weight[i] = log_weight[i]
    exponentiate(weight)

    total = 0.0
    for i in range(count):
        total += weight[i]
    log_total = math.log(total)
    for i in range(count):
        log_weight[i] -= log_total
    return rate, log_weight
