"""Floors on the cost of deciding that hold for any inspection times and any rule.

No test of n items tells more than their exact lifetimes and causes would, and none tells more than the true rates.
"""

import math

import numpy as np

from ..kernels.types import Floats
from ..model.problem import Problem, share_factors
from ..risk.combinations import count_within, log_ways, splits_of

_MOST_SPLITS = 1200
_POINTS = 300  # of the rule for the total lifetime
_RUNG = 1.08  # floors are computed for n on a geometric ladder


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
        rungs = np.ceil(_RUNG ** np.ceil(np.log(n) / math.log(_RUNG)) - 1e-9)
        rungs = np.where(n <= 12, n, np.maximum(rungs, n)).astype(int).tolist()
        for rung in set(rungs) - self._by_n.keys():
            self._by_n[rung] = max(self._after_lifetimes(rung), self.perfect)
        return np.array([self._by_n[rung] for rung in rungs])

    def _after_lifetimes(self, n: int) -> float:
        """The Bayes rule's cost given n whole lifetimes, whose sum S is Gamma(n, ν); 0 if it cannot be resolved."""
        low, high = self.nodes.rate[np.searchsorted(np.cumsum(self.weights), [1e-9, 1 - 1e-9])]
        if high > 1e9 * low:
            return 0.0
        nodes = self._problem._nodes(n, 1e3 * n / low, self._problem._depth)
        if len(nodes.rate) > 20_000:
            return 0.0
        spread = math.sqrt(40 / n)
        log_s, step = np.linspace(
            math.log(n / high) - spread - 20 / n, math.log(n / low) + math.log1p(spread + 20 / n), _POINTS, retstep=True
        )
        scaled = log_s[:, None] + np.log(nodes.rate)
        joint = np.exp(np.maximum(nodes.log_weight + n * scaled - np.exp(scaled) - math.lgamma(n), -300))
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
        terms, causes = self._problem._terms, self._problem._cause_count
        chances, g1, g2, doubt = np.ones(1), np.array([terms.mean1]), np.array([terms.mean2]), 0 * f1
        if not self._blind:
            affordable = int((count_within(np.arange(most), causes - 1) <= most).sum()) - 1
            drawn = affordable if failures is None else min(failures, affordable)
            splits = splits_of(drawn, causes)
            rising = np.cumsum(np.log(np.append(terms.weights, terms.weights.sum())[:, None] + np.arange(drawn)), axis=1)
            rising = np.column_stack([np.zeros(causes + 1), rising])
            chances = np.exp(log_ways(splits, drawn) + rising[range(causes), splits].sum(axis=1) - rising[-1, -1])
            g1, g2 = share_factors(terms.linear, terms.quadratic, terms.weights + splits)
            if drawn != failures:  # Poincaré's inequality for the Dirichlet law bounds the loss's standard deviation
                doubt = share_spread(self._problem, f1, f2, 2) / math.sqrt(terms.weights.sum() + drawn)
        excess = terms.constant - terms.reject + g1[:, None] * f1 + g2[:, None] * f2
        size, kink = np.abs(excess), np.zeros_like(excess)
        if self._problem.prior._separable:
            kink[:, 1:] = np.abs(np.diff(excess))
            kink = np.maximum(kink - size, 0)
        least = (excess - np.sqrt(size * size + doubt * doubt) - kink) / 2 + terms.reject
        return max(float(np.einsum("i,ij,j", chances, np.maximum(least, 0), weights)) * (1 - 1e-10), 0.0)


def share_spread(problem: Problem, f1: Floats, f2: Floats, degree: int = 1) -> Floats:
    """Half the range of the loss over the cause shares; with `degree` 2, of its gradient."""
    terms = problem._terms
    return np.asarray((f1 * np.ptp(terms.linear) + degree * f2 * np.ptp(terms.quadratic)) / 2)
