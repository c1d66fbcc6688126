"""The classical reliability demonstration: the least test that shows a requirement, with no prior and no costs."""

import decimal
import math
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from ..model import checks
from ..model.clock import checked_shape
from ..model.errors import Fault, InputError, Instead, Option, TooLargeError, UnmetLimitsError
from ..model.plan import Plan, inspected_once
from ..model.results import risk_lines
from ..model.rules import CountRule, HasRule
from ..model.values import Result, figure, figure_above
from . import binomial
from .binomial import MOST_FAILURES, MOST_ITEMS, PRECISE, as_typed
from .requirement import Lot, Requirement, optional_fraction, optional_positive

_TIME_DIGITS = 15  # of a time that is solved for: as many as a float is sure to keep


@dataclass(frozen=True, repr=False)
class Demonstration(HasRule, Result):
    """A test that shows a requirement if the lot passes it.

    Attributes
    ----------
    plan : Plan
        One inspection. Its time is on test.
    rule : CountRule
    consumer_risk : float
        The chance that a lot on the limit passes: at most 1 − `confidence`.
    producer_risk : float or None
        The chance that the good lot fails, if one was stated.
    test_time, time_in_use : float
        The test's length on test, and the use that it stands for. They are in missions if a reliability was given
        without a `mission_time`.
    confidence, reliability, mission_time, mtbf, good_reliability, good_mtbf, weibull_shape, acceleration
        As given. These times are in use.
    """

    plan: Plan
    rule: CountRule
    consumer_risk: float
    producer_risk: float | None
    test_time: float
    time_in_use: float
    confidence: float
    reliability: float | None
    mission_time: float | None
    mtbf: float | None
    good_reliability: float | None
    good_mtbf: float | None
    weibull_shape: float
    acceleration: float

    def _lines(self) -> list[tuple[str, str]]:
        unit = " × the mission" if self.mtbf is None and self.mission_time is None else ""
        shown = lot_in_words(self.reliability, self.mission_time, self.mtbf)
        return [
            ("n", f"{self.plan.n:,}"),
            ("test_time", f"{figure_above(self.test_time)}{unit} on test"),
            ("time_in_use", f"{figure(self.time_in_use)}{unit} in use"),
            ("rule", str(self.rule)),
            ("shows", f"{shown}, with {in_percent(self.confidence)} confidence"),
            *risk_lines(self.producer_risk, self.consumer_risk),
        ]


def in_percent(chance: float) -> str:
    """With every digit that was given: 99.99% is not 100%."""
    return f"{figure(100 * chance, 14)}%"


def lot_in_words(reliability: float | None, mission_time: float | None, mtbf: float | None) -> str:
    if reliability is None:
        return f"an MTBF of {figure(mtbf or 0.0, 12)} in use"
    when = "over one mission" if mission_time is None else f"at {figure(mission_time, 12)}"
    return f"{in_percent(reliability)} reliability {when} in use"


def demonstration(
    *,
    confidence: float,
    reliability: float | None = None,
    mission_time: float | None = None,
    mtbf: float | None = None,
    test_time: float | None = None,
    n: int | None = None,
    max_failures: int | None = None,
    weibull_shape: float = 1.0,
    acceleration: float = 1.0,
    producer_risk: float | None = None,
    good_reliability: float | None = None,
    good_mtbf: float | None = None,
) -> Demonstration:
    """The least test that a lot on the limit passes with chance at most 1 − `confidence`.

    Failed items are not replaced, and the chances are binomial.

    Parameters
    ----------
    confidence : float
    reliability, mission_time, mtbf : float
        What must be shown, in use: a reliability at a mission time, or an MTBF.
    test_time : float, optional
        On test. The least n is found.
    n : int, optional
        The least `test_time` is found. With neither, the test ages each item by one mission.
    max_failures : int, optional
        The lot passes on at most this many. By default 0, unless `producer_risk` chooses it.
    weibull_shape : float
    acceleration : float
        Hours of use for an hour on test.
    producer_risk, good_reliability, good_mtbf : float, optional
        The good lot must fail with chance at most `producer_risk`. A good lot alone has its risk reported.
    """
    confidence = _chance("confidence", confidence)
    stated = Requirement(
        reliability=optional_fraction("reliability", reliability),
        mtbf=optional_positive("mtbf", mtbf),
        good_reliability=optional_fraction("good_reliability", good_reliability),
        good_mtbf=optional_positive("good_mtbf", good_mtbf),
        mission_time=optional_positive("mission_time", mission_time),
        weibull_shape=checked_shape(weibull_shape),
        acceleration=checks.positive("acceleration", acceleration),
    )
    test_time = optional_positive("test_time", test_time)
    if producer_risk is not None:
        producer_risk = _chance("producer_risk", producer_risk)
    if n is not None:
        n = checks.whole("n", n, 1, MOST_ITEMS)
    if max_failures is not None:
        max_failures = checks.whole("max_failures", max_failures, 0, MOST_FAILURES)

    with decimal.localcontext(PRECISE):
        bad = _Side(stated.bad_lot(), 1 - as_typed(confidence))
        good_lot = stated.good_lot()
        good = _good_side(good_lot, producer_risk)
        _check_unknown(stated, test_time, n)
        chooser = good if max_failures is None else None
        if n is None:
            test = _fewest_items(test_time or stated.one_mission(), max_failures or 0, bad, chooser)
        else:
            test = _shortest(n, max_failures or 0, bad, chooser)
        if good is not None and not test.protects(good):
            raise UnmetLimitsError(
                "with ", Fault("max_failures", max_failures), " the good lot fails with chance ",
                f"{1 - test.passes(good.lot):.4g}, above ", Option("producer_risk", producer_risk), "; leave out ",
                Option("max_failures"), " to have it chosen",
            )  # fmt: skip
        return Demonstration(
            plan=inspected_once(test.n, test.time),
            rule=CountRule(test.c),
            consumer_risk=float(test.passes(bad.lot, near=bad.risk)),
            producer_risk=None if good_lot is None else float(1 - test.passes(good_lot)),
            test_time=test.time,
            time_in_use=test.time * stated.acceleration,
            confidence=confidence,
            **stated._asdict(),
        )


