"""Backward induction for tests that may stop after any inspection.

After m inspections a state is (d, split, j): the failures, their split among the causes, and the whole intervals
that the failed items lived, 0 ≤ j ≤ d (m − 1). A level's states are stored in that order.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import allocating, helper, kernel
from .posterior import RateMeans
from .types import Floats, Ints, int64

STOP_ACCEPT, STOP_REJECT, GO_ON = range(3)

TIE = 1e-12  # going on must save more than this share of the cost, so that rounding never prolongs a test
_LEAST_LOG_CHANCE = -600.0  # a smaller chance counts as 0, before it reaches the slow subnormal numbers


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


class Scratch(NamedTuple):
    """Each has room for the most states that share a number of failures."""

    chance: Floats
    averaged: Floats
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
def _average_last_cause(tree: SplitTree, d: int, stride: int, start: int, above: Floats, below: Floats) -> None:
    """From values by split of d + 1 failures to their means by split of d, for j from `start` on."""
    causes = tree.child.shape[1]
    for split in range(tree.first[d], tree.first[d + 1]):
        target = below[(split - tree.first[d]) * stride + start :]
        for cause in range(0, causes, 2):  # two at a time halves the traffic to memory
            other = min(cause + 1, causes - 1)
            values = above[(tree.child[split, cause] - tree.first[d + 1]) * stride + start :]
            other_values = above[(tree.child[split, other] - tree.first[d + 1]) * stride + start :]
            chance = tree.chance[split, cause]
            other_chance = tree.chance[split, other] if other > cause else 0.0
            if cause == 0:
                for j in range(stride - start):
                    target[j] = chance * values[j] + other_chance * other_values[j]
            else:
                for j in range(stride - start):
                    target[j] += chance * values[j] + other_chance * other_values[j]


@helper
def _rows_going_on(actions: NDArray[np.int8], offsets: Ints, n: int) -> tuple[int, int]:
    """The fewest and the most failures with which the policy ever goes on."""
    fewest = n + 1
    most = -1
    for d in range(n + 1):
        going = False
        for action in actions[offsets[d] : offsets[d + 1]]:
            going |= action == GO_ON  # without a branch, so that it vectorises
        if going:
            fewest = min(fewest, d)
            most = d
    return fewest, most


@helper
def _fill_chances(log_evidence: Floats, n: int, m: int, d: int, target: int, log_choose: float, chance: Floats) -> None:
    """For each j, the chance that d failures after m inspections become `target` at the next.

    x new failures have chance C(n − d, x) evidence(d + x, s + n − d − x) / evidence(d, s).
    """
    s = (n - d) * m  # at j = 0
    before = log_evidence[d][s:]
    after = log_evidence[target][s + n - target :]
    for j in range(d * (m - 1) + 1):
        log_chance = log_choose + after[j]
        if m > 0:  # before the test the evidence is 1
            log_chance -= before[j]
        chance[j] = math.exp(log_chance) if log_chance > _LEAST_LOG_CHANCE else 0.0


@helper
def _expect(
    tree: SplitTree,
    log_evidence: Floats,
    fewest: int,
    most: int,
    per_failure: float,
    now: Level,
    later: Level,
    scratch: Scratch,
) -> None:
    """Set `now` to the expected value of `later`, plus `per_failure` for each new failure, for d in fewest ... most.

    The causes of the new failures are averaged out one failure at a time, so each step serves every number of them.
    """
    n = len(log_evidence) - 1
    m = now.m
    chance, free, taken = scratch
    for at in range(now.offsets[n + 1]):
        now.values[at] = 0.0
    for target in range(fewest, n + 1):
        stride = target * m + 1
        averaged = later.values[later.offsets[target] :]
        log_choose = 0.0
        for d in range(target, fewest - 1, -1):
            new = target - d
            if new > 0:
                _average_last_cause(tree, d, stride, new * m, averaged, free)
                averaged = free
                free, taken = taken, free
                log_choose += math.log((n - d) / new)
            if d > most:
                continue
            _fill_chances(log_evidence, n, m, d, target, log_choose, chance)
            size = d * (m - 1) + 1
            for split in range(tree.first[d + 1] - tree.first[d]):
                into = now.values[now.offsets[d] + split * size :]
                source = averaged[split * stride + new * m :]
                for j in range(size):
                    into[j] += chance[j] * (source[j] + per_failure * new)


@helper
def _cheapest_action(accepting: float, rejecting: float, going_on: float) -> int:
    """A tie stops the test, and a tie between the two ways to stop accepts."""
    if going_on < min(accepting, rejecting) * (1 - TIE):
        return GO_ON
    if accepting <= rejecting:
        return STOP_ACCEPT
    return STOP_REJECT


@helper
def _act(
    tree: SplitTree,
    means: RateMeans,
    payoff: StepPayoff,
    last: bool,
    choose: bool,
    actions: NDArray[np.int8],
    now: Level,
) -> None:
    """Replace each state's expected value at the next inspection with the value of its action."""
    n = len(means.f1) - 1
    m = now.m
    for d in range(n + 1):
        must_stop = last or d == n
        m1 = means.f1[d][(n - d) * m :]
        m2 = means.f2[d][(n - d) * m :]
        size = d * (m - 1) + 1
        for split in range(tree.first[d], tree.first[d + 1]):
            start = now.offsets[d] + (split - tree.first[d]) * size
            value = now.values[start:]
            action = actions[start:]
            g1 = tree.g1[split]
            g2 = tree.g2[split]
            for j in range(size):
                accepting = payoff.on_accept + payoff.per_loss * (g1 * m1[j] + g2 * m2[j])
                going_on = math.inf if must_stop else value[j] + payoff.on_going
                if choose:
                    action[j] = _cheapest_action(accepting, payoff.on_reject, going_on)
                if action[j] == GO_ON:
                    value[j] = going_on
                elif action[j] == STOP_ACCEPT:
                    value[j] = accepting
                else:
                    value[j] = payoff.on_reject


@kernel
def induction_step(
    tree: SplitTree,
    means: RateMeans,
    m: int,
    last: bool,
    payoff: StepPayoff,
    choose: bool,
    actions: NDArray[np.int8],
    values: Floats,
    later_values: Floats,
    scratch: Scratch,
) -> None:
    """Fill `values` for the states after m inspections, from `later_values` for those after m + 1.

    `means` is from `lattice_means`. With `choose` the cheapest actions are written to `actions`; otherwise those are
    followed.
    """
    n = len(means.log_evidence) - 1
    now = _level(tree, n, m, values)
    if not last:
        fewest = int64(0)
        if m == 0:
            most = int64(0)
        elif choose:
            most = n
        else:
            fewest, most = _rows_going_on(actions, now.offsets, n)
        later = _level(tree, n, m + 1, later_values)
        _expect(tree, means.log_evidence, fewest, most, payoff.per_failure, now, later, scratch)
    if m == 0:  # the first interval is always run
        values[0] += payoff.on_going
    else:
        _act(tree, means, payoff, last, choose, actions, now)
