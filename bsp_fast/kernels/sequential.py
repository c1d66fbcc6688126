"""Backward induction on the lattice, for tests that may stop after any inspection."""

from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, inlined, kernel
from .new_failures import Forecast, fill_chances
from .posterior import RateMeans
from .sequential_expect import Block, Scratch, expect, new_scratch
from .sequential_reach import MET_FROM, MET_TO, MOST_NEW, OPEN_FROM, OPEN_TO
from .sequential_types import GO_ON, STOP_ACCEPT, STOP_REJECT, TIE, Actions, Level, SplitTree, StepPayoff
from .types import Floats, Ints

_RUN = 32  # actions that are compared at once


class Induction(NamedTuple):
    """A plan's levels. The values of two are kept, which take turns."""

    reach: Ints  # [m]
    on_going: Floats  # [m]: the cost of the next interval
    offsets: Ints  # [m]: those of its `Level`
    first_action: Ints  # [m]: where its actions start
    actions: Actions
    values: Floats  # [m mod 2]
    rejected_below: Ints  # [m mod 2]


@allocating
def _level(plan: Induction, m: int) -> Level:
    actions = plan.actions[plan.first_action[m] :]
    return Level(m, plan.on_going[m], plan.offsets[m], plan.values[m % 2], actions, plan.rejected_below[m % 2])


@helper
def _next_block(d: int, start: int, stop: int, scratch: Scratch) -> Block:
    """The first of equal parts of this range of j."""
    parts = (stop - start - 1) // len(scratch.shared) + 1
    return Block(d, start, (stop - start) // parts)


@inlined
def _verdict(payoff: StepPayoff, loss: float) -> tuple[int, float]:
    """The cheaper way to stop, and its cost, where the loss's varying part is this. A tie accepts."""
    accepting = payoff.on_accept + loss
    accepts = accepting <= payoff.on_reject
    return (STOP_ACCEPT if accepts else STOP_REJECT), (accepting if accepts else payoff.on_reject)


@inlined
def _stop(payoff: StepPayoff, g1: float, g2: float, m1: Floats, m2: Floats, value: Floats, action: Actions) -> None:
    """Along one split."""
    for j in range(len(value)):
        action[j], value[j] = _verdict(payoff, g1 * m1[j] + g2 * m2[j])


@inlined
def _choose(
    payoff: StepPayoff, on_going: float, g1: float, g2: float, m1: Floats, m2: Floats, value: Floats, action: Actions
) -> None:
    """As `_stop`, where the test may go on. A tie stops it."""
    for j in range(len(value)):
        verdict, stopping = _verdict(payoff, g1 * m1[j] + g2 * m2[j])
        going_on = value[j] + on_going
        goes = going_on < stopping * (1 - TIE)
        action[j] = GO_ON if goes else verdict
        value[j] = going_on if goes else stopping


@inlined
def _leading_rejections(action: Actions) -> int:
    """How many of the actions reject, from the first on."""
    count = 0
    while count + _RUN <= len(action):
        differs = False
        for j in range(np.uint64(_RUN)):
            differs |= action[np.uint64(count) + j] != STOP_REJECT  # without a branch, so that it vectorises
        if differs:
            break
        count += _RUN
    while count < len(action) and action[count] == STOP_REJECT:
        count += 1
    return count


@helper
def _act(tree: SplitTree, means: RateMeans, payoff: StepPayoff, d: int, reach: Ints, now: Level) -> None:
    """Replace the expected value of each state of d failures at the next inspection with the value of its action."""
    n = len(means.f1) - 1
    m = now.m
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
        action = now.actions[origin:]
        g1 = tree.g1[split]
        g2 = tree.g2[split]
        _stop(payoff, g1, g2, m1[low:], m2[low:], value[low:start], action[low:])
        _choose(payoff, now.on_going, g1, g2, m1[start:], m2[start:], value[start:stop], action[start:])
        _stop(payoff, g1, g2, m1[stop:], m2[stop:], value[stop:high], action[stop:])
        now.rejected_below[split] = low + _leading_rejections(action[low:high])


@helper
def _step(
    tree: SplitTree,
    means: RateMeans,
    forecast: Forecast,
    reach: Ints,
    payoff: StepPayoff,
    now: Level,
    later: Level,
    scratch: Scratch,
) -> None:
    """Fill in the states of `now` that are within `reach`, from the `later` level."""
    n = len(means.log_evidence) - 1
    m = now.m
    for d in range(n + 1):
        start = reach[d, OPEN_FROM]
        while start < reach[d, OPEN_TO]:
            block = _next_block(d, start, reach[d, OPEN_TO], scratch)
            start += block.width
            s = (n - d) * m + block.start
            most = fill_chances(forecast, d, s, block.width, reach[d, MOST_NEW], payoff.negligible, scratch.chance)
            expect(tree, block, most, payoff, now, later, scratch)
        if m > 0:
            _act(tree, means, payoff, d, reach, now)
    if m == 0:  # the first interval is always run
        now.values[0] += now.on_going
        now.actions[0] = GO_ON


@kernel
def induce(
    tree: SplitTree,
    means: RateMeans,
    forecast: Forecast,
    payoff: StepPayoff,
    plan: Induction,
    last: int,
    first: int,
    block: int,
) -> None:
    """Fill in the levels from `last` back to `first`, `block` values of j at a time."""
    n = len(forecast.growth)
    k = len(plan.reach) - 1
    scratch = new_scratch(tree, n, min(n * (k - 1) + 1, block))
    for m in range(last, first - 1, -1):
        later = _level(plan, min(m + 1, k))  # nothing goes on from the last level
        _step(tree, means, forecast, plan.reach[m], payoff, _level(plan, m), later, scratch)