class _Side(NamedTuple):
    """A lot, and the largest chance of the wrong verdict on it."""

    lot: Lot
    risk: Decimal


class _Test(NamedTuple):
    n: int
    c: int
    time: float

    def passes(self, lot: Lot, near: Decimal | None = None) -> Decimal:
        return binomial.pass_chance(self.n, self.c, lot.hazard_at(self.time), near)

    def protects(self, good: _Side) -> bool:
        return binomial.protects_producer(self.n, self.c, good.lot.hazard_at(self.time), good.risk)


def _chance(name: str, value: float) -> float:
    chance = checks.fraction(name, value)
    if chance < binomial.LEAST_CHANCE:
        raise InputError(Fault(name), f" must be at least {binomial.LEAST_CHANCE:g}, but is {chance:g}")
    return chance


def _good_side(lot: Lot | None, risk: float | None) -> _Side | None:
    if risk is None:
        return None
    if lot is None:
        raise InputError(
            Fault("producer_risk"), " needs a good lot: give ", Instead("good_reliability"), " or ",
            Instead("good_mtbf"),
        )  # fmt: skip
    return _Side(lot, as_typed(risk))


def _check_unknown(stated: Requirement, test_time: float | None, n: int | None) -> None:
    if test_time is not None and n is not None:
        raise InputError("give ", Option("test_time"), " or ", Fault("n"), ", not both: the other one is found")
    if stated.mission_time is not None:
        return
    neither = test_time is None and n is None
    if stated.mtbf is not None and neither:
        raise InputError(
            Fault("mtbf"), " sets no length for the test; give ", Instead("test_time"), " or ", Instead("n")
        )
    if stated.reliability is not None and not neither:
        raise InputError(
            Fault("mission_time"), " is needed: the time in use at which ", Option("reliability"), " holds"
        )


def _fewest_items(time: float, c: int, bad: _Side, good: _Side | None) -> _Test:
    """With a good lot, c rises to what it needs at this n, and n to what that c needs, until neither moves.

    Each need grows with the other, so no step passes the least test.
    """
    hazard = bad.lot.hazard_at(time)
    if good is None:
        return _Test(_within_reach(binomial.least_items(c, hazard, bad.risk)), c, time)
    good_hazard = good.lot.hazard_at(time)
    if (MOST_FAILURES + 1) * math.exp(-good_hazard) < 1 - good.risk:  # Markov's bound on its chance of passing
        raise UnmetLimitsError(
            "the test is so long that nearly every item of the good lot fails too; give a shorter ", Fault("test_time")
        )
    n = _within_reach(binomial.items_floor(hazard, bad.risk, good_hazard, good.risk))
    while True:
        c = _countable(binomial.least_failures(n, good_hazard, good.risk, c))
        if binomial.protects_consumer(n, c, hazard, bad.risk):
            return _Test(n, c, time)
        n = _within_reach(binomial.least_items(c, hazard, bad.risk, guess=n))


def _shortest(n: int, c: int, bad: _Side, good: _Side | None) -> _Test:
    """As `_fewest_items`, with the time in the place of n."""
    if c >= n:
        raise InputError(Fault("max_failures", c), " must be below ", Option("n", n), ", or every lot passes")
    if good is None:
        return _Test(n, c, _least_time(n, c, bad))
    ratio = good.lot.hazard_at(1.0) / bad.lot.hazard_at(1.0)
    while c < n:
        hazard = Decimal(binomial.hazard_limit(n, _countable(c), float(1 - bad.risk)))
        needed = binomial.least_failures(n, hazard * ratio, good.risk, c)
        if needed == c:
            test = _Test(n, c, _least_time(n, c, bad))
            if test.protects(good):
                return test
        c = max(needed, c + 1)
    raise UnmetLimitsError(
        "with ", Fault("n", n), ", no test of any length tells the good lot from one on the limit well enough; ",
        "use more items, or allow a larger ", Option("producer_risk"),
    )  # fmt: skip


def _least_time(n: int, c: int, bad: _Side) -> float:
    """Rounded up in its last digit, so that the confidence is reached."""
    estimate = bad.lot.time_at(binomial.hazard_limit(n, c, float(1 - bad.risk)))
    digit = Decimal(10) ** (estimate.adjusted() + 1 - _TIME_DIGITS)
    guess = int(estimate / digit)

    def long_enough(digits: int) -> bool:
        return binomial.protects_consumer(n, c, bad.lot.hazard_at(float(digits * digit)), bad.risk)

    in_range = 1 / checks.LARGEST <= estimate <= checks.LARGEST
    found = binomial.least(long_enough, 1, 10 * guess, guess) if in_range else None
    if found is None:
        raise InputError(f"the test would last {estimate:.3g}, which is out of range; check the units of the times")
    return float(found * digit)


def _within_reach(n: int | None) -> int:
    if n is None:
        raise TooLargeError(
            f"the test would need more than {MOST_ITEMS:,} items; ask for less, or give a longer ", Option("test_time")
        )
    return n


def _countable(c: int) -> int:
    if c > MOST_FAILURES:
        raise TooLargeError(
            "the good lot is so like one on the limit that a test to meet ", Fault("producer_risk"),
            f" would allow more than {MOST_FAILURES:,} failures; state a better good lot, or allow larger risks",
        )  # fmt: skip
    return c
