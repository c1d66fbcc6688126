"""One row of the lattice: the states (d, s) that share a number of failures d.

With j the whole intervals that the failed items lived, s = (n − d) k + j, and at a rate ν with z = e^(−νh),
P(d, s | ν) = C(n, d) a(j) (1 − z)^d z^s. Every sum here has positive terms, so no digits cancel.

Loops count from 0 or with unsigned indices. That spares the check for negative ones, and lets them vectorise.
"""

import math
from typing import NamedTuple

import numpy as np

from .exponential import exponentiate
from .jit import allocating, helper, summing
from .lattice_interval import BLOCK, DECAY, LANES, LOG_FAIL, LOG_FAIL_EVER, MEAN, VARIANCE, Interval
from .sequences import sequence_steps
from .types import PLAN, Floats, Ints, Moments, Nodes, Plans, int64

_LEAST_MASS = 1e-280  # a lighter state's sums may have underflowed, so it takes its neighbour's means
_VECTOR = 8  # floats in the widest register; states are added in multiples of it, since a remainder is slow
_FEWEST_TO_SKIP = 2 * BLOCK  # states in a row; with fewer, finding those that matter costs more than it saves

# The rows of `Row.by_node`: log P(ν, d); the range of j that matters at the node; and scratch for the terms of a sum.
_LOG_MASS, _FIRST, _LAST, _TERM, _TERM_F1, _TERM_F2 = range(6)
# The rows of `Row.by_state`: P(d, s), E[f1(ν) | d, s] and E[f2(ν) | d, s]; and scratch for `sequence_steps`.
STATE_MASS, M1, M2, _COUNTS, _STEPS = range(5)


class Row(NamedTuple):
    """Scratch space. Each array that kernels hand to one another adds to the time of compiling, so there are two."""

    by_node: Floats
    by_state: Floats


class Band(NamedTuple):
    """The part of a row that is not negligible: the nodes start ... stop − 1, and the states j = low ... high."""

    n: int
    k: int
    d: int
    log_choose: float  # log C(n, d)
    start: int
    stop: int
    low: int
    high: int


@helper
def narrowed(band: Band, low: int, high: int) -> Band:
    return Band(band.n, band.k, band.d, band.log_choose, band.start, band.stop, low, high)


@helper
def largest_row(plans: Plans, jobs: Ints) -> tuple[int, int]:
    """The most items of these jobs, and the room that their rows of states need."""
    items = states = int64(0)
    for job in range(len(jobs)):
        plan = jobs[job, PLAN]
        items = max(items, plans.n[plan])
        states = max(states, (plans.n[plan] + 1) * plans.k[plan] + 2)
    return items, states


@allocating
def new_row(nodes: int, states: int) -> Row:
    return Row(np.empty((6, nodes + _VECTOR)), np.empty((5, states + BLOCK)))


@helper
def _state_range(
    by_node: Floats, table: Floats, k: int, d: int, start: int, stop: int, depth: float
) -> tuple[int, int]:
    """The range of j outside which each node has a mass below e^(−depth) a side, by Bernstein's inequality.

    Each node's own range is widened until both ends fall with ν, which keeps the posterior monotone in j.
    """
    top = float(d * (k - 1))
    if top < _FEWEST_TO_SKIP:
        for i in range(np.uint64(start), np.uint64(stop)):
            by_node[_FIRST, i] = 0.0
            by_node[_LAST, i] = top
        return int64(0), int(top)
    for i in range(np.uint64(start), np.uint64(stop)):
        room = max(depth + by_node[_LOG_MASS, i], 0.0)
        skew = (k - 1) * room / 3
        reach = skew + math.sqrt(skew * skew + 2 * room * d * table[VARIANCE, i])
        by_node[_FIRST, i] = max(d * table[MEAN, i] - reach, 0.0)
        by_node[_LAST, i] = min(d * table[MEAN, i] + reach + 1, top)
    low = top
    high = 0.0
    for step in range(stop - start):
        rising = np.uint64(start + step)
        falling = np.uint64(stop - 1 - step)
        low = min(low, by_node[_FIRST, rising])
        high = max(high, by_node[_LAST, falling])
        by_node[_FIRST, rising] = low
        by_node[_LAST, falling] = high
    return int(low), int(high)


