"""The lattice method: a rule's sums over the states (d, s) of plans with equal intervals."""

import math
from typing import NamedTuple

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
from .marks import G1, G2, MASS, SHARE_COLUMNS, SLACK, accepted_shares
from .splits import ALL_ACCEPTED, ALL_REJECTED, MIXED, SplitLaw, share_range, split_law, verdict_of
from .tally import KEPT_COLUMNS, blind_loss, log_factorials, new_sums, note_rate, set_aside, tally, with_room
from .types import (
    ACCEPT,
    ACCEPT_BELOW,
    BLIND,
    CLAIM_ERROR,
    COUNT,
    LOSS,
    PART,
    PARTS,
    PLAN,
    POSTERIOR,
    RATE,
    REJECT,
    REJECT_FROM,
    Causes,
    Floats,
    Ints,
    Moments,
    Nodes,
    Plans,
    Ranges,
    Terms,
    boolean,
    int64,
)

_LONG_ROW = 4 * BLOCK  # states; in a shorter row, looking for those that can be skipped costs more than it saves


class Band(NamedTuple):
    """The part of a row that is not negligible: the nodes start ... stop − 1, and the states j = low ... high."""

    n: int
    k: int
    h: float
    d: int
    start: int
    stop: int
    low: int
    high: int


@helper
def _rate_at(band: Band, j: int) -> float:
    """The MLE of the total rate. Equal fractions d/s give equal bits, and s = 0 gives infinity."""
    if band.d == 0:
        return 1 / (band.n * band.k * band.h)
    return math.log1p(band.d / ((band.n - band.d) * band.k + j)) / band.h


@helper
def _first_below(band: Band, cut: float) -> int:
    """The least j of the band whose MLE is below `cut`, or one past the band."""
    j = band.high
    if band.d > 0 and cut > 0:
        guess = band.d / math.expm1(cut * band.h) - (band.n - band.d) * band.k
        j = int(min(max(guess, band.low), band.high))
    while j <= band.high and not _rate_at(band, j) < cut:
        j += 1
    while j > band.low and _rate_at(band, j - 1) < cut:
        j -= 1
    return j


@helper
def _means_at(row: Row, nodes: Nodes, band: Band, j: int) -> tuple[float, float]:
    return state_means(row, nodes, band.d, (band.n - band.d) * band.k + j, band.start, band.stop)


@helper
def posterior_verdict(row: Row, nodes: Nodes, margin: float, g: Ranges, band: Band) -> int:
    """Whether the Bayes rule does the same at all of a row's states, judging by its ends."""
    last = band.stop - 1
    verdict = verdict_of(margin, g, Ranges(nodes.f1[band.start], nodes.f1[last], nodes.f2[band.start], nodes.f2[last]))
    if verdict == MIXED and (band.high - band.low > _LONG_ROW or band.d > BLOCK):
        high1, high2 = _means_at(row, nodes, band, band.low)
        low1, low2 = _means_at(row, nodes, band, band.high)
        return verdict_of(margin, g, Ranges(low1, high1, low2, high2))
    return verdict


@helper
def _accepted_from(row: Row, nodes: Nodes, margin: float, g: Ranges, band: Band) -> int:
    """A state from which on every split is accepted, within two blocks of the first; or one past the band."""
    doubtful = band.low
    accepted = band.high + 1
    while accepted - doubtful > 2 * BLOCK:
        middle = (doubtful + accepted) // 2
        m1, m2 = _means_at(row, nodes, band, middle)
        if verdict_of(margin, g, Ranges(nodes.f1[band.start], m1, nodes.f2[band.start], m2)) == ALL_ACCEPTED:
            accepted = middle
        else:
            doubtful = middle
    return accepted


