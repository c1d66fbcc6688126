"""The integrals of the merged walk, for one row: the outcomes that share a number of failures d.

A branch at level m has fixed the failures of the intervals after m, and has some left for the intervals up to m. At a
rate ν a failure falls in interval m with chance π_m, so a branch's chance is a product of Poisson(c; d π_m) for the
fixed intervals and one more for the others together, over Poisson(d; d). No factor is above 1.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, inlined, summing
from .negligible import LEAST_DECAY, MOST_DECAY
from .poisson import LEAST_CHANCE, fill_poisson
from .types import Floats, Ints, Moments, Nodes, Ranges, int64

_POSTERIOR_EXTRA_DEPTH = 4.0  # of a node that is left out of a posterior, below its peak
_LEAST_LOG = -600.0  # keeps weights clear of the slow subnormal numbers
_TRUSTED = 1e-70  # a sum above this has lost nothing to the factors that count as 0


class PlanLogs(NamedTuple):
    """Of one plan, at each node."""

    log_fail: Floats  # by the end of the test
    decay: Floats  # −log P(an item survives it)
    log_share: Floats  # [m, node]: log π_m


class Row(NamedTuple):
    """The nodes that matter to a row. The first `judged` give the posterior; those from `weighed` on, the chances."""

    d: int
    judged: int
    weighed: int
    log_weight: Floats  # log P(ν, d); only up to a constant at nodes that give no chances
    f1: Floats
    f2: Floats
    log_share: Floats
    scratch: Floats


class Tables(NamedTuple):
    """Indexed [level, failures, node] or [level, node]. A level is filled when the walk first reaches it."""

    cell: Floats  # Poisson(c; d π_m)
    within: Floats  # the same for the intervals up to m together
    none_before: Floats  # of no failure before interval m
    none_after_first: Floats  # of none in the intervals 1 ... m
    share: Floats  # π_m
    cumulative: Floats  # π_0 + ... + π_m
    log_cumulative: Floats
    product: Floats  # the weight times the cells of the intervals after m, in the branch in hand
    scratch: Floats


@allocating
def plan_logs(rates: Floats, widths: Floats) -> PlanLogs:
    logs = PlanLogs(np.empty(len(rates)), np.empty(len(rates)), np.empty((len(widths), len(rates))))
    duration = 0.0
    for width in widths:
        duration += width
    for i in range(len(rates)):
        logs.decay[i] = min(max(rates[i] * duration, LEAST_DECAY), MOST_DECAY)
        logs.log_fail[i] = math.log(-math.expm1(-logs.decay[i]))
        elapsed = 0.0
        for m in range(len(widths)):
            fail = -math.expm1(-max(rates[i] * widths[m], LEAST_DECAY))
            logs.log_share[m, i] = math.log(fail) - min(rates[i] * elapsed, MOST_DECAY) - logs.log_fail[i]
            elapsed += widths[m]
    return logs


@helper
def _log_mass(nodes: Nodes, logs: PlanLogs, n: int, d: int, node: int) -> float:
    return nodes.log_weight[node] + d * logs.log_fail[node] - (n - d) * logs.decay[node]


@helper
def _likely_nodes(nodes: Nodes, logs: PlanLogs, n: int, d: int, stride: int, least: float) -> tuple[int, int]:
    """The first of every `stride`-th node whose log mass is above `least`, and how many there are up to the last."""
    first = 0
    last = (len(nodes.rate) - 1) // stride * stride
    while first <= last and _log_mass(nodes, logs, n, d, first) < least:
        first += stride
    while first <= last and _log_mass(nodes, logs, n, d, last) < least:
        last -= stride
    return first, (last - first) // stride + 1


@helper
def _posterior_nodes(nodes: Nodes, logs: PlanLogs, n: int, d: int, stride: int, depth: float) -> tuple[int, int, float]:
    """The same for the nodes that any posterior of the row needs, and the greatest log mass."""
    latest = logs.log_share[len(logs.log_share) - 1]
    earliest = logs.log_share[0]
    peak = latest_peak = earliest_peak = -math.inf
    for i in range(0, len(nodes.rate), stride):
        log_mass = _log_mass(nodes, logs, n, d, i)
        peak = max(peak, log_mass)
        latest_peak = max(latest_peak, log_mass + d * latest[i])
        earliest_peak = max(earliest_peak, log_mass + d * earliest[i])
    first = 0
    last = (len(nodes.rate) - 1) // stride * stride
    while _log_mass(nodes, logs, n, d, first) + d * latest[first] < latest_peak - depth:
        first += stride
    while last > first and _log_mass(nodes, logs, n, d, last) + d * earliest[last] < earliest_peak - depth:
        last -= stride
    return first, (last - first) // stride + 1, peak


@helper
def _copy_nodes(
    row: Row, into: int, nodes: Nodes, logs: PlanLogs, n: int, first: int, count: int, stride: int, shift: float
) -> None:
    for at in range(count):
        node = first + at * stride
        row.log_weight[into + at] = _log_mass(nodes, logs, n, row.d, node) + shift
        row.f1[into + at] = nodes.f1[node]
        row.f2[into + at] = nodes.f2[node]
        for m in range(len(logs.log_share)):
            row.log_share[m, into + at] = logs.log_share[m, node]


@allocating
def gather_row(
    truth: Nodes,
    truth_logs: PlanLogs,
    judge: Nodes,
    judge_logs: PlanLogs,
    n: int,
    d: int,
    stride: int,
    log_choose: float,
    depth: float,
) -> Row:
    """A `judge` with no nodes is the truth itself. `stride` thins the judge's. A negligible row has no nodes."""
    is_own = len(judge.rate) == 0
    truth_stride = stride if is_own else 1
    shift = log_choose + math.log(truth_stride)
    first, count = _likely_nodes(truth, truth_logs, n, d, truth_stride, -depth - shift)
    judge_first = judge_count = 0
    peak = 0.0
    if not is_own and count > 0:
        judge_first, judge_count, peak = _posterior_nodes(
            judge, judge_logs, n, d, stride, depth + _POSTERIOR_EXTRA_DEPTH
        )
    size = judge_count + count
    block = np.empty((4, size))  # one allocation for four arrays
    row = Row(
        d=d,
        judged=count if is_own else judge_count,
        weighed=judge_count,
        log_weight=block[0],
        f1=block[1],
        f2=block[2],
        log_share=np.empty((len(truth_logs.log_share), size)),
        scratch=block[3],
    )
    _copy_nodes(row, int64(0), judge, judge_logs, n, judge_first, judge_count, stride, -peak)
    _copy_nodes(row, judge_count, truth, truth_logs, n, first, count, truth_stride, shift)
    return row


