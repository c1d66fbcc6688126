"""Judging a row or a branch of the merged walk: its verdicts, and how far off it is to take it as one outcome."""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, inlined
from .splits import MIXED, SplitLaw, share_range, verdict_of
from .types import POSTERIOR, RATE, Causes, Floats, Ints, Moments, Ranges, Shares, Terms, int64
from .walk_bayes import (
    BAYES_COST,
    CHANCE,
    Judgement,
    excess_range,
    judge_claims,
    judge_splits,
    one_split,
    open_splits,
)
from .walk_path import Path
from .walk_rate import Scoring, chance_of_other_side, rate_verdict
from .walk_row import Row, Tables, branch_means, branch_ranges, node_ranges, ranges_from_logs
from .walk_spread import claims_error, mean_deviations, splits_error

_LIGHT = 0.25  # of `least_error`; a branch that errs less at its parent's rate needs no bounds of its own
_RANGES = len(Ranges._fields)
_SHARES = len(Shares._fields)


class Task(NamedTuple):
    """What the walk is asked for."""

    statistic: int
    measure: int  # what the errors are in, as in walk_bayes.py
    stand_in: int  # for a merged branch that is set aside, as in walk_rate.py
    depth: float  # mass below e^-depth is left out
    most_work: float  # a job that has done this much divides no more branches, whatever their error


class Branch(NamedTuple):
    """The branch in hand."""

    level: int
    left: int  # failures, for the intervals up to `level`
    is_outcome: bool  # whether they can fall in only one way
    verdict: int  # under RATE; otherwise MIXED
    moments: Moments
    m1: float  # the posterior means of f1 and f2, given the branch
    m2: float
    means: Ranges  # bounds on them, given any of its outcomes


class Ancestors(NamedTuple):
    """What was found of the branches above the one in hand, and so holds for it too. Indexed as a `Path` is."""

    means: Floats  # `Ranges`
    unit_error: Floats  # for each unit of mass
    settled: Floats  # `Shares`
    open_count: Ints


@allocating
def new_ancestors(levels: int) -> Ancestors:
    size = levels + 1
    return Ancestors(
        means=np.empty((size, _RANGES)),
        unit_error=np.empty(size),
        settled=np.empty((size, _SHARES)),
        open_count=np.zeros(size, np.int64),
    )


@inlined
def remember(ancestors: Ancestors, level: int, means: Ranges, judgement: Judgement) -> None:
    for column in range(_RANGES):
        ancestors.means[level, column] = means[column]
    for column in range(_SHARES):
        ancestors.settled[level, column] = judgement.settled[column]
    ancestors.unit_error[level] = judgement.merge_error
    ancestors.open_count[level] = judgement.open_count


@inlined
def _means_of(ancestors: Ancestors, level: int) -> Ranges:
    means = ancestors.means[level]
    return Ranges(low1=means[0], high1=means[1], low2=means[2], high2=means[3])


@inlined
def _settled_of(ancestors: Ancestors, level: int) -> Shares:
    settled = ancestors.settled[level]
    return Shares(mass=settled[0], g1=settled[1], g2=settled[2])


@helper
def row_verdict(terms: Terms, scoring: Scoring, row: Row, failures: Ints, statistic: int) -> tuple[int, Ranges]:
    """And bounds on the row's posterior means."""
    top = len(row.log_share) - 1
    means = node_ranges(row)
    if statistic == RATE:
        return rate_verdict(scoring, row.d, failures, top, row.d), means
    g = Ranges(terms.mean1, terms.mean1, terms.mean2, terms.mean2)
    if statistic == POSTERIOR:
        g = share_range(terms, row.d)
    if verdict_of(terms.reject - terms.constant, g, means) == MIXED:
        means = ranges_from_logs(row, failures, top, row.d)
    return verdict_of(terms.reject - terms.constant, g, means), means


