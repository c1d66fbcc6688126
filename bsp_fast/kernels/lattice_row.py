"""One row of the lattice: the states (d, s) that share a number of failures d.

With j the whole intervals that the failed items lived, s = (n − d) k + j, and at a rate ν with z = e^(−νh),
P(d, s | ν) = C(n, d) a(j) (1 − z)^d z^s. Every sum here has positive terms, so no digits cancel.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, helper
from .sequences import sequence_steps
from .splits import TINY
from .types import Floats, Ints, Moments, Nodes

BLOCK = 32  # states handled at once; a(j) changes by less than 1e160 across a block
_LANES = 4  # nodes, states and powers are taken this many at a time, which fills a vector register; written out below
_LEAST_DECAY = 1e-300  # of νh, so that log(1 − z) is finite
_MOST_DECAY = 1e9  # nothing survives far less than this, and s × νh stays finite
_SMALL_DECAY = 0.5  # below it, 1 − (1 − z) is z to full precision, which saves an `exp`
_NEARLY_UNIFORM = 1e-3  # of k × νh; below it the exact mean and variance cancel, and a series serves
_LEAST_POWER = 1e-150  # the powers of z after this one are 0, before they reach the slow subnormal numbers
_LEAST_MASS = 1e-280  # a lighter state's sums may have underflowed, so it takes its neighbour's means
_FEWEST_TO_SKIP = 2 * BLOCK  # states in a row; with fewer, finding those that matter costs more than it saves


class Row(NamedTuple):
    """Scratch space. The first group has an entry a node, and the second an entry a state."""

    decay: Floats  # νh
    log_fail: Floats  # log(1 − z)
    log_fail_ever: Floats  # log(1 − z^k)
    mean: Floats  # of the whole intervals lived by an item that fails
    variance: Floats
    powers: Floats  # z^0 ... z^BLOCK
    log_mass: Floats  # log P(ν, d)
    first: Ints  # the range of j that matters at the node
    last: Ints
    carried: Floats  # P(ν, d, s) at the start of the block in hand

    work: Floats
    steps: Floats
    mass: Floats  # P(d, s)
    m1: Floats  # E[f1(ν) | d, s]
    m2: Floats


@allocating
def new_row(nodes: int, states: int) -> Row:
    """The arrays are cut from a few blocks, since a small plan's time would show an allocation for each."""
    padded = nodes + _LANES - 1
    per_node = np.empty((7, padded))
    ends = np.empty((2, padded), np.int64)
    per_state = np.empty((5, states + BLOCK))
    powers = np.empty((padded, BLOCK + 1))
    for i in range(nodes, padded):
        for b in range(BLOCK + 1):
            powers[i, b] = 0.0
    return Row(
        decay=per_node[0],
        log_fail=per_node[1],
        log_fail_ever=per_node[2],
        mean=per_node[3],
        variance=per_node[4],
        powers=powers,
        log_mass=per_node[5],
        first=ends[0],
        last=ends[1],
        carried=per_node[6],
        work=per_state[0],
        steps=per_state[1],
        mass=per_state[2],
        m1=per_state[3],
        m2=per_state[4],
    )


@helper
def _set_powers(powers: Floats, z: float) -> None:
    """Four chains run side by side, each stepping by z⁴."""
    first = z
    second = z * z
    third = second * z
    fourth = second * second
    stride = fourth
    powers[0] = 1.0
    for at in range(1, BLOCK, _LANES):
        powers[at] = first
        powers[at + 1] = second
        powers[at + 2] = third
        powers[at + 3] = fourth
        if fourth <= _LEAST_POWER:
            stride = 0.0
        first *= stride
        second *= stride
        third *= stride
        fourth *= stride


