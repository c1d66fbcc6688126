"""The lattice method: exact at any n, for intervals that are equal in the time t^β."""

import math
from typing import Any

import numpy as np

from ..kernels.lattice import lattice_sums
from ..kernels.lattice_oc import lattice_acceptance
from ..kernels.types import COUNT, POSTERIOR, Floats, Ints, Nodes, Plans
from .exact import ExactPricer, known_rate
from .posterior import wide_nodes
from .threads import Threads

_MOST_STATES_IN_ROW = 2e7


class LatticePricer(ExactPricer):
    method = "lattice"

    def work(self, n: Any, k: Any) -> Any:
        statistic = self.rule._statistic
        rows = 5000 + 600 * k + n * (2000 + (statistic != COUNT) * k * (15 * n**0.5 + 0.15 * n))
        if statistic == POSTERIOR:
            splits = 8.0 if self.problem._terms.monotone else 100.0
            for cause in range(1, self.problem._cause_count + 1):
                splits = splits * (n / cause + 1)
            rows = rows + splits
        passes = (1 if self.cut is not None else 2) + (3 if self.limits else 0)
        return rows * passes + (n * k > _MOST_STATES_IN_ROW) * 1e300

    def _refusal(self, n: int, k: int) -> str:
        blind = "a ReliabilityRule or CountRule, which ignore the causes, fewer causes, "
        others = blind if self.rule._statistic == POSTERIOR and self.problem._cause_count > 2 else "fewer inspections, "
        return f"it can price n up to {self.largest_n(k, self.most_work):,}; or use {others}or method='monte-carlo'"

    def _parts(self, n: int, k: int) -> int:
        work = self.work(n, k)
        return 1 if work < 2e6 else min(max(2 * math.ceil(work / 1e8), min(2 * round(work / 4e6), 16), 2), n + 1)

    def _kernel(self, nodes: Nodes, plans: Plans, jobs: Ints, statistic: int, cuts: Floats) -> tuple[Floats, Floats]:
        if statistic == COUNT:  # the count depends on the whole duration alone
            used = np.arange(plans.hazard.shape[1]) < plans.k[:, None]
            duration = (plans.hazard * used).sum(axis=1, keepdims=True)
            plans = Plans(plans.n, np.ones_like(plans.k), duration, duration)
        return lattice_sums(nodes, self.problem._terms, plans, jobs, statistic, cuts, self.problem._depth)

    def _bayes_acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Floats:
        n, k, h = plans.n.item(), plans.k.item(), float(plans.hazard[0, 0])
        nodes, terms = wide_nodes(self.problem, n, n * k * h, plans.hazard[0, :1]), self.problem._terms

        def at(rate: float) -> float:
            return lattice_acceptance(nodes, terms, known_rate(rate), shares, n, k, h, self.problem._depth)

        return np.array(threads.map(at, rates))

    def _rate_neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        n, k, h = plans.n.item(), plans.k.item(), float(plans.hazard[0, 0])
        d = np.arange(1, n + 1)[:, None]
        with np.errstate(divide="ignore", over="ignore"):
            s = np.clip(np.floor(d / np.expm1(cut * h)) + np.arange(-1, 3), (n - d) * k, n * k - d)
            rates = np.append(np.log1p(d / s) / h, 1 / (n * k * h))
        return float(rates[rates < cut].max(initial=0)), float(rates[rates >= cut].min(initial=math.inf))
