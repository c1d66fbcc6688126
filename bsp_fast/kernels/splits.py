"""The ways in which d failures split among the causes, and the Bayes rule across them."""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, kernel
from .types import Floats, Ints, Terms, int64

TINY = 1e-250  # a running product below this is recomputed from logarithms, before it can underflow for good
MIXED, ALL_ACCEPTED, ALL_REJECTED = range(3)


class SplitLaw(NamedTuple):
    """P(split x | d) = exp(Σ_j log_term[j, x_j] − log_term[J, d]), with neighbouring terms' ratios tabulated."""

    log_term: Floats
    up: Floats  # term[J − 2, x + 1] / term[J − 2, x]
    down: Floats  # term[J − 1, x] / term[J − 1, x + 1]
    counts: Ints  # scratch: the split in hand


@allocating
def split_law(weights: Floats, reinforcement: float, n: int) -> SplitLaw:
    """Pólya's urn, up to n draws: Dirichlet-multinomial at `reinforcement` 1, and multinomial at 0."""
    causes = len(weights)
    log_term = np.empty((causes + 1, n + 1))
    up, down = np.empty(n + 1), np.empty(n + 1)
    total = 0.0
    for j in range(causes):
        total += weights[j]
    for j in range(causes + 1):
        weight = max(weights[j] if j < causes else total, 1e-200)
        value = lost = 0.0
        for x in range(n + 1):
            log_term[j, x] = value
            ratio = (weight + reinforcement * x) / (x + 1)
            if j == causes - 2:
                up[x] = ratio
            if j == causes - 1:
                down[x] = 1 / ratio
            term = math.log(ratio) - lost  # a compensated sum
            lost = (value + term - value) - term
            value += term
    return SplitLaw(log_term, up, down, np.empty(causes, np.int64))


@helper
def share_range(terms: Terms, d: int) -> tuple[float, float, float, float]:
    """Bounds on the posterior means of the loss's two factors, over all splits of d failures.

    With c the least entry of Q, p·Q·p ≥ c + Σ (Q_jj − c) p_j² ≥ c + 1 / Σ 1/(Q_jj − c) on the simplex.
    """
    causes = len(terms.weights)
    total = inverse = 0.0
    low1 = low2 = math.inf
    high1 = high2 = -math.inf
    for i in range(causes):
        total += terms.weights[i]
        low1, high1 = min(low1, terms.linear[i]), max(high1, terms.linear[i])
        for j in range(causes):
            low2, high2 = min(low2, terms.quadratic[i, j]), max(high2, terms.quadratic[i, j])
    for i in range(causes):
        inverse += 1 / (terms.quadratic[i, i] - low2)
    prior, size = total * terms.mean1, total + d
    return (prior + d * low1) / size, (prior + d * high1) / size, low2 + 1 / inverse, high2


@helper
def verdict_of(margin: float, g: tuple[float, float, float, float], f: tuple[float, float, float, float]) -> int:
    """Whether g1 f1 + g2 f2 ≤ margin holds always or never, given each one's range. f1 and f2 are not negative."""
    if max(g[1] * f[0], g[1] * f[1]) + max(g[3] * f[2], g[3] * f[3]) <= margin:
        return ALL_ACCEPTED
    if min(g[0] * f[0], g[0] * f[1]) + min(g[2] * f[2], g[2] * f[3]) > margin:
        return ALL_REJECTED
    return MIXED


@helper
def _start_line(terms: Terms, law: SplitLaw, d: int, rest: int) -> tuple[float, float, float, float, float, float]:
    """Along a line of splits the last two causes take x and rest − x, and the others keep `law.counts`.

    Returns the others' log weight, and the posterior factors as g1 = a0 + a1 x and g2 = b0 + b1 x + b2 x².
    """
    causes, counts, quadratic = len(terms.weights), law.counts, terms.quadratic
    u, v = max(causes - 2, 0), causes - 1
    counts[u] = 0
    counts[v] = rest
    log_weight = -law.log_term[causes, d]
    size = a0 = b0 = b1 = 0.0
    for i in range(causes):
        if i < u:
            log_weight += law.log_term[i, counts[i]]
        posterior = terms.weights[i] + counts[i]
        size += posterior
        a0 += terms.linear[i] * posterior
        inner = quadratic[i, i]
        for j in range(causes):
            inner += quadratic[i, j] * (terms.weights[j] + counts[j])
        b0 += posterior * inner
        b1 += 2 * posterior * (quadratic[u, i] - quadratic[v, i])
    b1 += quadratic[u, u] - quadratic[v, v]
    b2 = quadratic[u, u] - 2 * quadratic[u, v] + quadratic[v, v]
    first, second = 1 / size, 1 / (size * (size + 1))
    return log_weight, a0 * first, (terms.linear[u] - terms.linear[v]) * first, b0 * second, b1 * second, b2 * second


@helper
def _next_line(counts: Ints, free: int, rest: int) -> int:
    """Step the first `free` counts like an odometer. Returns what is then left for the others, or −1 at the end."""
    for j in range(free - 1, -1, -1):
        if rest > 0:
            counts[j] += 1
            return rest - 1
        rest += counts[j]
        counts[j] = 0
    return -1


