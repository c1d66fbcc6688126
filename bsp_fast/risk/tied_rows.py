"""One plan's outcomes under a weighted set of lots, a row for each number of failures."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels.lot_sums import RowLots, accepted_in_row
from ..kernels.types import Terms
from ..model.arrays import Floats, Ints
from .belief import share_factors
from .combinations import log_share_means, log_ways, splits_of
from .lot_sets import LotSet
from .tied_belief import log_shares

_LEAST_HAZARD = 1e-300
_MOST_HAZARD = 1e9
_POSTERIOR_DEPTH = 60.0  # a lot this far below a row's heaviest, in log mass, plays no part in its posteriors
_ONE_SIDED = 1e-15  # a row in which one verdict could gain this little beside the other has only the other
_EXTRA_DEPTH = 10.0  # of a lot that is left out of a row: there are thousands of them


class Tested:
    """Lots on the test of n items, with these interval widths in τ."""

    def __init__(self, lots: LotSet, n: int, widths: Floats) -> None:
        self.lots = lots
        self.n = n
        self.widths = widths
        self.starts = np.cumsum(widths) - widths
        self.hazard = lots.hazards(widths.sum(keepdims=True))[0].clip(_LEAST_HAZARD, _MOST_HAZARD)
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
    def shares(self) -> Floats:
        """[interval, lot]: the chance that a failure falls in it."""
        within = np.maximum(self.lots.hazards_within(self.starts, self.widths), _LEAST_HAZARD)
        chances = np.exp(-self.lots.hazards(self.starts)) * -np.expm1(-within)
        return np.asarray(chances / chances.sum(axis=0))

    def running(self, clock_widths: Floats) -> Floats:
        """Rows of each lot's expected failures, duration and inspections."""
        goes_on = 1 - (-np.expm1(-self.lots.hazards(self.starts))) ** self.n
        return np.array([self.n * np.exp(self.log_fail), clock_widths @ goes_on, goes_on.sum(axis=0)])


class Side(NamedTuple):
    """Lots that judge, or are priced, with the `Terms` of their own prior."""

    tested: Tested
    terms: Terms


class RowSums(NamedTuple):
    """An entry a group of the lots that are priced."""

    mass: Floats
    accept: Floats
    feature: Floats  # E[loss less the constant; accept]
    error: float = 0.0


def row_sums(judge: Side, truth: Side, d: int, depth: float, least_error: float) -> RowSums:
    """Under the Bayes rule. Where judge and truth are one, a row is taken whole if that costs `least_error` at most."""
    lots = truth.tested.lots
    groups = len(lots.shape)
    logs = truth.tested.log_masses(d)
    priced = np.flatnonzero(logs > -depth - _EXTRA_DEPTH)
    weights = np.exp(logs[priced])
    mass = np.bincount(lots.group[priced], weights, groups).astype(float)
    nothing = np.zeros(groups)
    if not len(priced):
        return RowSums(mass, nothing, nothing)

    judging, judge_weights = priced, weights
    if truth is not judge:
        judge_logs = judge.tested.log_masses(d)
        judging = np.flatnonzero(judge_logs > judge_logs.max() - _POSTERIOR_DEPTH)
        judge_weights = np.exp(judge_logs[judging] - judge_logs.max())
    gain, harm = _stakes(judge, d, judging, judge_weights)
    if gain <= max(least_error, _ONE_SIDED * harm):
        return RowSums(mass, nothing, nothing, gain if truth is judge else 0.0)
    if harm <= max(least_error, _ONE_SIDED * gain):
        factor = truth.terms.mean1 if lots.shares is None else 1.0
        feature = np.bincount(lots.group[priced], weights * lots.feature[priced] * factor, groups).astype(float)
        return RowSums(mass, mass, feature, harm if truth is judge else 0.0)

    splits = splits_of(d, len(judge.terms.weights))
    own = _part(truth, priced, weights, d, splits)
    parts = [own] if truth is judge else [_part(judge, judging, judge_weights, d, splits), own]
    sizes = np.concatenate([part.sizes for part in parts])
    row = RowLots(
        weight=np.concatenate([part.weight for part in parts]),
        feature=np.concatenate([part.feature for part in parts]),
        share=np.ascontiguousarray(np.hstack([part.share for part in parts])),
        first=np.append(0, np.cumsum(sizes)),
        judging=len(parts[0].sizes),
        weighed=len(sizes) - len(own.sizes),
        by_split=np.ascontiguousarray(np.vstack([part.by_split for part in parts])),
        by_feature=np.ascontiguousarray(np.vstack([part.by_feature for part in parts])),
    )
    accept, feature = accepted_in_row(
        row, judge.terms.reject - judge.terms.constant, d, math.exp(-depth - _EXTRA_DEPTH)
    )
    by_group = [np.bincount(own.owners, sums, groups).astype(float) for sums in (accept, feature)]
    return RowSums(mass, by_group[0], by_group[1])


def _stakes(judge: Side, d: int, which: Ints, weights: Floats) -> tuple[float, float]:
    """The most that accepting any of a row's outcomes could gain, and the most that it could cost."""
    terms = judge.terms
    lots = judge.tested.lots
    least = most = 1.0
    if lots.shares is None:
        total = terms.weights.sum()
        least, most = (
            (total * terms.mean1 + d * cost) / (total + d) for cost in (terms.linear.min(), terms.linear.max())
        )
    margin = terms.reject - terms.constant
    feature = lots.feature[which]
    gain = np.sum(weights * np.maximum(margin - least * feature, 0))
    return float(gain), float(np.sum(weights * np.maximum(most * feature - margin, 0)))


class _Part(NamedTuple):
    weight: Floats
    feature: Floats
    share: Floats
    sizes: Ints  # of the kernel's groups
    owners: Ints  # for each of those, a group of the lots that is credited with it
    by_split: Floats
    by_feature: Floats


def _part(side: Side, which: Ints, weights: Floats, d: int, splits: Ints) -> _Part:
    lots = side.tested.lots
    terms = side.terms
    ways = log_ways(splits, d)
    if lots.test_shares is None:  # the lots of every shape are then one group
        owners, sizes = np.zeros(1, np.int64), np.array([len(which)])
        by_split = np.exp(ways + log_share_means(terms.weights, splits))[None]
        by_feature = by_split * share_factors(terms.linear, terms.quadratic, terms.weights + splits)[0]
    else:
        owners, sizes = np.unique(lots.group[which], return_counts=True)
        logs = ways + np.einsum("gj,sj->gs", log_shares(lots.test_shares[owners]), splits.astype(float))
        by_split = by_feature = np.exp(np.maximum(logs, -300))
    return _Part(weights, lots.feature[which], side.tested.shares[:, which], sizes, owners, by_split, by_feature)
