"""The work that the Bayes rule spends on the causes."""

import math

import numpy as np

from ..kernels.splits import open_share
from ..kernels.types import Nodes, Plans, Ranges
from ..model.arrays import Floats, Numbers
from .belief import Belief
from .claims import has_claims, table_work
from .combinations import count_within
from .rows import doubtful_rows, mean_ranges, most_failures
from .schedules import Size, single_size

_SAMPLED_ROWS = 24  # the work changes smoothly with the failures, so the other rows are interpolated
_SAMPLED_SPLITS = 2000  # in each; one more is counted as open, so the estimate is never 0
_ROW_MARGIN = 1.5  # `doubtful_rows` is rough, so the samples reach this many times as far

# Work, in nanoseconds.
_SPLIT_WORK = 4.0
_SIGNED_SPLIT_WORK = 100.0  # a loss that is not monotone gives a split no single threshold to look for
_LINE_WORK = 40  # of starting a line of splits
_ENTRY_WORK = 2  # and more for each entry of the quadratic


def splitting_work(belief: Belief, size: Size, precision: float, listing_factor: float = 1.0) -> Floats:
    """A quick estimate, as if no branch of splits were closed. Some methods list them more dearly."""
    rows = doubtful_rows(belief, size)
    listing = listing_factor * split_work(belief, rows) * _all_splits(rows, belief.cause_count)
    return np.asarray(np.minimum(listing, table_work(belief, rows, precision)) if has_claims(belief) else listing)


def split_work(belief: Belief, failures: Numbers) -> Numbers:
    """Of one split. Starting a line of them takes a pass over the quadratic's entries."""
    causes = belief.cause_count
    lines = (causes - 1) / (failures + causes)
    each = _SPLIT_WORK if belief.terms.monotone else _SIGNED_SPLIT_WORK
    return each + lines * (_LINE_WORK + _ENTRY_WORK * causes**2)


def _all_splits(rows: Numbers, causes: int) -> Numbers:
    count: Numbers = 1.0
    for cause in range(1, causes + 1):
        count = count * (rows / cause + 1)
    return count


def listing_work(belief: Belief, nodes: Nodes, plans: Plans) -> float:
    """A closer estimate for one plan, from seeded samples of the splits that closing branches leaves."""
    most = most_failures(nodes, plans, belief.mass_depth)
    means = mean_ranges(nodes, plans, most)
    doubtful = min(most, math.ceil(_ROW_MARGIN * float(doubtful_rows(belief, single_size(plans)))))
    causes = belief.cause_count
    rng = np.random.default_rng(0)
    rows = np.unique(np.linspace(0, doubtful, _SAMPLED_ROWS).astype(np.int64))
    works = []
    for d in rows.tolist():
        splits = rng.multinomial(d, rng.dirichlet(np.ones(causes), _SAMPLED_SPLITS))  # each split is as likely
        share = open_share(belief.terms, splits, Ranges(*(float(bound[d]) for bound in means)))
        works.append((share + 1 / _SAMPLED_SPLITS) * float(count_within(d, causes - 1) * split_work(belief, d)))
    return float(np.interp(np.arange(doubtful + 1), rows, works).sum())
