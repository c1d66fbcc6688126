"""The quadrature rule of a gamma prior."""

import math

import numpy as np

from ..kernels.gamma import gamma_nodes
from ..model.arrays import Floats, Ints
from ..model.quadrature import Reach, trapezoid_frequency, trapezoid_step

_GROWTH = 2  # the loss grows at most as the square of the rate, which adds this to a posterior's shape
_KNEE_MARGIN = 3.0  # in x: the stretch starts this far below the rates at which the integrands begin to bend


def gamma_rule(shape: float, rate: float, reach: Reach) -> tuple[Floats, Floats]:
    """Rates and log weights of the trapezoid rule, which converges geometrically on these smooth integrands.

    The ends come from Chernoff bounds. The rule is even in u, with x = u − exp(knee − u): below the knee, where
    rates are too small to cause failures, that crosses even the long tail of a tiny shape in a few steps.
    """
    depth = reach.depth
    step = trapezoid_step(shape + _GROWTH + reach.failures) / reach.fineness
    shift = math.log1p(reach.exposure / rate)  # how far a test with no failure moves the posterior down, in x
    knee = -shift - _KNEE_MARGIN - math.log1p(shape)

    highest_shape = shape + _GROWTH
    low_x = -(depth / shape + math.sqrt(2 * depth / shape))
    if reach.width:  # the two most extreme posteriors are covered too
        highest_shape += reach.failures
        low_x -= shift
    high_x = math.log((highest_shape + depth + math.sqrt(2 * depth * highest_shape)) / shape)

    below_knee = max(knee - low_x, 0)
    low_u = max(low_x, knee - math.log1p(below_knee))
    high_u = high_x + math.exp(knee - high_x)
    count = int((high_u - low_u) / step) + 2  # a node at each end, the last at or beyond `high_u`
    return gamma_nodes(shape, shape / rate, knee, low_u, step, count)


def gamma_strides(shape: float, resolved: int, failures: Ints) -> Ints:
    """Every so many nodes of a trapezoid rule are one with a longer step."""
    ratios = trapezoid_frequency(shape + _GROWTH + resolved) / trapezoid_frequency(shape + _GROWTH + failures)
    return np.maximum(ratios, 1).astype(np.int64)
