"""A priced plan as instructions to a lab."""

from ..model.plan import Plan
from ..model.problem import Problem, cause_names
from ..model.results import Evaluation, Optimum
from ..model.space import RiskLimits
from ..model.values import figure, percent
from ..risk.belief import belief_of
from ..risk.limits import risks_of
from .blocks import Grid, Section

_METHODS = {
    "merge": "exact to within the stated bound",
    "lattice": "exact (lattice)",
    "enumerate": "exact (enumeration)",
    "asymptotic": "approximate (normal approximation)",
    "monte-carlo": "estimated (Monte Carlo)",
}
_LISTED_TIMES = 12  # more equal intervals than this are given by their length
_ROUNDING = 1e-9  # risks this close, relatively, are the same


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def timed(problem: Problem, time: float, digits: int = 12) -> str:
    return f"{figure(time, digits)} {problem.time_unit or ''}".rstrip()


def schedule_section(problem: Problem, result: Evaluation) -> Section:
    plan = result.plan
    if plan.n == 0:
        action = "Accept" if result.p_accept else "Reject"
        verdict = f"{action} the lot without a test."
        if isinstance(result, Optimum):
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
    error = "" if result.standard_error is None else f" ± {figure(result.standard_error, 2)} (standard error)"
    untested = belief_of(problem).untested_risk
    rows: list[tuple[str, ...]] = [
        ("Items, less salvage", figure(result.item_cost)),
        ("Test time", figure(result.time_cost)),
        ("Inspections", figure(result.inspection_cost)),
        ("Loss from accepted lots", figure(result.acceptance_loss)),
        ("Cost of rejected lots", figure(result.rejection_cost)),
        ("Expected cost (risk)", figure(result.risk, 8) + error),
        ("With no test", figure(untested, 8)),
        ("Saving over no test", figure(untested - result.risk)),
    ]
    if isinstance(result, Optimum) and (fixed := result.best_fixed):
        rows.append(("Best fixed plan", f"{figure(fixed.risk, 8)} ({fixed.plan})"))
        rows.append(("Saving over the best fixed plan", figure(fixed.risk - result.risk)))
    note = f"Figures are {_METHODS[result.method]}."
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
    return Section("Risks", [Grid(("Risk", "True MTBF", "Chance", "Limit"), rows)])


def search_section(result: Optimum) -> Section:
    blocks: list[str | Grid] = [_proof(result)]
    if result.limits_reached:
        blocks.append(f"A limit, not the costs alone, decided this answer: {', '.join(result.limits_reached)}.")
    if result.runners_up:
        rows: list[tuple[str, ...]] = [(_brief(other.plan), figure(other.risk, 8)) for other in result.runners_up]
        blocks.append(Grid(("Runners-up", "Expected cost"), rows))
    return Section("The search", blocks)


def _proof(result: Optimum) -> str:
    if result.proved_best:
        return "No other allowed plan costs less: this one is proved best."
    found = f"This is the best plan found; none can cost less than {figure(result.lower_bound, 8)}."
    if result.saving <= 0:  # there is no saving to take a share of
        return found
    return f"{found} That leaves {percent(result.gap)} of the saving open."


def _brief(plan: Plan) -> str:
    if plan.h or not plan.n:
        return str(plan)
    return f"n = {plan.n}, k = {plan.k}, from {figure(plan.times[0], 6)} to {figure(plan.times[-1], 6)}"


def comparison_section(result: Evaluation, best: Optimum) -> Section:
    saving = result.risk - best.risk
    rows: list[tuple[str, ...]] = [
        (name, _brief(each.plan), str(each.rule), figure(each.risk, 8))
        for name, each in (("This", result), ("Best", best))
    ]
    verdict = f"The best plan would save {figure(saving)} a lot."
    if saving < -_ROUNDING * best.risk:
        verdict = f"This plan costs {figure(-saving)} less than the best that the search's limits allow."
    return Section("Beside the best plan", [Grid(("", "Plan", "Rule", "Expected cost"), rows), verdict])
