"""A priced plan as instructions to a lab."""

from ..lots.terms import terms_of
from ..model.plan import Plan
from ..model.problem import Problem, cause_names, is_uncertain
from ..model.results import Evaluation, Optimum, cut_short
from ..model.values import figure, percent
from ..risk.belief import belief_of
from ..risk.truth import truth_belief, untested_risk_for
from .blocks import Grid, Section
from .model_text import conditions
from .money import IN_FULL, Money, bound_of

_INEXACT = {"asymptotic": "approximate (normal approximation)", "monte-carlo": "estimated (Monte Carlo)"}
_LISTED_TIMES = 12  # more equal intervals than this are given by their length


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def timed(problem: Problem, time: float, digits: int = 12) -> str:
    return f"{figure(time, digits)} {problem.time_unit or ''}".rstrip()


def lab_time(problem: Problem, time: float, digits: int = 12) -> str:
    return terms_of(problem).on_test(timed(problem, time, digits))


def use_time(problem: Problem, time: float, digits: int = 12) -> str:
    return terms_of(problem).in_use(timed(problem, time, digits))


def caution_sections(result: Evaluation) -> list[Section]:
    """What must be read before the plan."""
    if not cut_short(result):
        return []
    words = (
        "The search stopped at plans too large to price. The plan below is the cheapest that it reached, and larger "
        "ones may cost much less. Price some with `bsp-fast evaluate` before you settle on it."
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
    title = f"The test: {plan}" if plan.h else f"The test: n = {plan.n}, k = {plan.k}"
    if plan.h and terms_of(problem).accelerated:
        title += " (h is on test)"
    return Section(title, list(instructions(problem, result, listed=True)))


def instructions(problem: Problem, result: Evaluation, *, listed: bool) -> list[str]:
    """The steps of a test. Unless `listed`, the causes and a long list of times are left to a table below."""
    plan = result.plan
    names = cause_names(problem)
    by_cause = ""
    if len(names) > 1:
        by_cause = f" by cause ({', '.join(names)})" if listed else " by cause"
    counting = f"Count the new failures{by_cause} at each inspection. Do not replace failed items."
    if plan.k > 1:
        stop = "as soon as the rule accepts or rejects" if result.rule.stops_early else "if every item has failed"
        counting += f" Stop early {stop}."
    return [
        f"Put {counted(plan.n, 'item')} on test.",
        *conditions(problem, plan.times[-1]),
        _when(problem, plan, listed),
        counting,
    ]


def _when(problem: Problem, plan: Plan, listed: bool) -> str:
    digits = 12 if plan.h and listed else 7
    end = lab_time(problem, plan.times[-1], digits)
    if plan.k == 1:
        return f"Inspect them once, at {end}."
    if plan.h and plan.k > _LISTED_TIMES:
        return f"Inspect them {plan.k} times, every {lab_time(problem, plan.h, digits)}, until {end}."
    if plan.k > _LISTED_TIMES and not listed:
        return f"Inspect them {plan.k} times, as in the table, until {end}."
    earlier = ", ".join(figure(time, digits) for time in plan.times[:-1])
    return f"Inspect them {plan.k} times: at {earlier} and {end}."


def cost_section(problem: Problem, result: Evaluation, money: Money = IN_FULL) -> Section:
    belief = belief_of(problem)
    untested = belief.untested_risk
    if result.truth:
        untested = untested_risk_for(belief, truth_belief(problem, result.truth))
    rows: list[tuple[str, ...]] = [
        ("Items, less salvage", money.told(result.item_cost)),
        ("Test time", money.told(result.time_cost)),
        ("Inspections", money.told(result.inspection_cost)),
        ("Loss from accepted lots", money.told(result.acceptance_loss)),
        ("Cost of rejected lots", money.told(result.rejection_cost)),
        ("Expected cost (risk)", money.risk(result)),
        ("With no test", money.told(untested, 8)),
        ("Saving over no test", money.sampled(untested - result.risk, result.standard_error)),
    ]
    if isinstance(result, Optimum) and (fixed := result.best_fixed):
        name = "Fixed plan found" if cut_short(result) or cut_short(fixed) else "Best fixed plan"
        rows.append((name, f"{money.risk(fixed)} ({terms_of(problem).on_test(brief(fixed.plan))})"))
        rows.append((f"Saving over the {name.lower()}", money.told(fixed.risk - result.risk)))
    note = _accuracy(problem, result)
    if result.plan.n:
        note = f"{_on_average(problem, result)} {note}"
    if result.truth:
        whose = (
            "These figures are for lots from the prior that was given as the truth. The rule, the action with no test, "
            "and all else here still follow the problem's own prior."
        )
        return Section("What it costs under another prior", [Grid((), rows), note, whose])
    return Section("What it costs", [Grid((), rows), note])


def _accuracy(problem: Problem, result: Evaluation) -> str:
    if not result.error_bound:
        return f"Figures are {_INEXACT.get(result.method, 'exact')}."
    bound = bound_of(result.error_bound)
    if is_uncertain(problem):
        return f"Outcomes that hardly matter were not judged one by one; the expected cost is good to {bound}."
    return f"Similar outcomes were priced together, which changes the expected cost by at most {bound}."


def _on_average(problem: Problem, result: Evaluation) -> str:
    duration = lab_time(problem, result.expected_duration, 4)
    return (
        f"{percent(result.p_accept)} of lots are accepted. On average the test sees "
        f"{figure(result.expected_failures, 3)} failures and lasts {duration}."
    )


def search_section(problem: Problem, result: Optimum, money: Money = IN_FULL) -> Section:
    blocks: list[str | Grid] = [_proof(result, money)]
    if limits := [limit for limit in result.limits_reached if limit != "work"]:
        blocks.append(f"A limit, not the costs alone, decided this answer: {', '.join(limits)}.")
    if result.runners_up:
        rows: list[tuple[str, ...]] = [(brief(other.plan), money.risk(other)) for other in result.runners_up]
        blocks.append(Grid((plans_heading(problem, "Runners-up"), "Expected cost"), rows))
    return Section("The search", blocks)


def _proof(result: Optimum, money: Money) -> str:
    floor = f"none can cost less than {money.told(result.lower_bound, 8)}."
    if cut_short(result):
        found = f"The search stopped at plans too large to price, so a cheaper plan may exist; {floor}"
    elif result.proved_best:
        return "No other allowed plan costs less: this one is proved best."
    else:
        found = f"This is the best plan found; {floor}"
    if result.saving <= 0:  # there is no saving to take a share of
        return found
    return f"{found} That leaves {percent(result.gap)} of the saving open."


def plans_heading(problem: Problem, heading: str) -> str:
    """Over a column of plans."""
    return f"{heading} (times on test)" if terms_of(problem).accelerated else heading


def brief(plan: Plan) -> str:
    if plan.h or not plan.n:
        return str(plan)
    return f"n = {plan.n}, k = {plan.k}, from {figure(plan.times[0], 6)} to {figure(plan.times[-1], 6)}"