@helper
def set_interval(row: Row, rate: Floats, h: float, k: int, same_h: bool) -> None:
    """Tabulate what depends on the node and the schedule alone. With `same_h`, only k has changed since last time."""
    for i in range(len(rate)):
        if not same_h:
            decay = min(max(rate[i] * h, _LEAST_DECAY), _MOST_DECAY)
            fail = -math.expm1(-decay)
            z = 1 - fail if decay < _SMALL_DECAY else math.exp(-decay)
            row.decay[i] = decay
            row.log_fail[i] = math.log(fail)
            _set_powers(row.powers[i], z)
        decay = row.decay[i]
        z = row.powers[i, 1]
        fail_ever = -math.expm1(-k * decay)
        row.log_fail_ever[i] = math.log(fail_ever)
        if k * decay < _NEARLY_UNIFORM:
            row.variance[i] = (k * k - 1) / 12
            row.mean[i] = (k - 1) / 2 - decay * row.variance[i]
        else:  # a geometric law, cut off at k
            per_fail = 1 / (1 - z)
            per_fail_ever = k / fail_ever
            row.mean[i] = z * per_fail - (1 - fail_ever) * per_fail_ever
            row.variance[i] = max(z * per_fail * per_fail - (1 - fail_ever) * per_fail_ever * per_fail_ever, 0.0)


@helper
def node_window(row: Row, nodes: Nodes, n: int, k: int, d: int, log_choose: float, depth: float) -> tuple[int, int]:
    """The range of nodes outside which P(ν, d) < e^(−depth); it is empty if the row is negligible."""
    lived = float((n - d) * k)
    log_mass = row.log_mass
    for i in range(len(nodes.rate)):
        log_mass[i] = nodes.log_weight[i] + (log_choose + d * row.log_fail_ever[i] - lived * row.decay[i])
    start = 0
    stop = len(nodes.rate)
    while start < stop and log_mass[start] < -depth:
        start += 1
    while start < stop and log_mass[stop - 1] < -depth:
        stop -= 1
    return start, stop


@helper
def row_totals(row: Row, nodes: Nodes, start: int, stop: int) -> Moments:
    """E[1, f1, f2; d failures]."""
    total = first = second = 0.0
    for i in range(start, stop):
        mass = math.exp(row.log_mass[i])
        total += mass
        first += mass * nodes.f1[i]
        second += mass * nodes.f2[i]
    return Moments(total, first, second)


@helper
def state_band(row: Row, k: int, d: int, start: int, stop: int, depth: float) -> tuple[int, int]:
    """The range of j outside which each node has a mass below e^(−depth) a side, by Bernstein's inequality.

    Each node's own range is widened until both ends fall with ν, which keeps the posterior monotone in j.
    """
    top = d * (k - 1)
    if top < _FEWEST_TO_SKIP:
        for i in range(start, stop):
            row.first[i] = 0
            row.last[i] = top
        return 0, top
    low = top
    for i in range(start, stop):
        room = max(depth + row.log_mass[i], 0.0)
        skew = (k - 1) * room / 3
        reach = skew + math.sqrt(skew * skew + 2 * room * d * row.variance[i])
        low = min(low, int(max(d * row.mean[i] - reach, 0.0)))
        row.first[i] = low
        row.last[i] = int(min(d * row.mean[i] + reach + 1, top))
    high = 0
    for i in range(stop - 1, start - 1, -1):
        high = max(high, row.last[i])
        row.last[i] = high
    return low, high


@helper
def state_means(row: Row, nodes: Nodes, d: int, s: int, start: int, stop: int) -> tuple[float, float]:
    """E[f1, f2 | d, s] for one state."""
    peak = -math.inf
    for i in range(start, stop):
        row.carried[i] = nodes.log_weight[i] + d * row.log_fail[i] - s * row.decay[i]
        peak = max(peak, row.carried[i])
    total = first = second = 0.0
    for i in range(start, stop):
        mass = math.exp(row.carried[i] - peak)
        total += mass
        first += mass * nodes.f1[i]
        second += mass * nodes.f2[i]
    return first / total, second / total


