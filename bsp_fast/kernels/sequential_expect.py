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
def _write_from(start: np.uint64, split: np.uint64, origin: np.uint64, rows: Floats, scratch: Scratch) -> None:
    """Lengthen a split's row of a partial sum, which stands at `origin`, if it begins after `start`."""
    written = np.uint64(scratch.starts[split])
    if start < written:
        for j in range(start, written):
            rows[origin + j] = scratch.rejecting[j]
        scratch.starts[split] = start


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
    causes = np.uint64(tree.child.shape[1])
    d = block.d + new
    width = np.uint64(block.width)
    first = np.uint64(tree.first[d])
    first_above = np.uint64(tree.first[d + 1])
    chance = scratch.chance[new]
    values = later.values
    starts = scratch.starts
    shift = block.start + new * (later.m - 1)  # the j that the block's first state leads to
    origin = np.uint64(later.offsets[d] + shift)
    stride = np.uint64(d * (later.m - 1) + 1)
    for split in range(first, first_above):
        wanted = min(later.rejected_below[split] - shift, block.width)
        if not is_first:
            for cause in range(causes):
                wanted = min(wanted, starts[np.uint64(tree.child[split, cause])])
        starts[split] = max(wanted - (wanted - block.width) % _VECTOR, 0)
        start = np.uint64(starts[split])
        if start == width:
            continue
        into = (split - first) * width
        own = origin + (split - first) * stride
        if is_first:
            for j in range(start, width):
                below[into + j] = chance[j] * values[own + j]
            continue
        for cause in range(causes):
            child = np.uint64(tree.child[split, cause])
            _write_from(start, child, (child - first_above) * width, above, scratch)
        for pair in range(0, tree.child.shape[1], 2):  # two causes at a time halve the traffic to memory
            left = np.uint64(pair)
            right = np.uint64(min(pair + 1, tree.child.shape[1] - 1))
            one = (np.uint64(tree.child[split, left]) - first_above) * width
            other = (np.uint64(tree.child[split, right]) - first_above) * width
            share = tree.chance[split, left]
            other_share = tree.chance[split, right] if right > left else 0.0
            if pair == 0:
                for j in range(start, width):
                    below[into + j] = (
                        chance[j] * values[own + j] + share * above[one + j] + other_share * above[other + j]
                    )
            else:
                for j in range(start, width):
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
        _write_from(np.uint64(0), np.uint64(split), np.uint64(place * width), total, scratch)
        into = now.values[now.offsets[d] + place * size + block.start :]
        source = total[place * width :]
        for j in range(width):
            into[j] = source[j] + scratch.shared[j]
