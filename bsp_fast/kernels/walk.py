"""The merged walk: a rule's sums for any inspection times, within a known error.

For each number of failures it places them in the intervals, from the latest to the first. A branch that has one verdict
throughout is added whole, which is exact. So is one that would put the sums off by less than `least_error`, and that
much is added to the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, inlined, kernel
from .splits import ALL_ACCEPTED, MIXED, SplitLaw, share_range, split_law, verdict_of
from .tally import (
    KEPT_COLUMNS,
    blind_loss,
    log_factorials,
    new_sums,
    note_rate,
    set_aside,
    tally,
    tally_shares,
    with_room,
)
from .types import (
    ACCEPT_BELOW,
    BLIND,
    CLAIM_ERROR,
    MERGE_ERROR,
    PART,
    PARTS,
    PLAN,
    POSTERIOR,
    RATE,
    REJECT_FROM,
    WORK,
    Causes,
    Floats,
    Ints,
    Nodes,
    Plans,
    Ranges,
    Shares,
    Terms,
    int64,
)
from .walk_bayes import (
    ANY_COST,
    BAYES_COST,
    CHANCE,
    Judgement,
    excess_range,
    judge_claims,
    judge_splits,
    one_split,
    open_splits,
)
from .walk_rate import (
    EARLIEST,
    LATEST,
    Scoring,
    branch_rate,
    chance_of_other_side,
    new_scoring,
    rate_verdict,
    typically_accepted,
)
from .walk_row import (
    Row,
    Tables,
    branch_means,
    branch_moments,
    branch_ranges,
    descend,
    fill_level,
    gather_row,
    new_tables,
    node_ranges,
    plan_logs,
    ranges_from_logs,
    row_moments,
)
from .walk_spread import claims_error, mean_deviations, splits_error

ROW_PARTS = 16  # a plan is divided by rows into this many parts at most; more parts share out the branches of a row
_SHARING_DEPTH = 2  # levels below the top at which they do
_EXTRA_DEPTH = 14.0  # e^14 is a million: that many dropped branches together stay below e^-depth
_LIGHT = 0.25  # of `least_error`; a branch that errs less at its parent's rate needs no bounds of its own
_MANY_LEFT = 6  # failures; with fewer, a branch's outcomes fill the range between its extremes
_SPREAD_BRANCHES = 4  # bounding their spread is as much work as this many branches
# The work, in nanoseconds, of a branch, of each node in it, and of each listed split.
_BRANCH_WORK = 50.0
_NODE_WORK = 0.8
_SPLIT_WORK = 3.0


class Task(NamedTuple):
    """What the walk is asked for."""

    statistic: int
    measure: int  # what the errors are in, as in walk_bayes.py
    stand_in: int  # for a merged branch that is set aside, as in walk_rate.py
    depth: float  # mass below e^-depth is left out
    most_work: float  # a job that has done this much divides no more branches, whatever their error


class Portion(NamedTuple):
    """A job's share of one row: of the branches at `level`, those whose number is `part` modulo `parts`."""

    job: int
    level: int
    part: int
    parts: int
    least_error: float


class Path(NamedTuple):
    """The branch in hand and those above it, an entry a level. One more entry is the parent of the whole row."""

    failures: Ints  # in this level's interval, in the child in hand
    left: Ints  # for this level's interval and the earlier ones
    past_peak: Ints  # children with more failures get ever lighter
    last_mass: Floats  # of the child before
    means: Floats  # `Ranges`
    unit_error: Floats  # for each unit of mass
    settled: Floats  # `Shares`
    open_count: Ints


@allocating
def _new_path(levels: int) -> Path:
    size = levels + 1
    counts = np.zeros((4, size), np.int64)
    return Path(
        failures=counts[0],
        left=counts[1],
        past_peak=counts[2],
        last_mass=np.empty(size),
        means=np.empty((size, 4)),
        unit_error=np.empty(size),
        settled=np.empty((size, 3)),
        open_count=counts[3],
    )