@helper
def row_moments(row: Row) -> Moments:
    mass = first = second = 0.0
    for i in range(row.weighed, len(row.f1)):
        weight = math.exp(row.log_weight[i])
        mass += weight
        first += weight * row.f1[i]
        second += weight * row.f2[i]
    return Moments(mass, first, second)


@helper
def node_ranges(row: Row) -> Ranges:
    """Bounds on any posterior mean."""
    return Ranges(row.f1[0], row.f1[row.judged - 1], row.f2[0], row.f2[row.judged - 1])


@helper
def _means_from_logs(row: Row, failures: Ints, level: int, left: int, interval: int) -> tuple[float, float]:
    """E[f1, f2] if all that a branch has left fall in one interval. It is slow, but holds for the rarest outcome."""
    logs = row.scratch
    for i in range(row.judged):
        logs[i] = row.log_weight[i] + left * row.log_share[interval, i]
    for m in range(level + 1, len(row.log_share)):
        for i in range(row.judged):
            logs[i] += failures[m] * row.log_share[m, i]
    peak = -math.inf
    for i in range(row.judged):
        peak = max(peak, logs[i])
    mass = first = second = 0.0
    for i in range(row.judged):
        if logs[i] > peak + _LEAST_LOG:
            weight = math.exp(logs[i] - peak)
            mass += weight
            first += weight * row.f1[i]
            second += weight * row.f2[i]
    return first / mass, second / mass


@helper
def ranges_from_logs(row: Row, failures: Ints, level: int, left: int) -> Ranges:
    """An earlier failure raises the posterior means, so a branch's lie between its all-latest and all-earliest."""
    low1, low2 = _means_from_logs(row, failures, level, left, level)
    high1, high2 = _means_from_logs(row, failures, level, left, int64(0))
    return Ranges(low1, high1, low2, high2)


