"""The lattice method: a rule's sums over the states (d, s) of plans with equal intervals."""

import math

import numpy as np

from .jit import helper, kernel
from .lattice_row import (
    BLOCK,
    Row,
    fill_states,
    new_row,
    node_window,
    row_totals,
    set_interval,
    state_band,
    state_means,
)
from .splits import ALL_ACCEPTED, ALL_REJECTED, MIXED, accepted_shares, share_range, split_law, verdict_of
from .tally import log_factorials, new_sums, note_rate, set_aside, tally, with_room
from .types import ACCEPT, BLIND, COUNT, LOSS, POSTERIOR, RATE, REJECT, Floats, Ints, Nodes, Plans, Terms, int64


@helper
def lattice_rate(n: int, k: int, h: float, d: int, s: int) -> float:
    """The MLE of the total rate. Equal fractions d/s give equal bits, and s = 0 gives infinity."""
    return math.log1p(d / s) / h if d else 1 / (n * k * h)


@helper
def _first_below(n: int, k: int, h: float, d: int, low: int, high: int, cut: float) -> int:
    """The least j in low ... high whose MLE is below `cut`, or high + 1."""
    lived = (n - d) * k
    j = int(min(max(d / math.expm1(cut * h) - lived, low), high)) if d and cut > 0 else high
    while j <= high and not lattice_rate(n, k, h, d, lived + j) < cut:
        j += 1
    while j > low and lattice_rate(n, k, h, d, lived + j - 1) < cut:
        j -= 1
    return j


@helper
def posterior_verdict(
    row: Row, nodes: Nodes, terms: Terms, blind: bool, d: int, s_low: int, s_high: int, start: int, stop: int
) -> int:
    """Whether the Bayes rule does the same at all of a row's states, judging by its ends."""
    g = (terms.mean1, terms.mean1, terms.mean2, terms.mean2) if blind else share_range(terms, d)
    margin = terms.reject - terms.constant
    verdict = verdict_of(margin, g, (nodes.f1[start], nodes.f1[stop - 1], nodes.f2[start], nodes.f2[stop - 1]))
    if verdict == MIXED and (s_high - s_low > 4 * BLOCK or d > BLOCK):
        high1, high2 = state_means(row, nodes, d, s_low, start, stop)
        low1, low2 = state_means(row, nodes, d, s_high, start, stop)
        return verdict_of(margin, g, (low1, high1, low2, high2))
    return verdict


@helper
def _tally_shares(sums: Floats, job: int, row: Row, size: int, constant: float, shares: Floats, total: float) -> None:
    accepted = rejected = loss = 0.0
    for at in range(size):
        mass = row.mass[at]
        accepted += mass * shares[at, 0]
        rejected += mass * (total - shares[at, 0])
        loss += mass * (shares[at, 1] * row.m1[at] + shares[at, 2] * row.m2[at])
    sums[job, ACCEPT] += accepted
    sums[job, REJECT] += rejected
    sums[job, LOSS] += loss + constant * accepted


@helper
def _state_sums(row: Row, terms: Terms, start: int, stop: int) -> tuple[float, float]:
    """The mass of a run of states, and their loss times mass when the causes are ignored."""
    mass = t1 = t2 = 0.0
    for at in range(np.uint64(start), np.uint64(stop)):
        mass, t1, t2 = mass + row.mass[at], t1 + row.mass[at] * row.m1[at], t2 + row.mass[at] * row.m2[at]
    return mass, terms.constant * mass + terms.mean1 * t1 + terms.mean2 * t2


@helper
def _run_end(row: Row, terms: Terms, start: int, size: int) -> tuple[int, bool]:
    """Where the cause-blind Bayes rule first changes its mind after `start`, and whether it accepts until then."""
    margin = terms.reject - terms.constant
    accept = terms.mean1 * row.m1[start] + terms.mean2 * row.m2[start] <= margin
    stop = start + 1
    while stop < size and (terms.mean1 * row.m1[stop] + terms.mean2 * row.m2[stop] <= margin) == accept:
        stop += 1
    return stop, accept


