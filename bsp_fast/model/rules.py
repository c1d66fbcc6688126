"""How the counts become a decision."""

import enum
import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

from . import checks
from .arrays import Flags, Floats
from .clock import Clock
from .errors import Fault, InputError
from .values import Json, Value, figure

TIE = 1e-12  # statistics this close, relative to their size, are equal
Interval = tuple[float, float]

# Writing a reliability threshold between two outcomes.
_FLOAT_DIGITS = 16  # more decimals change no threshold near 1
_MIDDLE = 0.49  # of the gap either side of its middle: just short of the ends, where an outcome would tie
_CROWDED = 1e-9  # outcomes this close, relatively, may have no threshold between them
_NEAR_SMOOTH_CUT = 1e-6  # a continuous statistic's risk is flat at its best cut, so one this near does as well


class Statistic(enum.Enum):
    """What a rule looks at. The pricing kernels know each of these."""

    POSTERIOR_LOSS = enum.auto()
    BLIND_LOSS = enum.auto()  # the posterior loss of someone who cannot tell the causes apart
    RATE = enum.auto()  # the MLE of the total rate
    COUNT = enum.auto()  # the failures in all

    @cached_property
    def uses_causes(self) -> bool:
        return self is Statistic.POSTERIOR_LOSS

    @cached_property
    def uses_timing(self) -> bool:
        """Whether it matters which inspection finds a failure."""
        return self is not Statistic.COUNT

    @cached_property
    def is_per_time(self) -> bool:
        """Whether the same counts give half the value when every interval is twice as long."""
        return self is Statistic.RATE


class Observed(Protocol):
    """Finished tests, as a rule sees them."""

    clock: Clock
    reject_cost: float

    def values(self, statistic: Statistic) -> Floats:
        """An entry a test."""


class Rule(Value):
    """Base of the rules. Its methods are for the package's own use; docs/code-map.md tells how to add a rule."""

    statistic: ClassVar[Statistic] = Statistic.POSTERIOR_LOSS
    has_threshold: ClassVar[bool] = False  # if not, its statistic is a loss, and is compared with rejecting
    stops_early: ClassVar[bool] = False
    has_mission: ClassVar[bool] = False  # whether its threshold is on the reliability at a mission time
    lowest_cut: ClassVar[float] = 0.0

    def accepts(self, observed: Observed) -> Flags:
        """For a rule whose threshold, if it has one, is filled in."""
        values = observed.values(self.statistic)
        if self.has_threshold:
            return values < (self.cut(observed.clock) or 0.0)
        return values <= observed.reject_cost

    def cut(self, clock: Clock) -> float | None:
        """The statistic below which the lot is accepted, or None if the best one is to be found."""
        return 0.0

    def between(self, below: float, above: float, clock: Clock) -> tuple["Rule", Interval | None]:
        """The rule that accepts the statistic `below` and rejects `above`, and its threshold's room to move."""
        return self, None

    def untested(self, accept: bool) -> "Rule":
        """The rule, filled in for a lot that is accepted or rejected without a test."""
        return self

    def opened(self) -> "Rule":
        """The rule, with its threshold left for a search to choose."""
        return self

    def mission(self, clock: Clock) -> float:
        """In hazard time, for a rule that has one."""
        raise NotImplementedError

    def reliability(self, rate: float, clock: Clock) -> float | None:
        """The estimated reliability at this total rate, if the rule speaks of one."""
        return None

    def file_keys(self) -> Json:
        """Its [rule] table in a problem file."""
        return self.to_dict()

    def sentence(self, reject_cost: str, time_unit: str | None) -> str:
        """The rule as an instruction."""
        return f"Accept the lot on {self}; otherwise reject it."

    def as_fault(self) -> Fault:
        """How an error names the rule."""
        return Fault("rule", type(self).__name__)


@dataclass(frozen=True)
class BayesRule(Rule):
    """Accept when the expected loss, given the counts, is at most the cost of rejecting. No rule costs less."""

    def sentence(self, reject_cost: str, time_unit: str | None) -> str:
        return (
            "Accept the lot if its expected loss, given the counts, is at most the cost of rejecting it, "
            f"{reject_cost}; otherwise reject it."
        )

    def __str__(self) -> str:
        return "Bayes rule"


@dataclass(frozen=True)
class SequentialRule(Rule):
    """After each inspection accept, reject or go on, whichever is expected to cost least."""

    stops_early = True

    def file_keys(self) -> Json:
        return {"sequential": True}

    def sentence(self, reject_cost: str, time_unit: str | None) -> str:
        return "After each inspection accept, reject or continue, whichever is expected to cost least."

    def __str__(self) -> str:
        return "sequential rule"


