"""Floors on the cost of deciding that hold for any inspection times and any rule.

No test of n items tells more than their exact lifetimes and causes would, and none tells more than the true rates.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels.floors import least_costs
from ..kernels.types import Nodes
from ..model.arrays import TINY, Floats, Ints
from ..model.problem import cost_of_test
from ..risk.belief import Belief, share_factors
from ..risk.combinations import count_within, log_share_means, log_ways, splits_of
from ..risk.tied_belief import TiedBelief

# Past these sizes a floor would take longer than the search, and the floor of perfect knowledge is near enough.
_MOST_SPLITS = 2500
_MOST_ITEMS = 2400
_MOST_NODES = 20_000
_WIDEST_PRIOR = 1e9  # the ratio of its highest likely rate to its lowest

# The floor of perfect knowledge.
_LEAST_DETAIL = 400  # its nodes resolve so many failures, which keeps the allowance for the kink small
_MOST_DETAIL = 20_000  # more would take longer than the search
_DETAIL_A_SPLIT = 8  # the splits that stand in for the shares grow with that detail
_LEAST_WEIGHT = 1e-13  # lighter nodes are left out, which only lowers a floor
_SHAVED = 1e-10  # off a floor, for the error of the quadrature

# The floor from lifetimes.
_UNLIKELY = 1e-9  # the prior's tails that the range of the total lifetime does not follow
_SUM_DEPTH = 20  # nor those of the total itself, below e^-20
_NODE_DEPTH = 25.0  # deep enough to lose less than either
_LONGEST_SUM = 1e3  # times its mean at the slowest rate: ample for the nodes to follow
_POINTS = 300  # of the rule for the total lifetime
_LEAST_LOG = -300  # keeps products clear of the slow subnormal numbers
_MOST_ERROR = 1e-7  # in the rule's total mass, or it is not used
_ERROR_FACTOR = 10  # the floor is lowered by this many times what that mass could cost
_RUNG = 2**0.125  # floors are computed for n on a geometric ladder, and for each n up to the next figure
_EVERY_N = 8
_ROUNDING = 1e-9  # keeps an n that is on a rung from going to the next
_NARROW_RANGE = 1.3  # a range of n is not halved further


class _Splits(NamedTuple):
    failures: int
    table: Floats  # a row a split: its chance, g1 and g2


class Floors:
    """With `by_cause` false, the floors of rules that ignore the causes."""

    def __init__(self, belief: Belief, by_cause: bool) -> None:
        self._belief = belief
        self._by_cause = by_cause and belief.cause_count > 1 and belief.separates
        self._by_n: dict[int, float] = {}
        # The more items the stakes could pay for, the nearer the best plan comes to these floors.
        items = belief.untested_risk / max(belief.costs.item, TINY)
        detail = int(min(max(items, _LEAST_DETAIL), _MOST_DETAIL))
        self.nodes = belief.nodes(detail, 0.0, belief.node_depth)
        self.weights = np.exp(self.nodes.log_weight)
        likely = self.weights > _LEAST_WEIGHT
        splits = min(detail // _DETAIL_A_SPLIT, _MOST_SPLITS)
        self.perfect = self._expected_least(
            self.weights[likely], self.nodes.f1[likely], self.nodes.f2[likely], failures=None, most_splits=splits
        )

    def at(self, n: Ints) -> Floats:
        """The floor for tests of up to each n items."""
        ladder = np.rint(_RUNG ** np.ceil(np.log(n) / math.log(_RUNG) - _ROUNDING))
        rungs = np.where(n <= _EVERY_N, n, np.maximum(ladder, n)).astype(int).tolist()
        for rung in set(rungs) - self._by_n.keys():
            self._by_n[rung] = max(self._after_lifetimes(rung), self.perfect)
        return np.array([self._by_n[rung] for rung in rungs])

    def of_risk(self, min_n: int, max_n: int, best: float) -> float:
        """A floor on the whole risk: the items, one inspection, and the decision. The lowest range of n is halved."""
        costs = self._belief.costs

        def entry(low: int, high: int) -> tuple[float, int, int]:
            return float(cost_of_test(costs, low, inspections=1) + self.at(np.array([high]))[0]), low, high

        room = max(best - self.perfect - costs.inspection, 0.0)
        per_item = costs.item - costs.salvage
        if max_n * per_item > room:  # more items alone would cost more than the `best` risk
            max_n = max(int(room / per_item), min_n)
        ranges = [entry(min_n, max_n)]
        while True:
            floor, low, high = heapq.heappop(ranges)
            if high <= low * _NARROW_RANGE:
                return min(floor, best)
            middle = int(math.sqrt(low * high))
            heapq.heappush(ranges, entry(low, middle))
            heapq.heappush(ranges, entry(middle + 1, high))

    def _after_lifetimes(self, n: int) -> float:
        """The Bayes rule's cost given n whole lifetimes, whose sum S is Gamma(n, ν); 0 if it cannot be resolved."""
        slowest, fastest = self.nodes.rate[np.searchsorted(np.cumsum(self.weights), [_UNLIKELY, 1 - _UNLIKELY])]
        if n > _MOST_ITEMS or fastest > _WIDEST_PRIOR * slowest or not self._belief.separates:
            return 0.0
        nodes = self._belief.nodes(n, _LONGEST_SUM * n / slowest, depth=_NODE_DEPTH)
        if len(nodes.rate) > _MOST_NODES:
            return 0.0
        below, above = _sum_range(n, _SUM_DEPTH)
        shortest = math.log(n / fastest) + below
        longest = math.log(n / slowest) + above
        log_sum, step = np.linspace(shortest, longest, _POINTS, retstep=True)
        mass, with_f1, with_f2 = _sum_moments(nodes, n, log_sum)
        error = abs(mass.sum() * step - 1)
        if error > _MOST_ERROR:
            return 0.0
        least = self._expected_least(mass * step, with_f1 / mass, with_f2 / mass, failures=n, most_splits=_MOST_SPLITS)
        return float(least - _ERROR_FACTOR * error * self._belief.costs.reject)

    def _expected_least(self, weights: Floats, f1: Floats, f2: Floats, failures: int | None, most_splits: int) -> float:
        """E[min(reject, loss)] for a rule of (f1, f2), knowing the causes of `failures` failures, or the shares.

        Where too many splits would be needed, fewer stand in, with an allowance for what is still unknown.
        """
        terms = self._belief.terms
        margin = terms.reject - terms.constant
        means = np.array([f1, f2])
        steps = np.zeros_like(means)
        if self._belief.separates:
            steps[:, 1:] = np.abs(np.diff(means))
        blind = np.array([[1.0, terms.mean1, terms.mean2]])
        by_node = least_costs(means, steps, np.zeros(len(f1)), blind, margin, terms.reject)
        if self._by_cause:
            blind_excess = terms.mean1 * f1 + terms.mean2 * f2 - margin
            mixed = np.abs(blind_excess) < 2 * share_spread(self._belief, f1, f2)
            splits = self._splits(most_splits if failures is None else failures, most_splits)
            doubt = np.zeros(len(f1))
            if splits.failures != failures:
                # Poincaré's inequality for the Dirichlet law bounds the loss's standard deviation.
                doubt = share_spread(self._belief, f1, 2 * f2) / math.sqrt(terms.weights.sum() + splits.failures)
            by_node[mixed] = least_costs(
                means.compress(mixed, axis=1),
                steps.compress(mixed, axis=1),
                doubt[mixed],
                splits.table,
                margin,
                terms.reject,
            )
        return float(by_node @ weights) * (1 - _SHAVED)

    def _splits(self, failures: int, most: int) -> _Splits:
        """Of as many of the failures as have at most `most` splits."""
        terms = self._belief.terms
        causes = self._belief.cause_count
        counts = count_within(np.arange(min(failures, most) + 1), causes - 1)
        drawn = int(np.searchsorted(counts, most + 0.5)) - 1
        splits = splits_of(drawn, causes)
        chances = np.exp(log_ways(splits, drawn) + log_share_means(terms.weights, splits))
        g1, g2 = share_factors(terms.linear, terms.quadratic, terms.weights + splits)
        return _Splits(drawn, np.column_stack([chances, g1, g2]))


