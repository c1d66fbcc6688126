"""The Bayes rule on a branch of the merged walk, and how far off it may be to take the branch as one outcome.

The least cost min(loss, reject) is concave in the posterior means. So over a branch its mean is at most its value at
their means, and at least the chord between their bounds.
"""

from typing import NamedTuple

import numpy as np

from .claims import accepted_claims
from .jit import allocating, inlined
from .splits import (
    ALL_ACCEPTED,
    MIXED,
    Branch,
    SplitLaw,
    along_line,
    branch_shares,
    branch_verdict,
    is_line,
    line_length,
    line_of,
    next_branch,
    verdict_of,
)
from .tally import KEPT_COLUMNS, with_room
from .types import Causes, Floats, Ranges, Shares, Terms, int64

# What an error is in: the cost under the Bayes rule, the cost whichever outcomes are accepted, or P(accept).
BAYES_COST, ANY_COST, CHANCE = range(3)
# The columns of a list of splits. It is as wide as a list of outcomes set aside, so `with_room` lengthens both.
_SPLIT_COLUMNS = KEPT_COLUMNS
SPLIT_MASS, SPLIT_G1, SPLIT_G2 = range(_SPLIT_COLUMNS)


class Judgement(NamedTuple):
    """The errors are for each unit of the branch's mass."""

    accepted: Shares  # at the branch's means
    merge_error: float
    claim_error: float
    settled: Shares  # the part of `accepted` that holds throughout the branch
    open_count: int  # listed splits that get both verdicts in it


@allocating
def one_split(g1: float, g2: float) -> Floats:
    splits = np.empty((1, _SPLIT_COLUMNS))
    splits[0, SPLIT_MASS] = 1.0
    splits[0, SPLIT_G1] = g1
    splits[0, SPLIT_G2] = g2
    return splits


@allocating
def open_splits(terms: Terms, law: SplitLaw, d: int, means: Ranges) -> tuple[Floats, Shares]:
    """A list of the splits that get both verdicts within these bounds, and those that are always accepted."""
    splits = np.empty((0, _SPLIT_COLUMNS))
    used = int64(0)
    accepted = first = second = 0.0
    branch = Branch(int64(0), d)
    while branch.fixed >= 0:
        verdict = branch_verdict(terms, law, branch, means)
        if verdict == ALL_ACCEPTED:
            whole = branch_shares(terms, law, d, branch)
            accepted += whole.mass
            first += whole.g1
            second += whole.g2
        elif is_line(law, branch):
            splits = with_room(splits, used, branch.rest + 1)
            line = line_of(terms, law, d, branch.rest)
            mass = 0.0
            for x in range(line_length(law, branch.rest)):
                mass, g1, g2 = along_line(law, line, branch.rest, x, mass)
                own_verdict = verdict_of(terms.reject - terms.constant, Ranges(g1, g1, g2, g2), means)
                if own_verdict == ALL_ACCEPTED:
                    accepted += mass
                    first += mass * g1
                    second += mass * g2
                elif own_verdict == MIXED:
                    splits[used, SPLIT_MASS] = mass
                    splits[used, SPLIT_G1] = g1
                    splits[used, SPLIT_G2] = g2
                    used += 1
        branch = next_branch(law, branch, verdict == MIXED and not is_line(law, branch))
    return splits[:used], Shares(accepted, first, second)


@inlined
def excess_range(margin: float, g1: float, g2: float, means: Ranges) -> tuple[float, float]:
    """Bounds on what accepting costs more than rejecting."""
    least = min(g1 * means.low1, g1 * means.high1) + min(g2 * means.low2, g2 * means.high2)
    most = max(g1 * means.low1, g1 * means.high1) + max(g2 * means.low2, g2 * means.high2)
    return least - margin, most - margin


@inlined
def judge_splits(
    margin: float, splits: Floats, count: int, settled: Shares, m1: float, m2: float, means: Ranges, measure: int
) -> Judgement:
    """Of the first `count` splits, those that are still open are moved to the front."""
    sure, sure1, sure2 = settled
    accepted = first = second = error = 0.0
    open_count = int64(0)
    for at in range(np.uint64(count)):
        mass = splits[at, SPLIT_MASS]
        g1 = splits[at, SPLIT_G1]
        g2 = splits[at, SPLIT_G2]
        least, most = excess_range(margin, g1, g2, means)
        if most <= 0:
            sure += mass
            sure1 += mass * g1
            sure2 += mass * g2
        elif least <= 0:
            excess = min(max(g1 * m1 + g2 * m2 - margin, least), most)
            if excess <= 0:
                accepted += mass
                first += mass * g1
                second += mass * g2
            if measure == BAYES_COST:
                error += mass * (min(excess, 0.0) - least * (most - excess) / (most - least))
            elif measure == ANY_COST:
                error += mass * max(most, -least)
            else:
                error += mass
            for column in range(_SPLIT_COLUMNS):
                splits[at, column], splits[open_count, column] = splits[open_count, column], splits[at, column]
            open_count += 1
    at_means = Shares(sure + accepted, sure1 + first, sure2 + second)
    return Judgement(at_means, error, 0.0, Shares(sure, sure1, sure2), open_count)


@inlined
def judge_claims(margin: float, causes: Causes, d: int, mean: float, means: Ranges, measure: int) -> Judgement:
    mass, g1, slack = accepted_claims(causes, d, margin, mean)
    merge_error = 0.0
    claim_error = slack if measure == CHANCE else slack * mean
    if means.high1 > means.low1:
        low_mass, low_g1, low_slack = accepted_claims(causes, d, margin, means.low1)
        high_mass, high_g1, high_slack = accepted_claims(causes, d, margin, means.high1)
        if measure == CHANCE:
            merge_error = max(low_mass - mass, mass - high_mass)
            claim_error = max(slack, low_slack, high_slack)
        else:
            place = min(max((mean - means.low1) / (means.high1 - means.low1), 0.0), 1.0)
            low_gain = margin * (low_mass - mass) - means.low1 * (low_g1 - g1)  # from each end's own verdicts
            high_gain = margin * (high_mass - mass) - means.high1 * (high_g1 - g1)
            merge_error = (1 - place) * low_gain + place * high_gain
            claim_error = (1 - place) * low_slack * means.low1 + place * high_slack * means.high1
    nothing = Shares(0.0, 0.0, 0.0)
    return Judgement(Shares(mass, g1, 0.0), max(merge_error, 0.0), claim_error, nothing, int64(0))