@helper
def _rejected_count(row: Row, margin: float, g: Ranges, size: int) -> int:
    """How many of the filled states are rejected at every split, from the first on; one is always left."""
    rejected = 0
    doubtful = size
    while doubtful - rejected > BLOCK // 4:
        middle = (rejected + doubtful) // 2
        if verdict_of(margin, g, Ranges(row.m1[middle - 1], row.m1[0], row.m2[middle - 1], row.m2[0])) == ALL_REJECTED:
            rejected = middle
        else:
            doubtful = middle
    return rejected


@helper
def _state_sums(row: Row, start: int, stop: int) -> Moments:
    mass = first = second = 0.0
    for at in range(np.uint64(start), np.uint64(stop)):
        mass += row.mass[at]
        first += row.mass[at] * row.m1[at]
        second += row.mass[at] * row.m2[at]
    return Moments(mass, first, second)


@helper
def _tally_run(sums: Floats, job: int, terms: Terms, accept: bool, moments: Moments) -> None:
    tally(sums, job, accept, moments.mass, blind_loss(terms, moments))


@helper
def _tally_bayes(
    sums: Floats, job: int, terms: Terms, causes: Causes, law: SplitLaw, row: Row, d: int, size: int, shares: Floats
) -> None:
    first = _rejected_count(row, terms.reject - terms.constant, share_range(terms, d), size)
    total = accepted_shares(terms, causes, law, d, row.m1[first:size], row.m2[first:size], shares)
    rejected = _state_sums(row, int64(0), first).mass
    accepted = loss = slack = 0.0
    for state in range(np.uint64(size - first)):
        at = np.uint64(first) + state
        mass = row.mass[at]
        accepted += mass * shares[state, MASS]
        rejected += mass * (total - shares[state, MASS])
        loss += mass * (shares[state, G1] * row.m1[at] + shares[state, G2] * row.m2[at])
        slack += mass * shares[state, SLACK] * row.m1[at]
    sums[job, ACCEPT] += accepted
    sums[job, REJECT] += rejected
    sums[job, LOSS] += loss + terms.constant * accepted
    sums[job, CLAIM_ERROR] += slack


@helper
def _blind_accepts(terms: Terms, row: Row, at: int) -> bool:
    return terms.mean1 * row.m1[at] + terms.mean2 * row.m2[at] <= terms.reject - terms.constant


@helper
def _tally_blind(sums: Floats, job: int, terms: Terms, row: Row, band: Band, size: int) -> None:
    """A run of states with one verdict at a time."""
    start = int64(0)
    while start < size:
        accept = _blind_accepts(terms, row, start)
        stop = start + 1
        while stop < size and _blind_accepts(terms, row, stop) == accept:
            stop += 1
        note_rate(sums, job, accept, _rate_at(band, band.low + (start if accept else stop - 1)))
        _tally_run(sums, job, terms, accept, _state_sums(row, start, stop))
        start = stop


@helper
def _tally_unfilled(sums: Floats, job: int, terms: Terms, row: Row, size: int, whole: Moments) -> None:
    """The accepted states past the filled ones are what those leave of the row.

    That is good to rounding in the row's mass, and in a row with both verdicts both cost about the same.
    """
    filled = _state_sums(row, int64(0), size)
    rest = Moments(max(whole.mass - filled.mass, 0.0), max(whole.f1 - filled.f1, 0.0), max(whole.f2 - filled.f2, 0.0))
    _tally_run(sums, job, terms, boolean(True), rest)


