"""The arrays that kernels take and return."""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Numba gives a literal 0 or False a type of its own, and compiles each callee again for it. These prevent that.
int64, boolean = cast(type[int], np.int64), cast(type[bool], np.bool_)

# What a rule looks at. Under RATE (the MLE of the total rate) and COUNT (the failures) it accepts below a cut.
# BLIND is the Bayes rule of someone who cannot tell the causes apart: a floor for both, and a guide to the best cut.
POSTERIOR, BLIND, RATE, COUNT, SEQUENTIAL = range(5)

# Columns of the sums over one plan's outcomes: P(accept), P(reject) and E[loss; accept]; then, under BLIND, the least
# RATE of an outcome better rejected and the greatest of one better accepted; then the number of outcomes set aside.
ACCEPT, REJECT, LOSS, FIRST_BAD, LAST_GOOD, KEPT = range(6)
SUMS = 6

# Columns of a table of prices, a row a plan. CUT is the cut chosen, if the rule left it open. ERROR is
# a sampled risk's standard error. EXCESS is how far the plan is from meeting the risk limits; 0 if it meets them.
P_ACCEPT, P_REJECT, ACCEPTED_LOSS, FAILURES, DURATION, INSPECTIONS, CUT, ERROR, EXCESS = range(9)
COLUMNS = 9


class Nodes(NamedTuple):
    """A prior on the total rate as a quadrature rule, by rising rate, with the loss's two functions of the rate."""

    rate: Floats
    log_weight: Floats
    f1: Floats
    f2: Floats


class Terms(NamedTuple):
    """loss = constant + f1(rate) × linear·p + f2(rate) × p·quadratic·p, for cause shares p; f1 and f2 never fall.

    The shares are Dirichlet(weights), and `mean1` and `mean2` are the prior means of the two factors in p.
    `monotone` says that both factors are never negative, so that the posterior loss falls as items last longer.
    """

    constant: float
    linear: Floats
    quadratic: Floats
    weights: Floats
    mean1: float
    mean2: float
    reject: float
    monotone: bool


class Plans(NamedTuple):
    """A batch of plans. Row i holds k[i] interval widths: `clock` as paid for, `hazard` in the time t^β."""

    n: Ints
    k: Ints
    clock: Floats
    hazard: Floats
