"""The Bayes rule's chance of accepting lots that do not come from its prior, on the lattice."""

import numpy as np

from .jit import kernel
from .lattice import Band, posterior_verdict
from .lattice_row import fill_states, new_row, node_window, row_totals, set_interval, state_band
from .marks import MASS, SHARE_COLUMNS, SLACK, accepted_shares
from .posterior import means_along_row, set_nodes
from .splits import ALL_ACCEPTED, MIXED, share_range, split_law
from .tally import log_factorials, new_sums, tally
from .types import (
    ACCEPT,
    CLAIM_ERROR,
    PART,
    PARTS,
    PLAN,
    REJECT,
    Causes,
    Floats,
    Ints,
    Nodes,
    Plans,
    Terms,
    boolean,
    int64,
)


@kernel
def lattice_chances(
    nodes: Nodes, terms: Terms, truth: Nodes, causes: Causes, plans: Plans, jobs: Ints, depth: float
) -> Floats:
    """Each job's sums, without the loss. States are weighed by `truth` and `causes`, and judged by the first two."""
    most_items = most_states = int64(0)
    for job in range(len(jobs)):
        plan = jobs[job, PLAN]
        most_items = max(most_items, plans.n[plan])
        most_states = max(most_states, (plans.n[plan] + 1) * plans.k[plan] + 2)
    count = len(nodes.rate)
    judged = new_row(count, most_states)
    weighed = new_row(len(truth.rate), most_states)
    law = split_law(causes.weights, causes.reinforcement, most_items if len(causes.rows) == 0 else 0)
    log_factorial = log_factorials(most_items)
    shares = np.empty((most_states, SHARE_COLUMNS))
    interval = np.empty((3, count))
    sums = new_sums(len(jobs))
    for job in range(len(jobs)):
        plan = jobs[job, PLAN]
        n = plans.n[plan]
        k = plans.k[plan]
        h = plans.hazard[plan, 0]
        set_interval(judged, nodes.rate, h, k, boolean(False))
        set_interval(weighed, truth.rate, h, k, boolean(False))
        set_nodes(nodes, h, interval)
        for d in range(jobs[job, PART], n + 1, jobs[job, PARTS]):
            log_choose = log_factorial[n] - log_factorial[d] - log_factorial[n - d]
            start, stop = node_window(weighed, truth, n, k, d, log_choose, depth)
            if start == stop:
                continue
            low, high = state_band(weighed, k, d, start, stop, depth)
            band = Band(n, k, h, d, int64(0), count, low, high)
            verdict = posterior_verdict(judged, nodes, terms.reject - terms.constant, share_range(terms, d), band)
            if verdict != MIXED:
                tally(sums, job, verdict == ALL_ACCEPTED, row_totals(weighed, truth, start, stop).mass, 0.0)
                continue
            size = high + 1 - low
            m1 = judged.m1[:size]
            m2 = judged.m2[:size]
            fill_states(weighed, truth, n, k, d, log_choose, start, stop, low, high)
            means_along_row(nodes, interval, d, (n - d) * k + low, size, judged.carried, judged.mass, m1, m2)
            total = accepted_shares(terms, causes, law, d, m1, m2, shares)
            for at in range(size):
                accepted = shares[at, MASS] / total
                sums[job, ACCEPT] += weighed.mass[at] * accepted
                sums[job, REJECT] += weighed.mass[at] * (1 - accepted)
                sums[job, CLAIM_ERROR] += weighed.mass[at] * shares[at, SLACK]
    return sums
