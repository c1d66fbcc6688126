"""The plans that a search may choose from."""

from dataclasses import dataclass, field

from . import checks
from .checks import MAX_INSPECTIONS
from .errors import Fault, InputError
from .plan import checked_times
from .values import Value, figure

MAX_PRICED_ITEMS = 100_000  # rounding in the logarithms of binomial coefficients nears 1e-9 beyond this


@dataclass(frozen=True)
class RiskLimits(Value):
    """Reject a good lot with chance at most `producer_risk`, and accept a bad one with at most `consumer_risk`.

    Either side may be left out. A lot is given by its MTBF, or by its reliability at `mission_time`, both in use.
    """

    good_mtbf: float | None = None
    producer_risk: float | None = None
    bad_mtbf: float | None = None
    consumer_risk: float | None = None
    mission_time: float | None = field(default=None, kw_only=True)
    good_reliability: float | None = field(default=None, kw_only=True)
    bad_reliability: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name, value in vars(self).copy().items():
            if value is not None:
                check = checks.positive if name.endswith(("_mtbf", "_time")) else checks.fraction
                self._set(**{name: check(name, value)})
        self._check_side("good", "producer_risk")
        self._check_side("bad", "consumer_risk")
        if not (self.producer_risk or self.consumer_risk):
            raise InputError(
                "risk limits need a consumer_risk and its bad lot, a producer_risk and its good lot, or both"
            )
        if (self.mission_time is None) != (self.good_reliability is None and self.bad_reliability is None):
            raise InputError(
                Fault("mission_time"), " goes with good_reliability or bad_reliability; give both or neither"
            )
        for quality in "mtbf", "reliability":
            good = getattr(self, f"good_{quality}")
            bad = getattr(self, f"bad_{quality}")
            if good and bad and good <= bad:
                raise InputError(f"good_{quality} ({figure(good)}) must be above bad_{quality} ({figure(bad)})")

    def _check_side(self, lot: str, risk: str) -> None:
        stated = [name for name in (f"{lot}_mtbf", f"{lot}_reliability") if getattr(self, name)]
        if len(stated) > 1:
            raise InputError(Fault(stated[0]), f" and {stated[1]} both state the {lot} lot; give one of them")
        if stated and not getattr(self, risk):
            raise InputError(Fault(risk), f" is missing; {stated[0]} needs it")
        if getattr(self, risk) and not stated:
            raise InputError(Fault(f"{lot}_mtbf"), f" is missing; {risk} needs it, or {lot}_reliability")


@dataclass(frozen=True, kw_only=True)
class SearchSpace(Value):
    """Limits on the plans to consider. All are optional.

    Parameters
    ----------
    min_n, max_n : int
        Items on test. By default from 0, which is no test, to 10,000.
    max_k : int
        Inspections. By default up to 100, or 20 under the sequential rule.
    max_duration : float
        The latest time for the last inspection.
    h_step : float
        Inspection times are multiples of this. By default they are continuous.
    spacing : {"equal", "free"}
    risk_limits : RiskLimits
    times : sequence of float
        The lab's readouts. A plan inspects at the first k of them, and the search chooses n and k.
    """

    min_n: int = 0
    max_n: int | None = None
    max_k: int | None = None
    max_duration: float | None = None
    h_step: float | None = None
    spacing: str = "equal"
    risk_limits: RiskLimits | None = None
    times: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        self._set(min_n=0 if self.min_n is None else checks.whole("min_n", self.min_n, 0, MAX_PRICED_ITEMS))
        if self.max_n is not None:
            self._set(max_n=checks.whole("max_n", self.max_n, 0, MAX_PRICED_ITEMS))
            if self.max_n < self.min_n:
                raise InputError(f"min_n ({self.min_n}) must not be above max_n ({self.max_n})")
        if self.max_k is not None:
            self._set(max_k=checks.whole("max_k", self.max_k, 1, MAX_INSPECTIONS))
        for name in ("max_duration", "h_step"):
            if getattr(self, name) is not None:
                self._set(**{name: checks.positive(name, getattr(self, name))})
        if self.h_step and self.max_duration and self.h_step > self.max_duration:
            raise InputError(f"h_step ({figure(self.h_step)}) is above max_duration ({figure(self.max_duration)})")
        checks.choice("spacing", self.spacing, ("equal", "free"))
        checks.instance("risk_limits", self.risk_limits, RiskLimits | None, "a RiskLimits")
        if self.times is not None:
            self._check_times(checked_times(self.times))

    def _check_times(self, times: tuple[float, ...]) -> None:
        self._set(times=times)
        if self.h_step or self.spacing == "free":
            other = "h_step" if self.h_step else 'spacing = "free"'
            raise InputError(Fault("times"), f" fixes the inspections, so it cannot go with {other}; drop one of them")
        if self.max_duration and times[0] > self.max_duration:
            raise InputError(
                Fault("times"), f" starts at {figure(times[0])}, after max_duration ({figure(self.max_duration)})"
            )
