"""The classical no-failure test, beside a plan that is held to the same consumer's limit."""

import decimal
import math

from ..lots import binomial
from ..model.clock import Clock
from ..model.errors import TooLargeError
from ..model.plan import SAME_TIME, Plan, inspected_once
from ..model.problem import Problem
from ..model.results import Evaluation, Optimum, cut_short
from ..model.rules import CountRule
from ..model.space import SearchSpace
from ..model.values import figure, percent
from ..risk.belief import belief_of
from ..risk.demands import Demands
from ..risk.evaluate import evaluate
from ..risk.limits import risks_of
from .blocks import Grid, Section
from .money import IN_FULL, Money
from .plan_text import timed

_TITLE = "Beside the classical test"
_B10_HAZARD = -math.log(0.9)


def classical_sections(
    problem: Problem, result: Evaluation, space: SearchSpace | None, money: Money = IN_FULL
) -> list[Section]:
    """One section if there is a consumer's limit, and otherwise none."""
    if space is None or space.risk_limits is None:
        return []
    demands = Demands.of(space.risk_limits, belief_of(problem).clock)
    return [_section(problem, result, space, demands, money)] if demands.has_consumer else []


def _section(problem: Problem, result: Evaluation, space: SearchSpace, demands: Demands, money: Money) -> Section:
    clock = belief_of(problem).clock
    time, reason = _duration(result.plan, space, demands, clock)
    hazard_time = float(clock.on_test(time))
    with decimal.localcontext(binomial.PRECISE):
        hazard = decimal.Decimal(demands.bad_rate * hazard_time)
        n = binomial.least_items(0, hazard, binomial.as_typed(demands.consumer_risk))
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

    assert space.risk_limits is not None
    risks = risks_of(belief_of(problem), result.plan, result.rule, space.risk_limits)
    consumer = math.exp(-n * demands.bad_rate * hazard_time)
    both = (classical, result)
    rows: list[tuple[str, ...]] = [
        ("Items", *(f"{one.plan.n:,}" for one in both)),
        ("Time on test", *(timed(problem, one.plan.times[-1], 7) if one.plan.n else "none" for one in both)),
        ("Inspections", *(str(one.plan.k) for one in both)),
        ("Lots accepted", *(percent(one.p_accept) for one in both)),
        ("Consumer's risk", percent(consumer), percent(risks.consumer or 0.0)),
    ]
    notes = [_saving(classical, result, money)]
    if demands.has_producer:
        producer = -math.expm1(-n * demands.good_rate * hazard_time)
        rows.append(("Producer's risk", percent(producer), percent(risks.producer or 0.0)))
        if producer > demands.producer_risk:
            notes.append(f"The classical test misses the producer's limit of {percent(demands.producer_risk)}.")
    rows.append(("Expected cost", *map(money.risk, both)))
    if outside := _outside(plan, space):
        notes.append(f"The classical test lies outside the search's limits: {', '.join(outside)}.")
    if (risks.consumer or 0.0) > demands.consumer_risk:
        notes.append(f"This plan misses the consumer's limit of {percent(demands.consumer_risk)}.")
    name = "Least-cost plan" if isinstance(result, Optimum) and not cut_short(result) else "This plan"
    return Section(_TITLE, [opening, Grid(("", "Classical test", name), rows), " ".join(notes)])


def _duration(plan: Plan, space: SearchSpace, demands: Demands, clock: Clock) -> tuple[float, str]:
    """The classical test's length, and why."""
    if plan.n:
        return plan.times[-1], "as long as this plan"
    readouts = [time for time in space.times or () if time <= (space.max_duration or math.inf)]
    if readouts:
        return readouts[: space.max_k][-1], "the last readout allowed"
    if space.max_duration:
        return space.max_duration, "the longest time allowed"
    return float(clock.time_on_test(_B10_HAZARD / demands.bad_rate)), "in which a tenth of a bad lot would fail"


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
    return f"{cheaper} is expected to cost {money.told(abs(saving))} less for each lot."
