"""One plan's outcomes under a weighted set of lots, a row for each number of failures."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels.lot_sums import RowLots, accepted_in_row, row_stakes
from ..kernels.types import Terms
from ..model.arrays import TINY, Floats, Ints
from .combinations import log_share_means, log_ways, splits_of
from .lot_sets import LotSet
from .tied_belief import log_shares

LEAST_LOG_CHANCE = -300.0  # keeps products of chances clear of the slow subnormal numbers
_MOST_HAZARD = 1e9  # so that its product with the items is finite; no item survives it
_POSTERIOR_EXTRA_DEPTH = 24.0  # of a lot that plays no part in a row's posteriors, below its heaviest
_ONE_SIDED = 1e-15  # a row in which one verdict could gain this little beside the other has only the other
_EXTRA_DEPTH = 10.0  # of a lot that is left out of a row: there are thousands of them
_MOST_KEPT_SPLITS = 2000  # of a row whose table is kept for later plans; all those kept take some tens of megabytes


class Tested:
    """Lots on the test of n items, with these interval widths in τ."""

    def __init__(self, lots: LotSet, n: int, widths: Floats) -> None:
        self.lots = lots
        self.n = n
        self.widths = widths
        self.starts = np.cumsum(widths) - widths
        self.hazard = lots.hazards(widths.sum(keepdims=True))[0].clip(TINY, _MOST_HAZARD)
        self.log_fail = np.log(-np.expm1(-self.hazard))

    def most_failures(self, depth: float) -> int:
        """More have a mass below e^-depth under every lot, by Bernstein's inequality."""
        mean = self.n * np.exp(self.log_fail)
        room = np.maximum(depth + self.lots.log_weight, 0)
        return min(int(np.max(np.where(room > 0, mean + np.sqrt(2 * room * mean) + room, 0))) + 1, self.n)

    def log_masses(self, d: int) -> Floats:
        """log P(lot, d)."""
        n = self.n
        log_choose = math.lgamma(n + 1) - math.lgamma(d + 1) - math.lgamma(n - d + 1)
        return np.asarray(self.lots.log_weight + (log_choose + d * self.log_fail - (n - d) * self.hazard))

    @cached_property
    def _hazards_before(self) -> Floats:
        """[interval, lot]: up to its start."""
        return self.lots.hazards(self.starts)

    @cached_property
    def shares(self) -> Floats:
        """[interval, lot]: the chance that a failure falls in it."""
        within = np.maximum(self.lots.hazards_within(self.starts, self.widths), TINY)
        chances = np.exp(-self._hazards_before) * -np.expm1(-within)
        return np.asarray(chances / chances.sum(axis=0))

    def running(self, clock_widths: Floats) -> Floats:
        """Rows of each lot's expected failures, duration and inspections."""
        goes_on = 1 - (-np.expm1(-self._hazards_before)) ** self.n
        return np.array([self.n * np.exp(self.log_fail), clock_widths @ goes_on, goes_on.sum(axis=0)])


class Side(NamedTuple):
    """Lots that judge, or are priced, with the `Terms` and the `mass_depth` of their own prior."""

    tested: Tested
    terms: Terms
    mass_depth: float  # mass below e to minus this may be left out


class RowSums(NamedTuple):
    """An entry a group of the lots that are priced."""

    mass: Floats
    accept: Floats
    feature: Floats  # E[loss less the constant; accept]
    error: float = 0.0


def row_sums(judge: Side, truth: Side, d: int, least_error: float) -> RowSums:
    """Under the Bayes rule. Where judge and truth are one, a row is taken whole if that costs `least_error` at most."""
    lots = truth.tested.lots
    groups = len(lots.shape)
    logs = truth.tested.log_masses(d)
    priced = np.flatnonzero(logs > -truth.mass_depth - _EXTRA_DEPTH)
    weights = np.exp(logs[priced])
    mass = _by_group(lots.group[priced], weights, groups)
    nothing = np.zeros(groups)
    if not len(priced):
        return RowSums(mass, nothing, nothing)

    judging = priced
    judge_weights = weights
    if truth is not judge:
        judge_logs = judge.tested.log_masses(d)
        judging = np.flatnonzero(judge_logs > judge_logs.max() - judge.mass_depth - _POSTERIOR_EXTRA_DEPTH)
        judge_weights = np.exp(judge_logs[judging] - judge_logs.max())
    gain, harm = _stakes(judge, d, judging, judge_weights)
    if gain <= max(least_error, _ONE_SIDED * harm):
        return RowSums(mass, nothing, nothing, gain if truth is judge else 0.0)
    if harm <= max(least_error, _ONE_SIDED * gain):
        factor = truth.terms.mean1 if lots.shares is None else 1.0
        feature = _by_group(lots.group[priced], weights * lots.feature[priced] * factor, groups)
        return RowSums(mass, mass, feature, harm if truth is judge else 0.0)

    row, owners = _part(truth, priced, weights, d)
    if truth is not judge:
        row = _judged_by(_part(judge, judging, judge_weights, d).lots, row)
    margin = judge.terms.reject - judge.terms.constant
    accept, feature = accepted_in_row(row, margin, d, math.exp(-truth.mass_depth - _EXTRA_DEPTH))
    return RowSums(mass, _by_group(owners, accept, groups), _by_group(owners, feature, groups))


