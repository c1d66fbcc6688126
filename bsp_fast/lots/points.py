"""Rules as whole points for each failure, added up against a limit.

Rounding never changes a verdict: totals that it leaves in doubt fall between the two ends of a `Limit`.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Ints
from ..model.plan import Plan
from ..model.rules import Rule
from ..risk.belief import Belief
from ..risk.combinations import count_within, splits_of
from ..risk.evidence import evidence_of
from ..risk.schedules import hazard_widths
from .zones import LOSS_DOUBT, bar_of, extremes_of

RATE_DOUBT = 1e-10  # relative: a total of points this near its limit may fall either way in the MLE's last bits
_LEAST_CUT = 1e-200  # no estimate is lower, and the points stay finite
_MOST_DIGITS = 6  # of the points: more cannot be added up by hand
_MOST_LISTED = 1e6  # timings × inspections, listed to find the fewest digits that will do
_WHOLE = 1e-6  # a claim cost this near a whole number of points is one


class Limit(NamedTuple):
    """For `fewest` to `most` failures: accept a total up to `accept_to`, and reject one from `reject_from`."""

    fewest: int
    most: int
    accept_to: int
    reject_from: int

    @property
    def is_sharp(self) -> bool:
        return self.reject_from == self.accept_to + 1


class Points(NamedTuple):
    each: tuple[int, ...]  # for a failure at each inspection, or of each cause
    limits: list[Limit]

    @property
    def is_sharp(self) -> bool:
        return all(limit.is_sharp for limit in self.limits)


def rate_points(widths: Floats, cut: float) -> Floats:
    """After a failure or more, the MLE is below `cut` just when these add up to less than n × the test's length.

    kernels/walk_rate.py gives the reason.
    """
    with np.errstate(over="ignore"):
        return np.asarray(widths / np.expm1(max(cut, _LEAST_CUT) * widths) + np.cumsum(widths[::-1])[::-1])


def inspection_points(belief: Belief, plan: Plan, rule: Rule, failures: Ints) -> Points:
    """Of a rule on the MLE, for these numbers of failures, with as few digits as tell the outcomes apart."""
    widths = hazard_widths(plan, belief.clock)
    exact = rate_points(widths, bar_of(belief, rule))
    fewest = int(failures[0])
    most = int(failures[-1])
    if count_within(failures, plan.k - 1).sum() * plan.k <= _MOST_LISTED:
        timings = np.concatenate([splits_of(d, plan.k) for d in failures.tolist()])
        accepted = belief.accepts(rule, evidence_of(plan.n, widths, timings, timings.sum(axis=1, keepdims=True)))
        for digits in range(1, _MOST_DIGITS + 1):
            each = np.rint(exact / exact[0] * 10**digits).astype(np.int64)
            totals = timings @ each
            limit = int(totals[accepted].max(initial=-1))
            if (totals[~accepted] > limit).all():
                return Points(tuple(each.tolist()), [Limit(fewest, most, limit, limit + 1)])
    scale = 10**_MOST_DIGITS / exact[0]
    each = np.rint(exact * scale).astype(np.int64)
    bar = plan.n * widths.sum() * scale
    doubt = most * np.abs(each - exact * scale).max() + RATE_DOUBT * bar
    return Points(tuple(each.tolist()), [Limit(fewest, most, math.floor(bar - doubt), math.ceil(bar + doubt))])


def cause_points(belief: Belief, plan: Plan, rule: Rule, failures: Ints) -> Points | None:
    """A limit for each of these numbers of failures. None unless the loss is linear in the shares, and they matter.

    The posterior loss is constant + E[f1] × linear·(weights + split) / (Σ weights + failures).
    """
    terms = belief.terms
    if not (belief.separates and rule.statistic.uses_causes) or terms.quadratic.any() or np.ptp(terms.linear) == 0:
        return None
    loss = belief.problem.loss
    exact = _scaled(np.array(getattr(loss, loss.per_cause_key), float))
    each = np.rint(exact).astype(np.int64)
    rounding = failures * np.abs(each - exact).max()
    bar = bar_of(belief, rule)
    extremes = extremes_of(belief, plan)

    def total_at(loss: float, f1: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            mean_points = (loss - terms.constant) / f1[failures] * exact.max() / terms.linear.max()
        return np.asarray(mean_points * (terms.weights.sum() + failures) - terms.weights @ exact)

    # Totals rise from the lowest in steps, and a limit need only tell those apart.
    lowest = failures * each.min()
    step = max(int(np.gcd.reduce(each - each.min())), 1)

    def reached(totals: Floats) -> list[int]:
        steps = np.floor((np.clip(totals, lowest - 1, failures * each.max()) - lowest) / step).astype(np.int64)
        return list((lowest + step * steps).tolist())

    sure = reached(total_at(bar * (1 - LOSS_DOUBT), extremes.most.f1) - rounding)
    possible = reached(total_at(bar * (1 + LOSS_DOUBT), extremes.least.f1) + rounding)
    limits = [Limit(d, d, low, high + 1) for d, low, high in zip(failures.tolist(), sure, possible, strict=True)]
    return Points(tuple(each.tolist()), limits)


def _scaled(costs: Floats) -> Floats:
    """Times the least power of ten that makes them whole, or else to _MOST_DIGITS digits."""
    highest = _MOST_DIGITS - 1 - math.floor(math.log10(costs.max()))
    for power in range(min(highest, 0), highest):
        scaled = costs * 10.0**power
        if scaled.max() >= 1 and np.abs(scaled - np.rint(scaled)).max() < _WHOLE:
            return scaled
    return costs * 10.0**highest


def banded(limits: list[Limit], rows: int) -> list[Limit]:
    """About so many limits: neighbours share one, which leaves more totals in doubt.

    The bands widen with the failures, since a few are likelier than many. None spans a gap in the numbers.
    """
    if len(limits) <= rows:
        return limits
    failures = np.array([limit.fewest for limit in limits])
    edges = np.geomspace(failures[0] + 1, failures[-1] + 2, rows, endpoint=False)[1:] - 1
    gaps = np.flatnonzero(np.diff(failures) > 1) + 1
    starts = np.unique([0, *np.searchsorted(failures, edges), *gaps, len(limits)]).tolist()
    bands = [limits[start:stop] for start, stop in itertools.pairwise(starts)]
    return [
        Limit(band[0].fewest, band[-1].most, min(x.accept_to for x in band), max(x.reject_from for x in band))
        for band in bands
    ]
