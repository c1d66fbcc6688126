"""Between time on the clock and hazard time t^β, in which survival is exp(−ν t^β) and lifetimes are exponential."""

import math
from dataclasses import dataclass

import numpy as np

from . import checks
from .arrays import Floats, Numbers
from .errors import Fault, InputError

# Wider than the shapes of real items; further out, a power of a time soon leaves the range of floats.
LOWEST_SHAPE = 0.1
HIGHEST_SHAPE = 20.0
FIT_HOURS = 1e9
B10_HAZARD = -math.log(0.9)
_MOST_DIGITS = 100  # of a hazard time, either side of the point: the range that the kernels can work in


def checked_shape(value: object, name: str = "weibull_shape") -> float:
    shape = checks.positive(name, value)
    if not LOWEST_SHAPE <= shape <= HIGHEST_SHAPE:
        raise InputError(Fault(name), f" must lie between {LOWEST_SHAPE:g} and {HIGHEST_SHAPE:g}, but is {shape:g}")
    return shape


@dataclass(frozen=True)
class Clock:
    """How items age. `shape` is β, and 1 for exponential lifetimes. An hour on test is `factor` hours in use."""

    shape: float = 1.0
    factor: float = 1.0

    @property
    def is_linear(self) -> bool:
        """Whether equal intervals on the clock are equal in hazard time."""
        return self.shape == 1

    def in_use(self, name: str, time: float) -> float:
        """The hazard time of a mission, a warranty or a life. `name` is for the error if it is out of range."""
        if not abs(self.shape * math.log10(time)) <= _MOST_DIGITS:
            raise InputError(
                Fault(name), " to the power weibull_shape is out of range; choose a time unit nearer the life"
            )
        return float(time**self.shape)

    def on_test(self, times: Numbers) -> Floats:
        """The hazard times of times on test."""
        return np.asarray((self.factor * times) ** self.shape, float)

    def checked_on_test(self, name: str, time: float) -> float:
        return self.in_use(name, self.factor * time)

    def time_on_test(self, hazard_times: Numbers) -> Floats:
        """The inverse of `on_test`."""
        return np.asarray(hazard_times ** (1 / self.shape) / self.factor, float)

    def rate_of(self, mtbf: float) -> float:
        return 1 / self.in_use("mtbf", mtbf / math.gamma(1 + 1 / self.shape))

    def mtbf_of(self, rates: Numbers) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(math.gamma(1 + 1 / self.shape) * np.power(rates, -1 / self.shape))

    def rate_of_b10(self, b10: float) -> float:
        return B10_HAZARD / self.in_use("b10", b10)

    def b10_of(self, rates: Numbers) -> Floats:
        """The time by which a tenth have failed."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(np.power(np.divide(B10_HAZARD, rates), 1 / self.shape))

    def fit_of(self, rates: Numbers) -> Floats:
        """Failures in 1e9 hours. With a Weibull shape that is over a whole life: 1e9 over the mean life."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(FIT_HOURS / self.mtbf_of(rates))