@inlined
def _remember(path: Path, level: int, means: Ranges, judgement: Judgement) -> None:
    path.means[level, 0], path.means[level, 1], path.means[level, 2], path.means[level, 3] = means
    path.settled[level, 0], path.settled[level, 1], path.settled[level, 2] = judgement.settled
    path.unit_error[level] = judgement.merge_error
    path.open_count[level] = judgement.open_count


@inlined
def _means_of(path: Path, level: int) -> Ranges:
    return Ranges(path.means[level, 0], path.means[level, 1], path.means[level, 2], path.means[level, 3])


@inlined
def _settled_of(path: Path, level: int) -> Shares:
    return Shares(path.settled[level, 0], path.settled[level, 1], path.settled[level, 2])


@inlined
def _before_first_child(path: Path, row: Row, tables: Tables, level: int, room: float) -> None:
    """Skip the children with too few failures to matter: Chernoff's bound puts them below e^-room of the branch."""
    left = path.left[level]
    last = len(row.f1) - 1  # the highest rate, at which the fewest fall in the latest interval
    fewest = left * (1 - tables.cumulative[level - 1, last] / tables.cumulative[level, last])
    most = left * (1 - tables.cumulative[level - 1, row.weighed] / tables.cumulative[level, row.weighed])
    path.failures[level] = int(max(fewest - math.sqrt(2 * room * max(fewest, 0.0)), 0.0)) - 1
    path.past_peak[level] = int(most) + 2
    path.last_mass[level] = 1.0


@inlined
def _next_branch(path: Path, tables: Tables, level: int, floor: float) -> int:
    """Step to the next child of the branch at `level`, or of one above. Returns its level, or −1 at the row's end."""
    while level < len(tables.product):
        failures = path.failures[level] + 1
        has_faded = failures > path.past_peak[level] and path.last_mass[level] < floor
        if failures <= path.left[level] and not has_faded:
            path.failures[level] = failures
            path.left[level - 1] = path.left[level] - failures
            descend(tables, level, failures)
            return level - 1
        level += 1
    return -1


@inlined
def _judge_rate(terms: Terms, verdict: int, is_outcome: bool, means: Ranges, measure: int) -> Judgement:
    """Only the error."""
    error = 0.0
    if verdict == MIXED and not is_outcome:
        least, most = excess_range(terms.reject - terms.constant, terms.mean1, terms.mean2, means)
        error = 1.0 if measure == CHANCE else max(most, -least)
    nothing = Shares(0.0, 0.0, 0.0)
    return Judgement(nothing, error, 0.0, nothing, int64(0))


@helper
def _tally_by_rate(
    sums: Floats,
    job: int,
    kept: Floats,
    used: int,
    scoring: Scoring,
    rate: float,
    mass: float,
    loss: float,
) -> int:
    if scoring.accept_below <= rate < scoring.reject_from:
        return set_aside(sums, job, kept, used, rate, mass, loss)
    tally(sums, job, rate < scoring.accept_below, mass, loss)
    return used


@helper
def _note_extreme(
    sums: Floats, job: int, scoring: Scoring, d: int, failures: Ints, level: int, left: int, accept: bool
) -> None:
    note_rate(sums, job, accept, branch_rate(scoring, d, failures, level, left, EARLIEST if accept else LATEST))


@inlined
def _work_of(row: Row, branches: int, scanned: int) -> float:
    return branches * (_BRANCH_WORK + _NODE_WORK * len(row.f1)) + scanned * _SPLIT_WORK


