"""The enumeration method: a rule's sums over all outcome vectors, for any inspection times.

The walk is over the interval totals. Outcomes that share them share one integral over the rate, and differ only in
how their failures split among the causes.
"""

import math

import numpy as np

from .jit import allocating, helper, kernel, summing
from .posterior import mle_rate
from .splits import ALL_ACCEPTED, MIXED, TINY, accepted_shares, share_range, split_law, verdict_of
from .tally import log_factorials, new_sums, note_rate, set_aside, tally, with_room
from .types import BLIND, POSTERIOR, Floats, Ints, Nodes, Plans, Terms, boolean, int64

_MOST_TERMS = 8  # a longer alternating sum is slower than quadrature
_SUM_TOLERANCE = 1e-12


@helper
def alternating_means(
    shape: float, rate: float, widths: Floats, failures: Ints, k: int, exposure: float
) -> tuple[float, float, float, float]:
    """E[(1, ν, ν²) × likelihood] under a gamma prior as alternating binomial sums, and their relative error bound.

    A term (η/x)^α is off by at most (2 α log(x/η) + 8) ulps, and each addition adds one. The bound is infinite if
    there are too many terms to be worth trying.
    """
    count = 1
    for m in range(k):
        count *= failures[m] + 1
        if count > _MOST_TERMS:
            return 0.0, 0.0, 0.0, math.inf
    t0 = t1 = t2 = e0 = e2 = 0.0
    for index in range(count):
        digits, coefficient, time = index, 1.0, exposure
        for m in range(k):
            if failures[m]:
                taken = digits % (failures[m] + 1)
                digits //= failures[m] + 1
                time += taken * widths[m]
                for i in range(taken):
                    coefficient *= -(failures[m] - i) / (i + 1)
        exponent = shape * math.log1p(time / rate)
        term, scale = coefficient * math.exp(-exponent), 1 / (rate + time)
        second = term * shape * (shape + 1) * scale * scale
        t0, t1, t2 = t0 + term, t1 + term * shape * scale, t2 + second
        ulps = (2 * exponent + 8 + count) * 2.3e-16
        e0, e2 = e0 + ulps * abs(term), e2 + ulps * abs(second)
    return t0, t1, t2, max(e0 / t0, e2 / t2) if t0 > TINY and t2 > TINY else math.inf


@allocating
def _cell_table(nodes: Nodes, n: int, k: int, widths: Floats, log_factorial: Floats) -> Floats:
    """table[m, c, node] = Poisson(c; n × the chance of failing in interval m), with the survivors as cell k.

    The product over the cells is the multinomial probability times Poisson(n; n). No factor is above 1, so it
    never overflows, and underflows only where it is negligible.
    """
    count = len(nodes.rate)
    table, mean, log_mean = np.empty((k + 1, n + 1, count)), np.empty(count), np.empty(count)
    elapsed = 0.0
    for m in range(k + 1):
        for i in range(count):
            fail = -math.expm1(-nodes.rate[i] * widths[m]) if m < k else 1.0
            mean[i] = max(n * fail * math.exp(-nodes.rate[i] * elapsed), 1e-90)
            log_mean[i] = math.log(mean[i]) if mean[i] > 200 else 0.0
            table[m, 0, i] = math.exp(-mean[i]) if mean[i] <= 200 else 0.0
        for c in range(1, n + 1):
            inverse = 1 / c
            for i in range(count):
                value = table[m, c - 1, i] * mean[i] * inverse
                if value == 0 and c < mean[i] and c * log_mean[i] - mean[i] - log_factorial[c] > -200:
                    value = math.exp(c * log_mean[i] - mean[i] - log_factorial[c])
                table[m, c, i] = value if value > 1e-90 else 0.0
        elapsed += widths[m] if m < k else 0.0
    return table


@summing
def _node_sums(nodes: Nodes, a: Floats, b: Floats, c: Floats, start: int, stop: int) -> tuple[float, float, float]:
    t0 = t1 = t2 = 0.0
    f1, f2 = nodes.f1, nodes.f2
    for i in range(np.uint64(start), np.uint64(stop)):
        mass = a[i] * b[i] * c[i]
        t0, t1, t2 = t0 + mass, t1 + mass * f1[i], t2 + mass * f2[i]
    return t0, t1, t2


@helper
def _descend(prefix: Floats, cell: Floats, window: Ints, level: int, floor: float) -> bool:
    """Multiply a cell into the running product and trim the negligible nodes. False if none is left."""
    start, stop = window[level, 0], window[level, 1]
    above, below = prefix[level], prefix[level + 1]
    for i in range(np.uint64(start), np.uint64(stop)):
        below[i] = above[i] * cell[i]
    while start < stop and below[start] < floor:
        start += 1
    while start < stop and below[stop - 1] < floor:
        stop -= 1
    window[level + 1, 0], window[level + 1, 1] = start, stop
    return start < stop


