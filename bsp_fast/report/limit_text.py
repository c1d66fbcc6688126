"""A plan's risks beside their limits, in the terms that the limits were given in."""

import dataclasses
from typing import NamedTuple

from ..lots.terms import Terms, terms_of
from ..model.problem import Problem, shape_range
from ..model.results import Evaluation
from ..model.space import RiskLimits
from ..model.values import figure, percent
from ..risk.belief import belief_of
from ..risk.demands import Demands
from ..risk.limits import risks_of
from .blocks import Grid, Section
from .money import bound_of
from .plan_text import timed, use_time


class Side(NamedTuple):
    """One limit. A good lot is the producer's concern, and a bad one the consumer's."""

    good: bool
    rate: float
    limit: float
    mtbf: float | None
    reliability: float | None


def terms_by_mtbf(problem: Problem) -> Terms:
    """For lots known by their MTBF. Across a range of shapes that fixes no B10 life, so it is told as it is."""
    terms = terms_of(problem)
    return dataclasses.replace(terms, measure="mtbf") if shape_range(problem) and terms.measure == "b10" else terms


def sides_of(problem: Problem, limits: RiskLimits) -> list[Side]:
    good, bad = Demands.of(limits, terms_of(problem).clock).rates.tolist()
    sides = []
    if limits.producer_risk is not None:
        sides.append(Side(True, good, limits.producer_risk, limits.good_mtbf, limits.good_reliability))
    if limits.consumer_risk is not None:
        sides.append(Side(False, bad, limits.consumer_risk, limits.bad_mtbf, limits.bad_reliability))
    return sides


def risks_section(problem: Problem, result: Evaluation, limits: RiskLimits) -> Section:
    found = risks_of(belief_of(problem), result.plan, result.rule, limits)
    rows: list[tuple[str, ...]] = []
    for side in sides_of(problem, limits):
        name = "Producer's: a good lot is rejected" if side.good else "Consumer's: a bad lot is accepted"
        risk = (found.producer if side.good else found.consumer) or 0.0
        limit = f"{percent(side.limit)} (not met)" if risk > side.limit else percent(side.limit)
        rows.append((name, _lot(problem, side, limits.mission_time), percent(risk), limit))
    blocks: list[str | Grid] = [Grid(("Risk", "The lot", "Chance", "Limit"), rows)]
    if found.error:
        blocks.append(f"Each chance is good to {bound_of(100 * found.error)} percentage points.")
    if shapes := shape_range(problem):
        blocks.append(f"Each chance is an average over the Weibull shapes from {shapes}.")
    return Section("Risks", blocks)


def _lot(problem: Problem, side: Side, mission_time: float | None) -> str:
    """As its limit states it, and in the prior's terms too if those are others."""
    if side.reliability is not None and mission_time is not None:
        return f"{figure(100 * side.reliability, 12)}% reliable at {use_time(problem, mission_time)}"
    terms = terms_by_mtbf(problem)
    stated = f"MTBF {timed(problem, side.mtbf or 0.0)}"
    quality = float(terms.quality_of(side.rate))
    if terms.measure == "fit":
        stated = f"{figure(quality, 4)} FIT ({stated})"
    elif terms.measure == "b10":
        stated = f"{terms.name} {timed(problem, quality, 4)} ({stated})"
    return terms.in_use(stated)
