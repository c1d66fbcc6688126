"""The merged walk: a rule's sums for any inspection times, within a known error.

For each number of failures it places them in the intervals, from the latest to the first. A branch that has one verdict
throughout is added whole, which is exact. So is one that would put the sums off by less than `least_error`, and that
much is added to the bound.

`walk_path.py` steps from branch to branch and `walk_judge.py` judges each. Here they are divided or added.
"""

import math

import numpy as np

from .jit import allocating, helper, inlined, kernel
from .negligible import negligible_mass
from .splits import ALL_ACCEPTED, MIXED, split_law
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
    Terms,
    int64,
)
from .walk_bayes import ANY_COST, Judgement
from .walk_judge import (
    Ancestors,
    Branch,
    Task,
    bounded_branch,
    errors_by_spread,
    judge_branch,
    new_ancestors,
    remember,
    row_splits,
    row_verdict,
)
from .walk_path import Path, Portion, before_first_child, is_in_portion, new_path, next_branch
from .walk_rate import (
    EARLIEST,
    LATEST,
    Scoring,
    branch_rate,
    new_scoring,
    rate_verdict,
    set_typical,
    typically_accepted,
)
from .walk_row import Row, branch_moments, fill_level, gather_row, new_tables, plan_logs, row_moments

ROW_PARTS = 16  # a plan is divided by rows into this many parts at most; more parts share out the branches of a row
_SHARING_DEPTH = 2  # levels below the top at which they do
_MANY_LEFT = 6  # failures; with fewer, a branch's outcomes fill the range between its extremes
_SPREAD_BRANCHES = 4  # bounding their spread is as much work as this many branches
# The work, in nanoseconds, of a branch, of each node in it, and of each listed split.
_BRANCH_WORK = 50.0
_NODE_WORK = 0.8
_SPLIT_WORK = 3.0


@helper
def _note_extreme(
    sums: Floats, job: int, scoring: Scoring, d: int, failures: Ints, level: int, left: int, accept: bool
) -> None:
    note_rate(sums, job, accept, branch_rate(scoring, d, failures, level, left, EARLIEST if accept else LATEST))


@inlined
def _add_by_loss(
    sums: Floats,
    job: int,
    terms: Terms,
    scoring: Scoring,
    d: int,
    path: Path,
    branch: Branch,
    judgement: Judgement,
    task: Task,
) -> None:
    tally_shares(sums, job, terms, branch.moments, judgement.accepted)
    if task.measure == ANY_COST and judgement.open_count == 0:
        _note_extreme(sums, job, scoring, d, path.failures, branch.level, branch.left, judgement.accepted.mass > 0)


