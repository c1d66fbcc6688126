"""The Bayes rule for a weighted set of lots, over the outcomes that share a number of failures d.

Lots come in groups, within which a split of the failures among the causes has the same chance. So each vector of
interval totals takes one pass over the lots, and then one over the groups for each split.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import helper, kernel, summing
from .poisson import LEAST_CHANCE, fill_poisson
from .tally import log_factorials
from .types import Floats, Ints


class RowLots(NamedTuple):
    """Sorted by group. The first `judging` groups give the posterior, and those from `weighed` on are priced."""

    weight: Floats  # P(lot, d); only up to a constant in a group that is not priced
    feature: Floats  # its loss less the constant, but for the factor in `by_feature`
    share: Floats  # [interval, lot]: the chance that a failure falls in it
    first: Ints  # each group's first lot, and then the number of lots
    judging: int
    weighed: int
    by_split: Floats  # [group, split]: its chance
    by_feature: Floats  # that, times what the split multiplies the feature by


@kernel
def row_stakes(weight: Floats, feature: Floats, margin: float, least: float, most: float) -> tuple[float, float]:
    """The most that accepting could gain on these lots, and the most that it could cost.

    A split multiplies the feature by `least` to `most`, and accepting costs that product less the `margin`.
    """
    gain = harm = 0.0
    for lot in range(len(weight)):
        gain += weight[lot] * max(margin - least * feature[lot], 0.0)
        harm += weight[lot] * max(most * feature[lot] - margin, 0.0)
    return gain, harm


@summing
def _group_sums(
    earlier: Floats, last_but_one: Floats, last: Floats, feature: Floats, start: int, stop: int
) -> tuple[float, float]:
    mass = moment = 0.0
    for lot in range(np.uint64(start), np.uint64(stop)):
        term = earlier[lot] * last_but_one[lot] * last[lot]
        mass += term
        moment += term * feature[lot]
    return mass, moment


@summing
def _accepted_part(values: Floats, excess: Floats) -> float:
    total = 0.0
    for split in range(len(values)):
        total += values[split] if excess[split] <= 0 else 0.0
    return total


@summing
def _multiply(above: Floats, cell: Floats, below: Floats, priced_from: int) -> float:
    """Returns the sum over the lots that are priced."""
    for lot in range(len(cell)):
        product = above[lot] * cell[lot]
        below[lot] = product if product > LEAST_CHANCE else 0.0
    total = 0.0
    for lot in range(np.uint64(priced_from), np.uint64(len(cell))):
        total += below[lot]
    return total


@helper
def _add_totals(lots: RowLots, margin: float, masses: Floats, moments: Floats, excess: Floats, found: Floats) -> None:
    """Judge and add the outcomes that share one vector of interval totals, from each group's sums."""
    groups = len(lots.first) - 1
    for split in range(len(excess)):
        excess[split] = 0.0
    for group in range(lots.judging):
        moment = moments[group]
        allowed = margin * masses[group]
        for split in range(len(excess)):
            excess[split] += moment * lots.by_feature[group, split] - allowed * lots.by_split[group, split]
    for group in range(lots.weighed, groups):
        found[0, group - lots.weighed] += masses[group] * _accepted_part(lots.by_split[group], excess)
        found[1, group - lots.weighed] += moments[group] * _accepted_part(lots.by_feature[group], excess)


@helper
def _add_endings(
    lots: RowLots,
    margin: float,
    floor: float,
    earlier: Floats,
    cells: Floats,
    left: int,
    scratch: Floats,
    excess: Floats,
    found: Floats,
) -> None:
    """Each way for the last two intervals to share the failures that are `left`, in one pass over the lots each."""
    masses = scratch[0]
    moments = scratch[1]
    for in_last in range(left + 1):
        last_but_one = cells[-2, left - in_last]
        last = cells[-1, in_last]
        priced = 0.0
        for group in range(len(masses)):
            start = lots.first[group]
            stop = lots.first[group + 1]
            masses[group], moments[group] = _group_sums(earlier, last_but_one, last, lots.feature, start, stop)
            if group >= lots.weighed:
                priced += masses[group]
        if priced > floor:
            _add_totals(lots, margin, masses, moments, excess, found)


@kernel
def accepted_in_row(lots: RowLots, margin: float, d: int, floor: float) -> tuple[Floats, Floats]:
    """P(accept) and E[loss less the constant; accept] within the row, for each group that is priced.

    The multinomial chance of the totals is a product of Poisson chances, none above 1, over Poisson(d; d). A branch
    whose product is below `floor` is left out.
    """
    intervals, count = lots.share.shape
    k = max(intervals, 2)  # a single interval gets a second, in which nothing fails
    groups = len(lots.first) - 1
    log_factorial = log_factorials(d)
    cells = np.empty((k, d + 1, count))
    product = np.empty((k, count))
    for m in range(k):
        for lot in range(count):
            product[0, lot] = d * lots.share[m, lot] if m < intervals else 0.0
        fill_poisson(product[0], log_factorial, product[1], cells[m])
    scale = math.exp(log_factorial[d] + d - d * math.log(max(d, 1)))
    for lot in range(count):
        product[0, lot] = lots.weight[lot] * scale
    scratch = np.empty((2, groups))
    excess = np.empty(lots.by_split.shape[1])
    found = np.zeros((2, groups - lots.weighed))
    failures = np.empty(k, np.int64)
    left = np.empty(k, np.int64)
    level = 0
    failures[0] = -1
    left[0] = d
    while level >= 0:
        if level == k - 2:
            _add_endings(lots, margin, floor, product[level], cells, left[level], scratch, excess, found)
            level -= 1
            continue
        failures[level] += 1
        if failures[level] > left[level]:
            level -= 1
        elif (
            _multiply(product[level], cells[level, failures[level]], product[level + 1], lots.first[lots.weighed])
            > floor
        ):
            left[level + 1] = left[level] - failures[level]
            level += 1
            failures[level] = -1
    return found[0], found[1]