@allocating
def new_tables(row: Row, log_factorial: Floats) -> Tables:
    """With level 0 filled, and the product of the whole row."""
    k, size = row.log_share.shape
    d = row.d
    by_level = np.empty((6, k, size))
    tables = Tables(
        cell=np.empty((k, d + 1, size)),
        within=np.empty((k, d + 1, size)),
        none_before=by_level[0],
        none_after_first=by_level[1],
        share=by_level[2],
        cumulative=by_level[3],
        log_cumulative=by_level[4],
        product=by_level[5],
        scratch=np.empty(size),
    )
    log_scale = log_factorial[d] + d - d * math.log(max(d, 1))  # of 1 / Poisson(d; d)
    for i in range(size):
        tables.product[k - 1, i] = math.exp(row.log_weight[i] + log_scale)
        total = 0.0
        for m in range(k):
            tables.share[m, i] = math.exp(row.log_share[m, i])
            total += tables.share[m, i]
            tables.cumulative[m, i] = total
    fill_level(row, tables, int64(0), log_factorial)
    return tables


@helper
def fill_level(row: Row, tables: Tables, level: int, log_factorial: Floats) -> None:
    mean = tables.none_before[level]  # scratch, until it is filled last
    for i in range(len(mean)):
        mean[i] = row.d * tables.share[level, i]
        tables.log_cumulative[level, i] = math.log(tables.cumulative[level, i])
    fill_poisson(mean, log_factorial, row.scratch, tables.cell[level])
    for i in range(len(mean)):
        mean[i] = row.d * tables.cumulative[level, i]
    fill_poisson(mean, log_factorial, row.scratch, tables.within[level])
    for i in range(len(mean)):
        before = row.d * tables.cumulative[level - 1, i] if level > 0 else 0.0
        tables.none_after_first[level, i] = _chance_of_none(mean[i] - row.d * tables.cumulative[0, i])
        tables.none_before[level, i] = _chance_of_none(before)


@helper
def _chance_of_none(mean: float) -> float:
    chance = math.exp(-mean)
    return chance if chance > LEAST_CHANCE else 0.0


@inlined
def descend(tables: Tables, level: int, failures: int) -> None:
    """Set the product of the child that has these failures in interval `level`."""
    above = tables.product[level]
    below = tables.product[level - 1]
    cell = tables.cell[level, failures]
    for i in range(len(cell)):
        product = above[i] * cell[i]
        below[i] = product if product > LEAST_CHANCE else 0.0


@summing
def _sums_of_two(a: Floats, b: Floats, f1: Floats, f2: Floats, start: int, stop: int) -> Moments:
    mass = first = second = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        term = a[i] * b[i]
        mass += term
        first += term * f1[i]
        second += term * f2[i]
    return Moments(mass, first, second)


@summing
def _sums_of_three(a: Floats, b: Floats, c: Floats, f1: Floats, f2: Floats, stop: int) -> Moments:
    mass = first = second = 0.0
    for i in range(np.uint64(stop)):
        term = a[i] * b[i] * c[i]
        mass += term
        first += term * f1[i]
        second += term * f2[i]
    return Moments(mass, first, second)


@inlined
def branch_moments(row: Row, tables: Tables, level: int, left: int) -> Moments:
    return _sums_of_two(tables.product[level], tables.within[level, left], row.f1, row.f2, row.weighed, len(row.f1))


@inlined
def branch_means(
    row: Row, tables: Tables, failures: Ints, level: int, left: int, moments: Moments
) -> tuple[float, float]:
    """E[f1, f2 | branch] under the judge's prior; or, for a branch too rare under it, that of one outcome in it."""
    if row.weighed > 0:
        moments = _sums_of_two(tables.product[level], tables.within[level, left], row.f1, row.f2, int64(0), row.judged)
    if moments.mass < _TRUSTED:
        return _means_from_logs(row, failures, level, left, level // 2)
    inverse = 1 / moments.mass
    return moments.f1 * inverse, moments.f2 * inverse


@inlined
def branch_ranges(row: Row, tables: Tables, failures: Ints, level: int, left: int) -> Ranges:
    """As `ranges_from_logs`, from the tables where they reach."""
    product = tables.product[level]
    low = _sums_of_three(product, tables.cell[level, left], tables.none_before[level], row.f1, row.f2, row.judged)
    high = _sums_of_three(product, tables.cell[0, left], tables.none_after_first[level], row.f1, row.f2, row.judged)
    if min(low.mass, high.mass) < _TRUSTED:
        return ranges_from_logs(row, failures, level, left)
    per_low = 1 / low.mass
    per_high = 1 / high.mass
    return Ranges(low.f1 * per_low, high.f1 * per_high, low.f2 * per_low, high.f2 * per_high)
