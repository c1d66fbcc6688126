"""Backward induction for tests that may stop after any inspection, at unequal intervals.

A history is the failures by interval so far, and it has a value for each split of them among the causes. The tree of
histories is walked depth first, so memory holds one path. Each value is a row of columns: the cost of the policy that
is followed, a floor on the cost of the best one, and whatever else is wanted of that policy.

A history is closed if perfect knowledge would not pay for the next interval, which loses nothing; or if it is so rare
that what it might save is below a setting, which lowers the floor.
"""

import math

import numpy as np

from .dot import dot_between
from .histories import (
    CHANCE,
    COST,
    F1,
    F2,
    FAILED,
    FLOOR,
    LOST,
    NEW,
    OVER,
    REJECTED,
    START,
    STOP,
    UNDER,
    WORK,
    Path,
    Request,
    Schedule,
    Stakes,
)
from .histories_children import list_children
from .jit import helper, kernel
from .sequential_types import TIE, SplitTree
from .types import Floats, Nodes

# The work, in nanoseconds, of each split of a child, and of each of its columns and causes.
_SPLIT_WORK = 8.0
_COLUMN_WORK = 1.2
_KNOWN_WORK = 0.3  # for each entry of `Stakes.known` that is read


@helper
def _accepting(tree: SplitTree, stakes: Stakes, child: Floats, split: int) -> float:
    if child[CHANCE] < LOST:
        return math.inf
    return float(stakes.constant + tree.g1[split] * child[F1] + tree.g2[split] * child[F2])


@helper
def _worth_opening(tree: SplitTree, schedule: Schedule, stakes: Stakes, request: Request, path: Path, m: int) -> bool:
    """Of the child that level m is trying. Sets the floors and weights of level m + 1."""
    new = path.places[m, NEW]
    d = path.places[m, FAILED] + new
    first = tree.first[d]
    count = tree.first[d + 1] - first
    child = path.children[m, new]
    floors = path.floors[m + 1]
    if child[CHANCE] < LOST or m + 1 == len(schedule.price) or d == schedule.n:
        floor = 0.0 if child[CHANCE] < LOST else math.inf
        for split in range(count):
            floors[split] = floor
        return False
    likeliest = 0.0
    for lot in range(request.true_decay.shape[1]):
        path.true_mass[m + 1, lot] = path.true_mass[m, lot] * path.true_chance[m, new, lot]
        likeliest = max(likeliest, path.true_mass[m + 1, lot])
    weight = max(path.weight[m] * child[CHANCE], likeliest)
    path.weight[m + 1] = weight
    price = schedule.price[m + 1]
    start = path.places[m, START]
    stop = path.places[m, STOP]
    mass = path.child_mass[m, new]
    saving = 0.0
    doubt = 0.0
    unsure = False
    for split in range(count):
        accepting = _accepting(tree, stakes, child, first + split)
        stopping = min(accepting, stakes.reject)
        floor = price + max(accepting - child[OVER], stakes.reject - child[UNDER])
        if floor < stopping and len(stakes.known):
            floor = price + dot_between(mass, stakes.known[first + split], start, stop) / child[CHANCE]
            path.tally[WORK] += _KNOWN_WORK * (stop - start) + _SPLIT_WORK
        floors[split] = floor
        if floor < stopping:
            unsure = True
            doubt += stakes.split_mass[first + split]
            saving += stakes.split_mass[first + split] * (stopping - floor)
    return unsure and (weight * saving >= request.least_saving or likeliest * doubt > request.least_chance)


@helper
def _descend(request: Request, path: Path, m: int) -> None:
    """Make the child that level m is trying the history of level m + 1."""
    new = path.places[m, NEW]
    mass = path.child_mass[m, new]
    total = path.children[m, new, CHANCE]
    start = path.places[m, START]
    stop = path.places[m, STOP]
    while mass[start] < request.least_mass * total:
        start += 1
    while mass[stop - 1] < request.least_mass * total:
        stop -= 1
    for i in range(start, stop):
        path.mass[m + 1, i] = mass[i] / total
    path.places[m + 1, FAILED] = path.places[m, FAILED] + new
    path.places[m + 1, START] = start
    path.places[m + 1, STOP] = stop


