"""What a plan's equal intervals mean for one item, at each node ν. It survives one with chance z = e^(−νh)."""

from typing import NamedTuple

import numpy as np

from .exponential import exponentiate, one_minus_exp, take_logs
from .jit import allocating, helper
from .negligible import LEAST_DECAY, MOST_DECAY
from .types import Floats

BLOCK = 32  # states handled at once; a(j) changes by less than 1e160 across a block
LANES = 4  # nodes and powers are taken this many at a time, so that their chains of products run side by side
_NEARLY_UNIFORM = 1e-3  # of k × νh; below it the exact mean and variance cancel, and a series serves
_LEAST_POWER = 1e-150  # smaller powers of z are 0, before they reach the slow subnormal numbers

# The rows of `Interval.table`: νh, z, log(1 − z) and log(1 − z^k); then the mean and variance of the whole intervals
# lived by an item that fails.
DECAY, SURVIVE, LOG_FAIL, LOG_FAIL_EVER, MEAN, VARIANCE = range(6)


class Interval(NamedTuple):
    table: Floats  # a column a node
    powers: Floats  # a row a node: z^0 ... z^(BLOCK − 1). Rows of zeros fill up the last group of LANES.


@allocating
def new_interval(nodes: int) -> Interval:
    powers = np.empty((nodes + LANES - 1, BLOCK))
    for i in range(nodes, len(powers)):
        for b in range(BLOCK):
            powers[i, b] = 0.0
    return Interval(np.empty((6, nodes)), powers)


@helper
def _set_powers(powers: Floats, z: float) -> None:
    """Four chains, each stepping by z⁴."""
    first = 1.0
    second = z
    third = z * z
    fourth = third * z
    stride = third * third
    for at in range(0, BLOCK, LANES):
        powers[at] = first
        powers[at + 1] = second
        powers[at + 2] = third
        powers[at + 3] = fourth
        if first * stride <= _LEAST_POWER:
            stride = 0.0
        first *= stride
        second *= stride
        third *= stride
        fourth *= stride


@helper
def set_interval(interval: Interval, rate: Floats, h: float, k: int) -> None:
    table = interval.table
    fails = table[LOG_FAIL]  # these two hold the chances themselves until the end
    fails_ever = table[LOG_FAIL_EVER]
    for i in range(len(rate)):
        decay = min(max(rate[i] * h, LEAST_DECAY), MOST_DECAY)
        table[DECAY, i] = decay
        table[SURVIVE, i] = -decay
        fails[i] = -decay
        fails_ever[i] = -k * decay
    exponentiate(table[SURVIVE])
    one_minus_exp(fails)
    one_minus_exp(fails_ever)
    for i in range(len(rate)):
        decay = table[DECAY, i]
        z = table[SURVIVE, i]
        _set_powers(interval.powers[i], z)
        if k * decay < _NEARLY_UNIFORM:
            variance = (k * k - 1) / 12
            mean = (k - 1) / 2 - decay * variance
        else:  # a geometric law, cut off at k
            per_fail = 1 / fails[i]
            per_fail_ever = k / fails_ever[i]
            survive_all = 1 - fails_ever[i]
            mean = z * per_fail - survive_all * per_fail_ever
            variance = max(z * per_fail * per_fail - survive_all * per_fail_ever * per_fail_ever, 0.0)
        table[MEAN, i] = mean
        table[VARIANCE, i] = variance
    take_logs(fails)
    take_logs(fails_ever)
