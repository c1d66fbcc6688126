"""What a plan's equal intervals mean for one item, at each node ν. It survives one with chance z = e^(−νh)."""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, helper
from .negligible import LEAST_DECAY, MOST_DECAY
from .types import Floats

BLOCK = 32  # states handled at once; a(j) changes by less than 1e160 across a block
LANES = 4  # nodes and powers are taken this many at a time, so that their chains of products run side by side
_SMALL_DECAY = 0.5  # below it, 1 − (1 − z) is z to full precision, which saves an `exp`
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
    for i in range(len(rate)):
        decay = min(max(rate[i] * h, LEAST_DECAY), MOST_DECAY)
        fail = -math.expm1(-decay)
        z = 1 - fail if decay < _SMALL_DECAY else math.exp(-decay)
        fail_ever = -math.expm1(-k * decay)
        _set_powers(interval.powers[i], z)
        table[DECAY, i] = decay
        table[SURVIVE, i] = z
        table[LOG_FAIL, i] = math.log(fail)
        table[LOG_FAIL_EVER, i] = math.log(fail_ever)
        if k * decay < _NEARLY_UNIFORM:
            variance = (k * k - 1) / 12
            mean = (k - 1) / 2 - decay * variance
        else:  # a geometric law, cut off at k
            per_fail = 1 / (1 - z)
            per_fail_ever = k / fail_ever
            mean = z * per_fail - (1 - fail_ever) * per_fail_ever
            variance = max(z * per_fail * per_fail - (1 - fail_ever) * per_fail_ever * per_fail_ever, 0.0)
        table[MEAN, i] = mean
        table[VARIANCE, i] = variance
