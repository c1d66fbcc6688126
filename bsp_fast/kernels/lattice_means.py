"""What each state (d, s) of the lattice says about the total rate, however rare the state is."""

import math

import numpy as np

from .jit import helper, kernel, summing
from .lattice_interval import DECAY, LOG_FAIL, SURVIVE, Interval, new_interval, set_interval
from .posterior import RateMeans, relative_to_peak
from .types import Floats, Moments, Nodes, int64

_FADE = math.exp(-20.0)  # no node that `relative_to_peak` leaves out can matter until the mass has faded by this much
_LEAST_MASS = 1e-100  # a node that fades below this drops to 0, before it reaches the slow subnormal numbers


@summing
def _sum_and_fade(mass: Floats, survive: Floats, f1: Floats, f2: Floats, start: int, stop: int) -> Moments:
    """The sums of one state, which leave the masses of the next."""
    total = first = second = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        own = mass[i]
        total += own
        first += own * f1[i]
        second += own * f2[i]
        faded = own * survive[i]
        mass[i] = faded if own > _LEAST_MASS else 0.0
    return Moments(total, first, second)


@helper
def means_along_row(
    nodes: Nodes, interval: Interval, d: int, s: int, size: int, mass: Floats, evidence: Floats, m1: Floats, m2: Floats
) -> None:
    """Write the `RateMeans` of the lattice states (d, s) ... (d, s + size − 1). `mass` is scratch.

    `evidence` is empty if it is not wanted.

    From one state to the next each node's mass is multiplied by z. The masses are taken afresh from logarithms at the
    first state, and whenever they have faded.
    """
    count = len(nodes.rate)
    decay = interval.table[DECAY]
    log_fail = interval.table[LOG_FAIL]
    survive = interval.table[SURVIVE]
    peak = total = 0.0
    start = stop = int64(0)
    for at in range(size):
        while True:
            total, first, second = _sum_and_fade(mass, survive, nodes.f1, nodes.f2, start, stop)
            if total > _FADE:
                break
            for i in range(count):
                mass[i] = nodes.log_weight[i] + d * log_fail[i] - (s + at) * decay[i]
            peak, start, stop = relative_to_peak(nodes, mass)
        if len(evidence) > 0:
            evidence[at] = peak + math.log(total)
        m1[at] = first / total
        m2[at] = second / total


@kernel
def lattice_means(nodes: Nodes, n: int, k: int, h: float) -> RateMeans:
    """`posterior_means` of every state that n items can reach in k intervals, each indexed [d, s]."""
    count = len(nodes.rate)
    shape = (n + 1, n * k + 1)
    means = RateMeans(np.empty(shape), np.empty(shape), np.empty(shape))
    mass = np.empty(count)
    interval = new_interval(count)
    set_interval(interval, nodes.rate, h, k)
    for d in range(n + 1):
        s = n - d  # the least: one interval, which only the survivors lived through
        size = n * (k - 1) + 1
        evidence = means.log_evidence[d][s:]
        means_along_row(nodes, interval, d, s, size, mass, evidence, means.f1[d][s:], means.f2[d][s:])
    return means
