"""Floors on the cost of deciding that hold for any inspection times and any rule.

No test of n items tells more than their exact lifetimes and causes would, and none tells more than the true rates.
"""

import heapq
import math
from typing import Any

import numpy as np

from ..model.arrays import Floats
from ..model.problem import Problem, share_factors
from ..risk.combinations import count_within, log_share_means, log_ways, splits_of

_MOST_SPLITS = 2500
_MOST_ITEMS = 2400
_POINTS = 300  # of the rule for the total lifetime
_RUNG = 2**0.125  # floors are computed for n on a geometric ladder


class Floors:
    """With `blind`, the floors of rules that ignore the causes."""

    def __init__(self, problem: Problem, blind: bool, untested: float) -> None:
        self._problem, self._blind = problem, blind or problem._cause_count == 1 or not problem.prior._separable
        self._by_n: dict[int, float] = {}
        # The more items the stakes could pay for, the nearer the best plan comes to these floors.
        items = untested / max(problem.costs.item, 1e-300)
        detail = int(min(max(items, 400), 20_000))
        self.nodes = problem._nodes(detail, 0.0, problem._depth)
        self.weights = np.exp(self.nodes.log_weight)
        likely = self.weights > 1e-13
        self.perfect = self._expected_least(
            self.weights[likely], self.nodes.f1[likely], self.nodes.f2[likely], None, min(detail // 8, _MOST_SPLITS)
        )

    def at(self, n: Floats) -> Floats:
        """The floor for tests of up to each n items."""
        rungs = np.round(_RUNG ** np.ceil(np.log(n) / math.log(_RUNG) - 1e-9))
        rungs = np.where(n <= 8, n, np.maximum(rungs, n)).astype(int).tolist()
        for rung in set(rungs) - self._by_n.keys():
            self._by_n[rung] = max(self._after_lifetimes(rung), self.perfect) if rung <= _MOST_ITEMS else self.perfect
        return np.array([self._by_n[rung] for rung in rungs])

    def of_risk(self, min_n: int, max_n: int, best: float) -> float:
        """A floor on the whole risk: the items, one inspection, and the decision. The lowest range of n is halved."""
        costs = self._problem.costs

        def entry(low: int, high: int) -> tuple[float, int, int]:
            return costs._of_test(low, 0, 0, 1) + self.at(np.array([high]))[0], low, high

        room = best - self.perfect - costs.inspection
        if max_n * (costs.item - costs.salvage) > room:  # more items alone would cost more than the `best` risk
            max_n = max(int(room / max(costs.item - costs.salvage, 1e-300)) if room > 0 else 0, min_n)
        ranges = [entry(min_n, max_n)]
        while ranges[0][2] > ranges[0][1] * 1.3:
            _, low, high = heapq.heappop(ranges)
            middle = int(math.sqrt(low * high))
            heapq.heappush(ranges, entry(low, middle))
            heapq.heappush(ranges, entry(middle + 1, high))
        return min(float(ranges[0][0]), best)

    def _after_lifetimes(self, n: int) -> float:
        """The Bayes rule's cost given n whole lifetimes, whose sum S is Gamma(n, ν); 0 if it cannot be resolved."""
        low, high = self.nodes.rate[np.searchsorted(np.cumsum(self.weights), [1e-9, 1 - 1e-9])]
        if high > 1e9 * low:
            return 0.0
        nodes = self._problem._nodes(n, 1e3 * n / low, 25.0)
        if len(nodes.rate) > 20_000:
            return 0.0
        spread = math.sqrt(40 / n)
        log_s, step = np.linspace(
            math.log(n / high) - spread - 20 / n, math.log(n / low) + math.log1p(spread + 20 / n), _POINTS, retstep=True
        )
        by_node = nodes.log_weight + n * np.log(nodes.rate) - math.lgamma(n)
        joint = np.exp(np.maximum(by_node + n * log_s[:, None] - np.outer(np.exp(log_s), nodes.rate), -300))
        mass, t1, t2 = joint.sum(axis=1), np.einsum("ij,j", joint, nodes.f1), np.einsum("ij,j", joint, nodes.f2)
        weights, error = mass * step, abs(mass.sum() * step - 1)
        if error > 1e-7:
            return 0.0
        least = self._expected_least(weights, t1 / mass, t2 / mass, n, _MOST_SPLITS)
        return least - 10 * error * self._problem.costs.reject

    def _expected_least(self, weights: Floats, f1: Floats, f2: Floats, failures: int | None, most: int) -> float:
        """E[min(reject, loss)] for a rule of (f1, f2), knowing the causes of `failures` failures, or the shares.

        Where too many splits would be needed, fewer stand in, and Scarf's bound allows for what is still unknown.
        The kink of min() is allowed for by spreading each node's loss as far as its neighbour's.
        """
        terms, margin = self._problem._terms, self._problem._terms.reject - self._problem._terms.constant
        steps = np.zeros((2, len(f1)))
        if self._problem.prior._separable:
            steps[:, 1:] = np.abs(np.diff([f1, f2]))

        def least(g1: Any, g2: Any, doubt: Any, at: Any) -> Any:
            excess = g1 * f1[at] + g2 * f2[at] - margin
            kink = np.maximum(np.abs(g1) * steps[0, at] + np.abs(g2) * steps[1, at] - np.abs(excess), 0)
            return np.maximum((excess - np.sqrt(excess * excess + doubt * doubt) - kink) / 2 + terms.reject, 0)

        by_node, spread = least(terms.mean1, terms.mean2, 0.0, slice(None)), share_spread(self._problem, f1, f2)
        if not self._blind:
            mixed = np.abs(terms.mean1 * f1 + terms.mean2 * f2 - margin) < 2 * spread  # where the shares can matter
            drawn, chances, g1, g2 = self._splits(most if failures is None else failures, most)
            # Poincaré's inequality for the Dirichlet law bounds the loss's standard deviation.
            doubt = share_spread(self._problem, f1, f2, 2)[mixed] / math.sqrt(terms.weights.sum() + drawn)
            by_split = least(g1[:, None], g2[:, None], doubt * (drawn != failures), mixed)
            by_node[mixed] = np.einsum("i,ij", chances, by_split)
        return float(by_node @ weights) * (1 - 1e-10)

    def _splits(self, failures: int, most: int) -> tuple[int, Floats, Floats, Floats]:
        """As many of the failures as have at most `most` splits, and each split's chance and posterior factors."""
        terms, causes = self._problem._terms, self._problem._cause_count
        drawn = int((count_within(np.arange(min(failures, most) + 1), causes - 1) <= most + 0.5).sum()) - 1
        splits = splits_of(drawn, causes)
        chances = np.exp(log_ways(splits, drawn) + log_share_means(terms.weights, splits))
        return drawn, chances, *share_factors(terms.linear, terms.quadratic, terms.weights + splits)


def share_spread(problem: Problem, f1: Floats, f2: Floats, degree: int = 1) -> Floats:
    """Half the range of the loss over the cause shares; with `degree` 2, of its gradient."""
    terms = problem._terms
    return np.asarray((f1 * np.ptp(terms.linear) + degree * f2 * np.ptp(terms.quadratic)) / 2)
