"""A plan beside the one that a search found. The search's plan is called best only where that is true."""

import math

from ..model.plan import SAME_TIME, Plan
from ..model.problem import Problem
from ..model.results import Evaluation, Optimum, cut_short
from ..model.space import SearchSpace
from ..model.values import figure
from ..risk.limits import Risks
from ..search.domain import DEFAULT_MAX_K, DEFAULT_MAX_N, DEFAULT_SEQUENTIAL_MAX_K
from .blocks import Grid, Section
from .money import IN_FULL, Money
from .plan_text import brief, plans_heading

_ROUNDING = 1e-9  # risks this close, relatively, are the same
_STANDARD_ERRORS = 2  # a sampled difference smaller than this many may be chance


def comparison_section(
    problem: Problem, result: Evaluation, found: Optimum, space: SearchSpace, money: Money = IN_FULL
) -> Section:
    is_best = found.risk <= result.risk * (1 + _ROUNDING) and not cut_short(found)
    rows: list[tuple[str, ...]] = [
        (name, brief(each.plan), str(each.rule), money.risk(each))
        for name, each in (("This", result), ("Best" if is_best else "Found", found))
    ]
    blocks: list[str | Grid] = [
        Grid(("", plans_heading(problem, "Plan"), "Rule", "Expected cost"), rows),
        _verdict(result, found, space, money),
    ]
    if cut_short(found):
        blocks.append("The search stopped at plans too large to price, so a plan cheaper than both may exist.")
    if result.error_bound is None and result.standard_error is None:
        blocks.append("This plan's cost is an approximation, and so is the difference.")
    return Section("Beside the best plan" if is_best else "Beside the plan that the search found", blocks)


def _verdict(result: Evaluation, found: Optimum, space: SearchSpace, money: Money) -> str:
    saving = result.risk - found.risk
    if abs(saving) <= _ROUNDING * found.risk + _doubt(result) + _doubt(found):
        return "The two cost the same, as nearly as these figures can tell."
    if saving > 0:
        return f"The {'plan found' if cut_short(found) else 'best plan'} would save {money.told(saving)} a lot."
    cheaper = f"This plan costs {money.told(-saving)} less than the one that the search found."
    if reasons := _outside(result, space):
        return f"{cheaper} The search was not allowed to choose it: {'; '.join(reasons)}."
    if cut_short(found) or result.error_bound is None:
        return cheaper
    return f"{cheaper} The search did not try it, so keep this plan."


def _doubt(result: Evaluation) -> float:
    return (result.error_bound or 0.0) + _STANDARD_ERRORS * (result.standard_error or 0.0)


def _outside(result: Evaluation, space: SearchSpace) -> list[str]:
    """In words, each way in which a plan and its rule leave the search space."""
    plan = result.plan
    reasons = []
    max_n = max(DEFAULT_MAX_N, space.min_n) if space.max_n is None else space.max_n
    if plan.n > max_n:
        reasons.append(f"it has more items than max_n, {max_n:,}")
    if plan.n < space.min_n:
        reasons.append(f"it has fewer items than min_n, {space.min_n:,}")
    if plan.n:
        usual_k = DEFAULT_SEQUENTIAL_MAX_K if result.rule.stops_early else DEFAULT_MAX_K
        max_k = space.max_k or (math.inf if space.times else usual_k)
        if plan.k > max_k:
            reasons.append(f"it has more inspections than max_k, {max_k}")
        reasons += _other_times(plan, space)
    risks = Risks(producer=result.producer_risk or 0.0, consumer=result.consumer_risk or 0.0)
    if space.risk_limits and risks.missed(space.risk_limits):
        reasons.append("under its rule it misses the risk limits")
    return reasons


def _other_times(plan: Plan, space: SearchSpace) -> list[str]:
    reasons = []
    if space.max_duration and plan.times[-1] > space.max_duration * (1 + SAME_TIME):
        reasons.append(f"it lasts longer than max_duration, {figure(space.max_duration)}")
    if space.times:
        if plan.k > len(space.times) or not all(map(_same, plan.times, space.times)):
            reasons.append("it does not inspect at the first of the search's times")
    elif space.spacing == "equal" and plan.h is None:
        reasons.append("its intervals are unequal")
    step = space.h_step
    if step and not all(_same(time, round(time / step) * step) for time in plan.times):
        reasons.append(f"its times are not multiples of h_step, {figure(step)}")
    return reasons


def _same(time: float, other: float) -> bool:
    return math.isclose(time, other, rel_tol=SAME_TIME)