@helper
def _sharing_level(n: int, k: int, parts: int) -> int:
    """The level of the walk at which no branch holds more than a small share of a part's outcomes."""
    level, share = 0, k / (n + k)
    while level < k - 1 and share * parts > 0.25:
        level += 1
        share *= (k - level) / (n + k - level)
    return level


@kernel
def enumeration_sums(
    nodes: Nodes, terms: Terms, plans: Plans, jobs: Ints, statistic: int, cuts: Floats, depth: float, gamma: Floats
) -> tuple[Floats, Floats]:
    """As `lattice_sums`, without COUNT. `gamma` is the prior's (shape, rate) if the alternating sums apply."""
    most = int64(0)
    for job in range(len(jobs)):
        most = max(most, plans.n[jobs[job, 0]])
    count, longest, log_factorial = len(nodes.rate), plans.hazard.shape[1], log_factorials(most)
    law = split_law(terms.weights, 1.0, most if statistic == POSTERIOR else 0)
    line, shares, m1, m2 = np.empty((3, most + 1)), np.empty((2, 3)), np.empty(1), np.empty(1)
    ranges = np.empty((most + 1, 4))
    for d in range(most + 1):
        ranges[d, 0], ranges[d, 1], ranges[d, 2], ranges[d, 3] = share_range(terms, d)
    prefix, window = np.empty((longest, count)), np.empty((longest, 2), np.int64)
    failures, alive, lived = np.empty(longest, np.int64), np.empty(longest, np.int64), np.empty(longest)
    sums, kept, used = new_sums(len(jobs)), np.empty((0, 3)), int64(0)
    margin, floor = terms.reject - terms.constant, math.exp(-depth - 14)
    for job in range(len(jobs)):
        plan, part, parts = jobs[job, 0], jobs[job, 1], jobs[job, 2]
        n, k, widths = plans.n[plan], plans.k[plan], plans.hazard[plan]
        table = _cell_table(nodes, n, k, widths, log_factorial)
        for i in range(count):
            prefix[0, i] = math.exp(nodes.log_weight[i] + log_factorial[n] + n - n * math.log(n))
        window[0, 0], window[0, 1], alive[0], lived[0], failures[0] = 0, count, n, 0.0, -1
        level, sharing, branch = int64(0), _sharing_level(n, k, parts), 0
        while level >= 0:
            failures[level] += 1
            left = alive[level] - failures[level]
            if left < 0:
                level -= 1
                continue
            if level == sharing:
                branch += 1
                if branch % parts != part:
                    continue
            exposure = lived[level] + left * widths[level]
            if level < k - 1:
                if _descend(prefix, table[level, failures[level]], window, level, floor):
                    level += 1
                    alive[level], lived[level], failures[level] = left, exposure, -1
                continue

            d, error = n - left, math.inf
            if len(gamma) and d < _MOST_TERMS:
                mass, t1, t2, error = alternating_means(gamma[0], gamma[1], widths, failures, k, exposure)
            if error < _SUM_TOLERANCE:
                log_ways = log_factorial[n] - log_factorial[left]
                for m in range(k):
                    log_ways -= log_factorial[failures[m]]
                ways = math.exp(log_ways)
                mass, t1, t2 = mass * ways, t1 * ways, t2 * ways
            else:
                start, stop = window[level, 0], window[level, 1]
                mass, t1, t2 = _node_sums(
                    nodes, prefix[level], table[level, failures[level]], table[k, left], start, stop
                )
            if mass < floor:
                continue

            loss = terms.constant * mass + terms.mean1 * t1 + terms.mean2 * t2
            if statistic == POSTERIOR:
                m1[0], m2[0] = t1 / mass, t2 / mass
                factors = ranges[d, 0], ranges[d, 1], ranges[d, 2], ranges[d, 3]
                verdict = verdict_of(margin, factors, (m1[0], m1[0], m2[0], m2[0]))
                if verdict == MIXED:
                    total = accepted_shares(terms, law, d, m1, m2, int64(1), line, shares)
                    loss = terms.constant * mass * shares[0, 0] + shares[0, 1] * t1 + shares[0, 2] * t2
                    tally(sums, job, boolean(True), mass * shares[0, 0], loss)
                    mass *= total - shares[0, 0]
                tally(sums, job, verdict == ALL_ACCEPTED, mass, loss)
                continue
            rate = mle_rate(widths, failures, k, exposure) if d else 1 / exposure
            if statistic == BLIND:
                accept = loss <= terms.reject * mass
                tally(sums, job, accept, mass, loss)
                note_rate(sums, job, accept, rate)
            elif cuts[plan, 0] <= rate < cuts[plan, 1]:
                kept = with_room(kept, used, int64(1))
                used = set_aside(sums, job, kept, used, rate, mass, loss)
            else:
                tally(sums, job, rate < cuts[plan, 0], mass, loss)
    return sums, kept[:used]
