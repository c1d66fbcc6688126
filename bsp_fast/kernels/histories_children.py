"""The children of a history: the chance of each number of new failures, and the posterior after it."""

import math

import numpy as np

from .dot import dot_between
from .histories import (
    BEYOND,
    CHANCE,
    COST,
    DURATION,
    F1,
    F2,
    FAILED,
    FAILURES,
    FLOOR,
    INSPECTIONS,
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
from .jit import helper, inlined, summing
from .sequential_types import SplitTree
from .types import Floats, Nodes

_DEEPEST_START = 500.0  # a binomial's recurrence starts from no less than e^-this; other nodes use logarithms
_FLUSHED = 1e-270  # a smaller mass drops to 0, before it reaches the slow subnormal numbers
# The work, in nanoseconds, of a child and of each of its nodes.
_CHILD_WORK = 150.0
_NODE_WORK = 2.0
_LOT_NODES = 10  # a lot of known rate takes logarithms, and so the work of this many nodes
_OPENING_CHILDREN = 5  # what is done once for a history takes the work of this many children


@summing
def _summarise(nodes: Nodes, stakes: Stakes, mass: Floats, start: int, stop: int, child: Floats) -> None:
    total = first = second = under = over = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += mass[i]
        first += mass[i] * nodes.f1[i]
        second += mass[i] * nodes.f2[i]
        under += mass[i] * stakes.under[i]
        over += mass[i] * stakes.over[i]
    scale = 1 / max(total, LOST)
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
    if not stakes.monotone or child[CHANCE] < LOST:
        return False
    if stakes.constant + stakes.least_g1 * child[F1] + stakes.least_g2 * child[F2] <= stakes.reject:
        return False
    return m + 1 == len(schedule.price) or child[UNDER] <= schedule.price[m + 1]


@helper
def list_children(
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
    saving = dot_between(mass, stakes.under, start, stop)  # the most that rejecting those children can lose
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

    _set_shared(schedule, stakes, request, path, m, rest, saving)
    _clear_going(tree, path.going[m], d + max(listed - 1, 0))
    path.places[m, NEW] = listed - 1
    path.tally[WORK] += (listed + _OPENING_CHILDREN) * (_CHILD_WORK + _NODE_WORK * (stop - start + _LOT_NODES * lots))


@inlined
def _clear_going(tree: SplitTree, going: Floats, d: int) -> None:
    """For the splits of d failures."""
    for split in range(tree.first[d + 1] - tree.first[d]):
        for column in range(going.shape[1]):
            going[split, column] = 0.0


@inlined
def _set_shared(
    schedule: Schedule, stakes: Stakes, request: Request, path: Path, m: int, unlisted: float, saving: float
) -> None:
    """The interval's own costs, and those of rejecting the `unlisted` chance, which may lose as much as `saving`."""
    alive = schedule.n - path.places[m, FAILED]
    failures = alive * dot_between(path.mass[m], schedule.fail[m], path.places[m, START], path.places[m, STOP])
    shared = path.shared[m]
    shared[COST] = schedule.price[m] + stakes.salvage * failures + stakes.reject * unlisted
    shared[FLOOR] = shared[COST] - saving
    if request.columns > REJECTED:
        shared[REJECTED] = unlisted
        shared[FAILURES] = failures
        shared[INSPECTIONS] = 1.0
        shared[DURATION] = schedule.clock[m]
