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
POSTERIOR, BLIND, RATE, COUNT = range(4)

# Columns of the sums over one plan's outcomes: P(accept), P(reject) and E[loss; accept]; then, under BLIND, the least
# RATE of an outcome better rejected and the greatest of one better accepted; then the number of outcomes set aside.
ACCEPT, REJECT, LOSS, FIRST_BAD, LAST_GOOD, KEPT = range(6)
SUMS = 6


class Sums:
    """A kernel's table of sums, a row a job, by name."""

    def __init__(self, table: Floats) -> None:
        self.table = table

    @classmethod
    def of_parts(cls, parts: "list[Sums]") -> "Sums":
        """The sums of one plan, from those of its jobs, added in order."""
        table = np.concatenate([part.table for part in parts])
        whole = table.sum(axis=0, keepdims=True)
        whole[0, FIRST_BAD] = table[:, FIRST_BAD].min()
        whole[0, LAST_GOOD] = table[:, LAST_GOOD].max()
        return cls(whole)

    @property
    def accept(self) -> Floats:
        return self.table[:, ACCEPT]

    @property
    def reject(self) -> Floats:
        return self.table[:, REJECT]

    @property
    def first_bad(self) -> Floats:
        return self.table[:, FIRST_BAD]

    @property
    def last_good(self) -> Floats:
        return self.table[:, LAST_GOOD]

    @property
    def set_aside(self) -> Ints:
        return self.table[:, KEPT].astype(np.int64)


class SetAside:
    """The outcomes that a kernel neither accepted nor rejected, plan after plan, by name."""

    def __init__(self, table: Floats) -> None:
        self.table = table
        self.statistic = table[:, 0]
        self.mass = table[:, 1]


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
