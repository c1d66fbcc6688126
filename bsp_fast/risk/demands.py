"""Risk limits, as rates and chances."""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..model.clock import Clock
from ..model.space import RiskLimits
from .prices import Chances

_MARGIN = 1 + 1e-11  # keeps rounding from passing a plan that fails


class Demands(NamedTuple):
    good_rate: float
    producer_risk: float
    bad_rate: float
    consumer_risk: float

    @classmethod
    def of(cls, limits: RiskLimits, clock: Clock) -> "Demands":
        return cls(
            good_rate=clock.rate_of(limits.good_mtbf),
            producer_risk=limits.producer_risk,
            bad_rate=clock.rate_of(limits.bad_mtbf),
            consumer_risk=limits.consumer_risk,
        )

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
