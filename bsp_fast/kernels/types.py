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
# RATE of an outcome better rejected and the greatest of one better accepted; the number of outcomes set aside; how far
# off the sums may be for merging outcomes, and for merging claim costs; and the work done.
ACCEPT, REJECT, LOSS, FIRST_BAD, LAST_GOOD, KEPT, MERGE_ERROR, CLAIM_ERROR, WORK = range(9)
SUMS = 9

# Columns of `jobs`: a job is one of so many parts of a plan.
PLAN, PART, PARTS = range(3)
# Columns of `cuts`, which has a row a plan. The outcomes between the two are set aside.
ACCEPT_BELOW, REJECT_FROM = range(2)


class Sums:
    """A kernel's table of sums, a row a job, by name."""

    def __init__(self, table: Floats) -> None:
        self.table = table

    @classmethod
    def of_parts(cls, table: Floats, first_jobs: list[int]) -> "Sums":
        """The sums of each plan, from those of its run of jobs, added in order."""
        starts = np.array(first_jobs)
        whole = np.add.reduceat(table, starts)
        whole[:, FIRST_BAD] = np.minimum.reduceat(table[:, FIRST_BAD], starts)
        whole[:, LAST_GOOD] = np.maximum.reduceat(table[:, LAST_GOOD], starts)
        return cls(whole)

    @classmethod
    def of_chances(cls, accept: Floats) -> "Sums":
        table = np.zeros((len(accept), SUMS))
        table[:, ACCEPT] = accept
        table[:, REJECT] = 1 - accept
        return cls(table)

    @property
    def accept(self) -> Floats:
        return self.table[:, ACCEPT]

    @property
    def reject(self) -> Floats:
        return self.table[:, REJECT]

    @property
    def loss(self) -> Floats:
        return self.table[:, LOSS]

    @property
    def first_bad(self) -> Floats:
        return self.table[:, FIRST_BAD]

    @property
    def last_good(self) -> Floats:
        return self.table[:, LAST_GOOD]

    @property
    def merge_error(self) -> Floats:
        return self.table[:, MERGE_ERROR]

    @property
    def claim_error(self) -> Floats:
        return self.table[:, CLAIM_ERROR]

    @property
    def error(self) -> Floats:
        return self.merge_error + self.claim_error

    @property
    def work(self) -> Floats:
        return self.table[:, WORK]

    def accept_the_rest(self) -> None:
        """Count the mass that was left out as accepted, with no loss."""
        self.table[:, ACCEPT] = 1 - self.reject

    def add_effort_of(self, other: "Sums") -> None:
        """The errors and the work of a pass on which these sums rest."""
        self.table[:, MERGE_ERROR:] += other.table[:, MERGE_ERROR:]

    @property
    def set_aside(self) -> Ints:
        return self.table[:, KEPT].astype(np.int64)


class SetAside:
    """The outcomes that a kernel neither accepted nor rejected, plan after plan, by name."""

    def __init__(self, table: Floats) -> None:
        self.table = table

    @property
    def statistic(self) -> Floats:
        return self.table[:, 0]

    @property
    def mass(self) -> Floats:
        return self.table[:, 1]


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


class Moments(NamedTuple):
    """E[1, f1(ν), f2(ν); some outcomes]."""

    mass: float
    f1: float
    f2: float


class Shares(NamedTuple):
    """E[1, g1, g2; some splits] for the failures' splits among the causes; g1 and g2 multiply f1 and f2 in the loss."""

    mass: float
    g1: float
    g2: float


class Ranges(NamedTuple):
    """Bounds on f1 and f2, or on g1 and g2."""

    low1: float
    high1: float
    low2: float
    high2: float


class Causes(NamedTuple):
    """How failures fall to the causes: by Pólya's urn, which is Dirichlet shares at `reinforcement` 1 and known at 0.

    `rows` and `knots` are a table from claims.py. If they are empty, the splits are listed.
    """

    weights: Floats
    reinforcement: float
    rows: Floats
    knots: Floats


class Plans(NamedTuple):
    """A batch of plans. Row i holds k[i] interval widths: `clock` as paid for, `hazard` in the time t^β."""

    n: Ints
    k: Ints
    clock: Floats
    hazard: Floats
