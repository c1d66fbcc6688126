"""The lattice method for the Bayes rule: its sums over the states (d, s) of plans with equal intervals."""

import numpy as np

from .jit import helper, kernel, summing
from .lattice_interval import BLOCK, new_interval, set_interval
from .lattice_row import (
    M1,
    M2,
    STATE_MASS,
    Row,
    band_of,
    fill_states,
    largest_row,
    new_row,
    row_totals,
    state_sums,
    unfilled_sums,
)
from .lattice_verdict import row_verdict, to_fill
from .marks import G1, G2, MASS, SHARE_COLUMNS, SLACK, accepted_shares
from .splits import ALL_ACCEPTED, ALL_REJECTED, MIXED, share_range, split_law, verdict_of
from .tally import blind_loss, log_factorials, new_sums, tally
from .types import (
    ACCEPT,
    CLAIM_ERROR,
    LOSS,
    PART,
    PARTS,
    PLAN,
    REJECT,
    Causes,
    Floats,
    Ints,
    Nodes,
    Plans,
    Ranges,
    Terms,
    int64,
)

_FEW_STATES = BLOCK // 4  # judging so few costs less than another halving


@helper
def _rejected_count(m1: Floats, m2: Floats, margin: float, g: Ranges) -> int:
    """How many of the states with these means are rejected at every split, from the first on; one is always left."""
    rejected = 0
    doubtful = len(m1)
    while doubtful - rejected > _FEW_STATES:
        middle = (rejected + doubtful) // 2
        if verdict_of(margin, g, Ranges(m1[middle - 1], m1[0], m2[middle - 1], m2[0])) == ALL_REJECTED:
            rejected = middle
        else:
            doubtful = middle
    return rejected


@summing
def _tally_states(sums: Floats, constant: float, row: Row, first: int, stop: int, shares: Floats, total: float) -> None:
    """The states before index `first` are rejected, and the others have their accepted `shares` of `total`."""
    by_state = row.by_state
    rejected = state_sums(row, int64(0), first).mass
    accepted = loss = slack = 0.0
    for state in range(np.uint64(stop - first)):
        at = np.uint64(first) + state
        mass = by_state[STATE_MASS, at]
        accepted += mass * shares[state, MASS]
        rejected += mass * (total - shares[state, MASS])
        loss += mass * (shares[state, G1] * by_state[M1, at] + shares[state, G2] * by_state[M2, at])
        slack += mass * shares[state, SLACK] * by_state[M1, at]
    sums[ACCEPT] += accepted
    sums[REJECT] += rejected
    sums[LOSS] += loss + constant * accepted
    sums[CLAIM_ERROR] += slack


@kernel
def bayes_sums(nodes: Nodes, terms: Terms, causes: Causes, plans: Plans, jobs: Ints, depth: float) -> Floats:
    """Each job's sums. A job has the rows d = part mod parts.

    Pairs of node and state are dropped only where their mass is below e^(−depth), and a row that the rule treats
    alike throughout is added whole, from the binomial law of d.
    """
    most_items, most_states = largest_row(plans, jobs)
    interval = new_interval(len(nodes.rate))
    row = new_row(len(nodes.rate), most_states)
    log_factorial = log_factorials(most_items)
    law = split_law(causes.weights, causes.reinforcement, most_items if len(causes.rows) == 0 else 0)
    shares = np.empty((most_states, SHARE_COLUMNS))
    sums = new_sums(len(jobs))
    margin = terms.reject - terms.constant
    m1 = row.by_state[M1]
    m2 = row.by_state[M2]
    for job in range(len(jobs)):
        plan = jobs[job, PLAN]
        n = plans.n[plan]
        k = plans.k[plan]
        set_interval(interval, nodes.rate, plans.hazard[plan, 0], k)
        for d in range(jobs[job, PART], n + 1, jobs[job, PARTS]):
            band = band_of(row, interval, nodes.log_weight, log_factorial, n, k, d, depth)
            if band.start >= band.stop:
                continue
            g = share_range(terms, d)
            verdict = row_verdict(row, interval, nodes, margin, g, band)
            if verdict != MIXED:
                whole = row_totals(row, nodes, band)
                tally(sums, job, verdict == ALL_ACCEPTED, whole.mass, blind_loss(terms, whole))
                continue

            filled = to_fill(row, interval, nodes, margin, g, band)
            fill_states(row, interval, nodes, filled)
            size = filled.high + 1 - filled.low
            if size <= band.high - band.low:
                rest = unfilled_sums(row, nodes, filled)
                tally(sums, job, filled.high < band.high, rest.mass, blind_loss(terms, rest))
            first = _rejected_count(m1[:size], m2[:size], margin, g)
            total = accepted_shares(terms, causes, law, d, m1[first:size], m2[first:size], shares)
            _tally_states(sums[job], terms.constant, row, first, size, shares, total)
    return sums
