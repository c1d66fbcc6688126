"""A tested lot in words: its counts, the decision, and what was learned."""

from ..files.counts import CountFile
from ..lots.decide import Decision
from ..lots.fit import PriorFit
from ..model.action import Action
from ..model.life_test import LifeTest
from ..model.problem import Problem
from ..model.values import figure, printable
from .blocks import Grid, Section
from .plan_text import counted, percent, timed
from .rule_text import rule_in_words

READING = "How the counts were read"


def counts_section(title: str, test: LifeTest, causes: tuple[str, ...], notes: tuple[str, ...] = ()) -> Section:
    unknown, rows, before, working = any(test.unknown), list[tuple[str, ...]](), -1.0, test.plan.n
    for time, counts, unnamed in zip(test.times, test.counts, test.unknown, strict=True):
        removed = sum(number for when, number in test.removed if before < when <= time)
        before, working = time, working - sum(counts) - unnamed - removed
        numbers = (*counts, *[unnamed] * unknown, *[removed] * bool(test.removed), working)
        rows.append((figure(time, 7), *map(str, numbers)))
    header = ("Time", *causes, *["Unknown cause"] * unknown, *["Removed"] * bool(test.removed), "Still on test")
    made = counted(len(rows), "inspection") + f" of {test.plan.k}" * (len(rows) < test.plan.k)
    summary = f"{counted(test.plan.n, 'item')} on test, {made}, {counted(sum(test.failures), 'failure')}."
    return Section(title, [*(f"- {note}" for note in notes), summary, Grid(header, rows)])


def decision_section(problem: Problem, decision: Decision) -> Section:
    if decision.action == Action.CONTINUE:
        following = decision.plan.times[len(decision.test.counts)]
        verdict = f"Continue the test; the next inspection is at {timed(problem, following, 7)}."
    else:
        verdict = f"{decision.action.value.capitalize()} the lot."
    rows: list[tuple[str, ...]] = [
        ("Expected loss if accepted (posterior loss)", figure(decision.posterior_loss, 6)),
        ("Cost of rejecting", figure(problem.costs.reject)),
    ]
    if decision.reliability is not None:
        rows.append(("Estimated reliability", figure(decision.reliability, 6)))
    return Section(
        f"Decision: {decision.action.value}",
        [verdict, f"The rule: {rule_in_words(problem, decision.rule)}", Grid((), rows)],
    )


def estimates_section(problem: Problem, decision: Decision) -> Section:
    causes = problem._cause_names
    posterior, several = decision.posterior, problem._cause_count > 1
    names = ("MTBF", "Total rate", *(f"Rate of {name}" for name in causes if several))
    estimates = (decision.mtbf, decision.total_rate, *(decision.rates or [None] * len(causes)))
    errors = (None, decision.total_rate_standard_error, *(decision.standard_errors or [None] * len(causes)))
    intervals = (posterior.mtbf_interval, posterior.total_rate_interval, *posterior.rate_intervals)
    rows: list[tuple[str, ...]] = [
        (name, _maybe(estimate, 6), _maybe(error, 3), f"{figure(low, 4)} to {figure(high, 4)}")
        for name, estimate, error, (low, high) in zip(names, estimates, errors, intervals, strict=False)
    ]
    header = ("", "Estimate", "Standard error", f"{percent(posterior.confidence)} credible interval")
    note = f"Estimates are by maximum likelihood. Intervals also use the prior: equal tails, by {posterior.method}."
    units = f" Times are in {problem.time_unit}." if problem.time_unit else ""
    units += f" Rates are per time to the power {problem.weibull_shape:g}." * (problem.weibull_shape != 1)
    none = " With no failure, the total rate is put at 1 / (time on test)." * (not any(decision.test.failures))
    return Section("What the counts say", [Grid(header, rows), note + units + none])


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
