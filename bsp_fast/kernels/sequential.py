"""Backward induction for tests that may stop after any inspection.

After m inspections a state is (d, split, j): the failures, their split among the causes, and the whole intervals
that the failed items lived, 0 ≤ j ≤ d (m − 1). A level's states are stored in that order.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import allocating, helper, inlined, kernel
from .new_failures import Forecast, fill_chances
from .posterior import RateMeans
from .sequential_reach import MET_FROM, MET_TO, MOST_NEW, OPEN_FROM, OPEN_TO
from .types import Floats, Ints

STOP_ACCEPT, STOP_REJECT, GO_ON = range(3)

TIE = 1e-12  # going on must save more than this share of the cost, so that rounding never prolongs a test


class SplitTree(NamedTuple):
    """Every split of up to n failures. Those of d failures are first[d] ... first[d + 1] − 1, in dictionary order."""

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
    """The states of d failures with j in start ... start + width − 1, for a range of splits. They stay in the cache."""

    d: int
    start: int
    width: int
    first_split: int
    last_split: int


class Scratch(NamedTuple):
    shared: Floats  # [j] of the widest block: the part of the value that is the same for every split
    chance: Floats  # [new failures, j]
    total: Floats  # room for a block with the most splits
    spare: Floats
    bands: Ints  # [new failures]: the first and the last split that a block leads to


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
def _descendants(tree: SplitTree, block: Block, most: int, bands: Ints) -> None:
    """Set bands[x] to the first and the last split that x new failures can lead to from the block's."""
    first = block.first_split
    last = block.last_split
    for new in range(most + 1):
        bands[new, 0] = first
        bands[new, 1] = last
        if new < most:
            first = tree.child[first, -1]
            last = tree.child[last, 0]


@inlined
def _horner_step(
    tree: SplitTree, d: int, band: Ints, chance: Floats, own: Floats, stride: int, above: Floats, below: Floats
) -> None:
    """below = chance × own + the mean of `above` over the cause of one more failure, for a band of the splits of d."""
    causes = tree.child.shape[1]
    width = np.uint64(len(chance))
    first = np.uint64(tree.first[d])
    first_above = np.uint64(tree.first[d + 1])
    for split in range(np.uint64(band[0]), np.uint64(band[1] + 1)):
        into = (split - first) * width
        source = (split - first) * np.uint64(stride)
        for cause in range(0, causes, 2):  # two at a time halves the traffic to memory
            second = min(cause + 1, causes - 1)
            one = (np.uint64(tree.child[split, np.uint64(cause)]) - first_above) * width
            other = (np.uint64(tree.child[split, np.uint64(second)]) - first_above) * width
            share = tree.chance[split, np.uint64(cause)]
            other_share = tree.chance[split, np.uint64(second)] if second > cause else 0.0
            if cause == 0:
                for j in range(width):
                    below[into + j] = (
                        chance[j] * own[source + j] + share * above[one + j] + other_share * above[other + j]
                    )
            else:
                for j in range(width):
                    below[into + j] += share * above[one + j] + other_share * above[other + j]


@helper
def _expect(
    tree: SplitTree, block: Block, most: int, payoff: StepPayoff, now: Level, later: Level, scratch: Scratch
) -> None:
    """Set a block of `now` to the expected value of `later`, and of what is paid for up to `most` new failures.

    Their causes are averaged out one failure at a time, Horner fashion, from the most down.
    """
    d = block.d
    width = block.width
    m = now.m
    total = scratch.total
    spare = scratch.spare
    _descendants(tree, block, most, scratch.bands)
    for j in range(width):
        scratch.shared[j] = payoff.on_leaving
    for new in range(most, -1, -1):
        target = d + new
        band = scratch.bands[new]
        stride = target * m + 1
        own = later.values[later.offsets[target] + block.start + new * m :]
        chance = scratch.chance[new][:width]
        paid = payoff.per_failure * new - payoff.on_leaving
        for j in range(width):
            scratch.shared[j] += paid * chance[j]
        if new == most:
            for place in range(band[0] - tree.first[target], band[1] + 1 - tree.first[target]):
                into = total[place * width :]
                source = own[place * stride :]
                for j in range(width):
                    into[j] = chance[j] * source[j]
        else:
            _horner_step(tree, target, band, chance, own, stride, total, spare)
            total, spare = spare, total
    size = d * (m - 1) + 1
    for place in range(block.first_split - tree.first[d], block.last_split + 1 - tree.first[d]):
        into = now.values[now.offsets[d] + place * size + block.start :]
        source = total[place * width :]
        for j in range(width):
            into[j] = source[j] + scratch.shared[j]