class _TiedFloors(Floors):
    """Under an uncertain model the floor is that of knowing the shape and the rates in use.

    Even a count then tells of the shares, and exact lifetimes on test may tell more than those in use.
    """

    def __init__(self, belief: TiedBelief, by_cause: bool) -> None:
        super().__init__(belief.in_use(belief.clock.shape), by_cause)
        shapes, weights = belief.shape_rule(0)
        by_shape = [Floors(belief.in_use(shape), by_cause or belief.ties_shares).perfect for shape in shapes.tolist()]
        self.perfect = float(weights @ by_shape)

    def _after_lifetimes(self, n: int) -> float:
        return 0.0


def floors_of(belief: Belief, by_cause: bool) -> Floors:
    return _TiedFloors(belief, by_cause) if isinstance(belief, TiedBelief) else Floors(belief, by_cause)


def _sum_range(n: int, depth: float) -> tuple[float, float]:
    """The least and the most log of the sum of n lifetimes over its mean, but for a chance of e^-depth a side."""
    tail = math.sqrt(2 * depth / n) + depth / n
    return -tail, math.log1p(tail)


def _sum_moments(nodes: Nodes, n: int, log_sum: Floats) -> tuple[Floats, Floats, Floats]:
    """The density of log S at each point, and its products with E[f1 | S] and E[f2 | S].

    A point takes only the run of nodes at which it is in range. At a large n that is a small part of them, and what is
    left out can only lower a floor.
    """
    log_rate = np.log(nodes.rate)
    start, stop = log_rate.searchsorted(np.add.outer(_sum_range(n, _NODE_DEPTH), math.log(n) - log_sum))
    width = max(int(np.max(stop - start)), 1)
    start = np.minimum(start, len(log_rate) - width)
    by_node = np.array([nodes.rate, nodes.log_weight + n * log_rate - math.lgamma(n), nodes.f1, nodes.f2])
    rate, log_rest, f1, f2 = sliding_window_view(by_node, width, axis=1)
    joint = rate[start]  # a row a point; in place from here on, since the table is large
    joint *= -np.exp(log_sum)[:, None]
    joint += log_rest[start]
    joint += n * log_sum[:, None]
    np.exp(np.maximum(joint, _LEAST_LOG, out=joint), out=joint)
    return joint.sum(axis=1), np.einsum("ij,ij->i", joint, f1[start]), np.einsum("ij,ij->i", joint, f2[start])


def share_spread(belief: Belief, f1: Floats, f2: Floats) -> Floats:
    """Half the range of the loss over the cause shares."""
    return np.asarray((f1 * np.ptp(belief.terms.linear) + f2 * np.ptp(belief.terms.quadratic)) / 2)
