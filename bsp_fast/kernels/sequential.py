"""Backward induction for tests that may stop after any inspection.

After m inspections a state is (d, split, j): the failures, their split among the causes, and the whole intervals
that the failed items lived, 0 ≤ j ≤ d (m − 1). A level's states are stored in that order.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import allocating, helper, inlined, kernel
from .posterior import RateMeans
from .types import Floats, Ints

STOP_ACCEPT, STOP_REJECT, GO_ON = range(3)
# Columns of a level's `reach`, which has a row for each d: the range of j that is met, the range within it from which
# a test may go on, and the most new failures that are followed from there.
MET_FROM, MET_TO, OPEN_FROM, OPEN_TO, MOST_NEW = range(5)

TIE = 1e-12  # going on must save more than this share of the cost, so that rounding never prolongs a test
_LEAST_LOG_CHANCE = -600.0  # a smaller chance counts as 0, before it reaches the slow subnormal numbers
_LEAST_CHANCE = math.exp(_LEAST_LOG_CHANCE)
_LEAST_LOG_START = -300.0  # a recurrence that starts lower might fall to 0 before it rises


class SplitTree(NamedTuple):
    """Every split of up to n failures. Those of d failures are first[d] ... first[d + 1] − 1."""

    first: Ints
    child: Ints  # [split, cause]: the split after one more failure from that cause
    chance: Floats  # [split, cause]: the chance that the next failure has that cause
    g1: Floats  # posterior means of the loss's factors in the cause shares
    g2: Floats


class StepPayoff(NamedTuple):
    """What is paid at one inspection, or in the interval after it."""

    on_accept: float
    per_loss: float  # on accepting, for each unit of the loss's varying part
    on_reject: float
    per_failure: float
    on_going: float  # for the next interval
    negligible: float  # more new failures than any with a greater chance are left out
    on_leaving: float  # for those that are left out


class Block(NamedTuple):
    """The states of d failures, of any split, with j in start ... start + width − 1. They stay in the cache."""

    d: int
    start: int
    width: int


class Scratch(NamedTuple):
    growth: Floats  # [d, j]
    shared: Floats  # [j] of the widest block: the part of the value that is the same for every split
    chance: Floats  # [new failures, j]
    total: Floats  # room for a block with the most splits
    spare: Floats


class Level(NamedTuple):
    """The states after m inspections. Those with d failures are offsets[d] ... offsets[d + 1] − 1."""

    m: int
    offsets: Ints
    values: Floats


@allocating
def _level(tree: SplitTree, n: int, m: int, values: Floats) -> Level:
    offsets = np.empty(n + 2, np.int64)
    offsets[0] = 0
    for d in range(n + 1):
        splits = tree.first[d + 1] - tree.first[d]
        states = splits * (d * (m - 1) + 1)
        if m == 0 and d > 0:  # nothing has failed before the test
            states = 0
        offsets[d + 1] = offsets[d] + states
    return Level(m, offsets, values)


@helper
def _fill_growth(log_evidence: Floats, m: int, growth: Floats) -> None:
    """For each (d, j) after m + 1 inspections: how much the evidence grows if one more item failed in the last."""
    n = len(log_evidence) - 1
    for d in range(n):
        s = (n - d) * (m + 1)
        for j in range(d * m + 1):
            growth[d, j] = math.exp(min(log_evidence[d + 1, s + j - 1] - log_evidence[d, s + j], -_LEAST_LOG_CHANCE))


@helper
def _fill_chances(
    log_evidence: Floats, m: int, block: Block, most_new: int, scratch: Scratch, negligible: float
) -> int:
    """Set chance[x, j] for x new failures at the next inspection. Returns the last x that is not `negligible`.

    It is C(n − d, x) evidence(d + x, s + n − d − x) / evidence(d, s): by recurrence, unless x = 0 is too rare.
    """
    d, start, width = block
    alive = len(log_evidence) - 1 - d
    s = alive * m + start
    before = log_evidence[d][s:]
    recurs = True
    log_choose = 0.0
    most = 0
    for new in range(most_new + 1):
        chance = scratch.chance[new]
        ratio = (alive - new + 1) / new if new > 0 else 1.0
        if recurs and new > 0:
            fewer = scratch.chance[new - 1]
            growth = scratch.growth[d + new - 1][start + (new - 1) * m :]
            for j in range(width):
                chance[j] = fewer[j] * ratio * growth[j] if fewer[j] > _LEAST_CHANCE else 0.0
        else:
            log_choose += math.log(ratio)
            after = log_evidence[d + new][s + alive - new :]
            for j in range(width):
                log_chance = log_choose + after[j]
                if m > 0:  # before the test the evidence is 1
                    log_chance -= before[j]
                chance[j] = math.exp(log_chance) if log_chance > _LEAST_LOG_CHANCE else 0.0
                recurs &= log_chance > _LEAST_LOG_START
        matters = False
        for j in range(width):
            matters |= chance[j] > negligible  # without a branch, so that it vectorises
        if matters:
            most = new
    return most


@inlined
def _horner_step(
    tree: SplitTree, d: int, width: int, chance: Floats, own: Floats, stride: int, above: Floats, below: Floats
) -> None:
    """below = chance × own + the mean of `above` over the cause of one more failure, for each split of d."""
    causes = tree.child.shape[1]
    size = np.uint64(width)
    for split in range(tree.first[d], tree.first[d + 1]):
        into = np.uint64((split - tree.first[d]) * width)
        source = np.uint64((split - tree.first[d]) * stride)
        for cause in range(0, causes, 2):  # two at a time halves the traffic to memory
            second = min(cause + 1, causes - 1)
            one = np.uint64((tree.child[split, cause] - tree.first[d + 1]) * width)
            other = np.uint64((tree.child[split, second] - tree.first[d + 1]) * width)
            share = tree.chance[split, cause]
            other_share = tree.chance[split, second] if second > cause else 0.0
            if cause == 0:
                for j in range(size):
                    below[into + j] = (
                        chance[j] * own[source + j] + share * above[one + j] + other_share * above[other + j]
                    )
            else:
                for j in range(size):
                    below[into + j] += share * above[one + j] + other_share * above[other + j]


@helper
def _expect(
    tree: SplitTree, block: Block, most: int, payoff: StepPayoff, now: Level, later: Level, scratch: Scratch
) -> None:
    """Set a block of `now` to the expected value of `later`, and of what is paid for up to `most` new failures.

    Their causes are averaged out one failure at a time, Horner fashion, from the most down.
    """
    d, start, width = block
    m = now.m
    total = scratch.total
    spare = scratch.spare
    for j in range(width):
        scratch.shared[j] = payoff.on_leaving
    for new in range(most, -1, -1):
        target = d + new
        stride = target * m + 1
        own = later.values[later.offsets[target] + start + new * m :]
        chance = scratch.chance[new]
        paid = payoff.per_failure * new - payoff.on_leaving
        for j in range(width):
            scratch.shared[j] += paid * chance[j]
        if new == most:
            for split in range(tree.first[target + 1] - tree.first[target]):
                into = total[split * width :]
                source = own[split * stride :]
                for j in range(width):
                    into[j] = chance[j] * source[j]
        else:
            _horner_step(tree, target, width, chance, own, stride, total, spare)
            total, spare = spare, total
    size = d * (m - 1) + 1
    for split in range(tree.first[d + 1] - tree.first[d]):
        into = now.values[now.offsets[d] + split * size + start :]
        source = total[split * width :]
        for j in range(width):
            into[j] = source[j] + scratch.shared[j]


@helper
def _span_going_on(tree: SplitTree, actions: NDArray[np.int8], now: Level, d: int) -> tuple[int, int]:
    """The range of j in which the policy ever goes on after d failures."""
    size = d * (now.m - 1) + 1
    start = size
    stop = 0
    for split in range(tree.first[d + 1] - tree.first[d]):
        action = actions[now.offsets[d] + split * size :]
        for j in range(start):
            if action[j] == GO_ON:
                start = j
                break
        for j in range(size, max(stop, start), -1):
            if action[j - 1] == GO_ON:
                stop = j
                break
    return start, stop


@helper
def _next_block(d: int, start: int, stop: int, scratch: Scratch) -> Block:
    """The first of equal parts of this range of j."""
    parts = (stop - start - 1) // len(scratch.shared) + 1
    return Block(d, start, (stop - start) // parts)


@helper
def _carry(
    log_evidence: Floats, m: int, d: int, least: float, mass: Floats, later: Floats, reach: Ints, scratch: Scratch
) -> float:
    """Add one open row's `mass` to the next level's, and widen its reach to match. Returns the mass left out."""
    row = reach[m, d]
    block = Block(d, row[OPEN_FROM], row[OPEN_TO] - row[OPEN_FROM])
    most = _fill_chances(log_evidence, m, block, len(log_evidence) - 1 - d, scratch, 0.0)
    own = mass[block.start :]
    dropped = 0.0
    while most > 0:
        flow = 0.0
        for j in range(block.width):
            flow += own[j] * scratch.chance[most, j]
        if dropped + flow >= least:
            break
        dropped += flow
        most -= 1
    row[MOST_NEW] = most
    for new in range(most + 1):
        start = block.start + new * m
        into = later[d + new][start:]
        chance = scratch.chance[new]
        for j in range(block.width):
            into[j] += own[j] * chance[j]
        target = reach[m + 1, d + new]
        is_first = target[MET_FROM] == target[MET_TO]
        target[MET_FROM] = start if is_first else min(target[MET_FROM], start)
        target[MET_TO] = max(target[MET_TO], start + block.width)
    return dropped


@helper
def _choose(
    payoff: StepPayoff, g1: float, g2: float, m1: Floats, m2: Floats, value: Floats, action: NDArray[np.int8]
) -> None:
    """Along one split. A tie stops the test, and a tie between the two ways to stop accepts."""
    for j in range(len(value)):
        accepting = payoff.on_accept + payoff.per_loss * (g1 * m1[j] + g2 * m2[j])
        accepts = accepting <= payoff.on_reject
        stopping = accepting if accepts else payoff.on_reject
        verdict = STOP_ACCEPT if accepts else STOP_REJECT
        going_on = value[j] + payoff.on_going
        goes = going_on < stopping * (1 - TIE)
        action[j] = GO_ON if goes else verdict
        value[j] = going_on if goes else stopping


@helper
def _follow(payoff: StepPayoff, value: Floats, action: NDArray[np.int8]) -> None:
    for j in range(len(value)):
        stopping = payoff.on_accept if action[j] == STOP_ACCEPT else payoff.on_reject
        going_on = value[j] + payoff.on_going
        value[j] = going_on if action[j] == GO_ON else stopping


@helper
def _act(
    tree: SplitTree,
    means: RateMeans,
    payoff: StepPayoff,
    reach: Ints,
    choose: bool,
    actions: NDArray[np.int8],
    now: Level,
) -> None:
    """Replace each state's expected value at the next inspection with the value of its action."""
    n = len(means.f1) - 1
    m = now.m
    for d in range(n + 1):
        low = reach[d, MET_FROM]
        high = reach[d, MET_TO]
        m1 = means.f1[d][(n - d) * m + low :]
        m2 = means.f2[d][(n - d) * m + low :]
        size = d * (m - 1) + 1
        for split in range(tree.first[d], tree.first[d + 1]):
            start = now.offsets[d] + (split - tree.first[d]) * size
            value = now.values[start + low : start + high]
            action = actions[start + low : start + high]
            if choose:
                for j in range(min(reach[d, OPEN_FROM], high) - low):
                    value[j] = math.inf
                for j in range(max(reach[d, OPEN_TO] - low, 0), high - low):
                    value[j] = math.inf
                _choose(payoff, tree.g1[split], tree.g2[split], m1, m2, value, action)
            else:
                _follow(payoff, value, action)


