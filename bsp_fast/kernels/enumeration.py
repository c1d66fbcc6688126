"""The enumeration method: a rule's sums over all outcome vectors, for any inspection times.

The walk is over the interval totals. Outcomes that share them share one integral over the rate, and differ only in
how their failures split among the causes.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, inlined, kernel, summing
from .poisson import LEAST_CHANCE, fill_poisson
from .posterior import mle_rate
from .splits import ALL_ACCEPTED, MIXED, SplitLaw, every_split, share_range, split_law, verdict_of
from .tally import (
    KEPT_COLUMNS,
    blind_loss,
    log_factorials,
    new_sums,
    note_rate,
    set_aside,
    tally,
    tally_shares,
    with_room,
)
from .types import (
    ACCEPT_BELOW,
    BLIND,
    PART,
    PARTS,
    PLAN,
    POSTERIOR,
    REJECT_FROM,
    Floats,
    Ints,
    Moments,
    Nodes,
    Plans,
    Ranges,
    Terms,
    int64,
)

_MOST_TERMS = 8  # a longer alternating sum is slower than quadrature
_SUM_TOLERANCE = 1e-12  # an alternating sum that may be further off than this, relatively, gives way to quadrature
_LEAST_SUM = 1e-250  # and so does a smaller one, whose terms may have underflowed
_ULP = 2.3e-16  # the relative spacing of floats, rounded up
_EXTRA_DEPTH = 14.0  # e^14 is a million: that many dropped masses together stay below e^-depth
_LARGEST_BRANCH = 0.25  # of one part's outcomes, so that the parts come out about equal


class GammaPrior(NamedTuple):
    """The prior on the total rate, for the alternating sums. They apply to a gamma prior with a polynomial loss."""

    applies: bool
    shape: float
    rate: float


class Schedule(NamedTuple):
    """One plan, with its interval widths in hazard time."""

    n: int
    k: int
    widths: Floats


class Walk(NamedTuple):
    """The outcome in hand, an entry an interval. A level of the walk chooses the failures of one interval."""

    failures: Ints
    alive: Ints  # as the interval begins
    lived: Floats  # the exposure before it
    product: Floats  # [interval, node]: the prior's weight times the cells of the earlier intervals
    start: Ints  # the range of nodes at which that product is not negligible
    stop: Ints


class Portion(NamedTuple):
    """A job's part of the walk: of the branches at `level`, those whose number is `part` modulo `parts`."""

    level: int
    part: int
    parts: int


class Place(NamedTuple):
    """Where the walk stands. The level is −1 once it has ended."""

    level: int
    branches: int  # met so far at the portion's level


@inlined
def _tally_bayes(sums: Floats, job: int, terms: Terms, law: SplitLaw, ranges: Floats, d: int, moments: Moments) -> None:
    """Add the outcomes that share these interval totals, each split of the d failures as the Bayes rule decides it."""
    m1 = moments.f1 / moments.mass
    m2 = moments.f2 / moments.mass
    factors = Ranges(ranges[d, 0], ranges[d, 1], ranges[d, 2], ranges[d, 3])
    verdict = verdict_of(terms.reject - terms.constant, factors, Ranges(m1, m1, m2, m2))
    if verdict == MIXED:
        tally_shares(sums, job, terms, moments, every_split(terms, law, d, m1, m2))
    else:
        tally(sums, job, verdict == ALL_ACCEPTED, moments.mass, blind_loss(terms, moments))


@allocating
def _share_ranges(terms: Terms, most_failures: int) -> Floats:
    ranges = np.empty((most_failures + 1, 4))
    for d in range(most_failures + 1):
        ranges[d, 0], ranges[d, 1], ranges[d, 2], ranges[d, 3] = share_range(terms, d)
    return ranges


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
def _cell_table(nodes: Nodes, schedule: Schedule, log_factorial: Floats) -> Floats:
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


@allocating
def _new_walk(intervals: int, nodes: int) -> Walk:
    return Walk(
        failures=np.empty(intervals, np.int64),
        alive=np.empty(intervals, np.int64),
        lived=np.empty(intervals),
        product=np.empty((intervals, nodes)),
        start=np.empty(intervals, np.int64),
        stop=np.empty(intervals, np.int64),
    )


@helper
def _portion(schedule: Schedule, part: int, parts: int) -> Portion:
    """The walk is divided at the first level at which no branch holds much of a part's outcomes."""
    n, k, _ = schedule
    level = 0
    largest = k / (n + k)  # the largest branch's share of all outcomes
    while level < k - 1 and largest * parts > _LARGEST_BRANCH:
        level += 1
        largest *= (k - level) / (n + k - level)
    return Portion(level, part, parts)


