"""Counting and listing the ways to put items into cells."""

import math

import numpy as np

from ..model.arrays import Floats, Ints, Numbers


def count_within(total: Numbers, cells: Numbers) -> Floats:
    """How many vectors of `cells` counts sum to at most `total`: C(total + cells, cells), capped at 1e100."""
    small, large = np.minimum(total, cells), np.maximum(total, cells)
    steps = np.arange(1, np.max(small, initial=0) + 1)
    logs = np.log1p(np.asarray(large)[..., None] / steps) * (steps <= np.asarray(small)[..., None])
    return np.asarray(np.exp(np.minimum(logs.sum(axis=-1), 230)))


def count_in_words(total: int, cells: int) -> str:
    """`count_within` for a message, at any size."""
    digits = (math.lgamma(total + cells + 1) - math.lgamma(total + 1) - math.lgamma(cells + 1)) / math.log(10)
    return f"{math.comb(total + cells, cells):,}" if digits < 15 else f"{10 ** (digits % 1):.1f}e{int(digits)}"


def vectors_within(total: int, cells: int) -> Ints:
    """Every vector of `cells` counts that sum to at most `total`, a row each, in dictionary order."""
    left, levels = np.array([total]), []
    for _ in range(cells):
        parent = np.repeat(np.arange(len(left)), left + 1)
        count = np.arange(len(parent)) - (np.cumsum(left + 1) - left - 1)[parent]
        left = left[parent] - count
        levels.append((parent, count))
    vectors, at = np.empty((len(left), cells), np.int64), np.arange(len(left))
    for cell, (parent, count) in reversed(list(enumerate(levels))):
        vectors[:, cell], at = count[at], parent[at]
    return vectors


def splits_of(total: int, cells: int) -> Ints:
    """Every vector of `cells` counts that sum to `total`, in dictionary order."""
    head = vectors_within(total, cells - 1)
    return np.column_stack([head, total - head.sum(axis=1)])


def log_ways(counts: Ints, total: int | Ints) -> Floats:
    """The log multinomial coefficient of each row of counts, with the rest of `total` as one more cell."""
    table = np.array([math.lgamma(i + 1) for i in range(int(np.max(total)) + 1)])
    return np.asarray(table[total] - table[counts].sum(axis=-1) - table[total - counts.sum(axis=-1)])


def log_share_means(weights: Floats, splits: Ints) -> Floats:
    """log E[Π p_j^(split_j)] for each row, with p ~ Dirichlet(weights): the chance of one ordering of the split."""

    def log_rising(weight: float, counts: Ints) -> Floats:
        return np.asarray(np.append(0, np.cumsum(np.log(weight + np.arange(counts.max()))))[counts])

    return np.asarray(sum(map(log_rising, weights, splits.T)) - log_rising(weights.sum(), splits.sum(axis=1)))


def distinct_rows(rows: Floats) -> tuple[Ints, Ints]:
    """One index for each distinct row, and for each row the position of its twin among those."""
    order = np.lexsort(rows.T)
    new = np.append(True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    same = np.empty(len(rows), np.int64)
    same[order] = np.cumsum(new) - 1
    return order[new], same


def rank_of(splits: Ints) -> Ints:
    """Each row's position in `splits_of(its own sum, cells)`."""
    left = splits.sum(axis=1)
    within = [np.ones(left.max(initial=0) + 1, np.int64)]  # within[c][t] = count_within(t, c)
    for _ in range(splits.shape[1] - 1):
        within.append(np.cumsum(within[-1]))
    rank = np.zeros(len(splits), np.int64)
    for cell in range(splits.shape[1] - 1):
        after = within[splits.shape[1] - 1 - cell]
        rank += after[left] - after[left - splits[:, cell]]
        left = left - splits[:, cell]
    return rank
