"""The figures behind a plan's curves, as closely as a plot can show them. Large plans get fewer points."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.arrays import Floats
from ..model.plan import Plan
from ..model.problem import Problem, clock_of
from ..model.rules import Rule
from ..model.space import RiskLimits
from ..risk.acceptance import acceptance_chances
from ..risk.accuracy import FOR_PLOTS
from ..risk.belief import belief_of
from ..risk.evaluation import evaluation
from ..risk.limits import risks_of
from ..risk.methods import chosen_method, pricer_for
from ..risk.pricer import Pricer
from ..risk.prices import Chances
from ..risk.schedules import batch_of, hazard_widths, is_even, single_size
from ..risk.threads import Threads
from .limit_text import sides_of

_CURVE_WORK = 2e9  # for a whole curve: under a second, since estimates of work are generous
_SMALL_WORK = 1e9  # a plan this quick is never left out
_MOST_GROWTH = 4  # otherwise a plan is left out if it takes this many times the work of the given one
_FEWEST_POINTS = 6  # to show a minimum
_SMOOTH_POINTS = 30  # more would not show
_MOST_POINTS = 10_000  # that a caller may ask for
_SPAN = 3  # a curve starts at the plan's value over this; in hazard time it ends at this many times it
_EXTRA_ITEMS = 4  # beyond twice the plan's, so that a very small plan has neighbours too
_STEPS_A_SIZE = 3  # under a threshold the risk has jumps in h, which take more points to show


class RiskCurve(NamedTuple):
    values: list[float]
    risks: list[float]
    own_value: float
    own_risk: float
    estimated: bool
    standard_errors: list[float]  # 0 where nothing was sampled
    plans: list[Plan]


class _Variable(NamedTuple):
    """What changes along a curve."""

    own: float
    around: Callable[[int], Floats]  # about this many values around the plan's own
    plan_at: Callable[[float], Plan]


def against_mtbf(problem: Problem, plan: Plan, rule: Rule, mtbf: ArrayLike) -> Chances:
    """The chance of acceptance, for a rule whose threshold is filled in."""
    belief = belief_of(problem)
    lives = checks.each("mtbf", np.asarray(mtbf, object).ravel(), checks.positive, _MOST_POINTS)
    rates = np.array([belief.clock.rate_of(life) for life in lives])
    return acceptance_chances(belief, plan, rule, rates, belief.mean_shares, None, FOR_PLOTS)


def misses(problem: Problem, plan: Plan, rule: Rule, limits: RiskLimits) -> bool:
    """Whether the plan surely misses a limit, under a rule whose threshold is filled in."""
    belief = belief_of(problem)
    if belief.is_tied:  # there a rate alone does not say which lots a limit means
        return bool(risks_of(belief, plan, rule, limits).missed(limits))
    sides = sides_of(problem, limits)
    rates = np.array([side.rate for side in sides])
    chances = acceptance_chances(belief, plan, rule, rates, belief.mean_shares, None, FOR_PLOTS)
    risks = np.where([side.good for side in sides], 1 - chances.accept, chances.accept)
    return bool((risks - chances.error > [side.limit for side in sides]).any())


def against_n(problem: Problem, plan: Plan, rule: Rule, values: ArrayLike | None) -> RiskCurve:
    def sizes(count: int) -> Floats:
        spread = np.linspace(plan.n / _SPAN, 2 * plan.n + _EXTRA_ITEMS, count)
        return np.union1d(spread.round().clip(1), [plan.n])

    def resized(n: float) -> Plan:
        return Plan(checks.whole("n", n), plan.times)

    return _curve(problem, plan, rule, _Variable(plan.n, sizes, resized), values)


def against_h(problem: Problem, plan: Plan, rule: Rule, values: ArrayLike | None) -> RiskCurve:
    first = plan.times[0]
    steps_a_size = _STEPS_A_SIZE if rule.has_threshold else 1

    def steps(count: int) -> Floats:
        factors = np.geomspace(1 / _SPAN, _SPAN, steps_a_size * count) ** (1 / clock_of(problem).shape)
        return np.union1d(first * factors, [first])

    def stretched(h: float) -> Plan:
        step = checks.positive("h", h)
        return Plan(plan.n, tuple(time / first * step for time in plan.times))

    return _curve(problem, plan, rule, _Variable(first, steps, stretched), values)


def _curve(problem: Problem, plan: Plan, rule: Rule, variable: _Variable, given: ArrayLike | None) -> RiskCurve:
    belief = belief_of(problem)
    even = is_even(hazard_widths(plan, belief.clock))
    method = chosen_method(belief, rule, "auto", even, plan if belief.is_tied else None)
    with Threads(None) as threads:
        pricer = pricer_for(belief, rule, method, threads, rng=0).with_accuracy(FOR_PLOTS)
        if given is None:
            values = _affordable(pricer, plan, variable)
        else:
            values = cast(list[float], checks.items("the values to plot", given, _MOST_POINTS))
        plans = [variable.plan_at(value) for value in values]
        priced = {each: evaluation(pricer, each) for each in dict.fromkeys([*plans, plan])}
        return RiskCurve(
            values=values,
            risks=[priced[each].risk for each in plans],
            own_value=variable.own,
            own_risk=priced[plan].risk,
            estimated=not pricer.exact,
            standard_errors=[priced[each].standard_error or 0.0 for each in plans],
            plans=plans,
        )


def _affordable(pricer: Pricer, plan: Plan, variable: _Variable) -> list[float]:
    def work_of(other: Plan) -> float:
        return float(pricer.work(single_size(batch_of(other, pricer.belief.clock))))

    grown = _MOST_GROWTH * work_of(plan)
    count = int(np.clip(_CURVE_WORK / grown, _FEWEST_POINTS, _SMOOTH_POINTS))
    most_work = min(max(grown, _SMALL_WORK), pricer.most_work)
    return [value for value in variable.around(count).tolist() if work_of(variable.plan_at(value)) <= most_work]
