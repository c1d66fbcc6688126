"""The Bayes rule's chance of accepting a lot whose rates are known, on the lattice."""

import numpy as np

from .jit import kernel
from .lattice import posterior_verdict
from .lattice_row import fill_states, new_row, node_window, row_totals, set_interval, state_band
from .posterior import means_along_row, set_nodes
from .splits import ALL_ACCEPTED, MIXED, accepted_shares, split_law
from .tally import log_factorials
from .types import Floats, Nodes, Terms, boolean, int64


@kernel
def lattice_acceptance(
    nodes: Nodes, terms: Terms, truth: Nodes, true_shares: Floats, n: int, k: int, h: float, depth: float
) -> float:
    """States are weighed by `truth`, a single node, and judged by the posterior under `nodes`."""
    count, states = len(nodes.rate), (n + 1) * k + 2
    judged, weighed = new_row(count, states), new_row(len(truth.rate), states)
    law, log_factorial = split_law(true_shares, 0.0, n), log_factorials(n)
    line, shares, interval = np.empty((3, n + 1)), np.empty((states, 3)), np.empty((3, count))
    no = boolean(False)
    set_interval(judged, nodes.rate, h, k, no)
    set_interval(weighed, truth.rate, h, k, no)
    set_nodes(nodes, h, interval)
    accepted = everything = 0.0
    for d in range(n + 1):
        log_choose = log_factorial[n] - log_factorial[d] - log_factorial[n - d]
        start, stop = node_window(weighed, truth, n, k, d, log_choose, depth)
        if start == stop:
            continue
        low, high = state_band(weighed, k, d, start, stop, depth)
        lived, size, mass = (n - d) * k, high + 1 - low, row_totals(weighed, truth, start, stop)[0]
        verdict = posterior_verdict(judged, nodes, terms, no, d, lived + low, lived + high, int64(0), count)
        everything += mass
        if verdict == ALL_ACCEPTED:
            accepted += mass
        elif verdict == MIXED:
            fill_states(weighed, truth, n, k, d, log_choose, start, stop, low, high)
            means_along_row(nodes, interval, d, lived + low, size, judged.carried, judged.mass, judged.m1, judged.m2)
            total = accepted_shares(terms, law, d, judged.m1, judged.m2, size, line, shares)
            for at in range(size):
                accepted += weighed.mass[at] * shares[at, 0] / total
    return accepted / everything
