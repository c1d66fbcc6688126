"""Backward induction for tests that may stop after any inspection.

After m inspections a state is (d, split, j): the failures, their split among the causes, and the whole intervals
that the failed items lived, 0 ≤ j ≤ d (m − 1). A level's states are stored in that order.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import helper, kernel
from .types import Floats, Ints, int64

STOP_ACCEPT, STOP_REJECT, GO_ON = range(3)


class SplitTree(NamedTuple):
    """Every split of up to n failures. Those of d failures are first[d] ... first[d + 1] − 1."""

    first: Ints
    child: Ints  # [split, cause]: the split after one more failure from that cause
    chance: Floats  # [split, cause]: the chance that the next failure has that cause
    g1: Floats  # posterior means of the loss's factors in the cause shares
    g2: Floats


@helper
def _level_offsets(first: Ints, n: int, m: int, offsets: Ints) -> None:
    offsets[0] = 0
    for d in range(n + 1):
        offsets[d + 1] = offsets[d] + ((first[d + 1] - first[d]) * (d * (m - 1) + 1) if m or not d else 0)


@helper
def _average_last_cause(tree: SplitTree, d: int, stride: int, start: int, above: Floats, below: Floats) -> None:
    """From values by split of d + 1 failures to their means by split of d, for j from `start` on."""
    causes = tree.child.shape[1]
    for split in range(tree.first[d], tree.first[d + 1]):
        target = below[(split - tree.first[d]) * stride + start :]
        for cause in range(0, causes, 2):  # two at a time halves the traffic to memory
            other = min(cause + 1, causes - 1)
            one = above[(tree.child[split, cause] - tree.first[d + 1]) * stride + start :]
            two = above[(tree.child[split, other] - tree.first[d + 1]) * stride + start :]
            a, b = tree.chance[split, cause], tree.chance[split, other] if other > cause else 0.0
            if cause:
                for j in range(stride - start):
                    target[j] += a * one[j] + b * two[j]
            else:
                for j in range(stride - start):
                    target[j] = a * one[j] + b * two[j]


@helper
def _rows_going_on(actions: NDArray[np.int8], offsets: Ints, n: int) -> tuple[int, int]:
    """The fewest and the most failures with which the policy ever goes on."""
    fewest, most = n + 1, -1
    for d in range(n + 1):
        going = False
        for action in actions[offsets[d] : offsets[d + 1]]:
            going |= action == GO_ON
        if going:
            fewest, most = min(fewest, d), d
    return fewest, most


@helper
def _expect(
    tree: SplitTree,
    evidence: Floats,
    n: int,
    m: int,
    rows: tuple[int, int],
    per_failure: float,
    offsets: Ints,
    values: Floats,
    work: Floats,
) -> None:
    """Set level m to the expected value of level m + 1, plus `per_failure` for each new failure, for d in `rows`.

    x new failures have chance C(n − d, x) evidence(d + x, s + n − d − x) / evidence(d, s). Their causes are averaged
    out one failure at a time, so each step serves every x.
    """
    now, later, chance = values[m % 2], values[(m + 1) % 2], work[2]
    for at in range(offsets[0, n + 1]):
        now[at] = 0.0
    for target in range(rows[0], n + 1):
        stride, averaged, log_choose = target * m + 1, later[offsets[1, target] :], 0.0
        for d in range(target, rows[0] - 1, -1):
            x = target - d
            if x:
                _average_last_cause(tree, d, stride, x * m, averaged, work[x % 2])
                averaged = work[x % 2]
                log_choose += math.log((n - d) / x)
            if d > rows[1]:
                continue
            size, s = d * (m - 1) + 1, (n - d) * m
            for j in range(size):
                before = evidence[d, s + j] if m else 0.0
                exponent = log_choose + evidence[target, s + j + n - target] - before
                chance[j] = math.exp(exponent) if exponent > -600 else 0.0
            for split in range(tree.first[d + 1] - tree.first[d]):
                into, source = now[offsets[0, d] + split * size :], averaged[split * stride + x * m :]
                for j in range(size):
                    into[j] += chance[j] * (source[j] + per_failure * x)


@kernel
def induction_step(
    tree: SplitTree,
    table: Floats,
    m: int,
    last: bool,
    payoff: Floats,
    choose: bool,
    actions: NDArray[np.int8],
    values: Floats,
    work: Floats,
) -> None:
    """Fill values[m % 2] with level m's values, from level m + 1's in the other row.

    `table` is from `lattice_means`. `payoff` is what is paid on accepting, per unit of the loss's varying part, on
    rejecting, per failure, and for the next interval. With `choose` the cheapest actions are written to `actions`;
    otherwise those are followed. A tie stops the test.
    """
    n = table.shape[1] - 1
    on_accept, per_loss, on_reject, per_failure, per_step = payoff[0], payoff[1], payoff[2], payoff[3], payoff[4]
    offsets, now = np.empty((2, n + 2), np.int64), values[m % 2]
    _level_offsets(tree.first, n, m, offsets[0])
    _level_offsets(tree.first, n, m + 1, offsets[1])
    if not last:
        rows = (int64(0), n * min(m, 1)) if choose or not m else _rows_going_on(actions, offsets[0], n)
        _expect(tree, table[0], n, m, rows, per_failure, offsets, values, work)
    if m == 0:
        now[0] += per_step
        return
    at = 0
    for d in range(n + 1):
        m1, m2 = table[1, d][(n - d) * m :], table[2, d][(n - d) * m :]
        for split in range(tree.first[d], tree.first[d + 1]):
            for j in range(d * (m - 1) + 1):
                accept = on_accept + per_loss * (tree.g1[split] * m1[j] + tree.g2[split] * m2[j])
                going = math.inf if last or d == n else now[at] + per_step
                if choose:
                    stop = STOP_ACCEPT if accept <= on_reject else STOP_REJECT
                    actions[at] = GO_ON if going < min(accept, on_reject) * (1 - 1e-12) else stop
                now[at] = going if actions[at] == GO_ON else accept if actions[at] == STOP_ACCEPT else on_reject
                at += 1