@allocating
def _walk_row(
    sums: Floats,
    kept: Floats,
    used: int,
    terms: Terms,
    causes: Causes,
    splits: Floats,
    scoring: Scoring,
    row: Row,
    path: Path,
    log_factorial: Floats,
    task: Task,
    portion: Portion,
) -> tuple[Floats, int]:
    """Add a row that has both verdicts. `path` holds its parent. Returns the outcomes set aside, and their number."""
    job = portion.job
    d = row.d
    margin = terms.reject - terms.constant
    floor = math.exp(-task.depth - _EXTRA_DEPTH)
    by_claims = task.statistic == POSTERIOR and len(causes.rows) > 0
    tables = new_tables(row, log_factorial)
    failures = path.failures
    level = len(row.log_share) - 1
    path.left[level] = d
    lowest_filled = level + 1
    branches = shared = scanned = 0
    while level >= 0:
        if 0 < level < lowest_filled:
            fill_level(row, tables, level, log_factorial)
            lowest_filled = level
            if level < portion.level:  # the levels above are filled in every pass, so they forecast nothing
                branches += d
        branches += 1
        parent = level + 1
        left = path.left[level]
        moments = branch_moments(row, tables, level, left)
        path.last_mass[parent] = moments.mass
        if level == portion.level:
            shared += 1
        is_mine = portion.parts == 1 or level < portion.level
        if not is_mine:
            is_mine = portion.part == (shared % portion.parts if level == portion.level else 0)
        if moments.mass < floor or (level == portion.level and not is_mine):
            level = _next_branch(path, tables, parent, floor)
            continue

        # Bound the posterior means within the branch, as tightly as is worth while.
        is_outcome = level == 0 or left == 0
        verdict = rate_verdict(scoring, d, failures, level, left) if task.statistic == RATE else MIXED
        m1, m2 = branch_means(row, tables, failures, level, left, moments)
        if is_outcome or verdict != MIXED:
            means = Ranges(m1, m1, m2, m2)
        elif moments.mass * path.unit_error[parent] < _LIGHT * portion.least_error:
            means = _means_of(path, parent)
        else:
            means = branch_ranges(row, tables, failures, level, left)

        if task.statistic == RATE:
            judgement = _judge_rate(terms, verdict, is_outcome, means, task.measure)
        elif by_claims:
            judgement = judge_claims(margin, causes, d, m1, means, task.measure)
        else:
            count = path.open_count[parent]
            scanned += count
            judgement = judge_splits(margin, splits, count, _settled_of(path, parent), m1, m2, means, task.measure)

        merge_error = judgement.merge_error
        claim_error = judgement.claim_error
        if moments.mass * merge_error > portion.least_error and left >= _MANY_LEFT and not is_outcome:
            branches += _SPREAD_BRANCHES
            if task.statistic == RATE and scoring.accept_below == scoring.reject_from:
                merge_error *= chance_of_other_side(scoring, row, tables, failures, level, left)
            elif task.statistic != RATE and task.measure == BAYES_COST:
                deviation1, deviation2 = mean_deviations(row, tables, level, left, m1, m2)
                if not by_claims:
                    count = judgement.open_count
                    merge_error = splits_error(margin, splits, count, m1, m2, means, deviation1, deviation2)
                else:
                    by_spread, its_claim_error = claims_error(margin, causes, d, m1, means, deviation1)
                    if by_spread < merge_error:
                        merge_error = by_spread
                        claim_error = its_claim_error

        divide = moments.mass * merge_error > portion.least_error and not is_outcome
        if divide and (portion.parts == 1 or level <= portion.level):  # above that, the parts must walk alike
            divide = sums[job, WORK] + _work_of(row, branches, scanned) < task.most_work
        if divide:
            _remember(path, level, means, judgement)
            _before_first_child(path, row, tables, level, math.log(moments.mass / floor))
            level = _next_branch(path, tables, level, floor)
            continue

        # The branch is added whole.
        if is_mine:
            sums[job, MERGE_ERROR] += moments.mass * merge_error
            sums[job, CLAIM_ERROR] += moments.mass * claim_error
            if task.statistic != RATE:
                tally_shares(sums, job, terms, moments, judgement.accepted)
                if task.measure == ANY_COST and judgement.open_count == 0:
                    _note_extreme(sums, job, scoring, d, failures, level, left, judgement.accepted.mass > 0)
            elif verdict != MIXED:
                tally(sums, job, verdict == ALL_ACCEPTED, moments.mass, blind_loss(terms, moments))
            elif scoring.accept_below == scoring.reject_from:
                accept = typically_accepted(scoring, d, failures, level, left)
                tally(sums, job, accept, moments.mass, blind_loss(terms, moments))
            else:
                rate = branch_rate(scoring, d, failures, level, left, task.stand_in)
                kept = with_room(kept, used, int64(1))
                used = _tally_by_rate(sums, job, kept, used, scoring, rate, moments.mass, blind_loss(terms, moments))
        level = _next_branch(path, tables, parent, floor)
    sums[job, WORK] += _work_of(row, branches, scanned)
    return kept, used


