"""The quadrature rule of a gamma prior."""

import math

import numpy as np

from .jit import kernel
from .types import Floats


@kernel
def gamma_nodes(shape: float, mean: float, knee: float, low: float, step: float, count: int) -> tuple[Floats, Floats]:
    """Rates mean × e^x and their log weights, for x = u − exp(knee − u) at evenly spaced u.

    The log density is taken as shape × (x − expm1(x)), which is 0 at the mode, so a large shape loses no digits.
    """
    rate, log_weight, total = np.empty(count), np.empty(count), 0.0
    for i in range(count):
        u = low + i * step
        stretch = math.exp(knee - u)
        x = u - stretch
        grown = math.expm1(x)
        rate[i] = mean * (1 + grown if x > -0.5 else math.exp(max(x, -200.0)))
        log_weight[i] = shape * (x - grown) + math.log(1 + stretch)
        total += math.exp(log_weight[i])
    total = math.log(total)
    for i in range(count):
        log_weight[i] -= total
    return rate, log_weight
