"""The lattice method for the rules that ignore the causes, as lattice_bayes.py is for the one that does not."""

import math

import numpy as np

from .jit import helper, kernel
from .lattice_interval import Interval, new_interval, set_interval
from .lattice_row import (
    M1,
    M2,
    Band,
    Row,
    band_of,
    fill_states,
    largest_row,
    narrowed,
    new_row,
    row_totals,
    state_sums,
    unfilled_sums,
)
from .lattice_verdict import may_skip, row_verdict, to_fill
from .splits import ALL_ACCEPTED, MIXED
from .tally import KEPT_COLUMNS, blind_loss, log_factorials, new_sums, note_rate, set_aside, tally, with_room
from .types import (
    ACCEPT_BELOW,
    BLIND,
    COUNT,
    PART,
    PARTS,
    PLAN,
    REJECT_FROM,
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


@helper
def _rate_at(band: Band, h: float, j: int) -> float:
    """The MLE of the total rate. Equal fractions d/s give equal bits, and s = 0 gives infinity."""
    if band.d == 0:
        return 1 / (band.n * band.k * h)
    return math.log1p(band.d / ((band.n - band.d) * band.k + j)) / h


@helper
def _first_below(band: Band, h: float, cut: float) -> int:
    """The least j of the band whose MLE is below `cut`, or one past the band."""
    j = band.high
    if band.d > 0 and cut > 0:
        guess = band.d / math.expm1(cut * h) - (band.n - band.d) * band.k
        j = int(min(max(guess, band.low), band.high))
    while j <= band.high and not _rate_at(band, h, j) < cut:
        j += 1
    while j > band.low and _rate_at(band, h, j - 1) < cut:
        j -= 1
    return j


@helper
def _tally_run(sums: Floats, job: int, terms: Terms, accept: bool, moments: Moments) -> None:
    tally(sums, job, accept, moments.mass, blind_loss(terms, moments))


@helper
def _is_worth_accepting(terms: Terms, row: Row, at: int) -> bool:
    return terms.mean1 * row.by_state[M1, at] + terms.mean2 * row.by_state[M2, at] <= terms.reject - terms.constant


@helper
def _tally_by_loss(
    sums: Floats, job: int, terms: Terms, row: Row, interval: Interval, nodes: Nodes, band: Band, h: float
) -> None:
    """A row under BLIND: whole if it has one verdict, or else a run of states with one verdict at a time."""
    margin = terms.reject - terms.constant
    g = Ranges(terms.mean1, terms.mean1, terms.mean2, terms.mean2)
    verdict = row_verdict(row, interval, nodes, margin, g, band)
    if verdict != MIXED:
        accept = verdict == ALL_ACCEPTED
        _tally_run(sums, job, terms, accept, row_totals(row, nodes, band))
        note_rate(sums, job, accept, _rate_at(band, h, band.low if accept else band.high))
        return

    filled = to_fill(row, interval, nodes, margin, g, band)
    fill_states(row, interval, nodes, filled)
    size = filled.high + 1 - filled.low
    if size <= band.high - band.low:
        accept = filled.high < band.high
        _tally_run(sums, job, terms, accept, unfilled_sums(row, nodes, filled))
        note_rate(sums, job, accept, _rate_at(band, h, filled.high + 1 if accept else filled.low - 1))
    start = int64(0)
    while start < size:
        accept = _is_worth_accepting(terms, row, start)
        stop = start + 1
        while stop < size and _is_worth_accepting(terms, row, stop) == accept:
            stop += 1
        note_rate(sums, job, accept, _rate_at(band, h, filled.low + (start if accept else stop - 1)))
        _tally_run(sums, job, terms, accept, state_sums(row, start, stop))
        start = stop


@helper
def _tally_by_rate(
    sums: Floats, job: int, terms: Terms, row: Row, interval: Interval, nodes: Nodes, band: Band, kept: tuple[int, int]
) -> int:
    """A row under RATE. States below the range of j to be `kept` are rejected, and those from its end on accepted.

    Those within it are left filled. Returns the j of the first state that is.
    """
    keep_from, accept_from = kept
    if accept_from == band.low or keep_from > band.high:
        _tally_run(sums, job, terms, accept_from == band.low, row_totals(row, nodes, band))
        return keep_from
    filled = band
    if may_skip(band, len(nodes.rate)):
        if keep_from - band.low > band.high + 1 - accept_from:
            filled = narrowed(band, keep_from, band.high)
        else:
            filled = narrowed(band, band.low, accept_from - 1)
    fill_states(row, interval, nodes, filled)
    size = filled.high + 1 - filled.low
    if size <= band.high - band.low:
        _tally_run(sums, job, terms, filled.high < band.high, unfilled_sums(row, nodes, filled))
    _tally_run(sums, job, terms, boolean(False), state_sums(row, int64(0), keep_from - filled.low))
    _tally_run(sums, job, terms, boolean(True), state_sums(row, accept_from - filled.low, size))
    return filled.low


@kernel
def blind_sums(
    nodes: Nodes, terms: Terms, plans: Plans, jobs: Ints, statistic: int, cuts: Floats, depth: float
) -> tuple[Floats, Floats]:
    """Each job's sums under BLIND, RATE or COUNT, and the outcomes set aside for lying between its `cuts`."""
    most_items, most_states = largest_row(plans, jobs)
    interval = new_interval(len(nodes.rate))
    row = new_row(len(nodes.rate), most_states)
    log_factorial = log_factorials(most_items)
    sums = new_sums(len(jobs))
    kept = np.empty((0, KEPT_COLUMNS))
    used = int64(0)
    for job in range(len(jobs)):
        plan = jobs[job, PLAN]
        n = plans.n[plan]
        k = plans.k[plan]
        h = plans.hazard[plan, 0]
        set_interval(interval, nodes.rate, h, k)
        for d in range(jobs[job, PART], n + 1, jobs[job, PARTS]):
            band = band_of(row, interval, nodes.log_weight, log_factorial, n, k, d, depth)
            if band.start >= band.stop:
                continue
            if statistic == BLIND:
                _tally_by_loss(sums, job, terms, row, interval, nodes, band, h)
            elif statistic == COUNT:
                whole = row_totals(row, nodes, band)
                if cuts[plan, ACCEPT_BELOW] <= d < cuts[plan, REJECT_FROM]:
                    kept = with_room(kept, used, int64(1))
                    used = set_aside(sums, job, kept, used, float(d), whole.mass, blind_loss(terms, whole))
                else:
                    _tally_run(sums, job, terms, d < cuts[plan, ACCEPT_BELOW], whole)
            else:
                keep_from = _first_below(band, h, cuts[plan, REJECT_FROM])
                accept_from = _first_below(band, h, cuts[plan, ACCEPT_BELOW])
                first = _tally_by_rate(sums, job, terms, row, interval, nodes, band, (keep_from, accept_from))
                if keep_from < accept_from:
                    kept = with_room(kept, used, accept_from - keep_from)
                for j in range(keep_from, accept_from):
                    state = state_sums(row, j - first, j - first + 1)
                    used = set_aside(sums, job, kept, used, _rate_at(band, h, j), state.mass, blind_loss(terms, state))
    return sums, kept[:used]
