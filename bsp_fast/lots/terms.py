"""The terms that a problem was stated in, so that its results can be told in the same ones."""

from dataclasses import dataclass, field

import numpy as np

from ..model.arrays import Floats, Numbers
from ..model.clock import Clock
from ..model.problem import Problem, clock_of, shape_range, stated_factors
from ..model.rules import Interval
from ..model.shapes import ShapeRange

_NAMES = {"mtbf": "MTBF", "fit": "FIT", "b10": "B10 life"}


@dataclass(frozen=True)
class Terms:
    """`measure` is how a lot's quality is told: "mtbf", "fit" or "b10". Only an accelerated test has two clocks."""

    measure: str = "mtbf"
    clock: Clock = field(default_factory=Clock)
    time_unit: str | None = None
    shapes: ShapeRange | None = None  # if given, `clock` has only the middle one
    factors_differ: bool = False  # if so, `clock` has only a mean of them, which may be 1

    @property
    def accelerated(self) -> bool:
        return self.clock.factor != 1 or self.factors_differ

    @property
    def name(self) -> str:
        return _NAMES[self.measure]

    @property
    def rates_in_fit(self) -> bool:
        """Under a Weibull shape a cause has no constant rate to give in FIT."""
        return self.measure == "fit" and self.clock.is_linear and self.shapes is None

    def on_test(self, words: str) -> str:
        return f"{words} on test" if self.accelerated else words

    def in_use(self, words: str) -> str:
        return f"{words} in use" if self.accelerated else words

    def with_unit(self, label: str) -> str:
        return f"{label} ({self.time_unit})" if self.time_unit else label

    def heading(self) -> str:
        """For an axis or a column of qualities."""
        label = self.in_use(self.name)
        return label if self.measure == "fit" else self.with_unit(label)

    def quality_of(self, rates: Numbers) -> Floats:
        if self.measure == "fit":
            return self.clock.fit_of(rates)
        if self.measure == "b10":
            return self.clock.b10_of(rates)
        return self.clock.mtbf_of(rates)

    def quality_at(self, lives: Floats) -> Floats:
        """Of lots with these MTBFs."""
        if self.measure == "mtbf":
            return lives
        return self.quality_of(np.array([self.clock.rate_of(life) for life in lives]))

    def interval_of(self, rates: Interval) -> Interval:
        ends = self.quality_of(np.array(rates))
        return float(ends.min()), float(ends.max())

    def rate_shown(self, rate: float) -> float:
        return float(self.clock.fit_of(rate)) if self.rates_in_fit else rate


def terms_of(problem: Problem) -> Terms:
    factors_differ = len(set(stated_factors(problem))) > 1
    return Terms(problem.prior.terms(), clock_of(problem), problem.time_unit, shape_range(problem), factors_differ)