@helper
def _node_terms(carried: Floats, nodes: Nodes, node: int, stop: int) -> tuple[float, float, float]:
    """carried × (1, f1, f2) at a node. The last group of four is filled up with zeros."""
    if node >= stop:
        return 0.0, 0.0, 0.0
    i = np.uint64(node)
    return carried[i], carried[i] * nodes.f1[i], carried[i] * nodes.f2[i]


@helper
def _add_nodes(row: Row, nodes: Nodes, start: int, stop: int, offset: int, width: int) -> None:
    """Sum carried × z^b × (1, f1, f2) over the nodes, for the block's states b.

    Four nodes a pass spare three in four of the loads and stores. Indices are unsigned, which spares the check for
    negative ones and lets the inner loop vectorise.
    """
    for b in range(np.uint64(width)):
        at = np.uint64(offset) + b
        row.mass[at] = 0.0
        row.m1[at] = 0.0
        row.m2[at] = 0.0
    for node in range(start, stop, _LANES):
        mass0, first0, second0 = _node_terms(row.carried, nodes, node, stop)
        mass1, first1, second1 = _node_terms(row.carried, nodes, node + 1, stop)
        mass2, first2, second2 = _node_terms(row.carried, nodes, node + 2, stop)
        mass3, first3, second3 = _node_terms(row.carried, nodes, node + 3, stop)
        for b in range(np.uint64(width)):
            at = np.uint64(offset) + b
            z0 = row.powers[np.uint64(node), b]
            z1 = row.powers[np.uint64(node + 1), b]
            z2 = row.powers[np.uint64(node + 2), b]
            z3 = row.powers[np.uint64(node + 3), b]
            row.mass[at] = row.mass[at] + mass0 * z0 + mass1 * z1 + mass2 * z2 + mass3 * z3
            row.m1[at] = row.m1[at] + first0 * z0 + first1 * z1 + first2 * z2 + first3 * z3
            row.m2[at] = row.m2[at] + second0 * z0 + second1 * z1 + second2 * z2 + second3 * z3


@helper
def fill_states(
    row: Row, nodes: Nodes, n: int, k: int, d: int, log_choose: float, start: int, stop: int, low: int, high: int
) -> None:
    """Write the mass and posterior means of the states j = low ... high, from index 0, a block at a time."""
    log_ways = log_choose + sequence_steps(d, k, low, high, row.work, row.steps)
    carried = row.carried
    for i in range(start, stop):
        carried[i] = 0.0
    enter = leave = stop  # the nodes that matter to a block; they move to lower rates as j rises
    m1 = nodes.f1[stop - 1]
    m2 = nodes.f2[stop - 1]
    growth = 1.0  # of a(j), since the start of the block
    for j in range(low, high + 1, BLOCK):
        width = min(BLOCK, high + 1 - j)
        while enter > start and row.first[enter - 1] < j + width:
            enter -= 1
        while leave > enter and row.last[leave - 1] < j:
            leave -= 1

        # Carry each node's mass on from the last block; that of a new or faded node comes from logarithms.
        s = (n - d) * k + j
        for i in range(enter, leave):
            if carried[i] > TINY and row.powers[i, BLOCK] > 0:
                carried[i] *= growth * row.powers[i, BLOCK]
            else:
                carried[i] = math.exp(nodes.log_weight[i] + (log_ways + d * row.log_fail[i] - s * row.decay[i]))
        padded_width = (width + _LANES - 1) // _LANES * _LANES
        _add_nodes(row, nodes, enter, leave, j - low, min(padded_width, BLOCK))

        # Turn the sums into means, and give each state its own a(j).
        growth = 1.0
        for b in range(width):
            at = np.uint64(j - low + b)
            if row.mass[at] > _LEAST_MASS:
                inverse = 1 / row.mass[at]
                m1 = row.m1[at] * inverse
                m2 = row.m2[at] * inverse
            row.m1[at] = m1
            row.m2[at] = m2
            row.mass[at] *= growth
            growth *= row.steps[np.uint64(j + b)]
        if j + BLOCK <= high:
            log_ways += math.log(growth)
