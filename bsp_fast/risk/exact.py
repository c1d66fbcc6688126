"""Pricing by sums over the outcomes, and finding the best cut without a grid."""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from ..kernels.tally import best_cuts
from ..kernels.types import Causes, Nodes, Plans, Sums
from ..model.arrays import TINY, Floats
from ..model.problem import cost_of_test
from ..model.rules import TIE, Statistic
from .accuracy import Accuracy, Attempt, Trend, refined
from .belief import Belief, wide_nodes
from .claims import TABLE_WORK, ClaimPlanner, Table, Urn, has_claims
from .combinations import count_within
from .demands import Demands
from .pricer import Pricer
from .prices import Chances, Prices, prices_of
from .quantiles import first_beyond, likely_window
from .rows import most_failures
from .schedules import size_of, take
from .splitting import split_work
from .summing import Aim, Ask, Summed, known_rate
from .threads import SERIAL, Threads
from .truth import tilted_prices

_WINDOW_MARGIN = 1e-9  # two kernels' values of one outcome's statistic differ by less than this
# A cut stays clear of the statistics on either side, so that every kernel and `decide` read it alike.
_PAST_ACCEPTED = 2 * TIE
_INSIDE_LIMITS = 3 * TIE
_SAME_STATISTIC = 4 * TIE  # outcomes this close leave no room for a cut between them
_CHANCE_SHARE = 0.2  # of the patience for a risk, for all of a plan's chances of acceptance together
_WINDOW_WIDTHS = (0.3, 1.5, math.inf)  # in standard errors, tried in turn: the first nearly always holds a quantile
_SCREENING_PRECISION = 1e-7  # of a claim table in a search; its true error is some ten times less
_PILOT_PRECISION = 1e-6  # a table this coarse is quick, and shows how fine the last one must be
_TABLE_TREND = Trend(order=1.0, growth=0.5)
_TABLE_SHARE = 0.7  # of the tolerance; the rest is for merging outcomes
_PLANS_A_TABLE = 50  # more would widen the table by more than they share
_MOST_SET_ASIDE_NEARBY = 1_000_000  # a window that holds more is widened no further
_NEARBY_OUTCOMES = 100  # that the first window about a cut is meant to hold
_WIDENING = 30  # of that window, each time that it lacks an outcome on one side


class Cuts(NamedTuple):
    """For each plan, statistics below `low` are accepted, and those from `high` on are rejected."""

    low: Floats
    high: Floats

    def table(self) -> Floats:
        return np.array([self.low, self.high]).T.copy()