@kernel
def induction_step(
    tree: SplitTree,
    means: RateMeans,
    m: int,
    reach: Ints,
    payoff: StepPayoff,
    choose: bool,
    actions: NDArray[np.int8],
    values: Floats,
    later_values: Floats,
    scratch: Scratch,
) -> None:
    """Fill `values` for the states after m inspections that are within `reach`, from `later_values` for the next.

    `means` is from `lattice_means`. With `choose` the cheapest actions are written to `actions`; otherwise those are
    followed, and the loss plays no part.
    """
    n = len(means.log_evidence) - 1
    now = _level(tree, n, m, values)
    later = _level(tree, n, m + 1, later_values)
    has_growth = False
    for d in range(n):
        start = reach[d, OPEN_FROM]
        stop = reach[d, OPEN_TO]
        if start < stop and m > 0 and not choose:
            start, stop = _span_going_on(tree, actions, now, d)
        if start < stop and not has_growth:
            _fill_growth(means.log_evidence, m, scratch.growth)
            has_growth = True
        while start < stop:
            block = _next_block(d, start, stop, scratch)
            most = _fill_chances(means.log_evidence, m, block, reach[d, MOST_NEW], scratch, payoff.negligible)
            _expect(tree, block, most, payoff, now, later, scratch)
            start += block.width
    if m == 0:  # the first interval is always run
        values[0] += payoff.on_going
    else:
        _act(tree, means, payoff, reach, choose, actions, now)


