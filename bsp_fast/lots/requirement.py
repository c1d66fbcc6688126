"""What a demonstration must show, as the hazards of a lot on the limit and of a good lot."""

import math
from decimal import Decimal
from typing import NamedTuple

from ..model import checks
from ..model.errors import Fault, InputError, Instead, Option
from .binomial import as_typed


class Lot(NamedTuple):
    """Its items' hazard is `hazard` after `time` on test, and grows as time to the power `shape`."""

    hazard: Decimal
    time: Decimal
    shape: Decimal

    def hazard_at(self, test_time: float) -> Decimal:
        return self.hazard * (as_typed(test_time) / self.time) ** self.shape

    def time_at(self, hazard: float) -> Decimal:
        return self.time * (Decimal(hazard) / self.hazard) ** (1 / self.shape)


class Requirement(NamedTuple):
    """The checked arguments of `demonstration` that describe the lots. Its times are in use."""

    reliability: float | None
    mtbf: float | None
    good_reliability: float | None
    good_mtbf: float | None
    mission_time: float | None
    weibull_shape: float
    acceleration: float

    def bad_lot(self) -> Lot:
        lot = self._lot("", self.reliability, self.mtbf)
        if lot is None:
            raise InputError(
                "say what the test must show: ", Fault("reliability"), " at a ", Option("mission_time"), ", or ",
                Instead("mtbf"),
            )  # fmt: skip
        return lot

    def good_lot(self) -> Lot | None:
        lot = self._lot("good_", self.good_reliability, self.good_mtbf)
        if lot is None:
            return None
        good = Fault("good_reliability" if self.good_mtbf is None else "good_mtbf")
        bad = Option("reliability" if self.mtbf is None else "mtbf")
        if (self.mtbf is None) != (self.good_mtbf is None) and self.mission_time is None:
            raise InputError(good, " cannot be compared with ", bad, " without a ", Instead("mission_time"))
        if lot.hazard_at(1.0) >= self.bad_lot().hazard_at(1.0):
            raise InputError(good, " must describe a better lot than ", bad, " does")
        return lot

    def one_mission(self) -> float:
        """The time on test that ages an item by one mission, rounded up."""
        exact = as_typed(self.mission_time or 1.0) / as_typed(self.acceleration)
        time = float(exact)
        return time if as_typed(time) >= exact else math.nextafter(time, math.inf)

    def _lot(self, prefix: str, reliability: float | None, mtbf: float | None) -> Lot | None:
        if reliability is not None and mtbf is not None:
            raise InputError("give ", Option(f"{prefix}reliability"), " or ", Fault(f"{prefix}mtbf"), ", not both")
        shape = as_typed(self.weibull_shape)
        factor = as_typed(self.acceleration)
        if reliability is not None:
            return Lot(-as_typed(reliability).ln(), as_typed(self.mission_time or 1.0) / factor, shape)
        if mtbf is not None:
            scale = as_typed(mtbf) / Decimal(math.gamma(1 + 1 / self.weibull_shape))
            return Lot(Decimal(1), scale / factor, shape)
        return None


def optional_fraction(name: str, value: float | None) -> float | None:
    return None if value is None else checks.fraction(name, value)


def optional_positive(name: str, value: float | None) -> float | None:
    return None if value is None else checks.positive(name, value)