@helper
def band_of(
    row: Row, interval: Interval, log_weight: Floats, log_factorial: Floats, n: int, k: int, d: int, depth: float
) -> Band:
    """Outside its nodes P(ν, d) < e^(−depth). A negligible row has none: `start` is not below `stop`."""
    by_node = row.by_node
    table = interval.table
    log_choose = log_factorial[n] - log_factorial[d] - log_factorial[n - d]
    lived = float((n - d) * k)
    count = len(log_weight)
    start = count
    stop = int64(0)
    for i in range(count):
        log_mass = log_weight[i] + (log_choose + d * table[LOG_FAIL_EVER, i] - lived * table[DECAY, i])
        by_node[_LOG_MASS, i] = log_mass
        start = min(start, count if log_mass < -depth else i)
        stop = max(stop, 0 if log_mass < -depth else i + 1)
    low, high = _state_range(by_node, table, k, d, start, stop, depth)
    return Band(n, k, d, log_choose, start, stop, low, high)


@helper
def _in_whole_registers(length: int) -> int:
    return (length + _VECTOR - 1) // _VECTOR * _VECTOR


@helper
def _exponentiate_terms(by_node: Floats, start: int, stop: int) -> None:
    """A few more than are wanted, which fills up the last register."""
    end = start + _in_whole_registers(stop - start)
    for i in range(np.uint64(_VECTOR)):
        by_node[_TERM, np.uint64(stop) + i] = 0.0
    exponentiate(by_node[_TERM][start:end])


@summing
def _moments(by_node: Floats, f1: Floats, f2: Floats, start: int, stop: int) -> Moments:
    total = first = second = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += by_node[_TERM, i]
        first += by_node[_TERM, i] * f1[i]
        second += by_node[_TERM, i] * f2[i]
    return Moments(total, first, second)


@helper
def row_totals(row: Row, nodes: Nodes, band: Band) -> Moments:
    """E[1, f1, f2; d failures]."""
    by_node = row.by_node
    for i in range(np.uint64(band.start), np.uint64(band.stop)):
        by_node[_TERM, i] = by_node[_LOG_MASS, i]
    _exponentiate_terms(by_node, band.start, band.stop)
    return _moments(by_node, nodes.f1, nodes.f2, band.start, band.stop)


@helper
def state_means(row: Row, interval: Interval, nodes: Nodes, band: Band, j: int) -> tuple[float, float]:
    """E[f1, f2 | d, s] for one state."""
    by_node = row.by_node
    table = interval.table
    s = (band.n - band.d) * band.k + j
    peak = -math.inf
    for i in range(np.uint64(band.start), np.uint64(band.stop)):
        by_node[_TERM, i] = nodes.log_weight[i] + band.d * table[LOG_FAIL, i] - s * table[DECAY, i]
        peak = max(peak, by_node[_TERM, i])
    for i in range(np.uint64(band.start), np.uint64(band.stop)):
        by_node[_TERM, i] -= peak
    _exponentiate_terms(by_node, band.start, band.stop)
    total, first, second = _moments(by_node, nodes.f1, nodes.f2, band.start, band.stop)
    return first / total, second / total


@helper
def _add_nodes(row: Row, powers: Floats, start: int, stop: int, offset: int, width: int) -> None:
    """Sum z^b × each of the three terms over the nodes, for the block's states b.

    Four nodes a pass spare three in four of the loads and stores.
    """
    by_node = row.by_node
    by_state = row.by_state
    for term in range(3):
        for i in range(LANES - 1):
            by_node[_TERM + term, np.uint64(stop + i)] = 0.0
        for b in range(np.uint64(width)):
            by_state[STATE_MASS + term, np.uint64(offset) + b] = 0.0
    for node in range(start, stop, LANES):
        i0 = np.uint64(node)
        i1 = np.uint64(node + 1)
        i2 = np.uint64(node + 2)
        i3 = np.uint64(node + 3)
        f0 = (by_node[_TERM, i0], by_node[_TERM, i1], by_node[_TERM, i2], by_node[_TERM, i3])
        f1 = (by_node[_TERM_F1, i0], by_node[_TERM_F1, i1], by_node[_TERM_F1, i2], by_node[_TERM_F1, i3])
        f2 = (by_node[_TERM_F2, i0], by_node[_TERM_F2, i1], by_node[_TERM_F2, i2], by_node[_TERM_F2, i3])
        for b in range(np.uint64(width)):
            at = np.uint64(offset) + b
            z0 = powers[i0, b]
            z1 = powers[i1, b]
            z2 = powers[i2, b]
            z3 = powers[i3, b]
            by_state[STATE_MASS, at] = by_state[STATE_MASS, at] + f0[0] * z0 + f0[1] * z1 + f0[2] * z2 + f0[3] * z3
            by_state[M1, at] = by_state[M1, at] + f1[0] * z0 + f1[1] * z1 + f1[2] * z2 + f1[3] * z3
            by_state[M2, at] = by_state[M2, at] + f2[0] * z0 + f2[1] * z1 + f2[2] * z2 + f2[3] * z3


