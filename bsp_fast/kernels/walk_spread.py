"""Tighter errors for a branch with many failures left, whose outcomes lie far inside its two extremes.

By the Cauchy-Schwarz inequality, the variance of E[f | outcome] over a branch is at most that of f itself, times the χ²
information that the branch's outcomes hold on ν. An outcome's chance is at least its geometric mean over ν, so with v
the posterior given the branch, r failures left, and π̃ the geometric means of their chances π,

    χ² ≤ Σ_i v_i (Σ_m π_mi² / π̃_m)^r − 1
"""

import math

from .claims import accepted_claims
from .dot import dot
from .jit import helper
from .types import Causes, Floats, Ranges
from .walk_bayes import SPLIT_G1, SPLIT_G2, SPLIT_MASS, excess_range
from .walk_row import Row, Tables

_ROUNDING = 1e-12  # of χ², which is a difference from 1
_RATIO = 3.0  # between the distances at which a claim table is read
_CHORD = 4 / 3  # a chord of a parabola between two such distances is at most this many times as high


@helper
def mean_deviations(row: Row, tables: Tables, level: int, left: int, m1: float, m2: float) -> tuple[float, float]:
    """Bounds on the standard deviations of E[f1 | outcome] and E[f2 | outcome], for a row judged by its own prior."""
    posterior = row.scratch
    ratio = tables.scratch
    mass = dot(tables.product[level], tables.within[level, left])
    first = second = 0.0
    for i in range(len(posterior)):
        posterior[i] = tables.product[level, i] * tables.within[level, left, i] / mass
        first += posterior[i] * (row.f1[i] - m1) ** 2
        second += posterior[i] * (row.f2[i] - m2) ** 2
        ratio[i] = 0.0
    log_within = dot(posterior, tables.log_cumulative[level])
    for m in range(level + 1):
        inverse = math.exp(log_within - dot(posterior, row.log_share[m]))
        for i in range(len(ratio)):
            ratio[i] += tables.share[m, i] ** 2 * inverse
    information = _ROUNDING - 1
    for i in range(len(ratio)):
        if posterior[i] > 0:
            information += posterior[i] * (ratio[i] / tables.cumulative[level, i] ** 2) ** left
    if not information < 1:  # outcomes cannot tell more than ν itself; this catches an overflow too
        information = 1.0
    information = max(information, _ROUNDING)
    return math.sqrt(first * information), math.sqrt(second * information)


@helper
def splits_error(
    margin: float, splits: Floats, count: int, m1: float, m2: float, means: Ranges, deviation1: float, deviation2: float
) -> float:
    """For each open split, the lesser of the gap to the chord and Scarf's bound from the variance."""
    error = 0.0
    for at in range(count):
        g1 = splits[at, SPLIT_G1]
        g2 = splits[at, SPLIT_G2]
        least, most = excess_range(margin, g1, g2, means)
        excess = min(max(g1 * m1 + g2 * m2 - margin, least), most)
        variance = (abs(g1) * deviation1 + abs(g2) * deviation2) ** 2
        by_chord = min(excess, 0.0) - least * (most - excess) / (most - least)
        by_variance = variance / (2 * (math.sqrt(variance + excess * excess) + abs(excess)))
        error += splits[at, SPLIT_MASS] * (by_variance if by_variance < by_chord else by_chord)
    return error


@helper
def claims_error(
    margin: float, causes: Causes, d: int, mean: float, means: Ranges, deviation: float
) -> tuple[float, float]:
    """The errors of merging and of the table.

    What the right verdicts gain over those of the mean is convex in the distance s from it. If that is at most c s² at
    the distances read, it is at most c (deviation² / 4 + _CHORD s²) everywhere.
    """
    mass, g1, slack = accepted_claims(causes, d, margin, mean)
    claim_error = slack * mean
    nearest = max(deviation, _ROUNDING * (means.high1 - means.low1))
    bend = 0.0
    for end in (means.low1, means.high1):
        distance = nearest
        reached = False
        while not reached:
            reached = distance >= abs(end - mean)
            there = end if reached else mean + math.copysign(distance, end - mean)
            own_mass, own_g1, slack = accepted_claims(causes, d, margin, there)
            gain = margin * (own_mass - mass) - there * (own_g1 - g1)
            if there != mean:
                bend = max(bend, gain / (there - mean) ** 2)
            claim_error = max(claim_error, slack * there)
            distance *= _RATIO
    return bend * (1 / 4 + _CHORD) * nearest**2, claim_error
