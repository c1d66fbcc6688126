"""The lattice method: exact at any n, for intervals that are equal in hazard time."""

import math

import numpy as np

from ..kernels.lattice_bayes import bayes_sums
from ..kernels.lattice_blind import blind_sums
from ..kernels.lattice_oc import lattice_chances
from ..kernels.tally import KEPT_COLUMNS
from ..kernels.types import Causes, Plans, Sums
from ..model.arrays import Floats, Ints, Numbers
from ..model.errors import Instead, Wording
from .claims import Urn, has_claims
from .exact import ExactPricer
from .pricer import Pricer
from .prices import Prices, prices_of
from .schedules import Size, single_size, size_of
from .splitting import listing_work, splitting_work
from .summing import CODES, WHOLE_PLAN, Ask, Summed, in_jobs, in_parts
from .threads import Threads

_MOST_STATES_IN_ROW = 2e7  # about 1 GB of scratch space a thread
_PART_WORK = 2e6  # a smaller part is not worth a thread
_LONGEST_PART = 1e8  # a longer one delays Ctrl-C
_SHARED_PARTS = 16  # each repeats the plan's setting up, so there are no more unless they would be too long
_LAST_PARTS = [2, 2]  # of the last two plans of a batch, so that the threads finish it together
_ALIKE = 2  # plans whose n are within this ratio lose little by sharing their nodes
_AROUND = np.arange(-1, 3)  # two whole numbers either side of a value, from its floor: one more allows for rounding

# Work, in nanoseconds.
_PLAN_WORK = 5000  # of setting a plan up
_INSPECTION_WORK = 600  # of the chance that it takes place
_ROW_WORK = 2000  # of finding a row's nodes, and adding it whole
_BAND_WORK = 10  # for each of the n k √n states that are filled
_SEQUENCE_WORK = 0.1  # for each of the n² k whose sequences are counted
_PAIR_WORK = 3  # for each of the n² splits between two causes
_SIGNED_PAIR_WORK = 50  # a loss that is not monotone gives a split no single threshold to look for
_JUDGING_WORK = 25  # for each state that a lot of the risk limits reaches
_ROWS_A_ROOT = 8  # such a lot reaches this many rows, times √n
_IMPOSSIBLE = 1e300  # memory would run out

# Rough prices.
_ROUGH_ERROR = 1e-6  # of the risk, or of that with no test if it is more
_SLIGHT = 0.1  # of an item's cost: a larger error would blur one n with the next

_NONE_SET_ASIDE = np.empty((0, KEPT_COLUMNS))


