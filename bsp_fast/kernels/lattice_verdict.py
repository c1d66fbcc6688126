"""What a rule on the posterior loss does in a row of the lattice, told from a few of its states.

It accepts if g1 E[f1] + g2 E[f2] is at most the margin, with g1 and g2 in the ranges `g`. The means never rise with j.
"""

from .jit import helper
from .lattice_interval import BLOCK, Interval
from .lattice_row import Band, Row, state_means
from .splits import ALL_ACCEPTED, MIXED, verdict_of
from .types import Nodes, Ranges

_LONG_ROW = 4 * BLOCK  # states; in a shorter row, looking for those that can be skipped costs more than it saves


@helper
def row_verdict(row: Row, interval: Interval, nodes: Nodes, margin: float, g: Ranges, band: Band) -> int:
    """Whether the rule does the same at all of a row's states, judging by its ends."""
    last = band.stop - 1
    verdict = verdict_of(margin, g, Ranges(nodes.f1[band.start], nodes.f1[last], nodes.f2[band.start], nodes.f2[last]))
    if verdict == MIXED and (band.high - band.low > _LONG_ROW or band.d > BLOCK):
        high1, high2 = state_means(row, interval, nodes, band, band.low)
        low1, low2 = state_means(row, interval, nodes, band, band.high)
        return verdict_of(margin, g, Ranges(low1, high1, low2, high2))
    return verdict


@helper
def may_skip_accepted(band: Band, node_count: int) -> bool:
    """Whether accepted states are left unfilled. A known rate needs them all: its chance of acceptance may be tiny."""
    return band.high - band.low > _LONG_ROW and node_count > 1


@helper
def end_of_doubt(row: Row, interval: Interval, nodes: Nodes, margin: float, g: Ranges, band: Band) -> int:
    """The j below which states must be filled. All from there on are accepted; it may be one past the band."""
    doubtful = band.low
    accepted = band.high + 1
    if not may_skip_accepted(band, len(nodes.rate)):
        return accepted
    while accepted - doubtful > 2 * BLOCK:
        middle = (doubtful + accepted) // 2
        m1, m2 = state_means(row, interval, nodes, band, middle)
        if verdict_of(margin, g, Ranges(nodes.f1[band.start], m1, nodes.f2[band.start], m2)) == ALL_ACCEPTED:
            accepted = middle
        else:
            doubtful = middle
    return accepted
