"""A priced plan as instructions to a lab."""

import decimal

from ..model.plan import Plan
from ..model.problem import Problem, cause_names
from ..model.results import Evaluation, Optimum, cut_short
from ..model.space import RiskLimits
from ..model.values import figure, percent
from ..risk.belief import belief_of
from ..risk.limits import risks_of
from .blocks import Grid, Section

_METHODS = {
    "merge": "exact (no outcomes were merged)",
    "lattice": "exact (lattice)",
    "enumerate": "exact (enumeration)",
    "asymptotic": "approximate (normal approximation)",
    "monte-carlo": "estimated (Monte Carlo)",
}
_LISTED_TIMES = 12  # more equal intervals than this are given by their length
_UPWARDS = decimal.Context(prec=2, rounding=decimal.ROUND_CEILING)  # a bound that is rounded down is no bound


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def timed(problem: Problem, time: float, digits: int = 12) -> str:
    return f"{figure(time, digits)} {problem.time_unit or ''}".rstrip()


def bound_of(error: float) -> str:
    return figure(float(_UPWARDS.create_decimal(repr(error))), 2)


def risk_of(result: Evaluation) -> str:
    """With its error, if it has one."""
    risk = figure(result.risk, 8)
    if result.standard_error is not None:
        return f"{risk} ± {figure(result.standard_error, 2)} (standard error)"
    if result.error_bound:
        return f"{risk} ± {bound_of(result.error_bound)} (at most)"
    return risk


def caution_sections(result: Evaluation) -> list[Section]:
    """What must be read before the plan."""
    if not cut_short(result):
        return []
    words = (
        "A work limit stopped the search. The plan below is the cheapest that it reached, and larger plans, which it "
        "left out, may cost much less. Price some with `bsp-fast evaluate` before you settle on it."
    )
    return [Section("This may not be the optimum", [words])]


def schedule_section(problem: Problem, result: Evaluation) -> Section:
    plan = result.plan
    if plan.n == 0:
        action = "Accept" if result.p_accept else "Reject"
        verdict = f"{action} the lot without a test."
        if isinstance(result, Optimum) and not cut_short(result):
            verdict += " No test that was allowed would save more than it costs."
        return Section("No test", [verdict])
    names = cause_names(problem)
    by_cause = f" by cause ({', '.join(names)})" if len(names) > 1 else ""
    counting = f"Count the new failures{by_cause} at each inspection. Do not replace failed items."
    if plan.k > 1:
        stop = "as soon as the rule accepts or rejects" if result.rule.stops_early else "if every item has failed"
        counting += f" Stop early {stop}."
    return Section(
        f"The test: {plan}" if plan.h else f"The test: n = {plan.n}, k = {plan.k}",
        [f"Put {counted(plan.n, 'item')} on test.", _when(problem, plan), counting],
    )


def _when(problem: Problem, plan: Plan) -> str:
    end = timed(problem, plan.times[-1], 12 if plan.h else 7)
    if plan.k == 1:
        return f"Inspect them once, at {end}."
    if plan.h and plan.k > _LISTED_TIMES:
        return f"Inspect them {plan.k} times, every {timed(problem, plan.h)}, until {end}."
    earlier = ", ".join(figure(time, 12 if plan.h else 7) for time in plan.times[:-1])
    return f"Inspect them {plan.k} times: at {earlier} and {end}."


def cost_section(problem: Problem, result: Evaluation) -> Section:
    untested = belief_of(problem).untested_risk
    rows: list[tuple[str, ...]] = [
        ("Items, less salvage", figure(result.item_cost)),
        ("Test time", figure(result.time_cost)),
        ("Inspections", figure(result.inspection_cost)),
        ("Loss from accepted lots", figure(result.acceptance_loss)),
        ("Cost of rejected lots", figure(result.rejection_cost)),
        ("Expected cost (risk)", risk_of(result)),
        ("With no test", figure(untested, 8)),
        ("Saving over no test", figure(untested - result.risk)),
    ]
    if isinstance(result, Optimum) and (fixed := result.best_fixed):
        name = "Fixed plan found" if cut_short(result) or cut_short(fixed) else "Best fixed plan"
        rows.append((name, f"{risk_of(fixed)} ({fixed.plan})"))
        rows.append((f"Saving over the {name.lower()}", figure(fixed.risk - result.risk)))
    note = f"Figures are {_METHODS[result.method]}."
    if result.error_bound:
        bound = bound_of(result.error_bound)
        note = f"Similar outcomes were merged to save time, which changes the expected cost by at most {bound}."
    if result.plan.n:
        note = (
            f"{percent(result.p_accept)} of lots are accepted. On average the test sees "
            f"{figure(result.expected_failures, 3)} failures and lasts {timed(problem, result.expected_duration, 4)}. "
            f"{note}"
        )
    return Section("What it costs", [Grid((), rows), note])


def risks_section(problem: Problem, result: Evaluation, limits: RiskLimits) -> Section:
    found = risks_of(belief_of(problem), result.plan, result.rule, limits)
    risks = (
        ("Producer's: a good lot is rejected", limits.good_mtbf, found.producer, limits.producer_risk),
        ("Consumer's: a bad lot is accepted", limits.bad_mtbf, found.consumer, limits.consumer_risk),
    )
    rows: list[tuple[str, ...]] = [
        (name, timed(problem, mtbf), percent(risk), f"{percent(limit)} (not met)" if risk > limit else percent(limit))
        for name, mtbf, risk, limit in risks
    ]
    blocks: list[str | Grid] = [Grid(("Risk", "True MTBF", "Chance", "Limit"), rows)]
    if found.error:
        blocks.append(
            f"Similar outcomes were merged; each chance is good to {bound_of(100 * found.error)} percentage points."
        )
    return Section("Risks", blocks)


def search_section(result: Optimum) -> Section:
    blocks: list[str | Grid] = [_proof(result)]
    if limits := [limit for limit in result.limits_reached if limit != "work"]:
        blocks.append(f"A limit, not the costs alone, decided this answer: {', '.join(limits)}.")
    if result.runners_up:
        rows: list[tuple[str, ...]] = [(brief(other.plan), risk_of(other)) for other in result.runners_up]
        blocks.append(Grid(("Runners-up", "Expected cost"), rows))
    return Section("The search", blocks)


def _proof(result: Optimum) -> str:
    floor = f"none can cost less than {figure(result.lower_bound, 8)}."
    if cut_short(result):
        found = f"A work limit stopped the search, so a cheaper plan may exist; {floor}"
    elif result.proved_best:
        return "No other allowed plan costs less: this one is proved best."
    else:
        found = f"This is the best plan found; {floor}"
    if result.saving <= 0:  # there is no saving to take a share of
        return found
    return f"{found} That leaves {percent(result.gap)} of the saving open."


def brief(plan: Plan) -> str:
    if plan.h or not plan.n:
        return str(plan)
    return f"n = {plan.n}, k = {plan.k}, from {figure(plan.times[0], 6)} to {figure(plan.times[-1], 6)}"