class LatticePricer(ExactPricer):
    method = "lattice"
    listing_factor = 1.0

    def work(self, size: Size) -> Numbers:
        work = self._state_work(size)
        if self.rule.statistic.uses_causes and self.belief.cause_count > 2:
            work = work + splitting_work(self.belief, size, self.table_precision)
        elif self.rule.statistic.uses_causes:
            work = work + size.n**2 * (_PAIR_WORK if self.belief.terms.monotone else _SIGNED_PAIR_WORK)
        if self.demands and not self.rule.has_threshold:  # each state of the two lots is judged over all the nodes
            rows = np.minimum(size.n, _ROWS_A_ROOT * size.n**0.5)
            work = work + _JUDGING_WORK * rows * size.n * size.k
        passes = 1 if self.cut is not None else 2
        if self.demands:
            passes += len(self.demands.rates)
        return work * passes

    def for_floors(self) -> Pricer | None:
        if self.rule.has_threshold or self.limits or not self.belief.separates:
            return None
        if _ROUGH_ERROR * self.belief.untested_risk > _SLIGHT * (self.costs.item - self.costs.salvage):
            return None
        return RoughLatticePricer(self.belief, self.rule, self.threads).with_accuracy(self.accuracy).for_search()

    def _state_work(self, size: Size) -> Numbers:
        n, k, _ = size
        work = _PLAN_WORK + _INSPECTION_WORK * k + _ROW_WORK * n
        if self.rule.statistic.uses_timing:
            work = work + n * k * (_BAND_WORK * n**0.5 + _SEQUENCE_WORK * n)
        return work + _IMPOSSIBLE * (n * k >= _MOST_STATES_IN_ROW)

    def _closer_work(self, plans: Plans) -> float:
        work = float(self._state_work(single_size(plans)))
        if not self.rule.statistic.uses_causes or work > self.most_work:
            return math.inf
        return work + listing_work(self.belief, self.nodes_for(plans), plans)

    def _refusal(self, size: Size) -> Wording:
        others: Wording = ("fewer inspections, ",)
        if self.rule.statistic.uses_causes and self.belief.cause_count > 2:
            blind = Instead("rule", "ReliabilityRule"), " or ", Instead("rule", "CountRule")
            others = (*blind, ", which ignore the causes, fewer causes, ")
        most = self.largest_n(size, self.most_work)
        return f"it can surely price n up to {most:,}; or use ", *others, "or ", Instead("method", "monte-carlo")

    def _parts(self, size: Size, threads: Threads) -> int:
        """Enough to keep each part short, and more for threads to share; an even number, or 1."""
        work = float(self.work(size))
        if work < (_PART_WORK if threads.divides else _LONGEST_PART):
            return 1
        pairs = max(math.ceil(work / (2 * _LONGEST_PART)), round(min(work / _PART_WORK, _SHARED_PARTS) / 2))
        return min(2 * pairs, int(size.n) + 1)

    def _shares_nodes(self, plans: Plans, work: Floats) -> bool:
        if self.cut is None or self.demands:  # choosing cuts and finding the two risks are best left to chunks
            return False
        return bool(work.sum() >= self.chunk_work * len(work) and plans.n.max() <= _ALIKE * plans.n.min())

    def quick_prices(self, plans: Plans) -> Prices | None:
        """Straight from the Bayes kernel, where one job is all there is to do."""
        belief = self.belief
        if self.screening or self.demands or self.threads.allowance:  # a search's prices may be rough, or counted
            return None
        if self.cut is None or not self.rule.statistic.uses_causes or has_claims(belief):
            return None
        size = single_size(plans)
        if self.work(size) >= _PART_WORK:
            return None
        nodes = self._nodes_up_to(int(size.n), float(size.n * size.duration))
        causes = Urn(belief.terms.weights, 1.0).listed()
        sums = bayes_sums(nodes, belief.terms, causes, plans, WHOLE_PLAN, belief.mass_depth)
        return prices_of(nodes, plans, Sums(sums))

    def _summed(self, ask: Ask, causes: Causes, threads: Threads) -> Summed:
        plans = ask.plans
        count = len(plans.n)
        parts = self._parts(single_size(plans), threads) if count == 1 and len(ask.truth.rate) > 1 else 1
        if not ask.statistic.uses_timing:  # the count depends on the whole duration alone
            duration = np.reshape(size_of(plans).duration, (-1, 1))
            plans = Plans(plans.n, np.ones_like(plans.k), duration, duration)
        terms = self.belief.terms
        depth = self.belief.mass_depth - self.shallower

        def kernel(jobs: Ints) -> tuple[Floats, Floats]:
            if ask.judge is not None:
                return lattice_chances(ask.judge, terms, ask.truth, causes, plans, jobs, depth), _NONE_SET_ASIDE
            if ask.statistic.uses_causes:
                return bayes_sums(ask.truth, terms, causes, plans, jobs, depth), _NONE_SET_ASIDE
            return blind_sums(ask.truth, terms, plans, jobs, CODES[ask.statistic], ask.cuts, depth)

        if count > 1 and threads.divides:  # a batch that `_shares_nodes`
            return in_parts(kernel, [1] * (count - len(_LAST_PARTS)) + _LAST_PARTS, threads)
        return in_jobs(kernel, count, parts, threads)

    def _rate_neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        """With d failures the MLE is log(1 + d/s) / h, so only the few s around one value can be next to the cut."""
        n, k, h = _even_plan(plans)
        d = np.arange(1, n + 1)[:, None]
        with np.errstate(divide="ignore", over="ignore"):
            s = np.clip(np.floor(d / np.expm1(cut * h)) + _AROUND, (n - d) * k, n * k - d)
            rates = np.append(np.log1p(d / s) / h, 1 / (n * k * h))
        return float(rates[rates < cut].max(initial=0)), float(rates[rates >= cut].min(initial=math.inf))


class RoughLatticePricer(LatticePricer):
    """For a rule that takes the cheaper action at every state, with half the nodes.

    The mass that it leaves out is accepted at no cost, which can only lower the risk.
    """

    fineness = 0.7  # the log of the quadrature's error shrinks at most as the square of this, to about 1e-7
    shallower = 16.0  # leaves out about 1e-9 at each of a few hundred places

    def _sums(self, ask: Ask, threads: Threads) -> Summed:
        found = super()._sums(ask, threads)
        found.sums.accept_the_rest()
        return found

    def _price_chunk(self, plans: Plans, threads: Threads) -> Prices:
        prices = super()._price_chunk(plans, threads)
        error = _ROUGH_ERROR * np.maximum(prices.risk(self.costs, plans.n), self.belief.untested_risk)
        return prices._replace(error=error if prices.error is None else error + prices.error)


class UnequalCountPricer(LatticePricer):
    """Where only the count matters, enumerating the counts is the lattice with one interval."""

    method = "enumerate"


def _even_plan(plans: Plans) -> tuple[int, int, float]:
    return plans.n.item(), plans.k.item(), float(plans.hazard[0, 0])
