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
from .types import Floats, Ints, Nodes

BLOCK = 32  # states handled at once; a(j) changes by less than 1e160 across a block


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
    nodes += 3  # nodes are taken four at a time
    states += BLOCK
    per_node, per_state, ends = np.empty((7, nodes)), np.empty((5, states)), np.empty((2, nodes), np.int64)
    powers = np.empty((nodes, BLOCK + 1))
    for i in range(nodes - 3, nodes):
        for b in range(BLOCK + 1):
            powers[i, b] = 0.0
    return Row(
        per_node[0], per_node[1], per_node[2], per_node[3], per_node[4], powers, per_node[5], ends[0], ends[1],
        per_node[6], per_state[0], per_state[1], per_state[2], per_state[3], per_state[4],
    )  # fmt: skip


@helper
def _set_powers(powers: Floats, z: float) -> None:
    """Four chains run side by side. Each drops to 0 before it reaches the slow subnormal numbers."""
    a, b, c = z, z * z, z * z * z
    d = stride = b * b
    powers[0] = 1.0
    for at in range(1, BLOCK, 4):
        powers[at], powers[at + 1], powers[at + 2], powers[at + 3] = a, b, c, d
        stride = stride if d > 1e-150 else 0.0
        a, b, c, d = a * stride, b * stride, c * stride, d * stride


@helper
def set_interval(row: Row, rate: Floats, h: float, k: int, same_h: bool) -> None:
    """Tabulate what depends on the node and the schedule alone."""
    for i in range(len(rate)):
        if not same_h:
            row.decay[i] = decay = min(max(rate[i] * h, 1e-300), 1e9)
            fail = -math.expm1(-decay)
            row.log_fail[i] = math.log(fail)
            _set_powers(row.powers[i], 1 - fail if decay < 0.5 else math.exp(-decay))
        decay, z = row.decay[i], row.powers[i, 1]
        ever = -math.expm1(-k * decay)
        row.log_fail_ever[i] = math.log(ever)
        if k * decay < 1e-3:  # next to uniform, where the exact forms cancel
            row.variance[i] = (k * k - 1) / 12
            row.mean[i] = (k - 1) / 2 - decay * row.variance[i]
        else:
            one, whole = 1 / (1 - z), k / ever
            row.mean[i] = z * one - (1 - ever) * whole
            row.variance[i] = max(z * one * one - (1 - ever) * whole * whole, 0.0)


@helper
def node_window(row: Row, nodes: Nodes, n: int, k: int, d: int, log_choose: float, depth: float) -> tuple[int, int]:
    """The range of nodes outside which P(ν, d) < e^(−depth); it is empty if the row is negligible."""
    count, lived = len(nodes.rate), float((n - d) * k)
    log_mass, log_weight, log_fail_ever, decay = row.log_mass, nodes.log_weight, row.log_fail_ever, row.decay
    for i in range(count):
        log_mass[i] = log_weight[i] + (log_choose + d * log_fail_ever[i] - lived * decay[i])
    start, stop = 0, count
    while start < stop and log_mass[start] < -depth:
        start += 1
    while start < stop and log_mass[stop - 1] < -depth:
        stop -= 1
    return start, stop


@helper
def row_totals(row: Row, nodes: Nodes, start: int, stop: int) -> tuple[float, float, float]:
    """E[1, f1, f2; d failures]."""
    t0 = t1 = t2 = 0.0
    for i in range(start, stop):
        mass = math.exp(row.log_mass[i])
        t0, t1, t2 = t0 + mass, t1 + mass * nodes.f1[i], t2 + mass * nodes.f2[i]
    return t0, t1, t2


@helper
def state_band(row: Row, k: int, d: int, start: int, stop: int, depth: float) -> tuple[int, int]:
    """The range of j outside which each node has a mass below e^(−depth) a side, by Bernstein's inequality.

    Each node's own range is widened until both ends fall with ν, which keeps the posterior monotone in j.
    """
    top = d * (k - 1)
    if top < 2 * BLOCK:  # too few states for skipping to pay
        for i in range(start, stop):
            row.first[i], row.last[i] = 0, top
        return 0, top
    low, high = top, 0
    for i in range(start, stop):
        room = max(depth + row.log_mass[i], 0.0)
        skew = (k - 1) * room / 3
        reach = skew + math.sqrt(skew * skew + 2 * room * d * row.variance[i])
        row.first[i] = low = min(low, int(max(d * row.mean[i] - reach, 0.0)))
        row.last[i] = int(min(d * row.mean[i] + reach + 1, top))
    for i in range(stop - 1, start - 1, -1):
        row.last[i] = high = max(high, row.last[i])
    return low, high


