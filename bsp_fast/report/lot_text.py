"""A tested lot in words: its counts, the decision, and what was learned."""

import bisect
import dataclasses
import itertools
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..files.counts import CountFile
from ..lots.decision import Decision
from ..lots.fit import PriorFit
from ..lots.posterior import Posterior
from ..lots.terms import Terms, terms_of
from ..model.action import Action
from ..model.clock import Clock
from ..model.life_test import LifeTest
from ..model.problem import Problem, cause_names
from ..model.rules import Interval
from ..model.space import RiskLimits
from ..model.values import figure, percent, printable
from .blocks import Grid, Section
from .demonstration_text import demonstrated_blocks
from .money import IN_FULL, Money
from .plan_text import counted, lab_time, use_time
from .reading import READING
from .rule_text import sentence_of

_FAILING_DIGITS = 3  # of a reliability, after its leading nines
_FLOAT_DIGITS = 15  # more would be noise


def counts_section(problem: Problem, test: LifeTest) -> Section:
    """A row an inspection. The columns for unknown causes and removals are shown only if there are any."""
    columns: list[tuple[str, Sequence[int]]] = [
        (name, [row[cause] for row in test.counts]) for cause, name in enumerate(cause_names(problem))
    ]
    if any(test.unknown):
        columns.append(("Unknown cause", test.unknown))
    removed = [0] * len(test.counts)
    for time, items in test.removed if test.counts else ():
        removed[bisect.bisect_left(test.times, time)] += items
    if test.removed:
        columns.append(("Removed", removed))
    gone = itertools.accumulate(map(operator.add, test.failures, removed))
    columns.append(("Still on test", [test.plan.n - items for items in gone]))
    rows = [(figure(time), *(str(counts[m]) for _, counts in columns)) for m, time in enumerate(test.times)]
    blocks: list[str | Grid] = [Grid((terms_of(problem).on_test("Time"), *(name for name, _ in columns)), rows)]
    if test.irregular:
        blocks.append("A failure is shown at the first of these times after it; the estimates use its own record.")
    return Section("The counts", blocks)


def decision_section(problem: Problem, decision: Decision) -> Section:
    verdict = " ".join([f"{verdict_of(decision)}.", *reasons(problem, decision, IN_FULL)])
    rule = f"The rule: {sentence_of(problem, decision.rule)}"
    return Section(f"Decision: {decision.action.value}", [verdict, rule, decision_figures(problem, decision, IN_FULL)])


def verdict_of(decision: Decision) -> str:
    if decision.action == Action.CONTINUE:
        return "Continue the test"
    return f"{decision.action.value.capitalize()} the lot"


def reasons(problem: Problem, decision: Decision, money: Money) -> list[str]:
    """What was seen, and why that leads to the verdict."""
    test = decision.test
    made = len(test.counts)
    seen = "There was no test." if test.plan.n == 0 else "No inspection has been made yet."
    if made:
        failures = counted(sum(test.failures), "failure")
        seen = f"{failures} among {counted(test.plan.n, 'item')} by {lab_time(problem, test.times[made - 1], 7)}."
    if decision.action == Action.CONTINUE:
        following = f"The next inspection is at {lab_time(problem, decision.plan.times[made], 7)}."
        if decision.foregone:
            following += f" The verdict is already settled: however the rest goes, the rule will {decision.foregone}."
        return [seen, following]
    if decision.reliability is not None:
        estimate = f"The estimated {terms_of(problem).in_use('reliability')} is {figure(decision.reliability, 10)}."
        return [seen, f"{estimate} {sentence_of(problem, decision.rule)}"]
    if decision.rule.has_threshold and made:
        return [seen, f"The limit is {decision.rule}."]
    why = _weighed(decision.posterior_loss, problem.costs.reject, money)
    if decision.rule.stops_early and made < decision.plan.k and test.survivors:
        why += " More testing is not expected to repay its cost."
    return [seen, why]


def _weighed(loss: float, reject: float, money: Money) -> str:
    amounts = [money.told(amount) for amount in (loss, reject)]
    if amounts[0] == amounts[1]:
        amounts = [figure(amount, 12) for amount in (loss, reject)]
    relation = "more than" if loss > reject else "no more than"
    return f"Accepting the lot is expected to cost {amounts[0]}, {relation} the {amounts[1]} of rejecting it."


def decision_figures(problem: Problem, decision: Decision, money: Money) -> Grid:
    rows: list[tuple[str, ...]] = [
        ("Expected loss if accepted (posterior loss)", money.told(decision.posterior_loss, 6)),
        ("Cost of rejecting", money.told(problem.costs.reject)),
    ]
    if decision.reliability is not None:
        rows.append((terms_of(problem).in_use("Estimated reliability"), figure(decision.reliability, 6)))
    if decision.producer_risk is not None:
        rows.append(("Producer's risk of this plan and rule", percent(decision.producer_risk)))
    if decision.consumer_risk is not None:
        rows.append(("Consumer's risk of this plan and rule", percent(decision.consumer_risk)))
    return Grid((), rows)