@helper
def _row_verdict(terms: Terms, scoring: Scoring, row: Row, failures: Ints, statistic: int) -> tuple[int, Ranges]:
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


@helper
def _set_typical(scoring: Scoring, row: Row) -> None:
    heaviest = row.weighed
    for i in range(row.weighed, len(row.f1)):
        if row.log_weight[i] > row.log_weight[heaviest]:
            heaviest = i
    for m in range(len(scoring.typical)):
        scoring.typical[m] = math.exp(row.log_share[m, heaviest])


@allocating
def _row_splits(
    terms: Terms, causes: Causes, law: SplitLaw, d: int, means: Ranges, statistic: int
) -> tuple[Floats, Shares]:
    if statistic == POSTERIOR and len(causes.rows) == 0:
        return open_splits(terms, law, d, means)
    return one_split(terms.mean1, terms.mean2), Shares(0.0, 0.0, 0.0)


@kernel
def walk_sums(
    truth: Nodes,
    judge: Nodes,
    strides: Ints,
    terms: Terms,
    causes: Causes,
    plans: Plans,
    jobs: Ints,
    cuts: Floats,
    least_errors: Floats,
    task: Task,
) -> tuple[Floats, Floats]:
    """As `lattice_sums`, without COUNT. Outcomes are weighed by `truth`, and judged by it too if `judge` is empty.

    With d failures, every `strides[d]`-th node of the judging prior is enough. Rows past its end are negligible.
    """
    most_items = int64(0)
    for job in range(len(jobs)):
        most_items = max(most_items, plans.n[jobs[job, PLAN]])
    log_factorial = log_factorials(most_items)
    lists_splits = task.statistic == POSTERIOR and len(causes.rows) == 0
    law = split_law(causes.weights, causes.reinforcement, len(strides) - 1 if lists_splits else 0)
    path = _new_path(plans.hazard.shape[1])
    sums = new_sums(len(jobs))
    kept = np.empty((0, KEPT_COLUMNS))
    used = int64(0)
    for job in range(len(jobs)):
        plan = jobs[job, PLAN]
        n = plans.n[plan]
        k = plans.k[plan]
        widths = plans.hazard[plan, :k]
        truth_logs = plan_logs(truth.rate, widths)
        judge_logs = plan_logs(judge.rate, widths)
        scoring = new_scoring(n, widths, cuts[plan, ACCEPT_BELOW], cuts[plan, REJECT_FROM])
        row_parts = min(jobs[job, PARTS], ROW_PARTS)
        sharing_level = max(k - 1 - _SHARING_DEPTH, 0)
        portion = Portion(
            job, sharing_level, jobs[job, PART] // row_parts, jobs[job, PARTS] // row_parts, least_errors[plan]
        )
        for d in range(jobs[job, PART] % row_parts, min(n + 1, len(strides)), row_parts):
            log_choose = log_factorial[n] - log_factorial[d] - log_factorial[n - d]
            row = gather_row(truth, truth_logs, judge, judge_logs, n, d, strides[d], log_choose, task.depth)
            if len(row.f1) == 0:
                continue
            _set_typical(scoring, row)
            verdict, means = _row_verdict(terms, scoring, row, path.failures, task.statistic)
            if verdict == MIXED:
                splits, settled = _row_splits(terms, causes, law, d, means, task.statistic)
                _remember(path, k, means, Judgement(settled, math.inf, 0.0, settled, len(splits)))
                kept, used = _walk_row(
                    sums, kept, used, terms, causes, splits, scoring, row, path, log_factorial, task, portion
                )
            elif portion.part == 0:
                whole = row_moments(row)
                tally(sums, job, verdict == ALL_ACCEPTED, whole.mass, blind_loss(terms, whole))
                if task.statistic == BLIND:
                    _note_extreme(sums, job, scoring, d, path.failures, k - 1, d, verdict == ALL_ACCEPTED)
    return sums, kept[:used]
