"""A plan's risks beside their limits, in the terms that the limits were given in."""

from typing import NamedTuple

from ..lots.terms import terms_of
from ..model.problem import Problem
from ..model.results import Evaluation
from ..model.space import RiskLimits
from ..model.values import figure, percent
from ..risk.belief import belief_of
from ..risk.demands import Demands
from ..risk.limits import risks_of
from .blocks import Grid, Section
from .money import bound_of
from .plan_text import use_time


class Side(NamedTuple):
    """One limit. A good lot is the producer's concern, and a bad one the consumer's."""

    good: bool
    rate: float
    limit: float
    mtbf: float | None
    reliability: float | None


def sides_of(problem: Problem, limits: RiskLimits) -> list[Side]:
    good, bad = Demands.of(limits, terms_of(problem).clock).rates.tolist()
    sides = []
    if limits.producer_risk is not None:
        sides.append(Side(True, good, limits.producer_risk, limits.good_mtbf, limits.good_reliability))
    if limits.consumer_risk is not None:
        sides.append(Side(False, bad, limits.consumer_risk, limits.bad_mtbf, limits.bad_reliability))
    return sides


def risks_section(problem: Problem, result: Evaluation, limits: RiskLimits) -> Section:
    terms = terms_of(problem)
    found = risks_of(belief_of(problem), result.plan, result.rule, limits)
    rows: list[tuple[str, ...]] = []
    for side in sides_of(problem, limits):
        name = "Producer's: a good lot is rejected" if side.good else "Consumer's: a bad lot is accepted"
        risk = (found.producer if side.good else found.consumer) or 0.0
        limit = f"{percent(side.limit)} (not met)" if risk > side.limit else percent(side.limit)
        quality = (
            figure(float(terms.quality_of(side.rate)), 6) if side.reliability is None else _exact(side.reliability)
        )
        rows.append((name, quality, percent(risk), limit))
    heading = f"True {terms.heading()}"
    if limits.mission_time is not None:
        heading = f"True reliability at {use_time(problem, limits.mission_time)}"
    blocks: list[str | Grid] = [Grid(("Risk", heading, "Chance", "Limit"), rows)]
    if found.error:
        blocks.append(f"Each chance is good to {bound_of(100 * found.error)} percentage points.")
    return Section("Risks", blocks)


def _exact(reliability: float) -> str:
    return f"{figure(100 * reliability, 12)}%"
