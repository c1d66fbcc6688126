"""The expected value of the next inspection, for a block of the lattice states of a test that stops early.

The causes of the new failures are averaged out one failure at a time, Horner fashion, from the most down. Each partial
sum has a row for each split. Most of those failures lead to rejection whatever their causes, so a row is worked out
only from the first j at which they may not; before it, all rows are the same.
"""

from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, inlined
from .sequential_types import Level, SplitTree, StepPayoff
from .types import Floats, Ints

_VECTOR = 16  # a row's length is rounded up to a multiple of this, since a loop's remainder is slow


class Block(NamedTuple):
    """The states of d failures with j in start ... start + width − 1, for every split. They stay in the cache."""

    d: int
    start: int
    width: int


class Scratch(NamedTuple):
    shared: Floats  # [j] of the widest block: the part of the value that is the same for every split
    rejecting: Floats  # [j]: a partial sum in which every state rejects
    chance: Floats  # [new failures, j]
    total: Floats  # room for a block with the most splits
    spare: Floats
    starts: Ints  # [split]: the j from which its row of a partial sum has been written


@allocating
def new_scratch(tree: SplitTree, n: int, width: int) -> Scratch:
    room = (tree.first[n + 1] - tree.first[n]) * width
    starts = np.empty(tree.first[n + 1], np.int64)
    return Scratch(np.empty(width), np.empty(width), np.empty((n + 1, width)), np.empty(room), np.empty(room), starts)


@inlined
def _write_from(start: int, split: int, place: int, width: int, rows: Floats, scratch: Scratch) -> None:
    """Lengthen a split's row of a partial sum, if it begins after `start`."""
    origin = np.uint64(place * width)
    for j in range(np.uint64(start), np.uint64(scratch.starts[split])):
        rows[origin + j] = scratch.rejecting[j]
    scratch.starts[split] = min(start, scratch.starts[split])


@inlined
def _horner_step(
    tree: SplitTree,
    block: Block,
    new: int,
    is_first: bool,
    later: Level,
    above: Floats,
    below: Floats,
    scratch: Scratch,
) -> None:
    """below = the chance of `new` failures × their value + the mean of `above` over the cause of one more."""
    causes = tree.child.shape[1]
    d = block.d + new
    width = block.width
    end = np.uint64(width)
    chance = scratch.chance[new]
    values = later.values
    shift = block.start + new * (later.m - 1)  # the j that the block's first state leads to
    stride = d * (later.m - 1) + 1
    for split in range(tree.first[d], tree.first[d + 1]):
        start = min(later.rejected_below[split] - shift, width)
        if not is_first:
            for cause in range(causes):
                start = min(start, scratch.starts[tree.child[split, cause]])
        start = max(start - (start - width) % _VECTOR, 0)
        scratch.starts[split] = start
        if start == width:
            continue
        place = split - tree.first[d]
        into = np.uint64(place * width)
        own = np.uint64(later.offsets[d] + place * stride + shift)
        if is_first:
            for j in range(np.uint64(start), end):
                below[into + j] = chance[j] * values[own + j]
            continue
        for cause in range(causes):
            child = tree.child[split, cause]
            _write_from(start, child, child - tree.first[d + 1], width, above, scratch)
        for cause in range(0, causes, 2):  # two at a time halves the traffic to memory
            second = min(cause + 1, causes - 1)
            one = np.uint64((tree.child[split, cause] - tree.first[d + 1]) * width)
            other = np.uint64((tree.child[split, second] - tree.first[d + 1]) * width)
            share = tree.chance[split, cause]
            other_share = tree.chance[split, second] if second > cause else 0.0
            if cause == 0:
                for j in range(np.uint64(start), end):
                    below[into + j] = (
                        chance[j] * values[own + j] + share * above[one + j] + other_share * above[other + j]
                    )
            else:
                for j in range(np.uint64(start), end):
                    below[into + j] += share * above[one + j] + other_share * above[other + j]


@helper
def expect(
    tree: SplitTree, block: Block, most: int, payoff: StepPayoff, now: Level, later: Level, scratch: Scratch
) -> None:
    """Set a block of `now` to the expected value of `later`, and of what is paid for up to `most` new failures."""
    d = block.d
    width = block.width
    total = scratch.total
    spare = scratch.spare
    for j in range(width):
        scratch.shared[j] = payoff.on_leaving
        scratch.rejecting[j] = 0.0
    for new in range(most, -1, -1):
        _horner_step(tree, block, new, new == most, later, total, spare, scratch)
        total, spare = spare, total
        chance = scratch.chance[new]
        paid = payoff.per_failure * new - payoff.on_leaving
        for j in range(width):
            scratch.shared[j] += paid * chance[j]
            scratch.rejecting[j] += payoff.on_reject * chance[j]
    size = d * (now.m - 1) + 1
    for split in range(tree.first[d], tree.first[d + 1]):
        place = split - tree.first[d]
        _write_from(0, split, place, width, total, scratch)
        into = now.values[now.offsets[d] + place * size + block.start :]
        source = total[place * width :]
        for j in range(width):
            into[j] = source[j] + scratch.shared[j]
