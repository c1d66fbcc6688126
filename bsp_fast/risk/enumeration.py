"""The enumeration method: exact for any inspection times, up to about a billion interval totals."""

import math
from typing import Any

import numpy as np

from ..kernels.enumeration import enumeration_sums
from ..kernels.splits import acceptance_chances
from ..kernels.types import POSTERIOR, RATE, Floats, Ints, Nodes, Plans
from ..model.checks import TooLargeError
from ..model.priors import GammaDirichlet
from .combinations import count_in_words, count_within, log_ways, vectors_within
from .exact import ExactPricer
from .lattice import LatticePricer
from .posterior import exposure_of, log_fail, rate_means
from .threads import Threads

_MOST_TABLE = 3e7  # entries of the kernel's table of cell probabilities, which each thread holds
_MOST_LISTED = 6e7  # entries of a list of all interval totals


class EnumerationPricer(ExactPricer):
    method = "enumerate"
    most_work = 1.5e11
    most_search_work = 1e8

    def _table_size(self, n: Any, k: Any) -> Any:
        return (n + 1) * (k + 1) * (80 + 22 * n**0.5)

    def work(self, n: Any, k: Any) -> Any:
        statistic = self.rule._statistic
        each = 60 + 30 * k / (n + 1)
        if statistic == POSTERIOR:
            each = each + 2 * count_within(n, self.problem._cause_count - 1).clip(max=1e100)
        else:
            each = (each + 50 * np.minimum(k, n)) * (1 if self.cut is not None else 4)
        table = self._table_size(n, k)
        listed = count_within(n, k).clip(max=1e100) * (each + 2000 * bool(self.limits))
        return 10000 + 3 * table + listed + (table > _MOST_TABLE) * 1e300

    def _refusal(self, n: int, k: int) -> str:
        shape = self.problem.weibull_shape
        even = (
            "exactly equal intervals (give h and k)"
            if shape == 1
            else f"inspections at t × m^(1/{shape:g}) for m = 1 to k"
        )
        return (
            f"it has {count_in_words(n, k * self.problem._cause_count)} outcomes. With these inspections it can price "
            f"n up to {self.largest_n(k, self.most_work):,}. Use {even} with method='lattice', which is exact, or "
            "estimate with method='monte-carlo' or 'asymptotic'"
        )

    def _parts(self, n: int, k: int) -> int:
        work = float(self.work(n, k))
        wanted = max(work / 1e8, min(work / 2e6, 8))
        return max(2 * math.ceil(min(wanted, work / (20 * self._table_size(n, k))) / 2), 2) if work > 2e6 else 1

    def _kernel(self, nodes: Nodes, plans: Plans, jobs: Ints, statistic: int, cuts: Floats) -> tuple[Floats, Floats]:
        problem, prior = self.problem, self.problem.prior
        closed = isinstance(prior, GammaDirichlet) and problem.loss._powers and len(nodes.rate) > 1
        gamma = np.array([prior.shape, prior.rate] if closed else [])  # type: ignore[attr-defined]
        return enumeration_sums(nodes, problem._terms, plans, jobs, statistic, cuts, problem._depth, gamma)

    def _bayes_acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Floats:
        n, k = plans.n.item(), plans.k.item()
        if count_within(n, k) * k > _MOST_LISTED:
            raise TooLargeError(
                f"the Bayes rule's OC curve would list {count_in_words(n, k)} interval totals; "
                "use equal intervals, fewer items or inspections, or a ReliabilityRule"
            )
        widths, totals = plans.hazard[0, :k], vectors_within(n, k)
        exposure = exposure_of(n, widths, totals)
        _, m1, m2 = rate_means(self.problem, widths, totals, exposure)
        chances = acceptance_chances(self.problem._terms, shares, totals.sum(axis=1), m1, m2)
        ways, bases = log_ways(totals, n), log_fail(widths, rates).T
        laws = (np.exp(ways + totals @ base - rate * exposure) for rate, base in zip(rates, bases, strict=True))
        return np.array([law @ chances / law.sum() for law in laws])

    def _rate_neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        nodes, reach = self.nodes_for(plans), min(100 / float(count_within(plans.n.item(), plans.k.item())), 1.0)
        while True:
            window = [0.0, math.inf] if reach > 30 or not 0 < cut < math.inf else [cut / (1 + reach), cut * (1 + reach)]
            rates = self._sums(nodes, plans, RATE, np.array([window]), self.threads)[1][:, 0]
            below, above = rates[rates < cut], rates[rates >= cut]
            if (len(below) and len(above)) or window[0] == 0 or len(rates) > 1e6:
                return float(below.max(initial=window[0])), float(above.min(initial=window[1]))
            reach *= 30


class UnequalCountPricer(LatticePricer):
    """Under a CountRule only the duration matters, so enumerating the counts is the lattice with one interval."""

    method = "enumerate"
