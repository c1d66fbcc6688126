"""What one outcome says about the total rate. These work in logarithms, so they hold for the rarest outcome too."""

import math

import numpy as np

from .jit import helper, kernel
from .types import Floats, Ints, Nodes

_WINDOW = 60.0  # nodes this far below the peak, in log mass, are left out
_FADE = math.exp(-20.0)  # and none of them can matter until the mass has faded by this much


@helper
def mle_rate(widths: Floats, failures: Ints, k: int, exposure: float) -> float:
    """The root ν of g(ν) = Σ d_m w_m / (e^(ν w_m) − 1) = exposure, for at least one failure.

    log g is convex and falling, so Newton's method rises to the root from the bracket's low end. A step that leaves
    the bracket gives way to bisection.
    """
    if exposure <= 0:
        return math.inf
    total = spanned = 0.0
    for m in range(k):
        total += failures[m]
        spanned += failures[m] * widths[m]
    low, high = total / (exposure + spanned / 2), total / exposure
    rate = low
    for _ in range(200):
        value = slope = 0.0
        for m in range(k):
            if failures[m]:
                term = widths[m] / math.expm1(rate * widths[m])
                value += failures[m] * term
                slope += failures[m] * term * (term + widths[m])
        step = math.log(value / exposure) * value / slope
        if abs(step) <= 1e-8 * rate:  # the error after this step is its square
            return rate + step
        if value > exposure:
            low = rate
        else:
            high = rate
        rate = rate + step if low < rate + step < high else math.sqrt(low) * math.sqrt(high)
    return rate


@kernel
def mle_rates(widths: Floats, failures: Ints, exposure: Floats) -> Floats:
    """The MLE for each row of failures by interval. With no failure it is 1 / exposure."""
    rates = np.empty(len(exposure))
    for row in range(len(exposure)):
        total = 0
        for m in range(len(widths)):
            total += failures[row, m]
        rates[row] = mle_rate(widths, failures[row], len(widths), exposure[row]) if total else 1 / exposure[row]
    return rates


@helper
def _summarise(nodes: Nodes, mass: Floats) -> tuple[float, int, int]:
    """Turn log masses into masses relative to their peak. Returns the peak and the range of nodes that matter."""
    peak = -math.inf
    for i in range(len(nodes.rate)):
        peak = max(peak, mass[i])
    start, stop = 0, len(nodes.rate)
    while mass[start] < peak - _WINDOW:
        start += 1
    while mass[stop - 1] < peak - _WINDOW:
        stop -= 1
    for i in range(start, stop):
        mass[i] = math.exp(mass[i] - peak)
    return peak, start, stop


@kernel
def posterior_means(nodes: Nodes, log_fail: Floats, failures: Ints, exposure: Floats) -> Floats:
    """Rows of log E[likelihood], E[f1 | outcome] and E[f2 | outcome].

    The likelihood is e^(−ν exposure) Π (1 − e^(−ν w_m))^(d_m); log_fail[m, node] is the log of the m-th base.
    """
    count = len(nodes.rate)
    means, mass = np.empty((3, len(exposure))), np.empty(count)
    for row in range(len(exposure)):
        for i in range(count):
            mass[i] = nodes.log_weight[i] - nodes.rate[i] * exposure[row]
        for m in range(len(log_fail)):
            d = failures[row, m]
            if d:
                for i in range(count):
                    mass[i] += d * log_fail[m, i]
        peak, start, stop = _summarise(nodes, mass)
        t0 = t1 = t2 = 0.0
        for i in range(start, stop):
            t0, t1, t2 = t0 + mass[i], t1 + mass[i] * nodes.f1[i], t2 + mass[i] * nodes.f2[i]
        means[0, row], means[1, row], means[2, row] = peak + math.log(t0), t1 / t0, t2 / t0
    return means


@helper
def means_along_row(
    nodes: Nodes, interval: Floats, d: int, s: int, size: int, mass: Floats, evidence: Floats, m1: Floats, m2: Floats
) -> None:
    """The same for the lattice states (d, s) ... (d, s + size − 1); `interval` has rows νh, log(1 − z) and z."""
    peak = t0 = 0.0
    start = stop = 0
    decay, log_fail, survive = interval[0], interval[1], interval[2]
    for at in range(size):
        while True:
            t0 = t1 = t2 = 0.0
            for i in range(np.uint64(start), np.uint64(stop)):
                t0, t1, t2 = t0 + mass[i], t1 + mass[i] * nodes.f1[i], t2 + mass[i] * nodes.f2[i]
                mass[i] = mass[i] * survive[i] if mass[i] > 1e-100 else 0.0
            if t0 > _FADE:
                break
            for i in range(len(decay)):
                mass[i] = nodes.log_weight[i] + d * log_fail[i] - (s + at) * decay[i]
            peak, start, stop = _summarise(nodes, mass)
        evidence[at], m1[at], m2[at] = peak + math.log(t0), t1 / t0, t2 / t0


@helper
def set_nodes(nodes: Nodes, h: float, interval: Floats) -> None:
    for i in range(len(nodes.rate)):
        decay = max(nodes.rate[i] * h, 1e-300)
        interval[0, i], interval[1, i], interval[2, i] = decay, math.log(-math.expm1(-decay)), math.exp(-decay)


@kernel
def lattice_means(nodes: Nodes, n: int, k: int, h: float) -> Floats:
    """`posterior_means` of every state that n items can reach in k intervals, indexed [quantity, d, s]."""
    count = len(nodes.rate)
    table, interval, mass = np.empty((3, n + 1, n * k + 1)), np.empty((3, count)), np.empty(count)
    set_nodes(nodes, h, interval)
    for d in range(n + 1):
        s = n - d
        evidence, m1, m2 = table[0, d][s:], table[1, d][s:], table[2, d][s:]
        means_along_row(nodes, interval, d, s, n * k - d + 1 - s, mass, evidence, m1, m2)
    return table
