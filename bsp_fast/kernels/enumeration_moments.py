"""The integrals over the rate for one vector of interval totals: in closed form if safe, or by quadrature."""

import math
from typing import NamedTuple

import numpy as np

from .enumeration_path import Schedule, Walk
from .jit import allocating, helper, inlined, summing
from .poisson import LEAST_CHANCE, fill_poisson
from .types import Floats, Ints, Moments, Nodes

_MOST_TERMS = 8  # a longer alternating sum is slower than quadrature
_SUM_TOLERANCE = 1e-12  # an alternating sum that may be further off than this, relatively, gives way to quadrature
_LEAST_SUM = 1e-250  # and so does a smaller one, whose terms may have underflowed
_ULP = 2.3e-16  # the relative spacing of floats, rounded up


class GammaPrior(NamedTuple):
    """The prior on the total rate, for the alternating sums. They apply to a gamma prior with a polynomial loss."""

    applies: bool
    shape: float
    rate: float


@helper
def _alternating_sums(gamma: GammaPrior, schedule: Schedule, failures: Ints, exposure: float) -> tuple[Moments, float]:
    """E[(1, ν, ν²) × likelihood] under a gamma prior as alternating binomial sums, and their relative error bound.

    A term (η/x)^α is off by at most (2 α log(x/η) + 8) ulps, and each addition adds one. The bound is infinite if
    there are too many terms to be worth trying.
    """
    count = 1
    for m in range(schedule.k):
        count *= failures[m] + 1
        if count > _MOST_TERMS:
            return Moments(0.0, 0.0, 0.0), math.inf
    mass = first = second = 0.0
    mass_error = second_error = 0.0
    for index in range(count):
        digits = index  # in mixed radix: how many of each interval's failures this term takes
        coefficient = 1.0
        time = exposure
        for m in range(schedule.k):
            if failures[m] > 0:
                taken = digits % (failures[m] + 1)
                digits //= failures[m] + 1
                time += taken * schedule.widths[m]
                for i in range(taken):
                    coefficient *= -(failures[m] - i) / (i + 1)
        exponent = gamma.shape * math.log1p(time / gamma.rate)
        scale = 1 / (gamma.rate + time)
        term = coefficient * math.exp(-exponent)
        second_term = term * gamma.shape * (gamma.shape + 1) * scale * scale
        mass += term
        first += term * gamma.shape * scale
        second += second_term
        rounding = (2 * exponent + 8 + count) * _ULP
        mass_error += rounding * abs(term)
        second_error += rounding * abs(second_term)
    error = math.inf
    if mass > _LEAST_SUM and second > _LEAST_SUM:
        error = max(mass_error / mass, second_error / second)
    return Moments(mass, first, second), error


@allocating
def cell_table(nodes: Nodes, schedule: Schedule, log_factorial: Floats) -> Floats:
    """cells[m, c, node] = Poisson(c; n × the chance of failing in interval m), with the survivors as cell k.

    The product over the cells is the multinomial probability times Poisson(n; n). No factor is above 1, so it
    never overflows, and underflows only where it is negligible.
    """
    n, k, widths = schedule
    count = len(nodes.rate)
    cells = np.empty((k + 1, n + 1, count))
    mean = np.empty(count)
    log_mean = np.empty(count)
    elapsed = 0.0
    for m in range(k + 1):
        for i in range(count):
            fail = -math.expm1(-nodes.rate[i] * widths[m]) if m < k else 1.0
            mean[i] = max(n * fail * math.exp(-nodes.rate[i] * elapsed), LEAST_CHANCE)
        fill_poisson(mean, log_factorial, log_mean, cells[m])
        if m < k:
            elapsed += widths[m]
    return cells


@summing
def _node_sums(nodes: Nodes, earlier: Floats, last: Floats, surviving: Floats, start: int, stop: int) -> Moments:
    """By quadrature, from the product over the earlier intervals, the last one's cell, and the survivors'."""
    mass = first = second = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        term = earlier[i] * last[i] * surviving[i]
        mass += term
        first += term * nodes.f1[i]
        second += term * nodes.f2[i]
    return Moments(mass, first, second)


@inlined
def outcome_moments(
    nodes: Nodes,
    gamma: GammaPrior,
    schedule: Schedule,
    walk: Walk,
    cells: Floats,
    log_factorial: Floats,
    survivors: int,
    exposure: float,
) -> Moments:
    """By alternating sums where they are short and accurate, and otherwise by quadrature."""
    n, k, _ = schedule
    if gamma.applies and n - survivors < _MOST_TERMS:
        one_way, error = _alternating_sums(gamma, schedule, walk.failures, exposure)
        if error < _SUM_TOLERANCE:
            log_ways = log_factorial[n] - log_factorial[survivors]
            for m in range(k):
                log_ways -= log_factorial[walk.failures[m]]
            ways = math.exp(log_ways)
            return Moments(one_way.mass * ways, one_way.f1 * ways, one_way.f2 * ways)
    last = k - 1
    last_cell = cells[last, walk.failures[last]]
    return _node_sums(nodes, walk.product[last], last_cell, cells[k, survivors], walk.start[last], walk.stop[last])
