"""A demonstration test, and what a tested lot has demonstrated, in words."""

import math

from ..lots.decision import Decision
from ..lots.demonstrated import BINOMIAL, cautious_clock, demonstrated, demonstrated_for
from ..lots.demonstration import Demonstration, in_percent, lot_in_words
from ..lots.terms import terms_of
from ..model.clock import FIT_HOURS, Clock
from ..model.problem import Problem, factors_of, shape_range
from ..model.values import figure, figure_above, percent
from .blocks import Grid, Section


def demonstration_section(found: Demonstration) -> Section:
    length = figure_above(found.test_time)
    ageing = figure(found.time_in_use)
    if found.mtbf is None and found.mission_time is None:
        length = "one mission" if found.test_time == 1 else f"{length} of a mission"
        ageing = "one mission"
    items = "1 item" if found.plan.n == 1 else f"{found.plan.n:,} items"
    test = f"Run {items} for {length} on test."
    if found.acceleration != 1:
        test += f" With an acceleration of {figure(found.acceleration, 6)}, that stands for {ageing} in use."
    shown = lot_in_words(found.reliability, found.mission_time, found.mtbf)
    rows: list[tuple[str, ...]] = [("Consumer's risk: a lot on that limit passes", percent(found.consumer_risk))]
    if found.producer_risk is not None:
        good = lot_in_words(found.good_reliability, found.mission_time, found.good_mtbf)
        rows.append((f"Producer's risk: a lot with {good} fails", percent(found.producer_risk)))
    lives = "a constant failure rate" if found.weibull_shape == 1 else f"a Weibull shape of {found.weibull_shape:g}"
    allowed = str(found.rule) if found.rule.max_failures else "no failure"
    return Section(
        f"The demonstration: n = {found.plan.n}, {allowed}",
        [
            test,
            f"Accept the lot on {allowed}. Do not replace failed items.",
            f"A pass shows {shown}, with {in_percent(found.confidence)} confidence.",
            Grid((), rows),
            f"The chances are exact binomial ones, for {lives}.",
        ],
    )


def demonstrated_blocks(problem: Problem, decision: Decision) -> list[str | Grid]:
    """The classical limit, in the terms of the problem's prior. Nothing before any item has been watched."""
    confidence = decision.posterior.confidence
    limit = demonstrated_for(problem, decision.test, confidence)
    if limit is None:
        return []
    if math.isinf(limit.rate):
        return ["No item was seen to outlast the test, so the classical limit demonstrates no MTBF above 0."]
    unit = f" {problem.time_unit}" if problem.time_unit else ""
    shown = f"an MTBF of at least {figure(limit.mtbf, 6)}{unit}"
    terms = problem.prior.terms()
    if terms == "fit":
        shown = f"at most {figure(FIT_HOURS / limit.mtbf, 6)} FIT ({shown})"
    elif terms == "b10":
        shown = f"a B10 life of at least {figure(_least_b10(problem, decision, confidence), 6)}{unit} ({shown})"
    method = "exact binomial" if limit.method.startswith(BINOMIAL) else "chi-square, since items were removed"
    words = (
        f"Demonstrated with {in_percent(confidence)} confidence: {terms_of(problem).in_use(shown)}. "
        f"This one-sided limit ({method}) owes nothing to the prior."
    )
    if len(set(factors := factors_of(problem).tolist())) > 1:
        words += f" So that it holds whatever the causes, it uses the lowest factor, {figure(min(factors), 4)}."
    if shapes := shape_range(problem):
        words += f" It is the most cautious over the Weibull shapes from {shapes}."
    if decision.rule.stops_early or len(decision.test.counts) < decision.plan.k:
        words += " It takes the last inspection made as an end that was fixed beforehand."
    return [words]


def _least_b10(problem: Problem, decision: Decision, confidence: float) -> float:
    """The shape that is most cautious for the MTBF may not be so for the B10 life."""

    def b10(clock: Clock) -> float:
        limit = demonstrated(decision.test, clock, confidence)
        return float(clock.b10_of(limit.rate)) if limit else 0.0

    return b10(cautious_clock(problem, lambda clock: -b10(clock)))