@dataclass(frozen=True)
class ReliabilityRule(Rule):
    """Accept when the estimated chance of surviving `mission_time` is above `threshold`; None chooses the best."""

    mission_time: float
    threshold: float | None = None

    statistic = Statistic.RATE
    has_threshold = True
    has_mission = True

    def __post_init__(self) -> None:
        threshold = None if self.threshold is None else checks.fraction("threshold", self.threshold, ends=True)
        self._set(mission_time=checks.positive("mission_time", self.mission_time), threshold=threshold)

    def mission(self, clock: Clock) -> float:
        return clock.in_use("mission_time", self.mission_time)

    def cut(self, clock: Clock) -> float | None:
        if self.threshold is None:
            return None
        if self.threshold == 0:
            return math.inf
        # An estimate equal to the threshold is not above it, whichever way rounding fell.
        return abs(math.log(self.threshold)) / self.mission(clock) * (1 - TIE)

    def between(self, below: float, above: float, clock: Clock) -> tuple[Rule, Interval | None]:
        """The threshold has as few digits as will do."""
        low = self.reliability(above, clock)
        high = self.reliability(max(below, 0.0), clock)
        middle = (low + high) / 2
        # Outcomes may lie closer together than thresholds can, and then which side they fall on costs nothing.
        crowded = above - below <= _CROWDED * below
        near_enough = (_NEAR_SMOOTH_CUT if below == above else _CROWDED) * below
        for threshold in (*(round(middle, digits) for digits in range(1, _FLOAT_DIGITS + 1)), middle):
            rule = ReliabilityRule(self.mission_time, threshold)
            cut = rule.cut(clock) or 0.0
            if abs(threshold - middle) <= _MIDDLE * (high - low) and below < cut <= above:
                return rule, (low, high)
            if crowded and abs(cut - below) <= near_enough:
                return rule, None
        raise InputError(
            "at ",
            Fault("mission_time"),
            f" = {figure(self.mission_time)} the best threshold is too near {round(middle)} to write down; "
            "choose a mission_time nearer the items' life",
        )

    def untested(self, accept: bool) -> Rule:
        if self.threshold is not None:
            return self
        return ReliabilityRule(self.mission_time, 0.0 if accept else 1.0)

    def opened(self) -> Rule:
        return ReliabilityRule(self.mission_time)

    def reliability(self, rate: float, clock: Clock) -> float:
        return math.exp(-rate * self.mission(clock))

    def sentence(self, reject_cost: str, time_unit: str | None) -> str:
        mission = f"{figure(self.mission_time)} {time_unit or 'time units'}"
        return f"Accept the lot only if the estimated chance of surviving {mission} is above {self.threshold!r}."

    def __str__(self) -> str:
        threshold = "the best threshold" if self.threshold is None else repr(self.threshold)
        return f"reliability at {figure(self.mission_time)} above {threshold}"


@dataclass(frozen=True)
class CountRule(Rule):
    """Accept on at most `max_failures` failures; None chooses the best number."""

    max_failures: int | None = None

    statistic = Statistic.COUNT
    has_threshold = True
    lowest_cut = 0.5  # no failure is always accepted

    def __post_init__(self) -> None:
        if self.max_failures is not None:
            self._set(max_failures=checks.whole("max_failures", self.max_failures))

    def cut(self, clock: Clock) -> float | None:
        return None if self.max_failures is None else self.max_failures + 0.5

    def between(self, below: float, above: float, clock: Clock) -> tuple[Rule, Interval | None]:
        return CountRule(max(math.ceil(above) - 1, 0)), None

    def untested(self, accept: bool) -> Rule:
        return CountRule(self.max_failures or 0)

    def opened(self) -> Rule:
        return CountRule()

    def file_keys(self) -> Json:
        return {"max_failures": "best" if self.max_failures is None else self.max_failures}

    def sentence(self, reject_cost: str, time_unit: str | None) -> str:
        return f"Accept the lot on {self} in all; otherwise reject it."

    def __str__(self) -> str:
        if self.max_failures is None:
            return "at most the best number of failures"
        return f"at most {self.max_failures} failure{'' if self.max_failures == 1 else 's'}"


class HasRule(Value):
    """A value with a `rule`. Two rules may have the same JSON, so its own JSON names the rule too."""

    rule: Rule

    @property
    def rule_name(self) -> str:
        """The name of the rule's class."""
        return type(self.rule).__name__

    def to_dict(self) -> Json:
        return super().to_dict() | {"rule_name": self.rule_name}


def checked_rule(rule: Rule | None) -> Rule:
    if rule is None:
        return _DEFAULT
    checks.instance("rule", rule, Rule, "a BayesRule(), ReliabilityRule(...), CountRule(...) or SequentialRule()")
    return rule


_DEFAULT = BayesRule()