@helper
def fill_states(row: Row, interval: Interval, nodes: Nodes, band: Band) -> None:
    """Write the mass and posterior means of the band's states, from index 0, a block at a time."""
    by_node = row.by_node
    by_state = row.by_state
    table = interval.table
    d = band.d
    end = band.high + 1
    log_ways = band.log_choose + sequence_steps(d, band.k, band.low, band.high, by_state[_COUNTS], by_state[_STEPS])
    enter = leave = band.stop  # the nodes that matter to a block; they move to lower rates as j rises
    m1 = nodes.f1[band.stop - 1]
    m2 = nodes.f2[band.stop - 1]
    for j in range(band.low, end, BLOCK):
        width = min(BLOCK, end - j)
        while enter > band.start and by_node[_FIRST, enter - 1] < j + width:
            enter -= 1
        while leave > enter and by_node[_LAST, leave - 1] < j:
            leave -= 1

        # P(ν, d, s) × (1, f1, f2) at the block's first state.
        s = (band.n - d) * band.k + j
        for i in range(np.uint64(enter), np.uint64(leave)):
            by_node[_TERM, i] = nodes.log_weight[i] + (log_ways + d * table[LOG_FAIL, i] - s * table[DECAY, i])
        _exponentiate_terms(by_node, enter, leave)
        for i in range(np.uint64(enter), np.uint64(leave)):
            by_node[_TERM_F1, i] = by_node[_TERM, i] * nodes.f1[i]
            by_node[_TERM_F2, i] = by_node[_TERM, i] * nodes.f2[i]
        _add_nodes(row, interval.powers, enter, leave, j - band.low, _in_whole_registers(width))

        # Turn the sums into means, and give each state its own a(j).
        growth = 1.0  # of a(j), since the start of the block
        for b in range(width):
            at = np.uint64(j - band.low + b)
            if by_state[STATE_MASS, at] > _LEAST_MASS:
                inverse = 1 / by_state[STATE_MASS, at]
                m1 = by_state[M1, at] * inverse
                m2 = by_state[M2, at] * inverse
            by_state[M1, at] = m1
            by_state[M2, at] = m2
            by_state[STATE_MASS, at] *= growth
            growth *= by_state[_STEPS, np.uint64(j + b)]
        if j + BLOCK < end:
            log_ways += math.log(growth)


@summing
def state_sums(row: Row, start: int, stop: int) -> Moments:
    """Over the filled states from index `start`, and below `stop`."""
    by_state = row.by_state
    mass = first = second = 0.0
    for at in range(np.uint64(start), np.uint64(stop)):
        mass += by_state[STATE_MASS, at]
        first += by_state[STATE_MASS, at] * by_state[M1, at]
        second += by_state[STATE_MASS, at] * by_state[M2, at]
    return Moments(mass, first, second)


@helper
def unfilled_sums(row: Row, nodes: Nodes, band: Band) -> Moments:
    """What the states of a `narrowed` band, which have been filled, leave of its row.

    That is good to rounding in the row's mass, and in a row with both verdicts both cost about the same.
    """
    whole = row_totals(row, nodes, band)
    filled = state_sums(row, int64(0), band.high + 1 - band.low)
    return Moments(max(whole.mass - filled.mass, 0.0), max(whole.f1 - filled.f1, 0.0), max(whole.f2 - filled.f2, 0.0))