@helper
def _fill_line(terms: Terms, law: SplitLaw, d: int, rest: int, line: Floats) -> int:
    """Write P(split | d), g1 and g2 along one line into the rows of `line`. Returns the line's length."""
    causes = len(terms.weights)
    log_weight, a0, a1, b0, b1, b2 = _start_line(terms, law, d, rest)
    if causes == 1:
        line[0, 0], line[1, 0], line[2, 0] = 1.0, a0, b0
        return 1
    weight = 0.0
    up, down, log_term = law.up, law.down, law.log_term
    for step in range(rest + 1):
        x, y = np.uint64(step), np.uint64(rest - step)  # unsigned, to spare the check for negative indices
        if weight < TINY:
            weight = math.exp(log_weight + log_term[causes - 2, x] + log_term[causes - 1, y])
        line[0, x], line[1, x], line[2, x] = weight, a0 + a1 * step, b0 + (b1 + b2 * step) * step
        weight *= up[x] * down[np.uint64(max(rest - step - 1, 0))]
    return rest + 1


@helper
def _mark(marks: Floats, at: np.uint64, t0: float, t1: float, t2: float) -> None:
    marks[at, 0] += t0
    marks[at, 1] += t1
    marks[at, 2] += t2


@helper
def _mark_thresholds(terms: Terms, law: SplitLaw, d: int, m1: Floats, m2: Floats, size: int, marks: Floats) -> None:
    """Mark each split's first accepted state, walking on from that of a neighbouring split. Needs two causes.

    This is the hottest loop with many causes, so it keeps in registers what `_fill_line` would store.
    """
    causes, margin, one, end = len(terms.weights), terms.reject - terms.constant, np.uint64(1), np.uint64(size)
    up, down, log_term = law.up, law.down, law.log_term
    first, rest = end >> one, d
    while rest >= 0:
        log_weight, a0, a1, b0, b1, b2 = _start_line(terms, law, d, rest)
        at, weight, t0, t1, t2, step = first, 0.0, 0.0, 0.0, 0.0, 0.0
        for x in range(np.uint64(rest + 1)):
            y = np.uint64(rest) - x
            if weight < TINY:
                weight = math.exp(log_weight + log_term[causes - 2, x] + log_term[causes - 1, y])
            g1, g2, was = a0 + a1 * step, b0 + (b1 + b2 * step) * step, at
            while at < end and g1 * m1[at] + g2 * m2[at] > margin:
                at += one
            while at > 0 and g1 * m1[at - one] + g2 * m2[at - one] <= margin:
                at -= one
            if at != was:
                _mark(marks, was, t0, t1, t2)
                t0 = t1 = t2 = 0.0
                first = first if x else at
            t0, t1, t2, step = t0 + weight, t1 + weight * g1, t2 + weight * g2, step + 1
            weight *= up[x] * down[max(y, one) - one]
        _mark(marks, at, t0, t1, t2)
        rest = _next_line(law.counts, causes - 2, rest)


@helper
def _mark_runs(margin: float, line: Floats, length: int, m1: Floats, m2: Floats, size: int, marks: Floats) -> None:
    """Mark where each split's runs of accepted states begin and end, for factors of any sign.

    m1 and m2 are monotone, so their values at a run's ends bound the loss within it: runs grow while that decides.
    """
    for x in range(length):
        weight, g1, g2 = line[0, x], line[1, x], line[2, x]
        at, run, accepting = 0, size, False
        while at < size:
            run = min(run, size - at)
            near1, far1, near2, far2 = g1 * m1[at], g1 * m1[at + run - 1], g2 * m2[at], g2 * m2[at + run - 1]
            accept = max(near1, far1) + max(near2, far2) <= margin
            if run > 1 and not accept and min(near1, far1) + min(near2, far2) <= margin:
                run //= 2
                continue
            if accept != accepting:
                change = weight if accept else -weight
                marks[at, 0] += change
                marks[at, 1] += change * g1
                marks[at, 2] += change * g2
                accepting = accept
            at += run
            run *= 2
        if not accepting:
            marks[size, 0] += weight


@helper
def accepted_shares(
    terms: Terms, law: SplitLaw, d: int, m1: Floats, m2: Floats, size: int, line: Floats, shares: Floats
) -> float:
    """Apply the Bayes rule to states with d failures whose posterior means m1 and m2 of f1 and f2 never rise.

    shares[state] becomes E[1, g1, g2; accept] over the splits. Returns the splits' total weight as it was summed
    here, so that the total less shares[state, 0] is exactly 0 where every split is accepted.
    """
    for state in range(size + 1):
        shares[state, 0] = shares[state, 1] = shares[state, 2] = 0.0
    for j in range(len(law.counts)):
        law.counts[j] = 0
    rest = d
    if terms.monotone and len(law.counts) > 1:
        _mark_thresholds(terms, law, d, m1, m2, size, shares)
        rest = -1
    while rest >= 0:
        _mark_runs(terms.reject - terms.constant, line, _fill_line(terms, law, d, rest, line), m1, m2, size, shares)
        rest = _next_line(law.counts, len(law.counts) - 2, rest)
    a0 = a1 = a2 = 0.0
    for state in range(size):
        a0, a1, a2 = a0 + shares[state, 0], a1 + shares[state, 1], a2 + shares[state, 2]
        shares[state, 0], shares[state, 1], shares[state, 2] = a0, a1, a2
    return a0 + shares[size, 0]


@kernel
def acceptance_chances(terms: Terms, true_shares: Floats, failures: Ints, m1: Floats, m2: Floats) -> Floats:
    """P(the Bayes rule accepts) after outcomes with these failures and posterior means, at known cause shares."""
    most = int64(0)
    for d in failures:
        most = max(most, d)
    law, line, shares = split_law(true_shares, 0.0, most), np.empty((3, most + 1)), np.empty((2, 3))
    chances = np.empty(len(failures))
    for i in range(len(failures)):
        total = accepted_shares(terms, law, failures[i], m1[i:], m2[i:], int64(1), line, shares)
        chances[i] = shares[0, 0] / total
    return chances
