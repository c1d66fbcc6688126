"""What the two exact methods share: running a summing kernel, and finding the best cut without a grid."""

import math
from typing import Any

import numpy as np

from ..kernels.running import price_table
from ..kernels.tally import TIE, best_cuts
from ..kernels.types import (
    ACCEPT,
    BLIND,
    CUT,
    EXCESS,
    FIRST_BAD,
    KEPT,
    LAST_GOOD,
    POSTERIOR,
    RATE,
    REJECT,
    Floats,
    Ints,
    Nodes,
    Plans,
)
from ..model.checks import InputError, TooLargeError
from .pricer import Pricer, limits_excess
from .schedules import take
from .threads import SERIAL, Threads

_MOST_KEPT = 30_000_000  # outcomes held for sorting
_WHOLE_PLAN = np.array([[0, 0, 1]])


def known_rate(rate: float) -> Nodes:
    """The quadrature rule of a lot whose total rate is known."""
    return Nodes(np.array([rate]), np.zeros(1), np.zeros(1), np.zeros(1))


class ExactPricer(Pricer):
    """Prices by summing over outcomes. Subclasses supply the kernel."""

    divisible = True

    def _kernel(self, nodes: Nodes, plans: Plans, jobs: Ints, statistic: int, cuts: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _parts(self, n: int, k: int) -> int:
        """How many jobs a single plan is divided into."""
        raise NotImplementedError

    def _bayes_acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Floats:
        """`acceptance` under the Bayes rule, for a batch of one plan."""
        raise NotImplementedError

    def _sums(self, nodes: Nodes, plans: Plans, statistic: int, cuts: Floats, threads: Threads) -> tuple[Any, Any]:
        """The kernel's sums, a row a plan, and the outcomes that it set aside."""
        count = len(plans.n)
        parts = self._parts(plans.n.item(), plans.k.item()) if count == 1 and len(nodes.rate) > 1 else 1
        if parts == 1:
            jobs = _WHOLE_PLAN if count == 1 else _WHOLE_PLAN + np.outer(np.arange(count), [1, 0, 0])
            return self._kernel(nodes, plans, jobs, statistic, cuts)

        def run(part: int) -> tuple[Floats, Floats]:
            sums, kept = self._kernel(nodes, plans, np.array([[0, part, parts]]), statistic, cuts)
            if len(kept) * parts > _MOST_KEPT:
                raise TooLargeError("this plan has too many outcomes to rank for the best threshold; give one")
            return sums, kept.copy()

        by_part, kept = map(np.concatenate, zip(*threads.map(run, range(parts)), strict=True))
        sums = by_part.sum(axis=0, keepdims=True)
        sums[0, FIRST_BAD], sums[0, LAST_GOOD] = by_part[:, FIRST_BAD].min(), by_part[:, LAST_GOOD].max()
        return sums, kept

    def _price_chunk(self, plans: Plans, threads: Threads) -> Floats:
        nodes, count = self.nodes_for(plans), len(plans.n)
        if self.cut is None:
            allowed, excess = self._allowed_cuts(plans, threads)
            sums, cuts = self._at_best_cut(nodes, plans, allowed, threads)
            table = price_table(nodes, plans, _checked(sums))
            table[:, CUT], table[:, EXCESS] = cuts, excess
            return table
        sums, _ = self._sums(nodes, plans, self.rule._statistic, np.array([[self.cut, self.cut]] * count), threads)
        table = price_table(nodes, plans, _checked(sums))
        return self._with_excess(table, plans, threads)

    def _at_best_cut(self, nodes: Nodes, plans: Plans, allowed: Floats, threads: Threads) -> tuple[Floats, Floats]:
        """Sums at each plan's best cut within its `allowed` range, and that cut.

        Outcomes below the first one that is better rejected are surely accepted, and those above the last one that
        is better accepted are surely rejected. Only the few in between are held and sorted.
        """
        window, statistic = allowed, self.rule._statistic
        if statistic == RATE:
            guide, _ = self._sums(nodes, plans, BLIND, allowed, threads)
            ends = np.sort(guide[:, [FIRST_BAD, LAST_GOOD]], axis=1) * [1 - 1e-9, 1 + 1e-9]
            window = np.clip(ends, allowed[:, :1], allowed[:, 1:])
        sums, kept = self._sums(nodes, plans, statistic, window, threads)
        last_accepted = best_cuts(sums, kept, _by_plan_and_statistic(sums, kept), self.problem.costs.reject)
        return sums, np.maximum(last_accepted * (1 + 2 * TIE), window[:, 0])

    def _allowed_cuts(self, plans: Plans, threads: Threads) -> tuple[Floats, Floats]:
        """Each plan's range of cuts that meet the risk limits; where there is none, the cut that comes closest."""
        count = len(plans.n)
        allowed, excess = np.tile([self.rule._lowest_cut, math.inf], (count, 1)), np.zeros(count)
        if not self.limits:
            return allowed, excess
        everything, laws = np.tile([0.0, math.inf], (count, 1)), []
        for rate in self._limit_rates(self.limits):
            sums, kept = self._sums(known_rate(rate), plans, self.rule._statistic, everything, threads)
            ordered = kept[_by_plan_and_statistic(sums, kept)]
            laws.append(np.split(ordered, np.cumsum(sums[:-1, KEPT]).astype(int)))
        for plan, pair in enumerate(zip(*laws, strict=True)):
            statistics = np.sort(np.concatenate([law[:, 0] for law in pair] + [[0.0]]))
            cuts = np.maximum(statistics * (1 + 3 * TIE), self.rule._lowest_cut)
            chances = [np.append(0, np.cumsum(law[:, 1]))[np.searchsorted(law[:, 0], cuts)] for law in pair]
            missed = limits_excess(self.limits, *chances)
            closest = np.flatnonzero(missed == missed.min())
            following = statistics[closest[-1] + 1] if closest[-1] + 1 < len(cuts) else math.inf
            low = cuts[closest[0]]
            allowed[plan], excess[plan] = (low, max(low, following * (1 - 3 * TIE))), missed.min()
        return allowed, excess

    def acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Floats:
        count, statistic = len(plans.n), self.rule._statistic
        if statistic == POSTERIOR:
            singles = (take(plans, np.array([plan])) for plan in range(count))
            return np.array([self._bayes_acceptance(plan, rates, shares, threads) for plan in singles])
        cuts = np.full((count, 2), self.cut)
        sums = np.array(
            threads.map(lambda rate: self._sums(known_rate(rate), plans, statistic, cuts, SERIAL)[0], rates)
        )
        return np.asarray((sums[..., ACCEPT] / (sums[..., ACCEPT] + sums[..., REJECT])).T)

    def _rate_neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        raise NotImplementedError

    def neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        return self._rate_neighbours(plans, cut) if self.rule._statistic == RATE else (cut, cut)


def _by_plan_and_statistic(sums: Floats, kept: Floats) -> Ints:
    return np.lexsort((kept[:, 0], np.repeat(np.arange(len(sums)), sums[:, KEPT].astype(int))))


def _checked(sums: Floats) -> Floats:
    """Refuse sums whose probabilities do not add up: a wrong number is worse than none."""
    for accept, reject, loss, *_ in sums.tolist():
        if not (abs(accept + reject - 1) < 1e-9 and math.isfinite(loss)):
            raise InputError(
                f"this plan and prior are beyond the reach of float64 (the chances sum to {accept + reject}); "
                "bring the inspection times nearer the items' life, or use fewer items"
            )
    return sums
