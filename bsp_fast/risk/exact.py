"""What the methods that sum over outcomes share: running a kernel, and finding the best cut without a grid."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels import types
from ..kernels.tally import best_cuts
from ..kernels.types import Nodes, Plans, SetAside, Sums
from ..model.arrays import Floats, Ints
from ..model.errors import TooLargeError
from ..model.rules import TIE, Statistic
from .demands import Demands
from .pricer import Pricer
from .prices import Prices, prices_of
from .quantiles import first_beyond, likely_window
from .schedules import Size, single_size, singly, size_of, take
from .threads import SERIAL, Threads

CODES = {
    Statistic.POSTERIOR_LOSS: types.POSTERIOR,
    Statistic.BLIND_LOSS: types.BLIND,
    Statistic.RATE: types.RATE,
    Statistic.COUNT: types.COUNT,
}
_MOST_SET_ASIDE = 30_000_000  # outcomes held for sorting: about 1 GB
_WHOLE_PLAN = np.array([[0, 0, 1]])
_WINDOW_MARGIN = 1e-9  # two kernels' values of one outcome's statistic differ by less than this
_WINDOW_WIDTHS = (0.3, 1.5, math.inf)  # in standard errors, tried in turn: the first nearly always holds a quantile


class Cuts(NamedTuple):
    """For each plan, statistics below `low` are accepted, and those from `high` on are rejected."""

    low: Floats
    high: Floats

    def table(self) -> Floats:
        return np.array([self.low, self.high]).T.copy()


def known_rate(rate: float) -> Nodes:
    """The quadrature rule of a lot whose total rate is known."""
    return Nodes(np.array([rate]), np.zeros(1), np.zeros(1), np.zeros(1))


class ExactPricer(Pricer):
    """Prices by summing over outcomes. Subclasses supply the kernel."""

    divisible = True

    def _kernel(self, nodes: Nodes, plans: Plans, jobs: Ints, statistic: int, cuts: Floats) -> tuple[Floats, Floats]:
        """A job is (plan, part, parts). Returns the tables of `Sums`, a row a job, and of `SetAside`."""
        raise NotImplementedError

    def _parts(self, size: Size) -> int:
        """How many jobs a single plan is divided into."""
        raise NotImplementedError

    def _bayes_acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Floats:
        """`acceptance` under the Bayes rule, for a batch of one plan."""
        raise NotImplementedError

    def _rate_neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        raise NotImplementedError

    def neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        return self._rate_neighbours(plans, cut) if self.rule.statistic is Statistic.RATE else (cut, cut)

    def _sums(
        self, nodes: Nodes, plans: Plans, statistic: Statistic, cuts: Floats, threads: Threads
    ) -> tuple[Sums, SetAside]:
        count = len(plans.n)
        code = CODES[statistic]
        parts = self._parts(single_size(plans)) if count == 1 and len(nodes.rate) > 1 else 1
        if parts == 1:
            jobs = _WHOLE_PLAN if count == 1 else _WHOLE_PLAN + np.outer(np.arange(count), [1, 0, 0])
            sums, kept = self._kernel(nodes, plans, jobs, code, cuts)
            return Sums(sums), SetAside(kept)

        def run(part: int) -> tuple[Sums, Floats]:
            sums, kept = self._kernel(nodes, plans, np.array([[0, part, parts]]), code, cuts)
            if len(kept) * parts > _MOST_SET_ASIDE:
                raise TooLargeError("this plan has too many outcomes to rank for the best threshold; give one")
            return Sums(sums), kept.copy()

        found = threads.map(run, range(parts))
        return Sums.of_parts([sums for sums, _ in found]), SetAside(np.concatenate([kept for _, kept in found]))

    def _price_chunk(self, plans: Plans, threads: Threads) -> Prices:
        if self.cut is None:
            return self._price_open(plans, threads)
        nodes = self.nodes_for(plans)
        cuts = np.array([[self.cut, self.cut]] * len(plans.n))
        sums, _ = self._sums(nodes, plans, self.rule.statistic, cuts, threads)
        prices = prices_of(nodes, plans, sums)
        if self.demands is None:
            return prices
        accepted = self.acceptance(plans, self.demands.rates, self.belief.mean_shares, threads)
        return self._with_risks(prices, accepted, self.demands)

    def _price_open(self, plans: Plans, threads: Threads) -> Prices:
        """At the best cut that meets the risk limits; where none does, at the one that comes closest."""
        allowed = self.allowed_cuts(plans, threads)
        if self.demands is None:
            return self.price_between(plans, allowed, threads)
        miss = np.zeros(len(plans.n))
        doubtful = np.flatnonzero((allowed.low > allowed.high) | (allowed.low == math.inf))
        if len(doubtful):
            ends = np.maximum([allowed.low[doubtful], allowed.high[doubtful]], self.rule.lowest_cut)
            misses = [self._miss_at(take(plans, doubtful), cuts, self.demands) for cuts in ends]
            miss[doubtful] = np.minimum(*misses)
            allowed.low[doubtful] = allowed.high[doubtful] = np.where(misses[0] <= misses[1], *ends)
        return self.price_between(plans, allowed, threads)._replace(miss=miss)

    def price_between(self, plans: Plans, allowed: Cuts, threads: Threads) -> Prices:
        """At each plan's best cut within its range.

        Outcomes below the first one that is better rejected are surely accepted, and those above the last one that
        is better accepted are surely rejected. Only the few in between are held and sorted.
        """
        nodes = self.nodes_for(plans)
        window = allowed
        if self.rule.statistic is Statistic.RATE:
            guide, _ = self._sums(nodes, plans, Statistic.BLIND_LOSS, allowed.table(), threads)
            low = np.minimum(guide.first_bad, guide.last_good) * (1 - _WINDOW_MARGIN)
            high = np.maximum(guide.first_bad, guide.last_good) * (1 + _WINDOW_MARGIN)
            window = Cuts(low.clip(*allowed), high.clip(*allowed))
        sums, kept = self._sums(nodes, plans, self.rule.statistic, window.table(), threads)
        order = np.lexsort((kept.statistic, np.repeat(np.arange(len(plans.n)), sums.set_aside)))
        last_accepted = best_cuts(sums.table, kept.table, order, self.costs.reject, 4 * TIE)
        return prices_of(nodes, plans, sums)._replace(cut=np.maximum(last_accepted * (1 + 2 * TIE), window.low))

    def allowed_cuts(self, plans: Plans, threads: Threads) -> Cuts:
        """For each plan, the lowest cut that keeps the producer's risk, and the highest that keeps the consumer's."""
        count = len(plans.n)
        if self.demands is None:
            return Cuts(np.full(count, self.rule.lowest_cut), np.full(count, math.inf))
        must_accept = self._quantiles(plans, self.demands.good_rate, self.demands.least_accepted_good, threads)
        must_reject = self._quantiles(plans, self.demands.bad_rate, self.demands.most_accepted_bad, threads)
        return Cuts(np.maximum(must_accept * (1 + 3 * TIE), self.rule.lowest_cut), must_reject * (1 - 3 * TIE))

    def _quantiles(self, plans: Plans, rate: float, level: float, threads: Threads) -> Floats:
        """For a lot of this rate, the least statistic whose chance, with that of all lower ones, is above `level`."""
        found = np.full(len(plans.n), math.inf)
        waiting = np.arange(len(plans.n))
        for width in _WINDOW_WIDTHS if self.rule.statistic is Statistic.RATE else (math.inf,):
            batch = take(plans, waiting)
            window = Cuts(*likely_window(size_of(batch), rate, level, width))
            sums, kept = self._sums(known_rate(rate), batch, self.rule.statistic, window.table(), threads)
            found[waiting] = first_beyond(sums, kept, level)
            waiting = waiting[found[waiting] == math.inf]
            if not len(waiting):
                break
        return found

    def _accepted(self, plans: Plans, cuts: Floats, rate: float) -> Floats:
        sums, _ = self._sums(known_rate(rate), plans, self.rule.statistic, Cuts(cuts, cuts).table(), SERIAL)
        return sums.accept / (sums.accept + sums.reject)

    def _miss_at(self, plans: Plans, cuts: Floats, demands: Demands) -> Floats:
        producer_risk = 1 - self._accepted(plans, cuts, demands.good_rate)
        return demands.miss(producer_risk, self._accepted(plans, cuts, demands.bad_rate))

    def acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Floats:
        if not self.rule.has_threshold:
            return np.array([self._bayes_acceptance(plan, rates, shares, threads) for plan in singly(plans)])
        cuts = np.full(len(plans.n), self.cut)
        return np.array(threads.map(lambda rate: self._accepted(plans, cuts, rate), rates.tolist())).T
