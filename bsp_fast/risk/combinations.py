"""Counting and listing the ways to put items into cells."""

import math

import numpy as np

from ..model.arrays import Floats, Ints, Numbers

_MOST_LOG_COUNT = 230  # e^230 is about 1e100: beyond any limit on work, yet safe to multiply
_MOST_DIGITS = 15  # a longer count is easier read as a power of ten


def count_within(total: Numbers, cells: Numbers) -> Floats:
    """How many vectors of `cells` counts sum to at most `total`: C(total + cells, cells), capped at 1e100."""
    small = np.asarray(np.minimum(total, cells))
    large = np.asarray(np.maximum(total, cells))
    steps = np.arange(1, small.max(initial=0) + 1)
    log_factors = np.log1p(large[..., None] / steps)  # the count is Π (1 + large / i), for i up to small
    log_count = np.where(steps <= small[..., None], log_factors, 0.0).sum(axis=-1)
    return np.asarray(np.exp(np.minimum(log_count, _MOST_LOG_COUNT)))


def count_in_words(total: int, cells: int) -> str:
    """`count_within` for a message, at any size."""
    digits = (math.lgamma(total + cells + 1) - math.lgamma(total + 1) - math.lgamma(cells + 1)) / math.log(10)
    if digits < _MOST_DIGITS:
        return f"{math.comb(total + cells, cells):,}"
    return f"{10 ** (digits % 1):.1f}e{int(digits)}"


def vectors_within(total: int, cells: int) -> Ints:
    """Every vector of `cells` counts that sum to at most `total`, a row each, in dictionary order."""
    # Grow a tree, a level a cell: a vector with `left` to spare has a child for each count from 0 to `left`.
    left = np.array([total])
    levels = []
    for _ in range(cells):
        children = left + 1
        first_child = np.cumsum(children) - children
        parent = np.repeat(np.arange(len(left)), children)
        count = np.arange(len(parent)) - first_child[parent]
        left = left[parent] - count
        levels.append((parent, count))

    # Read each leaf's counts on the way back to the root.
    vectors = np.empty((len(left), cells), np.int64)
    at = np.arange(len(left))
    for cell in reversed(range(cells)):
        parent, count = levels[cell]
        vectors[:, cell] = count[at]
        at = parent[at]
    return vectors


def splits_of(total: int, cells: int) -> Ints:
    """Every vector of `cells` counts that sum to `total`, in dictionary order."""
    head = vectors_within(total, cells - 1)
    return np.column_stack([head, total - head.sum(axis=1)])


def log_ways(counts: Ints, total: int | Ints) -> Floats:
    """The log multinomial coefficient of each row of counts, with the rest of `total` as one more cell."""
    log_factorial = np.fromiter(map(math.lgamma, range(1, int(np.max(total)) + 2)), float)
    rest = total - counts.sum(axis=-1)
    return np.asarray(log_factorial[total] - log_factorial[counts].sum(axis=-1) - log_factorial[rest])


def _log_rising(weight: float, counts: Ints) -> Floats:
    """log(weight × (weight + 1) × ... × (weight + count − 1)) for each count."""
    log_factors = np.log(weight + np.arange(counts.max()))
    by_count = np.append(0, np.cumsum(log_factors))
    return np.asarray(by_count[counts])


def log_share_means(weights: Floats, splits: Ints) -> Floats:
    """log E[Π p_j^(split_j)] for each row, with p ~ Dirichlet(weights): the chance of one ordering of the split."""
    by_cause = sum(_log_rising(weight, counts) for weight, counts in zip(weights, splits.T, strict=True))
    return np.asarray(by_cause - _log_rising(weights.sum(), splits.sum(axis=1)))


def distinct_rows(rows: Floats) -> tuple[Ints, Ints]:
    """One index for each distinct row, and for each row the position of its twin among those."""
    order = np.lexsort(rows.T)
    differs = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    starts = np.flatnonzero(np.append(True, differs))  # of the runs of equal rows, once sorted
    lengths = np.diff(starts, append=len(rows))
    twin = np.empty(len(rows), np.int64)
    twin[order] = np.repeat(np.arange(len(starts)), lengths)
    return order[starts], twin


def rank_of(splits: Ints) -> Ints:
    """Each row's position in `splits_of(its own sum, cells)`."""
    cells = splits.shape[1]
    left = splits.sum(axis=1)
    within = [np.ones(left.max(initial=0) + 1, np.int64)]  # within[c][t] = count_within(t, c)
    for _ in range(cells - 1):
        within.append(np.cumsum(within[-1]))
    rank = np.zeros(len(splits), np.int64)
    for cell in range(cells - 1):
        after = within[cells - 1 - cell]
        rank += after[left] - after[left - splits[:, cell]]  # the splits that agree so far, and have fewer here
        left = left - splits[:, cell]
    return rank