@helper
def _start_walk(walk: Walk, nodes: Nodes, n: int, log_factorial: Floats) -> Place:
    """Stand before the first outcome. The weights are divided by the Poisson(n; n) that the cells bring in."""
    for i in range(len(nodes.rate)):
        walk.product[0, i] = math.exp(nodes.log_weight[i] + log_factorial[n] + n - n * math.log(n))
    walk.start[0] = 0
    walk.stop[0] = len(nodes.rate)
    walk.alive[0] = n
    walk.lived[0] = 0.0
    walk.failures[0] = -1
    return Place(int64(0), int64(0))


@helper
def _descend(walk: Walk, cell: Floats, level: int, floor: float) -> bool:
    """Multiply a cell into the next level's product and trim the negligible nodes. False if none is left."""
    start = walk.start[level]
    stop = walk.stop[level]
    above = walk.product[level]
    below = walk.product[level + 1]
    for i in range(np.uint64(start), np.uint64(stop)):
        below[i] = above[i] * cell[i]
    while start < stop and below[start] < floor:
        start += 1
    while start < stop and below[stop - 1] < floor:
        stop -= 1
    walk.start[level + 1] = start
    walk.stop[level + 1] = stop
    return start < stop


@inlined
def _next_outcome(walk: Walk, schedule: Schedule, cells: Floats, portion: Portion, floor: float, place: Place) -> Place:
    """Step `walk.failures` to the portion's next interval totals, depth first, past the negligible branches."""
    level, branches = place
    while level >= 0:
        walk.failures[level] += 1
        survivors = walk.alive[level] - walk.failures[level]
        if survivors < 0:
            level -= 1
            continue
        if level == portion.level:
            branches += 1
            if branches % portion.parts != portion.part:
                continue
        if level == schedule.k - 1:
            break
        if _descend(walk, cells[level, walk.failures[level]], level, floor):
            walk.alive[level + 1] = survivors
            walk.lived[level + 1] = walk.lived[level] + survivors * schedule.widths[level]
            walk.failures[level + 1] = -1
            level += 1
    return Place(level, branches)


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
def _outcome_moments(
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


@kernel
def enumeration_sums(
    nodes: Nodes, terms: Terms, plans: Plans, jobs: Ints, statistic: int, cuts: Floats, depth: float, gamma: GammaPrior
) -> tuple[Floats, Floats]:
    """As `lattice_sums`, without COUNT."""
    most_items = int64(0)
    for job in range(len(jobs)):
        most_items = max(most_items, plans.n[jobs[job, PLAN]])
    log_factorial = log_factorials(most_items)
    most_split = most_items if statistic == POSTERIOR else 0
    law = split_law(terms.weights, 1.0, most_split)
    ranges = _share_ranges(terms, most_split)
    walk = _new_walk(plans.hazard.shape[1], len(nodes.rate))
    floor = math.exp(-depth - _EXTRA_DEPTH)
    sums = new_sums(len(jobs))
    kept = np.empty((0, KEPT_COLUMNS))
    used = int64(0)
    for job in range(len(jobs)):
        plan = jobs[job, PLAN]
        schedule = Schedule(plans.n[plan], plans.k[plan], plans.hazard[plan])
        n, k, widths = schedule
        cells = _cell_table(nodes, schedule, log_factorial)
        portion = _portion(schedule, jobs[job, PART], jobs[job, PARTS])
        place = _start_walk(walk, nodes, n, log_factorial)
        while True:
            place = _next_outcome(walk, schedule, cells, portion, floor, place)
            if place.level < 0:
                break
            survivors = walk.alive[k - 1] - walk.failures[k - 1]
            exposure = walk.lived[k - 1] + survivors * widths[k - 1]
            moments = _outcome_moments(nodes, gamma, schedule, walk, cells, log_factorial, survivors, exposure)
            if moments.mass < floor:
                continue
            if statistic == POSTERIOR:
                _tally_bayes(sums, job, terms, law, ranges, n - survivors, moments)
                continue

            loss = blind_loss(terms, moments)
            rate = mle_rate(widths, walk.failures, k, exposure) if survivors < n else 1 / exposure
            if statistic == BLIND:
                accept = loss <= terms.reject * moments.mass
                tally(sums, job, accept, moments.mass, loss)
                note_rate(sums, job, accept, rate)
            elif cuts[plan, ACCEPT_BELOW] <= rate < cuts[plan, REJECT_FROM]:
                kept = with_room(kept, used, int64(1))
                used = set_aside(sums, job, kept, used, rate, moments.mass, loss)
            else:
                tally(sums, job, rate < cuts[plan, ACCEPT_BELOW], moments.mass, loss)
    return sums, kept[:used]
