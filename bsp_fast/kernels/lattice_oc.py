"""The Bayes rule's chance of accepting lots that do not come from its prior, on the lattice."""

import numpy as np

from .jit import kernel
from .lattice_interval import new_interval, set_interval
from .lattice_means import means_along_row
from .lattice_row import STATE_MASS, Band, band_of, fill_states, largest_row, new_row, row_totals
from .lattice_verdict import row_verdict
from .marks import MASS, SHARE_COLUMNS, SLACK, accepted_shares
from .splits import ALL_ACCEPTED, MIXED, share_range, split_law
from .tally import log_factorials, new_sums, tally
from .types import ACCEPT, CLAIM_ERROR, PART, PARTS, PLAN, REJECT, Causes, Floats, Ints, Nodes, Plans, Terms, int64


@kernel
def lattice_chances(
    nodes: Nodes, terms: Terms, truth: Nodes, causes: Causes, plans: Plans, jobs: Ints, depth: float
) -> Floats:
    """Each job's sums, without the loss. States are weighed by `truth` and `causes`, and judged by the first two."""
    most_items, most_states = largest_row(plans, jobs)
    count = len(nodes.rate)
    weighed = new_row(len(truth.rate), most_states)
    weighed_interval = new_interval(len(truth.rate))
    judged = new_row(count, int64(0))
    judged_interval = new_interval(count)
    scratch = np.empty(count)
    no_evidence = np.empty(0)
    m1 = np.empty(most_states)
    m2 = np.empty(most_states)
    law = split_law(causes.weights, causes.reinforcement, most_items if len(causes.rows) == 0 else 0)
    log_factorial = log_factorials(most_items)
    shares = np.empty((most_states, SHARE_COLUMNS))
    sums = new_sums(len(jobs))
    margin = terms.reject - terms.constant
    for job in range(len(jobs)):
        plan = jobs[job, PLAN]
        n = plans.n[plan]
        k = plans.k[plan]
        h = plans.hazard[plan, 0]
        set_interval(judged_interval, nodes.rate, h, k)
        set_interval(weighed_interval, truth.rate, h, k)
        for d in range(jobs[job, PART], n + 1, jobs[job, PARTS]):
            band = band_of(weighed, weighed_interval, truth.log_weight, log_factorial, n, k, d, depth)
            if band.start >= band.stop:
                continue
            on_all_nodes = Band(n, k, d, band.log_choose, int64(0), count, band.low, band.high)
            verdict = row_verdict(judged, judged_interval, nodes, margin, share_range(terms, d), on_all_nodes)
            if verdict != MIXED:
                tally(sums, job, verdict == ALL_ACCEPTED, row_totals(weighed, truth, band).mass, 0.0)
                continue
            size = band.high + 1 - band.low
            fill_states(weighed, weighed_interval, truth, band)
            means_along_row(nodes, judged_interval, d, (n - d) * k + band.low, size, scratch, no_evidence, m1, m2)
            total = accepted_shares(terms, causes, law, d, m1[:size], m2[:size], shares)
            for at in range(size):
                mass = weighed.by_state[STATE_MASS, at]
                accepted = shares[at, MASS] / total
                sums[job, ACCEPT] += mass * accepted
                sums[job, REJECT] += mass * (1 - accepted)
                sums[job, CLAIM_ERROR] += mass * shares[at, SLACK]
    return sums