def _by_group(group: Ints, values: Floats, groups: int) -> Floats:
    return np.asarray(np.bincount(group, values, groups), float)


def _stakes(judge: Side, d: int, which: Ints, weights: Floats) -> tuple[float, float]:
    """The most that accepting any of a row's outcomes could gain, and the most that it could cost."""
    terms = judge.terms
    lots = judge.tested.lots
    least = most = 1.0
    if lots.shares is None:
        total = math.fsum(terms.weights.tolist())
        costs = terms.linear.tolist()
        least = (total * terms.mean1 + d * min(costs)) / (total + d)
        most = (total * terms.mean1 + d * max(costs)) / (total + d)
    return row_stakes(weights, lots.feature[which], float(terms.reject - terms.constant), least, most)


class _Splits(NamedTuple):
    """Every split of d failures among the causes, whatever the plan."""

    counts: Floats  # [split, cause]
    log_ways: Floats
    chance: Floats  # if the shares stay Dirichlet
    by_feature: Floats  # that, times the posterior mean of the loss's factor in the shares


def _splits(weights: tuple[float, ...], linear: tuple[float, ...], d: int) -> _Splits:
    counts = splits_of(d, len(weights))
    ways = log_ways(counts, d)
    chance = np.exp(ways + log_share_means(np.array(weights), counts))
    posterior = weights + counts
    return _Splits(counts.astype(float), ways, chance, chance * (posterior @ linear / posterior.sum(axis=1)))


_kept_splits = lru_cache(maxsize=256)(_splits)


def _splits_for(terms: Terms, d: int) -> _Splits:
    is_small = math.comb(d + len(terms.weights) - 1, d) <= _MOST_KEPT_SPLITS
    find = _kept_splits if is_small else _splits
    return find(tuple(terms.weights.tolist()), tuple(terms.linear.tolist()), d)


class _Part(NamedTuple):
    lots: RowLots  # which both judge and are priced
    owners: Ints  # for each of the kernel's groups, a group of the lots that is credited with it


def _part(side: Side, which: Ints, weights: Floats, d: int) -> _Part:
    lots = side.tested.lots
    splits = _splits_for(side.terms, d)
    if lots.test_shares is None:  # the lots of every shape are then one group
        owners = np.zeros(1, np.int64)
        first = np.array([0, len(which)])
        by_split = splits.chance[None]
        by_feature = splits.by_feature[None]
    else:
        owners, starts = np.unique(lots.group[which], return_index=True)
        first = np.append(starts, len(which))
        logs = splits.log_ways + np.einsum("gj,sj->gs", log_shares(lots.test_shares[owners]), splits.counts)
        by_split = by_feature = np.exp(np.maximum(logs, LEAST_LOG_CHANCE), order="C")
    row = RowLots(
        weight=weights,
        feature=lots.feature[which],
        share=side.tested.shares.take(which, axis=1),
        first=first,
        judging=len(owners),
        weighed=0,
        by_split=by_split,
        by_feature=by_feature,
    )
    return _Part(row, owners)


def _judged_by(judge: RowLots, priced: RowLots) -> RowLots:
    return RowLots(
        weight=np.append(judge.weight, priced.weight),
        feature=np.append(judge.feature, priced.feature),
        share=np.ascontiguousarray(np.hstack([judge.share, priced.share])),
        first=np.append(judge.first[:-1], len(judge.weight) + priced.first),
        judging=judge.judging,
        weighed=judge.judging,
        by_split=np.ascontiguousarray(np.vstack([judge.by_split, priced.by_split])),
        by_feature=np.ascontiguousarray(np.vstack([judge.by_feature, priced.by_feature])),
    )
