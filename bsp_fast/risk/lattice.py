"""The lattice method: exact at any n, for intervals that are equal in hazard time."""

import math

import numpy as np

from ..kernels.lattice import lattice_sums
from ..kernels.lattice_oc import lattice_acceptance
from ..kernels.types import COUNT, Nodes, Plans
from ..model.arrays import Floats, Ints, Numbers
from ..model.errors import Instead, Wording
from .belief import wide_nodes
from .exact import ExactPricer, known_rate
from .schedules import Size, size_of
from .threads import Threads

_MOST_STATES_IN_ROW = 2e7  # about 1 GB of scratch space a thread
_PART_WORK = 2e6  # a plan with less is not divided


class LatticePricer(ExactPricer):
    method = "lattice"

    def work(self, size: Size) -> Numbers:
        n, k, _ = size
        work = 5000 + 600 * k + 2000 * n  # setting up, and finding each row's nodes
        if self.rule.statistic.uses_timing:
            work = work + n * k * (15 * n**0.5 + 0.15 * n)
        if self.rule.statistic.uses_causes:
            splits: Numbers = 8.0 if self.belief.terms.monotone else 100.0
            for cause in range(1, self.belief.cause_count + 1):
                splits = splits * (n / cause + 1)
            work = work + splits
        passes = 1 if self.cut is not None else 2
        if self.demands:
            passes += 2
        return work * passes + 1e300 * (n * k // _MOST_STATES_IN_ROW)

    def _refusal(self, size: Size) -> Wording:
        others: Wording = ("fewer inspections, ",)
        if self.rule.statistic.uses_causes and self.belief.cause_count > 2:
            blind = Instead("rule", "ReliabilityRule"), " or ", Instead("rule", "CountRule")
            others = (*blind, ", which ignore the causes, fewer causes, ")
        most = self.largest_n(size, self.most_work)
        return f"it can price n up to {most:,}; or use ", *others, "or ", Instead("method", "monte-carlo")

    def _parts(self, size: Size) -> int:
        """An even number: of at most 50 ms each, and up to 16 if each still has a few milliseconds."""
        work = float(self.work(size))
        if work < _PART_WORK:
            return 1
        pairs = max(math.ceil(work / 1e8), min(round(work / (2 * _PART_WORK)), 8))
        return min(2 * pairs, int(size.n) + 1)

    def _kernel(self, nodes: Nodes, plans: Plans, jobs: Ints, statistic: int, cuts: Floats) -> tuple[Floats, Floats]:
        if statistic == COUNT:  # the count depends on the whole duration alone
            duration = np.reshape(size_of(plans).duration, (-1, 1))
            plans = Plans(plans.n, np.ones_like(plans.k), duration, duration)
        return lattice_sums(nodes, self.belief.terms, plans, jobs, statistic, cuts, self.belief.depth)

    def _bayes_acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Floats:
        n, k, h = _even_plan(plans)
        nodes = wide_nodes(self.belief, n, n * k * h, plans.hazard[0, :1])

        def at(rate: float) -> float:
            return lattice_acceptance(nodes, self.belief.terms, known_rate(rate), shares, n, k, h, self.belief.depth)

        return np.array(threads.map(at, rates.tolist()))

    def _rate_neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        """With d failures the MLE is log(1 + d/s) / h, so only the few s around one value can be next to the cut."""
        n, k, h = _even_plan(plans)
        d = np.arange(1, n + 1)[:, None]
        with np.errstate(divide="ignore", over="ignore"):
            s = np.clip(np.floor(d / np.expm1(cut * h)) + np.arange(-1, 3), (n - d) * k, n * k - d)
            rates = np.append(np.log1p(d / s) / h, 1 / (n * k * h))
        return float(rates[rates < cut].max(initial=0)), float(rates[rates >= cut].min(initial=math.inf))


class UnequalCountPricer(LatticePricer):
    """Where only the count matters, enumerating the counts is the lattice with one interval."""

    method = "enumerate"


def _even_plan(plans: Plans) -> tuple[int, int, float]:
    return plans.n.item(), plans.k.item(), float(plans.hazard[0, 0])