@inlined
def _add_by_rate(
    sums: Floats,
    job: int,
    kept: Floats,
    used: int,
    terms: Terms,
    scoring: Scoring,
    d: int,
    path: Path,
    branch: Branch,
    task: Task,
) -> int:
    """A branch between the cuts is set aside in `kept`, which must have room. Returns the number of rows then used."""
    mass = branch.moments.mass
    loss = blind_loss(terms, branch.moments)
    if branch.verdict != MIXED:
        accept = branch.verdict == ALL_ACCEPTED
    elif scoring.accept_below == scoring.reject_from:
        accept = typically_accepted(scoring, d, path.failures, branch.level, branch.left)
    else:
        rate = branch_rate(scoring, d, path.failures, branch.level, branch.left, task.stand_in)
        if scoring.accept_below <= rate < scoring.reject_from:
            return set_aside(sums, job, kept, used, rate, mass, loss)
        accept = rate < scoring.accept_below
    tally(sums, job, accept, mass, loss)
    return used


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
    ancestors: Ancestors,
    log_factorial: Floats,
    task: Task,
    portion: Portion,
) -> tuple[Floats, int]:
    """Add a row that has both verdicts. Returns the outcomes set aside, and their number."""
    job = portion.job
    d = row.d
    floor = negligible_mass(task.depth)
    tables = new_tables(row, log_factorial)
    level = len(row.log_share) - 1
    path.left[level] = d
    lowest_filled = level + 1
    branches = shared = scanned = int64(0)
    while level >= 0:
        if 0 < level < lowest_filled:
            fill_level(row, tables, level, log_factorial)
            lowest_filled = level
            if level < portion.level:  # the levels above are filled in every pass, so they forecast nothing
                branches += d
        branches += 1
        parent = level + 1
        moments = branch_moments(row, tables, level, path.left[level])
        path.last_mass[parent] = moments.mass
        if level == portion.level:
            shared += 1
        is_mine = is_in_portion(portion, level, shared)
        if moments.mass < floor or (level == portion.level and not is_mine):
            level = next_branch(path, tables, parent, floor)
            continue

        verdict = rate_verdict(scoring, d, path.failures, level, path.left[level]) if task.statistic == RATE else MIXED
        branch = bounded_branch(row, tables, path, ancestors, level, moments, verdict, portion.least_error)
        judgement, splits_read = judge_branch(terms, causes, splits, ancestors, d, branch, task)
        scanned += splits_read
        merge_error = judgement.merge_error
        claim_error = judgement.claim_error
        if moments.mass * merge_error > portion.least_error and branch.left >= _MANY_LEFT and not branch.is_outcome:
            branches += _SPREAD_BRANCHES
            merge_error, claim_error = errors_by_spread(
                terms, causes, splits, scoring, row, tables, path, branch, judgement, task
            )

        divide = moments.mass * merge_error > portion.least_error and not branch.is_outcome
        if divide and (portion.parts == 1 or level <= portion.level):  # above that, the parts must walk alike
            divide = sums[job, WORK] + _work_of(row, branches, scanned) < task.most_work
        if divide:
            remember(ancestors, level, branch.means, judgement)
            before_first_child(path, row, tables, level, math.log(moments.mass / floor))
            level = next_branch(path, tables, level, floor)
            continue

        if is_mine:
            sums[job, MERGE_ERROR] += moments.mass * merge_error
            sums[job, CLAIM_ERROR] += moments.mass * claim_error
            if task.statistic != RATE:
                _add_by_loss(sums, job, terms, scoring, d, path, branch, judgement, task)
            else:
                if branch.verdict == MIXED and scoring.accept_below != scoring.reject_from:
                    kept = with_room(kept, used, int64(1))
                used = _add_by_rate(sums, job, kept, used, terms, scoring, d, path, branch, task)
        level = next_branch(path, tables, parent, floor)
    sums[job, WORK] += _work_of(row, branches, scanned)
    return kept, used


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
    """As the lattice kernels, without COUNT. Outcomes are weighed by `truth`, and judged by it too if `judge` is empty.

    With d failures, every `strides[d]`-th node of the judging prior is enough. Rows past its end are negligible.
    """
    most_items = int64(0)
    for job in range(len(jobs)):
        most_items = max(most_items, plans.n[jobs[job, PLAN]])
    log_factorial = log_factorials(most_items)
    lists_splits = task.statistic == POSTERIOR and len(causes.rows) == 0
    law = split_law(causes.weights, causes.reinforcement, len(strides) - 1 if lists_splits else 0)
    path = new_path(plans.hazard.shape[1])
    ancestors = new_ancestors(plans.hazard.shape[1])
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
        portion = Portion(
            job=job,
            level=max(k - 1 - _SHARING_DEPTH, 0),
            part=jobs[job, PART] // row_parts,
            parts=jobs[job, PARTS] // row_parts,
            least_error=least_errors[plan],
        )
        for d in range(jobs[job, PART] % row_parts, min(n + 1, len(strides)), row_parts):
            log_choose = log_factorial[n] - log_factorial[d] - log_factorial[n - d]
            row = gather_row(truth, truth_logs, judge, judge_logs, n, d, strides[d], log_choose, task.depth)
            if len(row.f1) == 0:
                continue
            set_typical(scoring, row)
            verdict, means = row_verdict(terms, scoring, row, path.failures, task.statistic)
            if verdict == MIXED:
                splits = row_splits(terms, causes, law, d, means, task.statistic, ancestors, k)
                kept, used = _walk_row(
                    sums, kept, used, terms, causes, splits, scoring, row, path, ancestors, log_factorial, task, portion
                )
            elif portion.part == 0:
                whole = row_moments(row)
                tally(sums, job, verdict == ALL_ACCEPTED, whole.mass, blind_loss(terms, whole))
                if task.statistic == BLIND:
                    _note_extreme(sums, job, scoring, d, path.failures, k - 1, d, verdict == ALL_ACCEPTED)
    return sums, kept[:used]
