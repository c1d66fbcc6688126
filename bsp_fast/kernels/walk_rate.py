"""The MLE of the total rate on a branch of the merged walk.

It is below a cut c just when Σ d_m (w_m / (e^(c w_m) − 1) − t_(m−1)) is below the survivors' time on test. So each
failure scores points for its interval, the earlier the more, and a branch is judged by its two extremes.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, inlined
from .posterior import mle_rate
from .splits import ALL_ACCEPTED, ALL_REJECTED, MIXED
from .types import Floats, Ints
from .walk_row import Row, Tables

LATEST, TYPICAL, EARLIEST = range(3)  # which of a branch's outcomes stands for it
_LEAST_CUT = 1e-200  # no estimate is lower, and the points stay finite


class Scoring(NamedTuple):
    """Of one plan."""

    n: int
    widths: Floats
    duration: float
    accept_below: float
    reject_from: float
    accept_points: Floats  # an entry an interval
    reject_points: Floats
    typical: Floats  # each interval's share of the failures, at a typical rate of the row in hand
    counts: Floats  # scratch


@allocating
def new_scoring(n: int, widths: Floats, accept_below: float, reject_from: float) -> Scoring:
    k = len(widths)
    accept_points = np.empty(k)
    reject_points = np.empty(k)
    elapsed = 0.0
    for m in range(k):
        accept_points[m] = widths[m] / math.expm1(max(accept_below, _LEAST_CUT) * widths[m]) - elapsed
        reject_points[m] = widths[m] / math.expm1(max(reject_from, _LEAST_CUT) * widths[m]) - elapsed
        elapsed += widths[m]
    return Scoring(
        n,
        widths,
        elapsed,
        accept_below,
        reject_from,
        accept_points,
        reject_points,
        typical=np.empty(k),
        counts=np.empty(k),
    )


@helper
def set_typical(scoring: Scoring, row: Row) -> None:
    """From the row's likeliest rate."""
    heaviest = row.weighed
    for i in range(row.weighed, len(row.f1)):
        if row.log_weight[i] > row.log_weight[heaviest]:
            heaviest = i
    for m in range(len(scoring.typical)):
        scoring.typical[m] = math.exp(row.log_share[m, heaviest])


@inlined
def _fixed_score(scoring: Scoring, points: Floats, d: int, failures: Ints, level: int) -> float:
    """The points of the intervals after `level`, less the limit."""
    score = -(scoring.n - d) * scoring.duration
    for m in range(level + 1, len(points)):
        score += failures[m] * points[m]
    return score


@inlined
def rate_verdict(scoring: Scoring, d: int, failures: Ints, level: int, left: int) -> int:
    """MIXED stands for outcomes between the two cuts as well."""
    if d == 0:
        rate = 1 / (scoring.n * scoring.duration)
        if rate < scoring.accept_below:
            return ALL_ACCEPTED
        return MIXED if rate < scoring.reject_from else ALL_REJECTED
    if _fixed_score(scoring, scoring.accept_points, d, failures, level) + left * scoring.accept_points[0] < 0:
        return ALL_ACCEPTED
    if _fixed_score(scoring, scoring.reject_points, d, failures, level) + left * scoring.reject_points[level] >= 0:
        return ALL_REJECTED
    return MIXED


@inlined
def typically_accepted(scoring: Scoring, d: int, failures: Ints, level: int, left: int) -> bool:
    share = points = 0.0
    for m in range(level + 1):
        share += scoring.typical[m]
        points += scoring.typical[m] * scoring.accept_points[m]
    return _fixed_score(scoring, scoring.accept_points, d, failures, level) + left * points / share < 0


@helper
def branch_rate(scoring: Scoring, d: int, failures: Ints, level: int, left: int, which: int) -> float:
    """The MLE of the outcome that stands for a branch."""
    if d == 0:
        return 1 / (scoring.n * scoring.duration)
    counts = scoring.counts
    extreme = 0 if which == EARLIEST else level  # the interval that takes all that are left, unless TYPICAL
    share = 0.0
    for m in range(level + 1):
        share += scoring.typical[m]
    for m in range(len(counts)):
        if m > level:
            counts[m] = failures[m]
        elif which == TYPICAL:
            counts[m] = left * (scoring.typical[m] / share)
        else:
            counts[m] = left if m == extreme else 0
    exposure = (scoring.n - d) * scoring.duration
    elapsed = 0.0
    for m in range(len(counts)):
        exposure += counts[m] * elapsed
        elapsed += scoring.widths[m]
    return mle_rate(scoring.widths, counts, len(counts), exposure)


@helper
def chance_of_other_side(scoring: Scoring, row: Row, tables: Tables, failures: Ints, level: int, left: int) -> float:
    """By Hoeffding's inequality, at most this share of a branch lies across a single cut from its typical outcome."""
    points = scoring.accept_points
    slowest = fastest = 0.0  # the mean points of a failure, at the row's lowest rate and at its highest
    last = len(row.f1) - 1
    for m in range(level + 1):
        slowest += points[m] * tables.share[m, row.weighed] / tables.cumulative[level, row.weighed]
        fastest += points[m] * tables.share[m, last] / tables.cumulative[level, last]
    fixed = _fixed_score(scoring, points, row.d, failures, level)
    distance = max(fixed + left * slowest, -(fixed + left * fastest))
    if not distance > 0:
        return 1.0
    return math.exp(-2 * (distance / (points[0] - points[level])) ** 2 / left)
