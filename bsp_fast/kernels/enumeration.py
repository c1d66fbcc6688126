"""The enumeration method: a rule's sums over all outcome vectors, for any inspection times.

The walk is over the interval totals. Outcomes that share them share one integral over the rate, and differ only in
how their failures split among the causes.
"""

import numpy as np

from .enumeration_moments import GammaPrior, cell_table, outcome_moments
from .enumeration_path import Schedule, new_walk, next_outcome, portion_of, start_walk
from .jit import allocating, inlined, kernel
from .negligible import negligible_mass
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

_RANGES = len(Ranges._fields)


@inlined
def _tally_bayes(sums: Floats, job: int, terms: Terms, law: SplitLaw, ranges: Floats, d: int, moments: Moments) -> None:
    """Add the outcomes that share these interval totals, each split of the d failures as the Bayes rule decides it."""
    m1 = moments.f1 / moments.mass
    m2 = moments.f2 / moments.mass
    factors = Ranges(low1=ranges[d, 0], high1=ranges[d, 1], low2=ranges[d, 2], high2=ranges[d, 3])
    verdict = verdict_of(terms.reject - terms.constant, factors, Ranges(m1, m1, m2, m2))
    if verdict == MIXED:
        tally_shares(sums, job, terms, moments, every_split(terms, law, d, m1, m2))
    else:
        tally(sums, job, verdict == ALL_ACCEPTED, moments.mass, blind_loss(terms, moments))


@allocating
def _share_ranges(terms: Terms, most_failures: int) -> Floats:
    """A row of `Ranges` for each number of failures."""
    ranges = np.empty((most_failures + 1, _RANGES))
    for d in range(most_failures + 1):
        factors = share_range(terms, d)
        for column in range(_RANGES):
            ranges[d, column] = factors[column]
    return ranges


@kernel
def enumeration_sums(
    nodes: Nodes, terms: Terms, plans: Plans, jobs: Ints, statistic: int, cuts: Floats, depth: float, gamma: GammaPrior
) -> tuple[Floats, Floats]:
    """As the lattice kernels, without COUNT."""
    most_items = int64(0)
    for job in range(len(jobs)):
        most_items = max(most_items, plans.n[jobs[job, PLAN]])
    log_factorial = log_factorials(most_items)
    most_split = most_items if statistic == POSTERIOR else 0
    law = split_law(terms.weights, 1.0, most_split)
    ranges = _share_ranges(terms, most_split)
    walk = new_walk(plans.hazard.shape[1], len(nodes.rate))
    floor = negligible_mass(depth)
    sums = new_sums(len(jobs))
    kept = np.empty((0, KEPT_COLUMNS))
    used = int64(0)
    for job in range(len(jobs)):
        plan = jobs[job, PLAN]
        schedule = Schedule(plans.n[plan], plans.k[plan], plans.hazard[plan])
        n, k, widths = schedule
        cells = cell_table(nodes, schedule, log_factorial)
        portion = portion_of(schedule, jobs[job, PART], jobs[job, PARTS])
        place = start_walk(walk, nodes, n, log_factorial)
        while True:
            place = next_outcome(walk, schedule, cells, portion, floor, place)
            if place.level < 0:
                break
            survivors = walk.alive[k - 1] - walk.failures[k - 1]
            exposure = walk.lived[k - 1] + survivors * widths[k - 1]
            moments = outcome_moments(nodes, gamma, schedule, walk, cells, log_factorial, survivors, exposure)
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
