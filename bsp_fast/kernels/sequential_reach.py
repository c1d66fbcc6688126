"""The states of a test that stops early from which it is worth looking ahead. Neither pass tells the causes apart.

A plan's `reach` has a table for each number of inspections made, with a row for each number of failures, d.
"""

from typing import NamedTuple

import numpy as np

from .dot import dot
from .jit import helper, kernel
from .new_failures import Forecast, fill_chances
from .posterior import RateMeans
from .types import Floats, Ints

# The columns of `reach`: the range of j that is met, the range within it from which a test may go on, and the most new
# failures that are followed from there.
MET_FROM, MET_TO, OPEN_FROM, OPEN_TO, MOST_NEW = range(5)

_MARGIN = 1e-9  # of the cost of rejecting: a stop is sure only if it wins by this, which is far above any rounding


class Stakes(NamedTuple):
    """Accepting costs on_accept + g1 E[f1] + g2 E[f2]."""

    on_accept: float
    g1: Floats  # [d]: the least and the greatest over the splits of d failures
    g2: Floats
    on_reject: float
    per_failure: float
    on_going: float  # for the cheapest interval


class Savings(NamedTuple):
    """The most that the best policy can save on either verdict, whatever the split. Indexed [d, s − (n − d)]."""

    on_accepting: Floats
    on_rejecting: Floats


@helper
def _fill_savings_of_stopping(means: RateMeans, stakes: Stakes, d: int, savings: Savings) -> None:
    """What the other verdict could save, along row d."""
    alive = len(means.f1) - 1 - d
    m1 = means.f1[d][alive:]
    m2 = means.f2[d][alive:]
    least_g1 = stakes.g1[d, 0]
    most_g1 = stakes.g1[d, 1]
    least_g2 = stakes.g2[d, 0]
    most_g2 = stakes.g2[d, 1]
    excess = stakes.on_accept - stakes.on_reject
    for at in range(savings.on_accepting.shape[1]):
        most = max(least_g1 * m1[at], most_g1 * m1[at]) + max(least_g2 * m2[at], most_g2 * m2[at])
        least = min(least_g1 * m1[at], most_g1 * m1[at]) + min(least_g2 * m2[at], most_g2 * m2[at])
        savings.on_accepting[d, at] = max(excess + most, 0.0)
        savings.on_rejecting[d, at] = max(-excess - least, 0.0)


@helper
def _expect_savings(chances: Floats, later: Floats, d: int, stakes: Stakes, expected: Floats) -> None:
    """From `later` along the rows above d, net of what going on costs. No new failure is left to the caller."""
    alive = len(later) - 1 - d
    for at in range(len(expected)):
        expected[at] = -stakes.on_going
    for new in range(1, alive + 1):
        chance = chances[new]
        saving = later[d + new][alive:]
        paid = stakes.per_failure * new
        for at in range(len(expected)):
            expected[at] += chance[at] * (saving[at] - paid)


@kernel
def doubtful_spans(means: RateMeans, forecast: Forecast, stakes: Stakes) -> Ints:
    """For each d, the range of s − (n − d) outside which every test stops, whatever its split and its inspections.

    The posterior loss is a martingale, so going on beats a verdict only if the expected saving on that verdict at the
    next inspection exceeds the cost of getting there. The savings are bounded by a backward induction that is given
    the most favourable split at every state, and no limit on the inspections but the plan's greatest s.
    """
    n, size = forecast.growth.shape
    width = max(size - n, 0)  # of the states that another inspection can follow
    savings = Savings(np.empty((n + 1, size)), np.empty((n + 1, size)))
    ahead = Savings(np.empty(width), np.empty(width))
    chances = np.empty((n + 1, width))
    spans = np.zeros((n + 1, 2), np.int64)
    margin = _MARGIN * abs(stakes.on_reject)
    _fill_savings_of_stopping(means, stakes, n, savings)
    for d in range(n - 1, -1, -1):
        alive = n - d
        _fill_savings_of_stopping(means, stakes, d, savings)
        fill_chances(forecast, d, alive, width, alive, 0.0, chances)
        _expect_savings(chances, savings.on_accepting, d, stakes, ahead.on_accepting)
        _expect_savings(chances, savings.on_rejecting, d, stakes, ahead.on_rejecting)
        for at in range(width - 1, -1, -1):
            on_accepting = ahead.on_accepting[at] + chances[0, at] * savings.on_accepting[d, at + alive]
            on_rejecting = ahead.on_rejecting[at] + chances[0, at] * savings.on_rejecting[d, at + alive]
            if on_accepting < -margin or on_rejecting < -margin:
                continue
            savings.on_accepting[d, at] = max(savings.on_accepting[d, at], on_accepting)
            savings.on_rejecting[d, at] = max(savings.on_rejecting[d, at], on_rejecting)
            spans[d, 0] = at
            spans[d, 1] = max(spans[d, 1], at + 1)
    return spans


@helper
def _carry(
    forecast: Forecast, m: int, d: int, least: float, mass: Floats, later: Floats, reach: Ints, chances: Floats
) -> float:
    """Add one open row's `mass` to the next level's, and widen what is met there. Returns the mass left out."""
    row = reach[m, d]
    alive = len(forecast.growth) - d
    own = mass[row[OPEN_FROM] : row[OPEN_TO]]
    most = fill_chances(forecast, d, alive * m + row[OPEN_FROM], len(own), alive, 0.0, chances)
    dropped = 0.0
    while most > 0:
        flow = dot(own, chances[most])
        if dropped + flow >= least:
            break
        dropped += flow
        most -= 1
    row[MOST_NEW] = most
    for new in range(most + 1):
        start = row[OPEN_FROM] + new * m
        into = later[d + new][start:]
        chance = chances[new]
        for j in range(len(own)):
            into[j] += own[j] * chance[j]
        target = reach[m + 1, d + new]
        is_first = target[MET_FROM] == target[MET_TO]
        target[MET_FROM] = start if is_first else min(target[MET_FROM], start)
        target[MET_TO] = max(target[MET_TO], start + len(own))
    return dropped


@kernel
def narrow_reach(forecast: Forecast, least: float, reach: Ints) -> float:
    """Narrow `reach` to the likely states. Returns the chance of a test that leaves them.

    The chance of each (d, j) is carried forward as if every test went on wherever it may. From each row are dropped
    the ends, and the highest numbers of new failures, whose chance is below `least`.
    """
    n, size = forecast.growth.shape
    mass = np.zeros((n + 1, size))
    later = np.zeros((n + 1, size))
    chances = np.empty((n + 1, size))
    mass[0, 0] = 1.0
    lost = 0.0
    for m in range(len(reach) - 1):
        for d in range(n + 1):
            reach[m + 1, d, MET_FROM] = 0
            reach[m + 1, d, MET_TO] = 0
        for d in range(n):
            row = reach[m, d]
            start = min(max(row[OPEN_FROM], row[MET_FROM]), row[MET_TO])
            stop = max(min(row[OPEN_TO], row[MET_TO]), start)
            dropped = 0.0
            while start < stop and dropped + mass[d, start] < least / 2:
                dropped += mass[d, start]
                start += 1
            while start < stop and dropped + mass[d, stop - 1] < least:
                dropped += mass[d, stop - 1]
                stop -= 1
            lost += dropped
            row[OPEN_FROM] = start
            row[OPEN_TO] = stop
            if start < stop:
                lost += _carry(forecast, m, d, least, mass[d], later, reach, chances)
        for d in range(n + 1):
            for j in range(reach[m, d, MET_FROM], reach[m, d, MET_TO]):
                mass[d, j] = 0.0
        mass, later = later, mass
    return lost