@helper
def state_means(row: Row, nodes: Nodes, d: int, s: int, start: int, stop: int) -> tuple[float, float]:
    """E[f1, f2 | d, s] for one state."""
    peak = -math.inf
    for i in range(start, stop):
        row.carried[i] = nodes.log_weight[i] + d * row.log_fail[i] - s * row.decay[i]
        peak = max(peak, row.carried[i])
    t0 = t1 = t2 = 0.0
    for i in range(start, stop):
        mass = math.exp(row.carried[i] - peak)
        t0, t1, t2 = t0 + mass, t1 + mass * nodes.f1[i], t2 + mass * nodes.f2[i]
    return t1 / t0, t2 / t0


@helper
def _add_nodes(row: Row, nodes: Nodes, start: int, stop: int, at: int, width: int) -> None:
    """Sum carried × z^b × (1, f1, f2) over the nodes, for the block's states b. The inner loop vectorises."""
    mass, m1, m2, powers, carried = row.mass, row.m1, row.m2, row.powers, row.carried
    f1, f2 = nodes.f1, nodes.f2
    offset, count = np.uint64(at), np.uint64(width)
    for b in range(count):
        mass[offset + b] = m1[offset + b] = m2[offset + b] = 0.0
    for node in range(start, stop, 4):
        i, j, k, m = np.uint64(node), np.uint64(node + 1), np.uint64(node + 2), np.uint64(node + 3)
        end = np.uint64(stop - 1)
        c0, c1 = carried[i], carried[j] if j <= end else 0.0
        c2, c3 = carried[k] if k <= end else 0.0, carried[m] if m <= end else 0.0
        u0, u1, u2, u3 = c0 * f1[i], c1 * f1[min(j, end)], c2 * f1[min(k, end)], c3 * f1[min(m, end)]
        v0, v1, v2, v3 = c0 * f2[i], c1 * f2[min(j, end)], c2 * f2[min(k, end)], c3 * f2[min(m, end)]
        for b in range(count):
            z0, z1, z2, z3 = powers[i, b], powers[j, b], powers[k, b], powers[m, b]
            mass[offset + b] = mass[offset + b] + c0 * z0 + c1 * z1 + c2 * z2 + c3 * z3
            m1[offset + b] = m1[offset + b] + u0 * z0 + u1 * z1 + u2 * z2 + u3 * z3
            m2[offset + b] = m2[offset + b] + v0 * z0 + v1 * z1 + v2 * z2 + v3 * z3


@helper
def fill_states(
    row: Row, nodes: Nodes, n: int, k: int, d: int, log_choose: float, start: int, stop: int, low: int, high: int
) -> None:
    """Write the mass and posterior means of the states j = low ... high, from index 0."""
    log_ways = log_choose + sequence_steps(d, k, low, high, row.work, row.steps)
    mass, m1, m2, steps, carried = row.mass, row.m1, row.m2, row.steps, row.carried
    for i in range(start, stop):
        carried[i] = 0.0
    enter = leave = stop  # the nodes that matter to a block; they move to lower rates as j rises
    last1, last2, growth = nodes.f1[stop - 1], nodes.f2[stop - 1], 1.0
    for j in range(low, high + 1, BLOCK):
        width = min(BLOCK, high + 1 - j)
        while enter > start and row.first[enter - 1] < j + width:
            enter -= 1
        while leave > enter and row.last[leave - 1] < j:
            leave -= 1
        s = (n - d) * k + j
        for i in range(enter, leave):
            if carried[i] > TINY and row.powers[i, BLOCK] > 0:
                carried[i] *= growth * row.powers[i, BLOCK]
            else:
                carried[i] = math.exp(nodes.log_weight[i] + (log_ways + d * row.log_fail[i] - s * row.decay[i]))
        _add_nodes(row, nodes, enter, leave, j - low, min((width + 3) & ~3, BLOCK))
        growth = 1.0
        for b in range(width):
            at = np.uint64(j - low + b)
            if mass[at] > 1e-280:
                inverse = 1 / mass[at]
                last1, last2 = m1[at] * inverse, m2[at] * inverse
            m1[at], m2[at] = last1, last2
            mass[at] *= growth
            growth *= steps[np.uint64(j + b)]
        if j + BLOCK <= high:
            log_ways += math.log(growth)