@helper
def _add_child(tree: SplitTree, stakes: Stakes, request: Request, path: Path, m: int, opened: bool) -> None:
    """Add the value of the cheapest action at each split of the child that level m is trying, times its chance."""
    new = path.places[m, NEW]
    d = path.places[m, FAILED] + new
    first = tree.first[d]
    child = path.children[m, new]
    chance = child[CHANCE]
    columns = request.columns
    lots = request.true_decay.shape[1]
    true_chance = path.true_chance[m, new]
    total = path.going[m]
    later = path.going[m + 1]
    shared = path.shared[m + 1]
    floors = path.floors[m + 1]
    for split in range(tree.first[d + 1] - first):
        accepting = _accepting(tree, stakes, child, first + split)
        stopping = min(accepting, stakes.reject)
        floor = floors[split]
        if opened:
            floor = max(floor, later[split, FLOOR] + shared[FLOOR])
        if opened and later[split, COST] + shared[COST] < stopping * (1 - TIE):
            for column in range(columns):
                total[split, column] += chance * (later[split, column] + shared[column])
            for lot in range(lots):
                for column in (columns + lot, columns + lots + lot):
                    total[split, column] += true_chance[lot] * (later[split, column] + shared[column])
            continue
        in_doubt = floor < stopping * (1 - TIE)
        total[split, COST] += chance * stopping
        total[split, FLOOR] += chance * (floor if in_doubt else stopping)
        if accepting <= stakes.reject:
            for lot in range(lots):
                total[split, columns + lot] += true_chance[lot]
        elif columns > REJECTED:
            total[split, REJECTED] += chance
        if in_doubt:
            for lot in range(lots):
                total[split, columns + lots + lot] += true_chance[lot]
    each = _SPLIT_WORK + _COLUMN_WORK * total.shape[1] * (tree.child.shape[1] + 1)
    path.tally[WORK] += each * (tree.first[d + 1] - first)


@helper
def _average_last_cause(tree: SplitTree, request: Request, d: int, values: Floats) -> None:
    """From values by split of d + 1 failures to their means by split of d.

    In place: one more failure never moves a split to an earlier rank.
    """
    causes = tree.child.shape[1]
    first = tree.first[d]
    above = tree.first[d + 1]
    for split in range(first, above):
        for column in range(0, request.columns, 2):  # two at a time halves the look-ups
            one = other = 0.0
            for cause in range(causes):
                source = np.uint64(tree.child[split, cause] - above)
                one += tree.chance[split, cause] * values[source, column]
                other += tree.chance[split, cause] * values[source, column + 1]
            values[split - first, column] = one
            values[split - first, column + 1] = other
        for column in range(request.columns, values.shape[1]):
            one = 0.0
            for cause in range(causes):
                one += request.true_shares[cause] * values[tree.child[split, cause] - above, column]
            values[split - first, column] = one


@kernel
def walk_histories(
    nodes: Nodes,
    tree: SplitTree,
    schedule: Schedule,
    stakes: Stakes,
    request: Request,
    path: Path,
    root: int,
    m: int,
    until: float,
) -> int:
    """Sum the value of going on from the history at level `root`: it ends as `going[root] + shared[root]`.

    Pass m = −1 to begin. Returns −1 when done; or, once the work has reached `until`, the m to resume with.
    The children are taken from the most new failures down, and one cause is averaged out after each, Horner fashion.
    """
    fresh = m < 0
    m = max(m, root)
    while True:
        if fresh:
            list_children(nodes, tree, schedule, stakes, request, path, m)
            fresh = False
        if path.tally[WORK] >= until:
            return m
        opened = path.places[m, NEW] < 0
        if opened:
            if m == root:
                return -1
            m -= 1
        elif _worth_opening(tree, schedule, stakes, request, path, m):
            _descend(request, path, m)
            m += 1
            fresh = True
            continue
        _add_child(tree, stakes, request, path, m, opened)
        path.places[m, NEW] -= 1
        if path.places[m, NEW] >= 0:
            _average_last_cause(tree, request, path.places[m, FAILED] + path.places[m, NEW], path.going[m])