@helper
def _next_block(tree: SplitTree, d: int, start: int, stop: int, scratch: Scratch) -> Block:
    """The first of equal parts of this range of j, with every split."""
    parts = (stop - start - 1) // len(scratch.shared) + 1
    return Block(d, start, (stop - start) // parts, tree.first[d], tree.first[d + 1] - 1)


@helper
def _part_going_on(tree: SplitTree, block: Block, actions: NDArray[np.int8], now: Level) -> Block:
    """The least part of a block that holds all the states from which the policy goes on. Its width may be 0."""
    d = block.d
    size = d * (now.m - 1) + 1
    start = block.width
    stop = 0
    first_split = block.last_split
    last_split = block.first_split
    for split in range(block.first_split, block.last_split + 1):
        action = actions[now.offsets[d] + (split - tree.first[d]) * size + block.start :]
        goes = False
        for j in range(block.width):
            goes |= action[j] == GO_ON  # without a branch, so that it vectorises
        if not goes:
            continue
        first_split = min(first_split, split)
        last_split = split
        for j in range(start):
            if action[j] == GO_ON:
                start = j
                break
        for j in range(block.width, stop, -1):
            if action[j - 1] == GO_ON:
                stop = j
                break
    return Block(d, block.start + start, max(stop - start, 0), first_split, last_split)


@inlined
def _stop(
    payoff: StepPayoff, g1: float, g2: float, m1: Floats, m2: Floats, value: Floats, action: NDArray[np.int8]
) -> None:
    """Along one split. A tie between the two ways to stop accepts."""
    for j in range(len(value)):
        accepting = payoff.on_accept + payoff.per_loss * (g1 * m1[j] + g2 * m2[j])
        accepts = accepting <= payoff.on_reject
        action[j] = STOP_ACCEPT if accepts else STOP_REJECT
        value[j] = accepting if accepts else payoff.on_reject


@inlined
def _choose(
    payoff: StepPayoff, g1: float, g2: float, m1: Floats, m2: Floats, value: Floats, action: NDArray[np.int8]
) -> None:
    """As `_stop`, where the test may go on. A tie stops it."""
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
        start = reach[d, OPEN_FROM]
        stop = reach[d, OPEN_TO]
        if start == stop:
            start = stop = high
        m1 = means.f1[d][(n - d) * m :]
        m2 = means.f2[d][(n - d) * m :]
        size = d * (m - 1) + 1
        for split in range(tree.first[d], tree.first[d + 1]):
            origin = now.offsets[d] + (split - tree.first[d]) * size
            value = now.values[origin:]
            action = actions[origin:]
            if choose:
                g1 = tree.g1[split]
                g2 = tree.g2[split]
                _stop(payoff, g1, g2, m1[low:], m2[low:], value[low:start], action[low:])
                _choose(payoff, g1, g2, m1[start:], m2[start:], value[start:stop], action[start:])
                _stop(payoff, g1, g2, m1[stop:], m2[stop:], value[stop:high], action[stop:])
            else:
                _follow(payoff, value[low:high], action[low:])


@kernel
def induction_step(
    tree: SplitTree,
    means: RateMeans,
    forecast: Forecast,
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
    for d in range(n):
        start = reach[d, OPEN_FROM]
        while start < reach[d, OPEN_TO]:
            block = _next_block(tree, d, start, reach[d, OPEN_TO], scratch)
            start += block.width
            if m > 0 and not choose:
                block = _part_going_on(tree, block, actions, now)
            if block.width > 0:
                s = (n - d) * m + block.start
                most = fill_chances(forecast, d, s, block.width, reach[d, MOST_NEW], payoff.negligible, scratch.chance)
                _expect(tree, block, most, payoff, now, later, scratch)
    if m == 0:  # the first interval is always run
        values[0] += payoff.on_going
    else:
        _act(tree, means, payoff, reach, choose, actions, now)
