"""Adding outcomes to a plan's sums, and choosing the best cut among those set aside."""

import math

import numpy as np

from .jit import allocating, helper, kernel
from .types import ACCEPT, FIRST_BAD, KEPT, LAST_GOOD, LOSS, REJECT, SUMS, Floats, Ints, Moments, Shares, Terms

# The columns of `kept`, which has a row for each outcome set aside. The loss is times the mass.
_STATISTIC, _MASS, _LOSS = range(3)
KEPT_COLUMNS = 3


@allocating
def new_sums(jobs: int) -> Floats:
    sums = np.empty((jobs, SUMS))
    for job in range(jobs):
        for column in range(SUMS):
            sums[job, column] = 0.0
        sums[job, FIRST_BAD] = math.inf
    return sums


@allocating
def log_factorials(n: int) -> Floats:
    table = np.empty(n + 1)
    for i in range(n + 1):
        table[i] = math.lgamma(i + 1.0)
    return table


@helper
def tally(sums: Floats, job: int, accept: bool, mass: float, loss: float) -> None:
    """Add outcomes of probability `mass`, whose loss times probability is `loss`."""
    if accept:
        sums[job, ACCEPT] += mass
        sums[job, LOSS] += loss
    else:
        sums[job, REJECT] += mass


@helper
def blind_loss(terms: Terms, moments: Moments) -> float:
    """E[loss; some outcomes], whatever the causes."""
    return terms.constant * moments.mass + terms.mean1 * moments.f1 + terms.mean2 * moments.f2


@helper
def tally_shares(sums: Floats, job: int, terms: Terms, moments: Moments, accepted: Shares) -> None:
    """Add outcomes of which some splits are accepted, and the others rejected."""
    mass = moments.mass * accepted.mass
    sums[job, ACCEPT] += mass
    sums[job, REJECT] += moments.mass - mass
    sums[job, LOSS] += terms.constant * mass + accepted.g1 * moments.f1 + accepted.g2 * moments.f2


@helper
def note_rate(sums: Floats, job: int, accept: bool, rate: float) -> None:
    """Record how far the outcomes better accepted, or better rejected, reach."""
    if accept:
        sums[job, LAST_GOOD] = max(sums[job, LAST_GOOD], rate)
    else:
        sums[job, FIRST_BAD] = min(sums[job, FIRST_BAD], rate)


@allocating
def with_room(kept: Floats, used: int, more: int) -> Floats:
    """`kept`, or a longer copy if it has no room for `more` rows."""
    if used + more <= len(kept):
        return kept
    longer = np.empty((2 * (used + more), KEPT_COLUMNS))
    for i in range(used):
        for column in range(KEPT_COLUMNS):
            longer[i, column] = kept[i, column]
    return longer


@helper
def set_aside(sums: Floats, job: int, kept: Floats, used: int, statistic: float, mass: float, loss: float) -> int:
    """Write an outcome to `kept`, which must have room for it. Returns the number of rows then used."""
    kept[used, _STATISTIC] = statistic
    kept[used, _MASS] = mass
    kept[used, _LOSS] = loss
    sums[job, KEPT] += 1
    return used + 1


@helper
def _cheapest_count(kept: Floats, order: Ints, reject: float, tie: float) -> int:
    """How many of one plan's outcomes, taken in `order`, are best accepted."""
    count = 0
    excess = 0.0  # of accepting over rejecting; counted from the best cut so far, so that small terms are not lost
    for at in range(len(order)):
        row = order[at]
        excess += kept[row, _LOSS] - reject * kept[row, _MASS]
        is_last = at + 1 == len(order)
        if excess <= 0 and (is_last or kept[order[at + 1], _STATISTIC] > kept[row, _STATISTIC] * (1 + tie)):
            count = at + 1
            excess = 0.0
    return count


@kernel
def best_cuts(sums: Floats, kept: Floats, order: Ints, reject: float, tie: float) -> Floats:
    """Move into each plan's sums the outcomes set aside, accepting those below the cut that costs least.

    `order` sorts `kept` by plan and statistic. Statistics within `tie` of each other, relatively, stay on one side.
    Returns each plan's greatest accepted statistic among those set aside, or −inf.
    """
    last_accepted = np.empty(len(sums))
    start = 0
    for plan in range(len(sums)):
        stop = start + int(sums[plan, KEPT])
        cut = start + _cheapest_count(kept, order[start:stop], reject, tie)
        for at in range(start, stop):
            tally(sums, plan, at < cut, kept[order[at], _MASS], kept[order[at], _LOSS])
        last_accepted[plan] = kept[order[cut - 1], _STATISTIC] if cut > start else -math.inf
        start = stop
    return last_accepted
