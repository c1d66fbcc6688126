"""Stepping through every vector of interval totals, depth first, and sharing them out among jobs."""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, inlined
from .types import Floats, Ints, Nodes, int64

_LARGEST_BRANCH = 0.25  # of one part's outcomes, so that the parts come out about equal


class Schedule(NamedTuple):
    """One plan, with its interval widths in hazard time."""

    n: int
    k: int
    widths: Floats


class Walk(NamedTuple):
    """The outcome in hand, an entry an interval. A level of the walk chooses the failures of one interval."""

    failures: Ints
    alive: Ints  # as the interval begins
    lived: Floats  # the exposure before it
    product: Floats  # [interval, node]: the prior's weight times the cells of the earlier intervals
    start: Ints  # the range of nodes at which that product is not negligible
    stop: Ints


class Portion(NamedTuple):
    """A job's part of the walk: of the branches at `level`, those whose number is `part` modulo `parts`."""

    level: int
    part: int
    parts: int


class Place(NamedTuple):
    """Where the walk stands. The level is −1 once it has ended."""

    level: int
    branches: int  # met so far at the portion's level


@allocating
def new_walk(intervals: int, nodes: int) -> Walk:
    return Walk(
        failures=np.empty(intervals, np.int64),
        alive=np.empty(intervals, np.int64),
        lived=np.empty(intervals),
        product=np.empty((intervals, nodes)),
        start=np.empty(intervals, np.int64),
        stop=np.empty(intervals, np.int64),
    )


@helper
def portion_of(schedule: Schedule, part: int, parts: int) -> Portion:
    """The walk is divided at the first level at which no branch holds much of a part's outcomes."""
    n, k, _ = schedule
    level = 0
    largest = k / (n + k)  # the largest branch's share of all outcomes
    while level < k - 1 and largest * parts > _LARGEST_BRANCH:
        level += 1
        largest *= (k - level) / (n + k - level)
    return Portion(level, part, parts)


@helper
def start_walk(walk: Walk, nodes: Nodes, n: int, log_factorial: Floats) -> Place:
    """Stand before the first outcome. The weights are divided by the Poisson(n; n) that the cells bring in."""
    for i in range(len(nodes.rate)):
        walk.product[0, i] = math.exp(nodes.log_weight[i] + log_factorial[n] + n - n * math.log(n))
    walk.start[0] = 0
    walk.stop[0] = len(nodes.rate)
    walk.alive[0] = n
    walk.lived[0] = 0.0
    walk.failures[0] = -1
    return Place(int64(0), int64(0))


@helper
def _descend(walk: Walk, cell: Floats, level: int, floor: float) -> bool:
    """Multiply a cell into the next level's product and trim the negligible nodes. False if none is left."""
    start = walk.start[level]
    stop = walk.stop[level]
    above = walk.product[level]
    below = walk.product[level + 1]
    for i in range(np.uint64(start), np.uint64(stop)):
        below[i] = above[i] * cell[i]
    while start < stop and below[start] < floor:
        start += 1
    while start < stop and below[stop - 1] < floor:
        stop -= 1
    walk.start[level + 1] = start
    walk.stop[level + 1] = stop
    return start < stop


@inlined
def next_outcome(walk: Walk, schedule: Schedule, cells: Floats, portion: Portion, floor: float, place: Place) -> Place:
    """Step `walk.failures` to the portion's next interval totals, depth first, past the negligible branches."""
    level, branches = place
    while level >= 0:
        walk.failures[level] += 1
        survivors = walk.alive[level] - walk.failures[level]
        if survivors < 0:
            level -= 1
            continue
        if level == portion.level:
            branches += 1
            if branches % portion.parts != portion.part:
                continue
        if level == schedule.k - 1:
            break
        if _descend(walk, cells[level, walk.failures[level]], level, floor):
            walk.alive[level + 1] = survivors
            walk.lived[level + 1] = walk.lived[level] + survivors * schedule.widths[level]
            walk.failures[level + 1] = -1
            level += 1
    return Place(level, branches)