@kernel
def lattice_sums(
    nodes: Nodes, terms: Terms, causes: Causes, plans: Plans, jobs: Ints, statistic: int, cuts: Floats, depth: float
) -> tuple[Floats, Floats]:
    """Each job's sums, and the outcomes set aside. A job has the rows d = part mod parts.

    Pairs of node and state are dropped only where their mass is below e^(−depth), and a row that the rule treats
    alike throughout is added whole, from the binomial law of d.
    """
    most_items = most_states = int64(0)
    for job in range(len(jobs)):
        plan = jobs[job, PLAN]
        most_items = max(most_items, plans.n[plan])
        most_states = max(most_states, (plans.n[plan] + 1) * plans.k[plan] + 2)
    row = new_row(len(nodes.rate), most_states)
    log_factorial = log_factorials(most_items)
    lists_splits = statistic == POSTERIOR and len(causes.rows) == 0
    law = split_law(causes.weights, causes.reinforcement, most_items if lists_splits else 0)
    shares = np.empty((most_states, SHARE_COLUMNS))
    sums = new_sums(len(jobs))
    kept = np.empty((0, KEPT_COLUMNS))
    used = int64(0)
    margin = terms.reject - terms.constant
    last_h = 0.0
    for job in range(len(jobs)):
        plan = jobs[job, PLAN]
        n = plans.n[plan]
        k = plans.k[plan]
        h = plans.hazard[plan, 0]
        set_interval(row, nodes.rate, h, k, h == last_h)
        last_h = h
        for d in range(jobs[job, PART], n + 1, jobs[job, PARTS]):
            log_choose = log_factorial[n] - log_factorial[d] - log_factorial[n - d]
            start, stop = node_window(row, nodes, n, k, d, log_choose, depth)
            if start == stop:
                continue
            low, high = state_band(row, k, d, start, stop, depth)
            band = Band(n, k, h, d, start, stop, low, high)

            # Many rows have one verdict.
            g = Ranges(terms.mean1, terms.mean1, terms.mean2, terms.mean2)
            keep_from = accept_from = high + 1
            if statistic == COUNT:
                verdict = ALL_ACCEPTED if d < cuts[plan, ACCEPT_BELOW] else ALL_REJECTED
            elif statistic == RATE:
                accept_from = _first_below(band, cuts[plan, ACCEPT_BELOW])
                keep_from = _first_below(band, cuts[plan, REJECT_FROM])
                verdict = ALL_REJECTED if keep_from > high else MIXED
                if accept_from == low:
                    verdict = ALL_ACCEPTED
            else:
                if statistic == POSTERIOR:
                    g = share_range(terms, d)
                verdict = posterior_verdict(row, nodes, margin, g, band)
            if verdict != MIXED:
                whole = row_totals(row, nodes, start, stop)
                accept = verdict == ALL_ACCEPTED
                if statistic == COUNT and not accept and d < cuts[plan, REJECT_FROM]:
                    kept = with_room(kept, used, int64(1))
                    used = set_aside(sums, job, kept, used, float(d), whole.mass, blind_loss(terms, whole))
                else:
                    _tally_run(sums, job, terms, accept, whole)
                if statistic == BLIND:
                    note_rate(sums, job, accept, _rate_at(band, low if accept else high))
                continue

            # In a long row, the states that are surely accepted are not filled in. A known rate needs them all,
            # since its chance of acceptance may be tiny.
            end = high + 1
            if high - low > _LONG_ROW and len(nodes.rate) > 1:
                end = accept_from if statistic == RATE else _accepted_from(row, nodes, margin, g, band)
            size = end - low
            fill_states(row, nodes, n, k, d, log_choose, start, stop, low, end - 1)
            if end <= high:
                _tally_unfilled(sums, job, terms, row, size, row_totals(row, nodes, start, stop))
                if statistic == BLIND:
                    note_rate(sums, job, boolean(True), _rate_at(band, end))

            if statistic == POSTERIOR:
                _tally_bayes(sums, job, terms, causes, law, row, d, size, shares)
            elif statistic == BLIND:
                _tally_blind(sums, job, terms, row, band, size)
            else:
                _tally_run(sums, job, terms, boolean(False), _state_sums(row, int64(0), keep_from - low))
                _tally_run(sums, job, terms, boolean(True), _state_sums(row, accept_from - low, size))
                kept = with_room(kept, used, accept_from - keep_from)
                for j in range(keep_from, accept_from):
                    state = _state_sums(row, j - low, j - low + 1)
                    used = set_aside(sums, job, kept, used, _rate_at(band, j), state.mass, blind_loss(terms, state))
    return sums, kept[:used]
