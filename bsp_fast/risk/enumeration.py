"""The enumeration method: exact for any inspection times, up to about a billion interval totals."""

import math

import numpy as np

from ..kernels.enumeration import GammaPrior, enumeration_sums
from ..kernels.splits import acceptance_chances
from ..kernels.types import Nodes, Plans
from ..model.arrays import Floats, Ints, Numbers
from ..model.errors import Instead, TooLargeError, Wording
from ..model.priors import GammaLaw
from ..model.rules import Statistic
from .belief import rate_means
from .combinations import count_in_words, count_within, log_ways, vectors_within
from .evidence import evidence_of, log_fail
from .exact import ExactPricer
from .schedules import Size
from .threads import Threads

_MOST_TABLE = 3e7  # entries of the kernel's table of cell probabilities, which each thread holds
_MOST_LISTED = 6e7  # entries of a list of all interval totals
_PART_WORK = 2e6  # a plan with less is not divided


class EnumerationPricer(ExactPricer):
    method = "enumerate"
    most_work = 1.5e11
    most_search_work = 1e8

    def work(self, size: Size) -> Numbers:
        n, k, _ = size
        each = 60 + 30 * k / (n + 1)
        if self.rule.statistic.uses_causes:
            each = each + 2 * count_within(n, self.belief.cause_count - 1)
        else:
            each = (each + 50 * np.minimum(k, n)) * (1 if self.cut is not None else 4)
        if self.demands:
            each = each + 2000
        table = _table_size(size)
        return 10000 + 3 * table + count_within(n, k) * each + np.where(table > _MOST_TABLE, math.inf, 0)

    def _refusal(self, size: Size) -> Wording:
        clock = self.belief.clock
        even = f"inspections at t × m^(1/{clock.shape:g}) for m = 1 to k"
        if clock.is_linear:
            even = "exactly equal intervals (give h and k)"
        outcomes = count_in_words(int(size.n), int(size.k) * self.belief.cause_count)
        return (
            f"it has {outcomes} outcomes. With these inspections it can price n up to "
            f"{self.largest_n(size, self.most_work):,}. Use {even} with ",
            Instead("method", "lattice"),
            ", which is exact, or estimate with ",
            Instead("method", "monte-carlo"),
        )

    def _parts(self, size: Size) -> int:
        """An even number, and not so many that each one's table of cells is much of its work."""
        work = float(self.work(size))
        if work <= _PART_WORK:
            return 1
        wanted = max(work / 1e8, min(work / _PART_WORK, 8))
        affordable = work / (20 * float(_table_size(size)))
        return 2 * math.ceil(min(wanted, affordable) / 2)

    def _kernel(self, nodes: Nodes, plans: Plans, jobs: Ints, statistic: int, cuts: Floats) -> tuple[Floats, Floats]:
        problem = self.belief.problem
        law = problem.prior.law()
        gamma = GammaPrior(applies=False, shape=math.nan, rate=math.nan)
        if isinstance(law, GammaLaw) and problem.loss.is_polynomial and len(nodes.rate) > 1:
            gamma = GammaPrior(applies=True, shape=float(law.shape), rate=float(law.rate))
        return enumeration_sums(nodes, self.belief.terms, plans, jobs, statistic, cuts, self.belief.depth, gamma)

    def _bayes_acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Floats:
        n, k = plans.n.item(), plans.k.item()
        if count_within(n, k) * k > _MOST_LISTED:
            raise TooLargeError(
                f"the Bayes rule's OC curve would list {count_in_words(n, k)} interval totals; "
                "use equal intervals, fewer items or inspections, or ",
                Instead("rule", "ReliabilityRule"),
            )
        totals = vectors_within(n, k)
        evidence = evidence_of(n, plans.hazard[0, :k], totals, totals[:, :0])
        means = rate_means(self.belief, evidence)
        chances = acceptance_chances(self.belief.terms, shares, totals.sum(axis=1), means.f1, means.f2)
        ways = log_ways(totals, n)
        accepted = []
        for rate, base in zip(rates, log_fail(evidence.widths, rates).T, strict=True):
            law = np.exp(ways + totals @ base - rate * evidence.exposure)
            accepted.append(law @ chances / law.sum())
        return np.array(accepted)

    def _rate_neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        """Outcomes are set aside in ever wider windows about the cut, until it has one on each side."""
        nodes = self.nodes_for(plans)
        reach = min(100 / float(count_within(plans.n.item(), plans.k.item())), 1.0)
        while True:
            whole = reach > 30 or not 0 < cut < math.inf
            low, high = (0.0, math.inf) if whole else (cut / (1 + reach), cut * (1 + reach))
            _, kept = self._sums(nodes, plans, Statistic.RATE, np.array([[low, high]]), self.threads)
            below = kept.statistic[kept.statistic < cut]
            above = kept.statistic[kept.statistic >= cut]
            if (len(below) and len(above)) or whole or len(kept.statistic) > 1e6:
                return float(below.max(initial=low)), float(above.min(initial=high))
            reach *= 30


def _table_size(size: Size) -> Numbers:
    nodes = 80 + 22 * size.n**0.5
    return (size.n + 1) * (size.k + 1) * nodes
