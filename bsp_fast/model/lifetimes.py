"""Between the rate ν of survival exp(−ν t^β) and the mean life. β is 1 for exponential lifetimes."""

import math
from typing import Any

import numpy as np

from . import checks
from .checks import InputError

LOWEST_SHAPE, HIGHEST_SHAPE = 0.1, 20.0


def checked_shape(value: Any) -> float:
    shape = checks.positive("weibull_shape", value)
    if not LOWEST_SHAPE <= shape <= HIGHEST_SHAPE:
        raise InputError(f"weibull_shape must lie between {LOWEST_SHAPE:g} and {HIGHEST_SHAPE:g}, but is {shape:g}")
    return shape


def hazard_time(name: str, time: float, shape: float) -> float:
    """t^β, refused if it leaves the range that the kernels can work in."""
    if not abs(shape * math.log10(time)) <= 100:
        raise InputError(f"{name} to the power weibull_shape is out of range; choose a time unit nearer the life")
    return float(time**shape)


def rate_of(mtbf: float, shape: float) -> float:
    return 1 / hazard_time("mtbf", mtbf / math.gamma(1 + 1 / shape), shape)


def mtbf_of(rate: Any, shape: float) -> Any:
    with np.errstate(divide="ignore", over="ignore"):
        return math.gamma(1 + 1 / shape) * np.power(rate, -1 / shape)
