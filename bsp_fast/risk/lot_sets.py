"""A model that does not separate, as a weighted set of lots: a quadrature rule in shape, shares and rate."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.arrays import TINY, Floats, Ints
from ..model.imports import scipy

_SHARE_NODES = 6  # for each share, whatever the test


class LotSet(NamedTuple):
    """Lots by group. On test a lot's hazard is rate × τ^power, in the hazard time τ of the reference clock."""

    shape: Floats  # an entry a group, as are the next two
    shares: Floats | None  # of the causes in use; None if they stay Dirichlet, and independent of the rest
    test_shares: Floats | None
    group: Ints  # an entry a lot, as are the others
    log_weight: Floats
    use_rate: Floats
    rate: Floats
    power: Floats
    feature: Floats  # the loss less its constant; f1 alone if the shares stay Dirichlet
    is_sampled: bool = False  # whether the shares are quasi-random

    def hazards(self, times: Floats) -> Floats:
        """Indexed [time, lot]."""
        return np.asarray(self.rate * times[:, None] ** self.power)

    def hazards_within(self, starts: Floats, widths: Floats) -> Floats:
        """The same for intervals. No digits cancel in a short one."""
        is_first = (starts == 0)[:, None]
        base = np.where(is_first, widths[:, None], starts[:, None])
        growth = np.expm1(self.power * np.log1p(widths[:, None] / base))
        return np.asarray(self.rate * base**self.power * np.where(is_first, 1, growth))


def joined_lots(parts: list[LotSet]) -> LotSet:
    firsts = np.cumsum([0, *(len(part.shape) for part in parts)])
    shares = [part.shares for part in parts if part.shares is not None]
    test_shares = [part.test_shares for part in parts if part.test_shares is not None]
    return LotSet(
        shape=np.concatenate([part.shape for part in parts]),
        shares=np.concatenate(shares) if shares else None,
        test_shares=np.concatenate(test_shares) if shares else None,
        group=np.concatenate([part.group + first for part, first in zip(parts, firsts, strict=False)]),
        log_weight=np.concatenate([part.log_weight for part in parts]),
        use_rate=np.concatenate([part.use_rate for part in parts]),
        rate=np.concatenate([part.rate for part in parts]),
        power=np.concatenate([part.power for part in parts]),
        feature=np.concatenate([part.feature for part in parts]),
        is_sampled=parts[0].is_sampled,
    )


class ShareRule(NamedTuple):
    shares: Floats  # a row a node
    log_weights: Floats


def share_order(failures: float, ratio: float) -> int:
    """The Gauss nodes that one share needs, after these failures, where the causes' hazards are sped up `ratio` apart.

    The likelihood is a polynomial in the shares, with a peak 1/√failures wide; integrating the rate out puts a pole
    1/ratio beyond the end of the range.
    """
    return _SHARE_NODES + math.ceil(min(failures / 2, 3.5 * math.sqrt(failures)) + 4 * math.sqrt(ratio))


@lru_cache(maxsize=64)
def product_shares(weights: tuple[float, ...], order: int) -> ShareRule:
    """Dirichlet shares are broken off a stick one by one, each by a beta law, which has a Gauss-Jacobi rule."""
    shares = np.ones((1, 1))
    log_weights = np.zeros(1)
    for cause, weight in enumerate(weights[:-1]):
        part, chance = _beta_rule(weight, sum(weights[cause + 1 :]), order)
        rest = shares[:, -1:]
        broken = np.column_stack([(rest * part).ravel(), (rest * (1 - part)).ravel()])
        shares = np.hstack([np.repeat(shares[:, :-1], order, axis=0), broken])
        log_weights = (log_weights[:, None] + np.log(np.maximum(chance, TINY))).ravel()
    return ShareRule(shares, log_weights)


def _beta_rule(a: float, b: float, order: int) -> tuple[Floats, Floats]:
    """By Golub and Welsch's eigenproblem, which unlike SciPy's Jacobi roots does not overflow for large weights."""
    n = np.arange(1.0, order)
    total = a + b + 2 * n
    diagonal = np.append(a / (a + b), (1 + (a - b) * (a + b - 2) / ((total - 2) * total)) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = n * (n + a - 1) * (n + b - 1) * (n + a + b - 2) / ((total - 2) ** 2 * (total - 1) * (total - 3))
    squares[0] = a * b / ((a + b) ** 2 * (a + b + 1))
    nodes, vectors = scipy("linalg").eigh_tridiagonal(diagonal, np.sqrt(squares))
    return nodes.clip(0, 1), vectors[0] ** 2


@lru_cache(maxsize=8)
def sampled_shares(weights: tuple[float, ...], count: int) -> ShareRule:
    """Seeded quasi-random points, so that a decision is repeatable. `count` is a power of 2."""
    points = scipy("stats").qmc.Sobol(len(weights), seed=0).random(count)
    gammas = np.maximum(scipy("special").gammaincinv(weights, points), TINY)
    return ShareRule(gammas / gammas.sum(axis=1, keepdims=True), np.full(count, -math.log(count)))