class ExactPricer(Pricer):
    """Subclasses supply the kernel."""

    divisible = True
    listing_factor: ClassVar[float | None] = None  # a listed split's cost beside the lattice's; None without a table

    def _summed(self, ask: Ask, causes: Causes, threads: Threads) -> Summed:
        raise NotImplementedError

    def _roughly_summed(self, ask: Ask, causes: Causes, threads: Threads) -> Summed:
        """Well enough to show a claim table's error."""
        return self._summed(ask, causes, threads)

    @property
    def chunk_work(self) -> float:
        """The plans of a chunk share one claim table."""
        if self.rule.statistic.uses_causes and has_claims(self.belief):
            return _PLANS_A_TABLE * TABLE_WORK
        return super().chunk_work

    @property
    def table_precision(self) -> float:
        if self.screening and self.accuracy.wanted:
            return max(self.accuracy.wanted, _SCREENING_PRECISION)
        return self.accuracy.wanted * _TABLE_SHARE

    def _sums(self, ask: Ask, threads: Threads) -> Summed:
        urn = Urn(self.belief.terms.weights, 1.0)
        planner = self._claim_planner(ask, [ask.truth], urn)
        if planner is None:
            return self._summed(ask, urn.listed(), threads)
        if self.screening or len(ask.plans.n) > 1:
            return self._summed(ask, planner.table(self.table_precision).causes, threads)
        table = planner.exact_table(self.table_precision) or self._close_table(ask, planner, threads)
        return self._summed(ask, table.causes, threads)

    def _claim_planner(self, ask: Ask, truths: Sequence[Nodes], urn: Urn) -> ClaimPlanner | None:
        """None if the splits are to be listed."""
        belief = self.belief
        if ask.statistic is not Statistic.POSTERIOR_LOSS or self.listing_factor is None or not has_claims(belief):
            return None
        plans = ask.plans
        most = max(most_failures(truth, plans, belief.mass_depth) for truth in truths)
        each = self.listing_factor * len(truths) * float(split_work(belief, most))
        if each * len(plans.n) * count_within(most, belief.cause_count) < TABLE_WORK:
            return None
        return ClaimPlanner(belief, ask.judge or ask.truth, plans, most, urn, each, for_chances=ask.aim is Aim.CHANCE)

    def _close_table(self, ask: Ask, planner: ClaimPlanner, threads: Threads) -> Table:
        def attempt(precision: float, _: float) -> Attempt[Table]:
            table = planner.table(precision)
            sums = self._roughly_summed(ask, table.causes, threads).sums
            return Attempt(table, sums.claim_error.item() / self._least_risk(ask.plans, sums), table.work)

        first = max(self.table_precision, _PILOT_PRECISION)
        return refined(attempt, self.accuracy.scaled(_TABLE_SHARE), first, _TABLE_TREND).result

    def _least_risk(self, plans: Plans, sums: Sums) -> float:
        """A floor on a single plan's risk, for errors to be measured against."""
        test = float(cost_of_test(self.costs, plans.n.item(), inspections=1))
        return max(test + sums.loss.item() + self.costs.reject * sums.reject.item(), TINY)

    def _price_chunk(self, plans: Plans, threads: Threads) -> Prices:
        if self.cut is None:
            return self._price_open(plans, threads)
        nodes = self.nodes_for(plans)
        cuts = np.empty((len(plans.n), 2))
        cuts.fill(self.cut)
        sums = self._sums(Ask(nodes, plans, self.rule.statistic, cuts), threads).sums
        prices = prices_of(nodes, plans, sums)
        if self.demands is None:
            return prices
        chances = self.acceptance(plans, self.demands.rates, self.belief.mean_shares, threads)
        return self._with_risks(prices, chances, self.demands)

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
        guide = None
        if self.rule.statistic is Statistic.RATE:
            guide = self._sums(Ask(nodes, plans, Statistic.BLIND_LOSS, allowed.table(), Aim.RANK), threads).sums
            low = np.minimum(guide.first_bad, guide.last_good) * (1 - _WINDOW_MARGIN)
            high = np.maximum(guide.first_bad, guide.last_good) * (1 + _WINDOW_MARGIN)
            window = Cuts(low.clip(*allowed), high.clip(*allowed))
        sums, kept = self._sums(Ask(nodes, plans, self.rule.statistic, window.table(), Aim.RANK), threads)
        if guide is not None:
            sums.add_effort_of(guide)
        order = np.lexsort((kept.statistic, np.repeat(np.arange(len(plans.n)), sums.set_aside)))
        last_accepted = best_cuts(sums.table, kept.table, order, self.costs.reject, _SAME_STATISTIC)
        return prices_of(nodes, plans, sums)._replace(cut=np.maximum(last_accepted * (1 + _PAST_ACCEPTED), window.low))

    def allowed_cuts(self, plans: Plans, threads: Threads, *, surely: bool = True) -> Cuts:
        """For each plan, the lowest cut that keeps the producer's risk, and the highest that keeps the consumer's.

        Where outcomes are merged, the range has the cuts that `surely` do, or else all that may.
        """
        count = len(plans.n)
        demands = self.demands
        if demands is None:
            return Cuts(np.full(count, self.rule.lowest_cut), np.full(count, math.inf))
        for_good, for_bad = (Aim.LEAST_CHANCE, Aim.MOST_CHANCE) if surely else (Aim.MOST_CHANCE, Aim.LEAST_CHANCE)
        must_accept = np.zeros(count)
        if demands.has_producer:
            must_accept = self._quantiles(plans, demands.good_rate, demands.least_accepted_good, for_good, threads)
        must_reject = np.full(count, math.inf)
        if demands.has_consumer:
            must_reject = self._quantiles(plans, demands.bad_rate, demands.most_accepted_bad, for_bad, threads)
        return Cuts(
            np.maximum(must_accept * (1 + _INSIDE_LIMITS), self.rule.lowest_cut), must_reject * (1 - _INSIDE_LIMITS)
        )

    def _quantiles(self, plans: Plans, rate: float, level: float, aim: Aim, threads: Threads) -> Floats:
        """For a lot of this rate, the least statistic whose chance, with that of all lower ones, is above `level`."""
        found = np.full(len(plans.n), math.inf)
        waiting = np.arange(len(plans.n))
        for width in _WINDOW_WIDTHS if self.rule.statistic is Statistic.RATE else (math.inf,):
            batch = take(plans, waiting)
            window = Cuts(*likely_window(size_of(batch), rate, level, width))
            sums, kept = self._sums(Ask(known_rate(rate), batch, self.rule.statistic, window.table(), aim), threads)
            found[waiting] = first_beyond(sums, kept, level)
            waiting = waiting[found[waiting] == math.inf]
            if not len(waiting):
                break
        return found

    def _miss_at(self, plans: Plans, cuts: Floats, demands: Demands) -> Floats:
        truths = [known_rate(rate) for rate in demands.rates]
        chances = self._chances(plans, cuts, truths, Urn(self.belief.mean_shares, 0.0), SERIAL)
        return demands.miss_of(chances)

    def acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Chances:
        return self.chances(plans, [known_rate(rate) for rate in rates.tolist()], Urn(shares, 0.0), threads)

    def price_for(self, plans: Plans, truth: Belief) -> Prices:
        def chance_of(nodes: Nodes, urn: Urn, accuracy: Accuracy) -> Chances:
            return self.with_accuracy(accuracy).chances(plans, [nodes], urn, self.threads)

        return tilted_prices(plans, truth, self.rule.statistic.uses_causes, chance_of, self.accuracy)

    def chances(self, plans: Plans, truths: Sequence[Nodes], urn: Urn, threads: Threads) -> Chances:
        """For lots whose rates come from each of the `truths`, and whose causes come from `urn`."""
        return self._chances(plans, np.full(len(plans.n), self.cut), truths, urn, threads)

    def _chances(self, plans: Plans, cuts: Floats, truths: Sequence[Nodes], urn: Urn, threads: Threads) -> Chances:
        ask = Ask(truths[0], plans, self.rule.statistic, Cuts(cuts, cuts).table(), Aim.CHANCE)
        if not self.rule.has_threshold:
            n, _, duration = size_of(plans)
            ask = ask._replace(judge=wide_nodes(self.belief, int(np.max(n)), float(np.max(n * duration)), plans.hazard))
        planner = self._claim_planner(ask, truths, urn)
        causes = urn.listed() if planner is None else planner.table(self.table_precision).causes
        pricer = self
        if not self.screening:
            pricer = self.with_accuracy(self.accuracy.within(_CHANCE_SHARE * self.accuracy.patience / len(truths)))
        inner = threads if len(truths) == 1 else SERIAL
        found = threads.map(lambda truth: pricer._summed(ask._replace(truth=truth), causes, inner).sums, truths)
        accept = [sums.accept / (sums.accept + sums.reject) for sums in found]
        return Chances(np.array(accept).T, np.array([sums.error for sums in found]).T)

    def neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        return self._rate_neighbours(plans, cut) if self.rule.statistic is Statistic.RATE else (cut, cut)

    def _rate_neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        """Outcomes are set aside in ever wider windows about the cut, until it has one on each side."""
        nodes = self.nodes_for(plans)
        reach = min(max(_NEARBY_OUTCOMES / float(count_within(plans.n.item(), plans.k.item())), _WINDOW_MARGIN), 1.0)
        while True:
            whole = reach > _WIDENING or not 0 < cut < math.inf
            low, high = (0.0, math.inf) if whole else (cut / (1 + reach), cut * (1 + reach))
            kept = self._sums(Ask(nodes, plans, Statistic.RATE, np.array([[low, high]]), Aim.RANK), self.threads).kept
            below = kept.statistic[kept.statistic < cut]
            above = kept.statistic[kept.statistic >= cut]
            if (len(below) and len(above)) or whole or len(kept.statistic) > _MOST_SET_ASIDE_NEARBY:
                return float(below.max(initial=low)), float(above.min(initial=high))
            reach *= _WIDENING