@allocating
def row_splits(
    terms: Terms, causes: Causes, law: SplitLaw, d: int, means: Ranges, statistic: int, ancestors: Ancestors, k: int
) -> Floats:
    """The splits that a row of k intervals leaves open. What it settles is remembered as the parent of its branches."""
    if statistic == POSTERIOR and len(causes.rows) == 0:
        splits, settled = open_splits(terms, law, d, means)
    else:
        splits = one_split(terms.mean1, terms.mean2)
        settled = Shares(0.0, 0.0, 0.0)
    remember(ancestors, k, means, Judgement(settled, math.inf, 0.0, settled, len(splits)))
    return splits


@inlined
def bounded_branch(
    row: Row,
    tables: Tables,
    path: Path,
    ancestors: Ancestors,
    level: int,
    moments: Moments,
    verdict: int,
    least_error: float,
) -> Branch:
    """With its posterior means bounded as tightly as is worth while."""
    left = path.left[level]
    parent = level + 1
    is_outcome = level == 0 or left == 0
    m1, m2 = branch_means(row, tables, path.failures, level, left, moments)
    if is_outcome or verdict != MIXED:
        means = Ranges(m1, m1, m2, m2)
    elif moments.mass * ancestors.unit_error[parent] < _LIGHT * least_error:
        means = _means_of(ancestors, parent)
    else:
        means = branch_ranges(row, tables, path.failures, level, left)
    return Branch(level, left, is_outcome, verdict, moments, m1, m2, means)


@inlined
def _uses_claims(causes: Causes, task: Task) -> bool:
    return task.statistic == POSTERIOR and len(causes.rows) > 0


@inlined
def judge_branch(
    terms: Terms, causes: Causes, splits: Floats, ancestors: Ancestors, d: int, branch: Branch, task: Task
) -> tuple[Judgement, int]:
    """From its extremes. Also returns how many listed splits that took."""
    margin = terms.reject - terms.constant
    if task.statistic == RATE:
        return _judge_rate(terms, branch, task.measure), int64(0)
    if _uses_claims(causes, task):
        return judge_claims(margin, causes, d, branch.m1, branch.means, task.measure), int64(0)
    parent = branch.level + 1
    count = ancestors.open_count[parent]
    settled = _settled_of(ancestors, parent)
    return judge_splits(margin, splits, count, settled, branch.m1, branch.m2, branch.means, task.measure), count


@inlined
def _judge_rate(terms: Terms, branch: Branch, measure: int) -> Judgement:
    """Only the error."""
    error = 0.0
    if branch.verdict == MIXED and not branch.is_outcome:
        least, most = excess_range(terms.reject - terms.constant, terms.mean1, terms.mean2, branch.means)
        error = 1.0 if measure == CHANCE else max(most, -least)
    nothing = Shares(0.0, 0.0, 0.0)
    return Judgement(nothing, error, 0.0, nothing, int64(0))


@inlined
def errors_by_spread(
    terms: Terms,
    causes: Causes,
    splits: Floats,
    scoring: Scoring,
    row: Row,
    tables: Tables,
    path: Path,
    branch: Branch,
    judgement: Judgement,
    task: Task,
) -> tuple[float, float]:
    """The judgement's merge and claim errors, lowered where few of the branch's outcomes lie near its extremes."""
    margin = terms.reject - terms.constant
    merge_error = judgement.merge_error
    claim_error = judgement.claim_error
    if task.statistic == RATE:
        if scoring.accept_below == scoring.reject_from:
            merge_error *= chance_of_other_side(scoring, row, tables, path.failures, branch.level, branch.left)
    elif task.measure == BAYES_COST:
        deviation1, deviation2 = mean_deviations(row, tables, branch.level, branch.left, branch.m1, branch.m2)
        if _uses_claims(causes, task):
            by_spread, its_claim_error = claims_error(margin, causes, row.d, branch.m1, branch.means, deviation1)
            if by_spread < merge_error:
                merge_error = by_spread
                claim_error = its_claim_error
        else:
            count = judgement.open_count
            merge_error = splits_error(
                margin, splits, count, branch.m1, branch.m2, branch.means, deviation1, deviation2
            )
    return merge_error, claim_error
