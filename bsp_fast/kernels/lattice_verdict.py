"""What a rule on the posterior loss does in a row of the lattice, told from a few of its states.

It accepts if g1 E[f1] + g2 E[f2] is at most the margin, with g1 and g2 in the ranges `g`. The means never rise with j.
"""

from .jit import helper
from .lattice_interval import BLOCK, Interval
from .lattice_row import Band, Row, narrowed, state_means
from .splits import ALL_ACCEPTED, ALL_REJECTED, MIXED, verdict_of
from .types import Nodes, Ranges

# In states. Looking at one costs about as much as filling a dozen.
_SHORT_ROW = BLOCK  # is filled without looking at its ends
_LONG_ROW = 2 * BLOCK  # is worth narrowing first
_NEAR_ENOUGH = BLOCK  # to the first or last state in doubt


@helper
def row_verdict(row: Row, interval: Interval, nodes: Nodes, margin: float, g: Ranges, band: Band) -> int:
    """Whether the rule does the same at all of a row's states, judging by its ends."""
    last = band.stop - 1
    verdict = verdict_of(margin, g, Ranges(nodes.f1[band.start], nodes.f1[last], nodes.f2[band.start], nodes.f2[last]))
    if verdict == MIXED and (band.high - band.low > _SHORT_ROW or band.d > BLOCK):
        high1, high2 = state_means(row, interval, nodes, band, band.low)
        low1, low2 = state_means(row, interval, nodes, band, band.high)
        return verdict_of(margin, g, Ranges(low1, high1, low2, high2))
    return verdict


@helper
def may_skip(band: Band, node_count: int) -> bool:
    """Whether some states may be left unfilled. A known rate needs them all: either of its chances may be tiny."""
    return band.high - band.low > _LONG_ROW and node_count > 1


@helper
def to_fill(row: Row, interval: Interval, nodes: Nodes, margin: float, g: Ranges, band: Band) -> Band:
    """A row of both verdicts without its first states, which are all rejected, or its last, which are all accepted.

    Only one end can go, since its sums are what the filled states leave of the row. The middle state tells which.
    """
    if not may_skip(band, len(nodes.rate)):
        return band
    lowest = band.start
    highest = band.stop - 1
    below = band.low  # the new end lies from here
    above = band.high + 1  # to here
    centre = (below + above) // 2
    drops_first = False
    while above - below > _NEAR_ENOUGH:
        j = (below + above) // 2
        m1, m2 = state_means(row, interval, nodes, band, j)
        rejects_up_to = verdict_of(margin, g, Ranges(m1, nodes.f1[highest], m2, nodes.f2[highest])) == ALL_REJECTED
        accepts_from = verdict_of(margin, g, Ranges(nodes.f1[lowest], m1, nodes.f2[lowest], m2)) == ALL_ACCEPTED
        if j == centre:
            drops_first = rejects_up_to
        end_is_later = rejects_up_to if drops_first else not accepts_from
        if end_is_later:
            below = j
        else:
            above = j
    if drops_first:
        return narrowed(band, below, band.high)
    return narrowed(band, band.low, above - 1)
