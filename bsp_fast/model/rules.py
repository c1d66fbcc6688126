"""How the counts become a decision."""

import math
from dataclasses import dataclass
from typing import Any

from ..kernels.tally import TIE
from ..kernels.types import COUNT, POSTERIOR, RATE, SEQUENTIAL
from . import checks, lifetimes
from .checks import InputError
from .values import Value, figure


class Rule(Value):
    """Base of the rules. Each names the `_statistic` that it looks at; some accept below a cut in it."""

    _statistic = POSTERIOR
    _lowest_cut = 0.0

    def _cut(self, weibull_shape: float) -> float | None:
        """The statistic below which the lot is accepted, or None if the best one is to be found."""
        return 0.0

    def _settled(self, below: float, above: float, weibull_shape: float) -> tuple["Rule", tuple[float, float] | None]:
        """The rule that accepts the statistic `below` and rejects `above`, and its threshold's room to move."""
        return self, None

    def _untested(self, accept: bool) -> "Rule":
        """The rule, filled in for a lot that is accepted or rejected without a test."""
        return self

    def _opened(self) -> "Rule":
        """The rule, with its threshold left for a search to choose."""
        return self


@dataclass(frozen=True)
class BayesRule(Rule):
    """Accept when the expected loss, given the counts, is at most the cost of rejecting. No rule costs less."""

    def __str__(self) -> str:
        return "Bayes rule"


@dataclass(frozen=True)
class SequentialRule(Rule):
    """After each inspection accept, reject or go on, whichever is expected to cost least."""

    _statistic = SEQUENTIAL

    def __str__(self) -> str:
        return "sequential rule"


@dataclass(frozen=True)
class ReliabilityRule(Rule):
    """Accept when the estimated chance of surviving `mission_time` is above `threshold`; None chooses the best."""

    mission_time: float
    threshold: float | None = None

    _statistic = RATE

    def __post_init__(self) -> None:
        threshold = None if self.threshold is None else checks.fraction("threshold", self.threshold, ends=True)
        self._set(mission_time=checks.positive("mission_time", self.mission_time), threshold=threshold)

    def _mission(self, weibull_shape: float) -> float:
        return lifetimes.hazard_time("mission_time", self.mission_time, weibull_shape)

    def _cut(self, weibull_shape: float) -> float | None:
        if self.threshold is None:
            return None
        if self.threshold == 0:
            return math.inf
        # An estimate equal to the threshold is not above it, whichever way rounding fell.
        return abs(math.log(self.threshold)) / self._mission(weibull_shape) * (1 - TIE)

    def _settled(self, below: float, above: float, weibull_shape: float) -> tuple[Rule, tuple[float, float] | None]:
        mission = self._mission(weibull_shape)
        low, high = math.exp(-above * mission), math.exp(-max(below, 0.0) * mission)
        middle = (low + high) / 2
        for threshold in (*(round(middle, digits) for digits in range(1, 17)), middle):
            rule = ReliabilityRule(self.mission_time, threshold)
            cut = rule._cut(weibull_shape) or 0.0
            inside = abs(threshold - middle) <= 0.49 * (high - low) and below < cut <= above
            # Outcomes may lie closer together than thresholds can, and then which side they fall on costs nothing.
            crowded = above - below <= 1e-9 * below and abs(cut - below) <= (1e-6 if below == above else 1e-9) * below
            if inside or crowded:
                return rule, (low, high) if inside else None
        raise InputError(
            f"at mission_time = {figure(self.mission_time)} the best threshold is too near {round(middle)} to write "
            "down; choose a mission_time nearer the items' life"
        )

    def _untested(self, accept: bool) -> Rule:
        return ReliabilityRule(self.mission_time, float(not accept)) if self.threshold is None else self

    def _opened(self) -> Rule:
        return ReliabilityRule(self.mission_time)

    def __str__(self) -> str:
        threshold = "the best threshold" if self.threshold is None else repr(self.threshold)
        return f"reliability at {figure(self.mission_time)} above {threshold}"


@dataclass(frozen=True)
class CountRule(Rule):
    """Accept on at most `max_failures` failures; None chooses the best number."""

    max_failures: int | None = None

    _statistic = COUNT
    _lowest_cut = 0.5

    def __post_init__(self) -> None:
        if self.max_failures is not None:
            self._set(max_failures=checks.whole("max_failures", self.max_failures))

    def _cut(self, weibull_shape: float) -> float | None:
        return None if self.max_failures is None else self.max_failures + 0.5

    def _settled(self, below: float, above: float, weibull_shape: float) -> tuple[Rule, tuple[float, float] | None]:
        return CountRule(max(math.ceil(above) - 1, 0)), None

    def _untested(self, accept: bool) -> Rule:
        return CountRule(self.max_failures or 0)

    def _opened(self) -> Rule:
        return CountRule()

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

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"rule_name": self.rule_name}


def checked_rule(rule: Any) -> Rule:
    if rule is None:
        return _DEFAULT
    checks.instance("rule", rule, Rule, "a BayesRule(), ReliabilityRule(...), CountRule(...) or SequentialRule()")
    return rule


_DEFAULT = BayesRule()
