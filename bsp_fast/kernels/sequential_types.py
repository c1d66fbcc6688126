"""What the kernels for tests that stop early share.

After m equal intervals a state is (d, split, j): the failures, their split among the causes, and the whole intervals
that the failed items lived, 0 ≤ j ≤ d (m − 1). A level's states are stored in that order.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .types import Floats, Ints

Actions = NDArray[np.int8]
STOP_ACCEPT, STOP_REJECT, GO_ON = range(3)

TIE = 1e-12  # going on must save more than this share of the cost, so that rounding never prolongs a test


class SplitTree(NamedTuple):
    """Every split of up to n failures. Those of d failures are first[d] ... first[d + 1] − 1, in dictionary order."""

    first: Ints
    child: Ints  # [split, cause]: the split after one more failure from that cause
    chance: Floats  # [split, cause]: the chance that the next failure has that cause
    g1: Floats  # posterior means of the loss's factors in the cause shares
    g2: Floats


class StepPayoff(NamedTuple):
    """What is paid at any inspection, or for the failures that it finds."""

    on_accept: float  # beside the loss's varying part
    on_reject: float
    per_failure: float
    negligible: float  # more new failures than any with a greater chance are left out
    on_leaving: float  # for those that are left out


class Level(NamedTuple):
    """The states after m inspections. Those with d failures are offsets[d] ... offsets[d + 1] − 1."""

    m: int
    on_going: float  # the cost of the next interval
    offsets: Ints
    values: Floats
    actions: Actions
    rejected_below: Ints  # [split]: every state that is met with a lower j stops and rejects
