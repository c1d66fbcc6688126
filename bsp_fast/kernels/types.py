"""The arrays that kernels take and return."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# What a rule looks at. Under RATE (the MLE of the total rate) and COUNT (the failures) it accepts below a cut.
# BLIND is the Bayes rule of someone who cannot tell the causes apart: a floor for both, and a guide to the best cut.
POSTERIOR, BLIND, RATE, COUNT, SEQUENTIAL = range(5)

# Columns of the sums over one plan's outcomes: P(accept), P(reject) and E[loss; accept]; then, under BLIND, the least
# RATE of an outcome better rejected and the greatest of one better accepted; then the number of outcomes set aside.
ACCEPT, REJECT, LOSS, FIRST_BAD, LAST_GOOD, KEPT = range(6)
SUMS = 6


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