@kernel
def lattice_sums(
    nodes: Nodes, terms: Terms, plans: Plans, jobs: Ints, statistic: int, cuts: Floats, depth: float
) -> tuple[Floats, Floats]:
    """Each job's sums, and the outcomes set aside. A job is (plan, part, parts): the rows d = part mod parts.

    Under RATE and COUNT, statistics below cuts[plan, 0] are accepted, those from cuts[plan, 1] on are rejected, and
    those between are set aside. Pairs of node and state are dropped only where their mass is below e^(−depth), and
    a row that the rule treats alike throughout is added whole, from the binomial law of d.
    """
    most = states = int64(0)
    for job in range(len(jobs)):
        n, k = plans.n[jobs[job, 0]], plans.k[jobs[job, 0]]
        most, states = max(most, n), max(states, (n + 1) * k + 2)
    row, log_factorial = new_row(len(nodes.rate), states), log_factorials(most)
    law = split_law(terms.weights, 1.0, most if statistic == POSTERIOR else 0)
    line, shares = np.empty((3, most + 1)), np.empty((states, 3))
    sums, kept, used, last_h = new_sums(len(jobs)), np.empty((0, 3)), int64(0), 0.0
    for job in range(len(jobs)):
        plan = jobs[job, 0]
        n, k, h = plans.n[plan], plans.k[plan], plans.hazard[plan, 0]
        set_interval(row, nodes.rate, h, k, h == last_h)
        last_h = h
        for d in range(jobs[job, 1], n + 1, jobs[job, 2]):
            log_choose = log_factorial[n] - log_factorial[d] - log_factorial[n - d]
            start, stop = node_window(row, nodes, n, k, d, log_choose, depth)
            if start == stop:
                continue
            low, high = state_band(row, k, d, start, stop, depth)
            lived, size, keep_from, accept_from = (n - d) * k, high + 1 - low, int64(0), int64(0)
            if statistic == COUNT:
                verdict = ALL_ACCEPTED if d < cuts[plan, 0] else ALL_REJECTED
            elif statistic == RATE:
                accept_from = _first_below(n, k, h, d, low, high, cuts[plan, 0]) - low
                keep_from = _first_below(n, k, h, d, low, high, cuts[plan, 1]) - low
                verdict = ALL_ACCEPTED if accept_from == 0 else ALL_REJECTED if keep_from == size else MIXED
            else:
                blind = statistic == BLIND
                verdict = posterior_verdict(row, nodes, terms, blind, d, lived + low, lived + high, start, stop)

            if verdict != MIXED:
                mass, t1, t2 = row_totals(row, nodes, start, stop)
                loss, accept = terms.constant * mass + terms.mean1 * t1 + terms.mean2 * t2, verdict == ALL_ACCEPTED
                if statistic == COUNT and cuts[plan, 0] <= d < cuts[plan, 1]:
                    kept = with_room(kept, used, int64(1))
                    used = set_aside(sums, job, kept, used, float(d), mass, loss)
                else:
                    tally(sums, job, accept, mass, loss)
                if statistic == BLIND:
                    note_rate(sums, job, accept, lattice_rate(n, k, h, d, lived + (low if accept else high)))
                continue

            fill_states(row, nodes, n, k, d, log_choose, start, stop, low, high)
            at = int64(0)
            if statistic == POSTERIOR:
                total = accepted_shares(terms, law, d, row.m1, row.m2, size, line, shares)
                _tally_shares(sums, job, row, size, terms.constant, shares, total)
                continue
            kept = with_room(kept, used, accept_from - keep_from)
            while at < size:
                if statistic == BLIND:
                    end, accept = _run_end(row, terms, at, size)
                    note_rate(sums, job, accept, lattice_rate(n, k, h, d, lived + low + (at if accept else end - 1)))
                else:
                    end, accept = keep_from if at < keep_from else at + 1 if at < accept_from else size, at >= keep_from
                mass, loss = _state_sums(row, terms, at, end)
                if keep_from <= at < accept_from:
                    used = set_aside(sums, job, kept, used, lattice_rate(n, k, h, d, lived + low + at), mass, loss)
                else:
                    tally(sums, job, accept, mass, loss)
                at = end
    return sums, kept[:used]
