"""The quadrature rule of a gamma prior."""

import math

import numpy as np

from .jit import kernel
from .types import Floats

_FAR_BELOW = -0.5  # in x; further down, 1 + expm1(x) loses digits and e^x is worth a call of its own
_LEAST_X = -200.0  # keeps every rate above 0; so small a rate causes no failure either way


@kernel
def gamma_nodes(shape: float, mean: float, knee: float, low: float, step: float, count: int) -> tuple[Floats, Floats]:
    """Rates mean × e^x and their log weights, for x = u − exp(knee − u) at evenly spaced u.

    The log density is taken as shape × (x − expm1(x)), which is 0 at the mode, so a large shape loses no digits.
    """
    rate = np.empty(count)
    log_weight = np.empty(count)
    total = 0.0
    for i in range(count):
        u = low + i * step
        stretch = math.exp(knee - u)
        x = u - stretch
        grown = math.expm1(x)
        if x > _FAR_BELOW:
            rate[i] = mean * (1 + grown)
        else:
            rate[i] = mean * math.exp(max(x, _LEAST_X))
        log_weight[i] = shape * (x - grown) + math.log(1 + stretch)
        total += math.exp(log_weight[i])
    log_total = math.log(total)
    for i in range(count):
        log_weight[i] -= log_total
    return rate, log_weight
