"""The quadrature rule of a gamma prior."""

import math

from ..kernels.gamma import gamma_nodes
from ..model.arrays import Floats
from ..model.quadrature import Reach, trapezoid_step


def gamma_rule(shape: float, rate: float, reach: Reach) -> tuple[Floats, Floats]:
    """Rates and log weights of the trapezoid rule, which converges geometrically on these smooth integrands.

    The ends come from Chernoff bounds. The rule is even in u, with x = u − exp(knee − u): below the knee, where
    rates are too small to cause failures, that crosses even the long tail of a tiny shape in a few steps.
    """
    depth = reach.depth
    step = trapezoid_step(shape + 2 + reach.failures) / reach.fineness
    top = shape + 2 + (reach.failures if reach.width else 0)
    shift = math.log1p(reach.exposure / rate)
    knee = -shift - 3 - math.log1p(shape)
    high = math.log((top + depth + math.sqrt(2 * depth * top)) / shape)
    low = -(depth / shape + math.sqrt(2 * depth / shape)) - (shift if reach.width else 0)
    low = max(low, knee - math.log1p(max(knee - low, 0)))
    return gamma_nodes(shape, shape / rate, knee, low, step, int((high + math.exp(knee - high) - low) / step) + 2)