@kernel
def narrow_reach(log_evidence: Floats, least: float, reach: Ints, scratch: Scratch) -> float:
    """Fill `reach`, a table a level, with the likely states alone. Returns the chance of a test that leaves them.

    The chance of each (d, j) is carried forward as if no test stopped. From each row are dropped the ends, and the
    highest numbers of new failures, whose chance is below `least`.
    """
    n = len(log_evidence) - 1
    mass = np.zeros((n + 1, scratch.growth.shape[1]))
    later = np.zeros((n + 1, scratch.growth.shape[1]))
    mass[0, 0] = 1.0
    lost = 0.0
    for m in range(len(reach) - 1):
        _fill_growth(log_evidence, m, scratch.growth)
        for d in range(n):
            row = reach[m, d]
            start = row[MET_FROM]
            stop = row[MET_TO]
            dropped = 0.0
            while start < stop and dropped + mass[d, start] < least / 2:
                dropped += mass[d, start]
                start += 1
            while start < stop and dropped + mass[d, stop - 1] < least:
                dropped += mass[d, stop - 1]
                stop -= 1
            lost += dropped
            row[OPEN_FROM] = start
            row[OPEN_TO] = stop
            if start < stop:
                lost += _carry(log_evidence, m, d, least, mass[d], later, reach, scratch)
        for d in range(n + 1):
            for j in range(reach[m, d, MET_FROM], reach[m, d, MET_TO]):
                mass[d, j] = 0.0
        mass, later = later, mass
    return lost
