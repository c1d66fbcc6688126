"""A tested lot in words: its counts, the decision, and what was learned."""

import bisect
import itertools
import operator
from collections.abc import Sequence

from ..files.counts import CountFile
from ..lots.decision import Decision
from ..lots.fit import PriorFit
from ..model.action import Action
from ..model.life_test import LifeTest
from ..model.problem import Problem
from ..model.values import figure, percent, printable
from .blocks import Grid, Section
from .plan_text import counted, timed
from .reading import READING
from .rule_text import sentence_of


def counts_section(test: LifeTest, causes: tuple[str, ...]) -> Section:
    """A row an inspection. The columns for unknown causes and removals are shown only if there are any."""
    columns: list[tuple[str, Sequence[int]]] = [
        (name, [row[cause] for row in test.counts]) for cause, name in enumerate(causes)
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
    blocks: list[str | Grid] = [Grid(("Time", *(name for name, _ in columns)), rows)]
    if test.irregular:
        blocks.append("A failure is shown at the first of these times after it; the estimates use its own record.")
    return Section("The counts", blocks)


def decision_section(problem: Problem, decision: Decision) -> Section:
    if decision.action == Action.CONTINUE:
        following = decision.plan.times[len(decision.test.counts)]
        verdict = f"Continue the test; the next inspection is at {timed(problem, following, 7)}."
        if decision.foregone:
            verdict += f" The verdict is already settled: however the rest goes, the rule will {decision.foregone}."
    else:
        verdict = f"{decision.action.value.capitalize()} the lot."
    rows: list[tuple[str, ...]] = [
        ("Expected loss if accepted (posterior loss)", figure(decision.posterior_loss, 6)),
        ("Cost of rejecting", figure(problem.costs.reject)),
    ]
    if decision.reliability is not None:
        rows.append(("Estimated reliability", figure(decision.reliability, 6)))
    if decision.producer_risk is not None:
        rows.append(("Producer's risk of this plan and rule", percent(decision.producer_risk)))
    if decision.consumer_risk is not None:
        rows.append(("Consumer's risk of this plan and rule", percent(decision.consumer_risk)))
    return Section(
        f"Decision: {decision.action.value}",
        [verdict, f"The rule: {sentence_of(problem, decision.rule)}", Grid((), rows)],
    )


def estimates_section(problem: Problem, decision: Decision) -> Section:
    """With no failure the likelihood has no maximum, so only the intervals are shown."""
    posterior = decision.posterior
    names = ["MTBF", "Total rate"]
    if len(posterior.causes) > 1:
        names += [f"Rate of {name}" for name in posterior.causes]
    intervals = (posterior.mtbf_interval, posterior.total_rate_interval, *posterior.rate_intervals)
    ranges = [f"{figure(low, 4)} to {figure(high, 4)}" for low, high in intervals]
    credible = f"{percent(posterior.confidence)} credible interval"
    if any(decision.test.failures) and decision.rates and decision.standard_errors:
        estimates = [_maybe(value, 6) for value in (decision.mtbf, decision.total_rate, *decision.rates)]
        errors = [_maybe(value, 3) for value in (None, decision.total_rate_standard_error, *decision.standard_errors)]
        rows: list[tuple[str, ...]] = list(zip(names, estimates, errors, ranges, strict=False))
        grid = Grid(("", "Estimate", "Standard error", credible), rows)
        notes = ["Estimates are by maximum likelihood."]
    else:
        grid = Grid(("", credible), list(zip(names, ranges, strict=False)))
        notes = ["With no failure, the counts alone give no estimate."]
    notes.append(f"Intervals also use the prior: equal tails, by {posterior.method}.")
    if decision.reliability is not None and not any(decision.test.failures):
        notes.append("For the rule, the total rate is put at 1 / (time on test).")
    if problem.time_unit:
        notes.append(f"Times are in {problem.time_unit}.")
    if problem.weibull_shape != 1:
        notes.append(f"Rates are per time to the power {problem.weibull_shape:g}.")
    return Section("What the counts say", [grid, " ".join(notes)])


def _maybe(value: float | None, digits: int) -> str:
    return "" if value is None else figure(value, digits)


def lots_section(lots: dict[str, CountFile]) -> Section:
    rows: list[tuple[str, ...]] = [
        (name, str(lot.test.plan.n), str(len(lot.test.counts)), str(sum(lot.test.failures)))
        for name, lot in lots.items()
    ]
    notes = dict.fromkeys(f"- {note}" for lot in lots.values() for note in lot.notes)
    return Section(READING, [*notes, Grid(("Lot", "Items", "Inspections", "Failures"), rows)])


def prior_as_toml(fit: PriorFit, causes: tuple[str, ...]) -> str:
    """Lines to paste into a problem file."""
    low, high = (figure(end, 4) for end in fit.mtbf_interval)
    weights = ", ".join(f"{weight:.6g}" for weight in fit.prior.cause_weights)
    return (
        f"# Fitted to {counted(fit.lots, 'lot')} with {counted(fit.failures, 'failure')}. "
        f"By this prior, 90% of lots have an MTBF from {low} to {high}.\n"
        f"[prior]\nshape = {fit.prior.shape:.6g}\nrate = {fit.prior.rate:.6g}\n"
        f"cause_weights = [{weights}]  # {printable(', '.join(causes))}"
    )
