"""What is known of one lot before or after its test: a class for each kind of belief, chosen in `knowledge_of`."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Floats
from ..model.clock import Clock
from ..model.imports import scipy
from ..model.life_test import LifeTest
from ..model.problem import factors_of
from ..model.rules import Interval
from ..risk.belief import DEPTH, Belief, SampledBelief
from ..risk.in_use import given_shape
from .evidence import evidence_of_test
from .tied_lot import ShapeLaw, shape_law
from .tied_shares import FOR_EACH_SHAPE, FULL, Detail, joint_law

_FINENESS = 48  # brings quantiles within about 1e-4 of the posterior's spread
_BLOCK = 2_000_000  # entries of a widths × nodes table held at once
_GROUPS = 2000  # of nodes, when each has a beta distribution function to evaluate
_LEAST_LOG_WEIGHT = -600.0  # keeps weights clear of the denormal numbers, which are slow
_NEGLIGIBLE_WEIGHT = 1e-14  # moves no quantile
_NEGLIGIBLE_CELL = 1e-12  # nor do a few million of these
_LEAST_LOG_SHARE = -400.0  # a quantile of a share below e to this power is given as 0
_SHAPES = 48  # that a life is averaged over; it may move by several of its own spreads for each of the shape's
_SHAPE_TAIL = 1e-7  # the shapes beyond this chance, on either side, are left out
_LOG_LIFE_RANGE = 700.0  # exp overflows soon after


class Summary(NamedTuple):
    mean: float
    interval: Interval


class Knowledge:
    """A weighted set of total rates. Without a test, or before its first inspection, it is the prior.

    `tails` are the two levels of a credible interval.
    """

    method: str
    plot_points: ClassVar[int]  # as many as give a smooth density

    def __init__(self, belief: Belief, test: LifeTest | None) -> None:
        self.belief = belief
        self.evidence = evidence_of_test(test, belief.clock) if test and test.counts else None

    def shape(self, tails: Floats) -> Summary | None:
        """None if it is known."""
        return None

    def b10_quantiles(self, levels: Floats) -> Floats:
        rates, weights = self._weighted
        return self.belief.clock.b10_of(_quantiles(rates, weights, 1 - levels))

    def rate_chances(self) -> tuple[Floats, Floats]:
        """Rising rates, and the chance of a lower one."""
        rates, weights = self._weighted
        return rates, np.cumsum(weights) - weights / 2

    def share_points(self) -> tuple[Floats, Floats]:
        """Rows of shares and their weights, where they have no closed form."""
        raise NotImplementedError

    def _log_weighted(self) -> tuple[Floats, Floats]:
        """Rising rates, and the logarithms of their weights up to a constant."""
        raise NotImplementedError

    def share(self, cause: int, tails: Floats) -> Summary:
        raise NotImplementedError

    def cause_rate(self, cause: int, tails: Floats) -> Summary:
        raise NotImplementedError

    def share_tail(self, cause: int, count: int, total: int) -> float:
        """The chance that `count` of `total` new failures are of this cause, or a number further out on that side."""
        raise NotImplementedError

    @cached_property
    def _weighted(self) -> tuple[Floats, Floats]:
        rates, log_weights = self._log_weighted()
        weights = np.exp(np.maximum(log_weights - log_weights.max(), _LEAST_LOG_WEIGHT))
        return rates, weights / weights.sum()

    def total_rate(self, tails: Floats) -> Summary:
        rates, weights = self._weighted
        return _summary(rates, weights, tails)

    def mtbf_median(self) -> float:
        rates, weights = self._weighted
        return float(self.belief.clock.mtbf_of(_quantiles(rates, weights, 0.5)))

    def mtbf_interval(self, tails: Floats) -> Interval:
        longest, shortest = self.belief.clock.mtbf_of(np.array(self.total_rate(tails).interval)).tolist()
        return shortest, longest

    def chance_of_mtbf_above(self, lives: Floats) -> Floats:
        return np.interp([self.belief.clock.rate_of(life) for life in lives], *self.rate_chances())


class _ByQuadrature(Knowledge):
    """The total rate is independent of Dirichlet shares."""

    method = "quadrature"
    plot_points = 120

    def _log_weighted(self) -> tuple[Floats, Floats]:
        evidence = self.evidence
        if evidence is None:
            nodes = self.belief.nodes(0, 0.0, DEPTH, fineness=_FINENESS)
            return nodes.rate, nodes.log_weight
        failures = int(evidence.totals.sum())
        nodes = self.belief.nodes(failures, evidence.exposure.item(), DEPTH, float(evidence.widths.min()), _FINENESS)
        block_count = min(len(nodes.rate) * len(evidence.widths) // _BLOCK + 1, len(nodes.rate))
        fits = [evidence.log_likelihoods(rates)[0] for rates in np.array_split(nodes.rate, block_count)]
        return nodes.rate, nodes.log_weight + np.concatenate(fits)

    def _beta(self, cause: int) -> tuple[float, float]:
        """The Dirichlet weight of the cause, and that of all the others."""
        weights = self.belief.terms.weights
        if self.evidence is not None:
            weights = weights + self.evidence.causes[0]
        return float(weights[cause]), float(np.delete(weights, cause).sum())

    def share(self, cause: int, tails: Floats) -> Summary:
        if self.belief.cause_count == 1:
            return Summary(1.0, (1.0, 1.0))
        own, others = self._beta(cause)
        low, high = scipy("special").betaincinv(own, others, tails).tolist()
        return Summary(own / (own + others), (low, high))

    def cause_rate(self, cause: int, tails: Floats) -> Summary:
        total = self.total_rate(tails)
        if self.belief.cause_count == 1:
            return total
        own, others = self._beta(cause)
        rates, weights = self._weighted
        low, high = _product_quantiles(rates, weights, own, others, tails)
        return Summary(total.mean * (own / (own + others)), (low, high))

    def share_tail(self, cause: int, count: int, total: int) -> float:
        own, others = self._beta(cause)
        counts = np.arange(total + 1)
        betaln = scipy("special").betaln
        logs = betaln(counts + own, total - counts + others) - betaln(counts + 1, total - counts + 1)
        law = np.exp(logs - logs.max())
        return float(min(law[: count + 1].sum(), law[count:].sum()) / law.sum())


class _ByDraws(Knowledge):
    """Each draw is a lot, weighted by its likelihood."""

    method = "weighted draws"
    plot_points = 25

    def __init__(self, belief: SampledBelief, test: LifeTest | None) -> None:
        super().__init__(belief, test)
        self._lots = belief.draws

    def _log_weighted(self) -> tuple[Floats, Floats]:
        lots = self._lots
        if self.evidence is None:
            return lots.rates, np.zeros(len(lots.rates))
        return lots.rates, self.evidence.lot_log_likelihoods(lots.rates, lots.shares)[0]

    def share(self, cause: int, tails: Floats) -> Summary:
        _, weights = self._weighted
        return _summary(self._lots.shares[:, cause], weights, tails)

    def cause_rate(self, cause: int, tails: Floats) -> Summary:
        rates, weights = self._weighted
        return _summary(self._lots.shares[:, cause] * rates, weights, tails)

    def share_tail(self, cause: int, count: int, total: int) -> float:
        _, weights = self._weighted
        shares = np.minimum(self._lots.shares[:, cause], 1)
        at_most = weights @ scipy("special").bdtr(count, total, shares)
        at_least = weights @ scipy("special").bdtrc(count - 1, total, shares)
        return float(min(at_most, at_least))


class _ByTiedShares(Knowledge):
    """A known shape and a factor for each cause."""

    method = "weighted draws"
    plot_points = 40

    def __init__(self, belief: Belief, test: LifeTest | None, detail: Detail) -> None:
        super().__init__(belief, test)
        self._law = joint_law(belief, self.evidence, detail)

    def _log_weighted(self) -> tuple[Floats, Floats]:
        return self._law.rates, np.log(self._law.weights.sum(axis=0))

    def share_points(self) -> tuple[Floats, Floats]:
        return self._law.shares, self._law.weights.sum(axis=1)

    def share(self, cause: int, tails: Floats) -> Summary:
        shares, weights = self.share_points()
        return _summary(shares[:, cause], weights, tails)

    def cause_rate(self, cause: int, tails: Floats) -> Summary:
        law = self._law
        points, nodes = np.nonzero(law.weights > _NEGLIGIBLE_CELL)
        return _summary(law.shares[points, cause] * law.rates[nodes], law.weights[points, nodes], tails)


class _ByShapes(Knowledge):
    """Lives and shares are averaged over the shape. A rate's unit changes with it, so rates are given its mean."""

    plot_points = 40

    def __init__(self, belief: Belief, test: LifeTest | None, law: ShapeLaw, ties_shares: bool) -> None:
        super().__init__(belief, test)
        self._test = test
        self._law = law
        self._ties_shares = ties_shares
        self.method = _ByTiedShares.method if ties_shares else _ByQuadrature.method
        low, high = law.quantiles(np.array([_SHAPE_TAIL, 1 - _SHAPE_TAIL]))
        points, weights = np.polynomial.legendre.leggauss(_SHAPES)
        shapes = low + (high - low) * (points + 1) / 2
        chances = weights * np.interp(shapes, law.middles, law.chances)
        self._chances = chances / chances.sum()
        self._parts = [_of_known_shape(given_shape(belief, shape), test, FOR_EACH_SHAPE) for shape in shapes.tolist()]

    @cached_property
    def _at_mean(self) -> Knowledge:
        return _of_known_shape(given_shape(self.belief, self._law.mean), self._test, FULL)

    def shape(self, tails: Floats) -> Summary:
        low, high = self._law.quantiles(tails).tolist()
        return Summary(self._law.mean, (low, high))

    def total_rate(self, tails: Floats) -> Summary:
        return self._at_mean.total_rate(tails)

    def cause_rate(self, cause: int, tails: Floats) -> Summary:
        return self._at_mean.cause_rate(cause, tails)

    def share(self, cause: int, tails: Floats) -> Summary:
        if not self._ties_shares:
            return self._at_mean.share(cause, tails)
        shares, weights = zip(*(part.share_points() for part in self._parts), strict=True)
        return _summary(np.vstack(shares)[:, cause], (self._chances[:, None] * weights).ravel(), tails)

    def _chance_above(self, life_of: Callable[[Clock, Floats], Floats]) -> Callable[[Floats], Floats]:
        """As a function of the logarithm of a life."""
        curves = []
        for part in self._parts:
            rates, chances = part.rate_chances()
            with np.errstate(divide="ignore"):
                logs = np.log(life_of(part.belief.clock, rates)).clip(-_LOG_LIFE_RANGE, _LOG_LIFE_RANGE)
            curves.append((-logs, chances))
        return lambda logs: self._chances @ [np.interp(-logs, *curve, left=0, right=1) for curve in curves]

    def _life_quantiles(self, life_of: Callable[[Clock, Floats], Floats], levels: Floats) -> Floats:
        above = self._chance_above(life_of)
        end = _LOG_LIFE_RANGE + 1

        def excess(log_life: float, level: float) -> float:
            return float(1 - above(np.array([log_life])).item() - level)

        return np.exp([scipy("optimize").brentq(excess, -end, end, args=(level,)) for level in levels])

    def mtbf_median(self) -> float:
        return float(self._life_quantiles(Clock.mtbf_of, np.array([0.5])).item())

    def mtbf_interval(self, tails: Floats) -> Interval:
        shortest, longest = self._life_quantiles(Clock.mtbf_of, tails).tolist()
        return shortest, longest

    def b10_quantiles(self, levels: Floats) -> Floats:
        return self._life_quantiles(Clock.b10_of, levels)

    def chance_of_mtbf_above(self, lives: Floats) -> Floats:
        return self._chance_above(Clock.mtbf_of)(np.log(lives))