def estimates_section(problem: Problem, decision: Decision, limits: RiskLimits | None = None) -> Section:
    """With no failure the likelihood has no maximum, so only the intervals are shown."""
    rows = _estimates(problem, decision, limits)
    credible = f"{percent(decision.posterior.confidence)} credible interval"
    if any(decision.test.failures) and decision.rates and decision.standard_errors:
        grid = Grid(("", "Estimate", "Standard error", credible), list(rows))
        notes = ["Estimates are by maximum likelihood."]
    else:
        grid = Grid(("", credible), [(row.name, row.interval) for row in rows])
        notes = ["With no failure, the counts alone give no estimate."]
    notes.append("Intervals also use the prior, and have equal tails.")
    if decision.reliability is not None and not any(decision.test.failures):
        notes.append("For the rule, the total rate is put at 1 / (time on test).")
    if terms_of(problem).measure == "fit":
        notes.append("A FIT is one failure in a billion hours.")
    elif problem.time_unit:
        notes.append(f"Times are in {problem.time_unit}.")
    if (shape := decision.posterior.shape_mean) is not None:
        notes.append(
            f"The Weibull shape, believed to lie from {problem.weibull_shape}, now has a mean of {figure(shape, 6)}. "
            f"The interval of the {terms_of(problem).name} allows for every shape. The other rows, and all estimates, "
            "take the shape to be that mean, and rates are per time to that power."
        )
    elif problem.weibull_shape != 1:
        notes.append(f"Rates are per time to the power {problem.weibull_shape:g}.")
    return Section("What the counts say", [grid, " ".join(notes), *demonstrated_blocks(problem, decision)])


class _Estimate(NamedTuple):
    name: str
    value: str
    error: str
    interval: str


def _estimates(problem: Problem, decision: Decision, limits: RiskLimits | None) -> list[_Estimate]:
    terms = terms_of(problem)
    posterior = decision.posterior
    total = decision.total_rate
    if posterior.shape_mean is not None:  # the rates are given that shape
        terms = dataclasses.replace(terms, clock=Clock(posterior.shape_mean, terms.clock.factor))

    rows = []
    if not terms.rates_in_fit:
        quality = "" if total is None else figure(float(terms.quality_of(total)), 6)
        rows.append(_Estimate(terms.in_use(terms.name), quality, "", _span(*_quality_interval(terms, posterior))))
    if posterior.shape_interval is not None:
        rows.append(_Estimate("Weibull shape", "", "", _span(*posterior.shape_interval)))
    if limits and limits.mission_time is not None:
        hazard = terms.clock.in_use("mission_time", limits.mission_time)
        best, worst = (_surviving(rate * hazard) for rate in posterior.total_rate_interval)
        name = f"Reliability at {use_time(problem, limits.mission_time)}"
        rows.append(_Estimate(name, "" if total is None else _surviving(total * hazard), "", f"{worst} to {best}"))
    return rows + _rate_estimates(terms, decision)


def _rate_estimates(terms: Terms, decision: Decision) -> list[_Estimate]:
    """The total, and each cause's if there are several."""

    def of_rate(name: str, rate: float | None, error: float | None, interval: Interval) -> _Estimate:
        return _Estimate(
            name=terms.in_use(name),
            value="" if rate is None else figure(terms.rate_shown(rate), 6),
            error="" if error is None else figure(terms.rate_shown(error), 3),
            interval=_span(*map(terms.rate_shown, interval)),
        )

    posterior = decision.posterior
    name = "FIT" if terms.rates_in_fit else "Total rate"
    rows = [of_rate(name, decision.total_rate, decision.total_rate_standard_error, posterior.total_rate_interval)]
    if len(posterior.causes) == 1:
        return rows
    for j, cause in enumerate(posterior.causes):
        name = f"FIT of {cause}" if terms.rates_in_fit else f"Rate of {cause}"
        rate = decision.rates[j] if decision.rates else None
        error = decision.standard_errors[j] if decision.standard_errors else None
        rows.append(of_rate(name, rate, error, posterior.rate_intervals[j]))
    return rows


def _quality_interval(terms: Terms, posterior: Posterior) -> Interval:
    if posterior.b10_interval is None:  # the shape is known
        return terms.interval_of(posterior.total_rate_interval)
    if terms.measure == "b10":
        return posterior.b10_interval
    ends = terms.quality_at(np.array(posterior.mtbf_interval))
    return float(ends.min()), float(ends.max())


def _surviving(hazard: float) -> str:
    """With enough digits to show the share that fails."""
    nines = math.floor(-math.log10(hazard)) if 0 < hazard < 1 else 0
    return f"{figure(100 * math.exp(-hazard), min(_FAILING_DIGITS + nines, _FLOAT_DIGITS))}%"


def _span(low: float, high: float) -> str:
    return f"{figure(low, 4)} to {figure(high, 4)}"


def lots_section(lots: dict[str, CountFile]) -> Section:
    rows: list[tuple[str, ...]] = [
        (name, str(lot.test.plan.n), str(len(lot.test.counts)), str(sum(lot.test.failures)))
        for name, lot in lots.items()
    ]
    notes = dict.fromkeys(f"- {note}" for lot in lots.values() for note in lot.notes)
    return Section(READING, [*notes, Grid(("Lot", "Items", "Inspections", "Failures"), rows)])


def prior_as_toml(fit: PriorFit, causes: tuple[str, ...], terms: Terms) -> str:
    """Lines to paste into a problem file."""
    span = _span(*sorted(terms.quality_at(np.array(fit.mtbf_interval)).tolist()))
    measure = "an MTBF" if terms.measure == "mtbf" else f"a {terms.name}"
    weights = ", ".join(f"{weight:.6g}" for weight in fit.prior.cause_weights)
    return (
        f"# Fitted to {counted(fit.lots, 'lot')} with {counted(fit.failures, 'failure')}. "
        f"By this prior, 90% of lots have {terms.in_use(measure)} from {span}.\n"
        f"[prior]\nshape = {fit.prior.shape:.6g}\nrate = {fit.prior.rate:.6g}\n"
        f"cause_weights = [{weights}]  # {printable(', '.join(causes))}"
    )
