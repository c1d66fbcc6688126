"""The classical no-failure test, beside a plan that is held to the same consumer's limit."""

import decimal
import math
from typing import NamedTuple

import numpy as np

from ..lots import binomial
from ..model.arrays import Floats
from ..model.clock import B10_HAZARD
from ..model.errors import TooLargeError
from ..model.plan import SAME_TIME, Plan, inspected_once
from ..model.problem import Problem, clock_of, shape_range
from ..model.results import Evaluation, Optimum, cut_short
from ..model.rules import CountRule
from ..model.space import RiskLimits, SearchSpace
from ..model.values import figure, percent
from ..risk.belief import belief_of
from ..risk.demands import Demands
from ..risk.evaluate import evaluate
from ..risk.limits import risks_of
from ..risk.tied_belief import TiedBelief
from .blocks import Grid, Section
from .money import IN_FULL, Money
from .plan_text import timed

_TITLE = "Beside the classical test"
_SHARPNESS = 1000  # shapes are averaged as finely as after this many failures, since a pass is nearly a step in them


class _Lot(NamedTuple):
    """A good or a bad lot: an item's hazard over the whole test for each shape that it may have, and their chances."""

    hazards: Floats
    weights: Floats

    def passes(self, n: int) -> float:
        return float(self.weights @ np.exp(-n * self.hazards))

    def fails(self, n: int) -> float:
        return float(self.weights @ -np.expm1(-n * self.hazards))

    def least_items(self, risk: float) -> int | None:
        if len(self.hazards) > 1:
            return binomial.least(lambda n: self.passes(n) <= risk, 1, binomial.MOST_ITEMS, 1)
        with decimal.localcontext(binomial.PRECISE):
            return binomial.least_items(0, decimal.Decimal(self.hazards.item()), binomial.as_typed(risk))


class _Pair(NamedTuple):
    """One risk, of each of the two tests."""

    classical: float
    plan: float


def _lot(problem: Problem, rate: float, reliability: float | None, limits: RiskLimits, time: float) -> _Lot:
    belief = belief_of(problem)
    hazard_time = belief.clock.on_test(np.array([time]))
    if not isinstance(belief, TiedBelief):
        return _Lot(rate * hazard_time, np.ones(1))
    lots = belief.known_lots(rate, belief.mean_shares, limits.mission_time if reliability else None, _SHARPNESS)
    return _Lot(lots.hazards(hazard_time)[0], np.exp(lots.log_weight))


def classical_sections(
    problem: Problem, result: Evaluation, space: SearchSpace | None, money: Money = IN_FULL
) -> list[Section]:
    """One section if there is a consumer's limit, and otherwise none."""
    if space is None or space.risk_limits is None:
        return []
    demands = Demands.of(space.risk_limits, belief_of(problem).clock)
    return [_section(problem, result, space, demands, money)] if demands.has_consumer else []


def _section(problem: Problem, result: Evaluation, space: SearchSpace, demands: Demands, money: Money) -> Section:
    limits = space.risk_limits
    assert limits is not None
    time, reason = _duration(problem, result.plan, space, demands)
    bad = _lot(problem, demands.bad_rate, limits.bad_reliability, limits, time)
    n = bad.least_items(demands.consumer_risk)
    opening = (
        "The classical test accepts only if no item fails, and takes the fewest items that meet the consumer's limit. "
        f"Here it runs for {timed(problem, time, 7)} on test, {reason}."
    )
    if n is None:
        return Section(_TITLE, [opening, f"It would need more than {binomial.MOST_ITEMS:,} items."])
    plan = inspected_once(n, time)
    try:
        classical = evaluate(problem, plan, rule=CountRule(0), rng=0)
    except TooLargeError:
        return Section(_TITLE, [opening, f"It would need {n:,} items, which is too many to price."])

    own = risks_of(belief_of(problem), result.plan, result.rule, limits)
    consumer = _Pair(classical=bad.passes(n), plan=own.consumer or 0.0)
    producer = None
    if demands.has_producer:
        good = _lot(problem, demands.good_rate, limits.good_reliability, limits, time)
        producer = _Pair(classical=good.fails(n), plan=own.producer or 0.0)
    grid = _side_by_side(problem, classical, result, consumer, producer, money)
    notes = [_saving(classical, result, money), *_misses(plan, space, demands, consumer, producer)]
    return Section(_TITLE, [opening, grid, " ".join(notes)])