def knowledge_of(belief: Belief, test: LifeTest | None = None) -> Knowledge:
    if not belief.shapes:
        return _of_known_shape(belief, test, FULL)
    law = shape_law(belief, evidence_of_test(test, belief.clock) if test and test.counts else None)
    assert law is not None
    return _ByShapes(belief, test, law, ties_shares=bool(np.ptp(factors_of(belief.problem)) > 0))


def _of_known_shape(belief: Belief, test: LifeTest | None, detail: Detail) -> Knowledge:
    if isinstance(belief, SampledBelief):
        return _ByDraws(belief, test)
    if belief.is_tied:
        return _ByTiedShares(belief, test, detail)
    return _ByQuadrature(belief, test)


def _summary(values: Floats, weights: Floats, tails: Floats) -> Summary:
    low, high = _quantiles(values, weights, tails).tolist()
    return Summary(float(weights @ values), (low, high))


def _quantiles(values: Floats, weights: Floats, levels: ArrayLike) -> Floats:
    order = np.argsort(values, kind="stable")
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return np.asarray(np.interp(np.asarray(levels, float), middles, values[order]))


def _product_quantiles(rates: Floats, weights: Floats, a: float, b: float, levels: Floats) -> list[float]:
    """Quantiles of the total rate times an independent Beta(a, b) share."""
    kept = weights > _NEGLIGIBLE_WEIGHT
    rates = rates[kept]
    weights = weights[kept]
    starts = np.arange(0, len(rates), len(rates) // _GROUPS + 1)
    masses = np.add.reduceat(weights, starts)
    log_rates = np.add.reduceat(weights * np.log(rates), starts) / masses
    lowest = log_rates[0] + _LEAST_LOG_SHARE

    def excess(log_rate: float, level: float) -> float:
        shares = np.exp(np.minimum(log_rate - log_rates, 0))
        return float(masses @ scipy("special").betainc(a, b, shares) / masses.sum() - level)

    def quantile(level: float) -> float:
        if excess(lowest, level) >= 0:
            return 0.0
        return math.exp(scipy("optimize").brentq(excess, lowest, log_rates[-1], args=(level,)))

    return [quantile(level) for level in levels]
