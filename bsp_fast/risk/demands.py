"""Risk limits, as rates and chances."""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..model.clock import Clock
from ..model.errors import Fault, InputError
from ..model.space import RiskLimits
from .prices import Chances

_MARGIN = 1 + 1e-11  # keeps rounding from passing a plan that fails


class Demands(NamedTuple):
    """A side that was left out allows an infinite risk, and has the other side's rate."""

    good_rate: float
    producer_risk: float
    bad_rate: float
    consumer_risk: float

    @classmethod
    def of(cls, limits: RiskLimits, clock: Clock) -> "Demands":
        good = _rate(limits.good_mtbf, limits.good_reliability, limits.mission_time, clock)
        bad = _rate(limits.bad_mtbf, limits.bad_reliability, limits.mission_time, clock)
        if good and bad and good >= bad:
            raise InputError(Fault("risk_limits"), " has a good lot that fails no less often than its bad lot")
        return cls(
            good_rate=good or bad,
            producer_risk=limits.producer_risk or math.inf,
            bad_rate=bad or good,
            consumer_risk=limits.consumer_risk or math.inf,
        )

    @property
    def has_producer(self) -> bool:
        return self.producer_risk < math.inf

    @property
    def has_consumer(self) -> bool:
        return self.consumer_risk < math.inf

    @property
    def rates(self) -> Floats:
        return np.array([self.good_rate, self.bad_rate])

    @property
    def least_accepted_good(self) -> float:
        return 1 - self.producer_risk / _MARGIN

    @property
    def most_accepted_bad(self) -> float:
        return self.consumer_risk / _MARGIN

    def miss(self, producer_risk: Floats, consumer_risk: Floats) -> Floats:
        """The log of the larger ratio of a risk to its limit, or 0 if both limits are met."""
        ratio = np.maximum(producer_risk / self.producer_risk, consumer_risk / self.consumer_risk)
        return np.log(np.maximum(ratio * _MARGIN, 1))

    def miss_of(self, chances: Chances) -> Floats:
        """From those of the good and the bad lot. A risk that may be over its limit misses it."""
        good, bad = chances.accept.T
        good_error, bad_error = chances.error.T
        return self.miss(1 - good + good_error, bad + bad_error)


def _rate(mtbf: float | None, reliability: float | None, mission_time: float | None, clock: Clock) -> float:
    """0 for a side that was left out."""
    if reliability and mission_time:
        return -math.log(reliability) / clock.in_use("mission_time", mission_time)
    return clock.rate_of(mtbf) if mtbf else 0.0