def _side_by_side(
    problem: Problem, classical: Evaluation, result: Evaluation, consumer: _Pair, producer: _Pair | None, money: Money
) -> Grid:
    both = (classical, result)
    rows: list[tuple[str, ...]] = [
        ("Items", *(f"{one.plan.n:,}" for one in both)),
        ("Time on test", *(timed(problem, one.plan.times[-1], 7) if one.plan.n else "none" for one in both)),
        ("Inspections", *(str(one.plan.k) for one in both)),
        ("Lots accepted", *(percent(one.p_accept) for one in both)),
        ("Consumer's risk", *map(percent, consumer)),
    ]
    if producer is not None:
        rows.append(("Producer's risk", *map(percent, producer)))
    rows.append(("Expected cost", *map(money.risk, both)))
    name = "Least-cost plan" if isinstance(result, Optimum) and not cut_short(result) else "This plan"
    return Grid(("", "Classical test", name), rows)


def _misses(
    classical: Plan, space: SearchSpace, demands: Demands, consumer: _Pair, producer: _Pair | None
) -> list[str]:
    """The limits that either test breaks."""
    notes = []
    if producer is not None and producer.classical > demands.producer_risk:
        notes.append(f"The classical test misses the producer's limit of {percent(demands.producer_risk)}.")
    if outside := _outside(classical, space):
        notes.append(f"The classical test lies outside the search's limits: {', '.join(outside)}.")
    if consumer.plan > demands.consumer_risk:
        notes.append(f"This plan misses the consumer's limit of {percent(demands.consumer_risk)}.")
    return notes


def _duration(problem: Problem, plan: Plan, space: SearchSpace, demands: Demands) -> tuple[float, str]:
    """The classical test's length, and why."""
    if plan.n:
        return plan.times[-1], "as long as this plan"
    readouts = [time for time in space.times or () if time <= (space.max_duration or math.inf)]
    if readouts:
        return readouts[: space.max_k][-1], "the last readout allowed"
    if space.max_duration:
        return space.max_duration, "the longest time allowed"
    clock = clock_of(problem)
    lot = f"a bad lot of shape {figure(clock.shape)}" if shape_range(problem) else "a bad lot"
    return float(clock.time_on_test(B10_HAZARD / demands.bad_rate)), f"in which a tenth of {lot} would fail"


def _outside(plan: Plan, space: SearchSpace) -> list[str]:
    """The limits of the search that the plan breaks."""
    time = plan.times[-1]
    broken = []
    if plan.n < space.min_n:
        broken.append(f"min_n is {space.min_n:,}")
    if space.max_n is not None and plan.n > space.max_n:
        broken.append(f"max_n is {space.max_n:,}")
    if space.max_duration and time > space.max_duration * (1 + SAME_TIME):
        broken.append(f"max_duration is {figure(space.max_duration)}")
    if space.h_step and abs(math.remainder(time, space.h_step)) > SAME_TIME * time:
        broken.append(f"h_step is {figure(space.h_step)}")
    if space.times and time != space.times[0]:
        broken.append("it is read once, where a plan is read at each of the lab's times until it ends")
    return broken


def _saving(classical: Evaluation, result: Evaluation, money: Money) -> str:
    saving = classical.risk - result.risk
    if money.told(classical.risk) == money.told(result.risk):
        return "The two cost the same."
    cheaper = "The classical test" if saving < 0 else "This plan"
    error = math.hypot(classical.standard_error or 0.0, result.standard_error or 0.0)
    return f"{cheaper} is expected to cost {money.sampled(abs(saving), error or None)} less for each lot."
