"""What one outcome says about the total rate. These work in logarithms, so they hold for the rarest outcome too."""

import math
from typing import NamedTuple

import numpy as np

from .exponential import exponentiate
from .jit import helper, kernel
from .types import Floats, Ints, Nodes

_WINDOW = 60.0  # nodes this far below the peak, in log mass, are left out
_LOSS_WINDOW = 40.0  # but not those of a heavy tail, until they are this far below it when weighted by the loss
_MOST_NEWTON_STEPS = 200  # a handful is usual; bisection alone would need fewer than this
_LAST_STEP = 1e-8  # relative; the error after a Newton step is about its square


class RateMeans(NamedTuple):
    """What the failures by interval say, an entry an outcome or a lattice state."""

    log_evidence: Floats  # log E[likelihood]
    f1: Floats  # E[f1(ν) | outcome]
    f2: Floats


@helper
def mle_rate(widths: Floats, failures: Ints | Floats, k: int, exposure: float) -> float:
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
    low = total / (exposure + spanned / 2)
    high = total / exposure
    rate = low
    for _ in range(_MOST_NEWTON_STEPS):
        value = slope = 0.0
        for m in range(k):
            if failures[m] > 0:
                term = widths[m] / math.expm1(rate * widths[m])
                value += failures[m] * term
                slope += failures[m] * term * (term + widths[m])
        step = math.log(value / exposure) * value / slope
        if abs(step) <= _LAST_STEP * rate:
            return rate + step
        if value > exposure:
            low = rate
        else:
            high = rate
        rate += step
        if not low < rate < high:
            rate = math.sqrt(low) * math.sqrt(high)
    return rate


@kernel
def mle_rates(widths: Floats, failures: Ints, exposure: Floats) -> Floats:
    """The MLE for each row of failures by interval. With no failure it is 1 / exposure."""
    rates = np.empty(len(exposure))
    for row in range(len(exposure)):
        total = 0
        for m in range(len(widths)):
            total += failures[row, m]
        if total > 0:
            rates[row] = mle_rate(widths, failures[row], len(widths), exposure[row])
        else:
            rates[row] = 1 / exposure[row]
    return rates


@helper
def _weighs_on_loss(nodes: Nodes, i: int, top: int, log_ratio: float) -> bool:
    """Whether node i, with this mass beside that of the `top` node, counts for the mean of f1 or f2."""
    ratio = math.exp(log_ratio + _LOSS_WINDOW)
    return ratio * nodes.f1[i] > nodes.f1[top] or ratio * nodes.f2[i] > nodes.f2[top]


@helper
def relative_to_peak(nodes: Nodes, mass: Floats) -> tuple[float, int, int]:
    """Turn log masses into masses relative to their peak. Returns the peak and the range of nodes that matter."""
    count = len(nodes.rate)
    peak = -math.inf
    for i in range(count):
        peak = max(peak, mass[i])
    start = 0
    while mass[start] < peak - _WINDOW:
        start += 1
    top = start
    while mass[top] < peak:
        top += 1
    stop = count
    while mass[stop - 1] < peak - _WINDOW:
        stop -= 1
    while stop < count and _weighs_on_loss(nodes, stop, top, mass[stop] - peak):
        stop += 1
    for i in range(start, stop):
        mass[i] -= peak
    exponentiate(mass[start:stop])
    return peak, start, stop


@kernel
def posterior_means(nodes: Nodes, log_fail: Floats, failures: Ints, exposure: Floats) -> RateMeans:
    """For each row of failures by interval.

    The likelihood is e^(−ν exposure) Π (1 − e^(−ν w_m))^(d_m); log_fail[m, node] is the log of the m-th base.
    """
    count = len(nodes.rate)
    outcomes = len(exposure)
    means = RateMeans(np.empty(outcomes), np.empty(outcomes), np.empty(outcomes))
    mass = np.empty(count)
    for row in range(outcomes):
        for i in range(count):
            mass[i] = nodes.log_weight[i] - nodes.rate[i] * exposure[row]
        for m in range(len(log_fail)):
            d = failures[row, m]
            if d > 0:
                for i in range(count):
                    mass[i] += d * log_fail[m, i]
        peak, start, stop = relative_to_peak(nodes, mass)
        total = first = second = 0.0
        for i in range(start, stop):
            total += mass[i]
            first += mass[i] * nodes.f1[i]
            second += mass[i] * nodes.f2[i]
        means.log_evidence[row] = peak + math.log(total)
        means.f1[row] = first / total
        means.f2[row] = second / total
    return means
