"""Backward induction for tests that may stop after any inspection, at unequal intervals.

A history is the failures by interval so far, and it has a value for each split of them among the causes. The tree of
histories is walked depth first, so memory holds one path. Each value is a row of columns: the cost of the policy that
is followed, a floor on the cost of the best one, and whatever else is wanted of that policy.

A history is closed if perfect knowledge would not pay for the next interval, which loses nothing; or if it is so rare
that what it might save is below a setting, which lowers the floor.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import helper, kernel, summing
from .sequential import TIE, SplitTree
from .types import Floats, Ints, Nodes

# Columns of a value. The prior's columns end after FLOOR, or after DURATION. Each lot of known rate then has two: its
# chance of acceptance, and its chance of meeting a state whose best action is in doubt.
COST, FLOOR, REJECTED, FAILURES, INSPECTIONS, DURATION = range(6)
# Entries of `Path.tally`: the work done, and what may be lost for want of splits of more failures.
WORK, BEYOND = range(2)
# Columns of `Path.children`: the chance of so many new failures, and posterior means after them.
CHANCE, F1, F2, UNDER, OVER = range(5)
# Columns of `Path.places`: the failures so far, the new failures being tried, and the range of nodes that matter.
FAILED, NEW, START, STOP = range(4)

_DEEPEST_START = 500.0  # a binomial's recurrence starts from no less than e^-this; other nodes use logarithms
_FLUSHED = 1e-270  # a smaller mass drops to 0, before it reaches the slow subnormal numbers
_LOST = 1e-120  # after a rarer outcome, the nodes that were kept no longer give the posterior
_NODE_WORK = 2.0  # nanoseconds for each node of a child
_KNOWN_WORK = 0.3  # for each entry of `Stakes.known` that is read
_SPLIT_WORK = 8.0  # for each split of a child, and the next for each of its columns and causes
_COLUMN_WORK = 1.2
_CHILD_WORK = 150.0


class Schedule(NamedTuple):
    """The first axis of each array is the interval, and the second is the node."""

    n: int
    clock: Floats
    price: Floats  # of running the interval and inspecting after it
    decay: Floats  # ν w
    log_fail: Floats  # log(1 − e^(−ν w))
    fail: Floats
    odds: Floats  # e^(ν w) − 1
    log_factorial: Floats


class Stakes(NamedTuple):
    """The costs, and bounds at each node on what the causes can make of the loss."""

    constant: float
    reject: float
    salvage: float
    monotone: bool  # whether the loss rises with the rate
    least_g1: float
    least_g2: float
    under: Floats  # the most by which accepting can be the cheaper
    over: Floats  # and the dearer
    known: Floats  # [split, node]: the cost of deciding once the rate and all n causes are known. It may have no rows
    split_mass: Floats  # the chance of each split, given its total


class Request(NamedTuple):
    """What one pass finds, and how closely."""

    columns: int  # of the prior
    true_decay: Floats  # [interval, lot of known rate]
    true_shares: Floats
    least_saving: float  # a history that cannot save more than this in all is closed
    least_chance: float  # unless a lot of known rate is more likely than this to reach it
    least_mass: float  # a node with less of a posterior is left out


class Path(NamedTuple):
    """The state of a walk. The first axis of each array but the last is the inspections made."""

    places: Ints
    weight: Floats  # how much the history matters: its chance, or more if a lot of known rate is likely to reach it
    mass: Floats  # the posterior, by node
    true_mass: Floats  # the history's chance for each lot of known rate
    children: Floats  # [new failures, column]
    child_mass: Floats  # [new failures, node], not normalised
    true_chance: Floats  # [new failures, lot]
    floors: Floats  # [split]: the least that going on can cost
    going: Floats  # [split, column]: the value of going on, as far as it has been summed
    shared: Floats  # [column]: the part of that value which is the same for every split
    tally: Floats


@summing
def _dot(one: Floats, other: Floats, start: int, stop: int) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += one[i] * other[i]
    return total


@summing
def _summarise(nodes: Nodes, stakes: Stakes, mass: Floats, start: int, stop: int, child: Floats) -> None:
    total = first = second = under = over = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += mass[i]
        first += mass[i] * nodes.f1[i]
        second += mass[i] * nodes.f2[i]
        under += mass[i] * stakes.under[i]
        over += mass[i] * stakes.over[i]
    scale = 1 / max(total, _LOST)
    child[CHANCE] = total
    child[F1] = first * scale
    child[F2] = second * scale
    child[UNDER] = under * scale
    child[OVER] = over * scale


@helper
def _weigh_child(schedule: Schedule, request: Request, path: Path, m: int, new: int, safe: int) -> None:
    """Times the binomial chance of `new` failures: by recurrence for the nodes below `safe`."""
    alive = schedule.n - path.places[m, FAILED]
    start = path.places[m, START]
    mass = path.mass[m]
    child = path.child_mass[m, new]
    decay = schedule.decay[m]
    log_choose = schedule.log_factorial[alive] - schedule.log_factorial[new] - schedule.log_factorial[alive - new]
    if new == 0:
        for i in range(start, safe):
            child[i] = mass[i] * math.exp(-alive * decay[i])
    else:
        before = path.child_mass[m, new - 1]
        odds = schedule.odds[m]
        ratio = (alive - new + 1) / new
        for i in range(np.uint64(start), np.uint64(safe)):
            child[i] = before[i] * ratio * odds[i] if before[i] > _FLUSHED else 0.0
    for i in range(safe, path.places[m, STOP]):
        log_chance = log_choose + new * schedule.log_fail[m, i] - (alive - new) * decay[i]
        child[i] = mass[i] * math.exp(log_chance) if log_chance > -_DEEPEST_START else 0.0
    for lot in range(request.true_decay.shape[1]):
        own = request.true_decay[m, lot]
        path.true_chance[m, new, lot] = math.exp(log_choose + new * math.log(-math.expm1(-own)) - (alive - new) * own)


@helper
def _rejects_from(schedule: Schedule, stakes: Stakes, m: int, child: Floats) -> bool:
    """Whether every split of this child is rejected at once, and so those of the children with more failures."""
    if not stakes.monotone or child[CHANCE] < _LOST:
        return False
    if stakes.constant + stakes.least_g1 * child[F1] + stakes.least_g2 * child[F2] <= stakes.reject:
        return False
    return m + 1 == len(schedule.price) or child[UNDER] <= schedule.price[m + 1]


@helper
def _open(
    nodes: Nodes, tree: SplitTree, schedule: Schedule, stakes: Stakes, request: Request, path: Path, m: int
) -> None:
    """List the children of the history at level m. Those past the last that is listed are rejected together."""
    d = path.places[m, FAILED]
    alive = schedule.n - d
    mass = path.mass[m]
    start = path.places[m, START]
    stop = path.places[m, STOP]
    safe = start
    while safe < stop and alive * schedule.decay[m, safe] < _DEEPEST_START:
        safe += 1
    lots = request.true_decay.shape[1]
    shared = path.shared[m]
    doubts = shared[request.columns + lots :]  # the chance of the children not yet listed
    for lot in range(lots):
        shared[request.columns + lot] = 0.0
        doubts[lot] = 1.0
    rest = 1.0
    saving = _dot(mass, stakes.under, start, stop)  # the most that rejecting those children can lose
    listed = 0
    settled = False
    while not settled:
        if d + listed > len(tree.first) - 2:
            path.tally[BEYOND] += path.weight[m] * saving
            break
        _weigh_child(schedule, request, path, m, listed, safe)
        child = path.children[m, listed]
        _summarise(nodes, stakes, path.child_mass[m, listed], start, stop, child)
        if _rejects_from(schedule, stakes, m, child):
            settled = True
            break
        rest = max(rest - child[CHANCE], 0.0)
        saving = max(saving - child[CHANCE] * child[UNDER], 0.0)
        likely = False
        for lot in range(lots):
            doubts[lot] = max(doubts[lot] - path.true_chance[m, listed, lot], 0.0)
            likely |= path.true_mass[m, lot] * doubts[lot] > request.least_chance
        listed += 1
        if listed > alive:
            rest = 0.0
            settled = True
        elif path.weight[m] * saving < request.least_saving and not likely:
            break
    if settled:
        saving = 0.0
        for lot in range(lots):
            doubts[lot] = 0.0

    failures = alive * _dot(mass, schedule.fail[m], start, stop)
    shared[COST] = schedule.price[m] + stakes.salvage * failures + stakes.reject * rest
    shared[FLOOR] = shared[COST] - saving
    if request.columns > REJECTED:
        shared[REJECTED] = rest
        shared[FAILURES] = failures
        shared[INSPECTIONS] = 1.0
        shared[DURATION] = schedule.clock[m]
    most = d + max(listed - 1, 0)
    going = path.going[m]
    for split in range(tree.first[most + 1] - tree.first[most]):
        for column in range(len(shared)):
            going[split, column] = 0.0
    path.places[m, NEW] = listed - 1
    path.tally[WORK] += (listed + 5) * (_CHILD_WORK + _NODE_WORK * (stop - start + 10 * lots))


@helper
def _accepting(tree: SplitTree, stakes: Stakes, child: Floats, split: int) -> float:
    if child[CHANCE] < _LOST:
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
    if child[CHANCE] < _LOST or m + 1 == len(schedule.price) or d == schedule.n:
        floor = 0.0 if child[CHANCE] < _LOST else math.inf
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
            floor = price + _dot(mass, stakes.known[first + split], start, stop) / child[CHANCE]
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
            _open(nodes, tree, schedule, stakes, request, path, m)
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
