"""Pricing under a model that does not separate, by sums over the outcomes for a weighted set of lots."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Self

import numpy as np

from ..kernels.types import Plans
from ..model.arrays import Floats, Ints, Numbers
from ..model.errors import Instead, TooLargeError, Wording
from ..model.imports import scipy
from ..model.values import derived
from .belief import Belief
from .combinations import count_within
from .lot_sets import LotSet, joined_lots
from .pricer import Pricer
from .prices import Chances, Prices, joined
from .schedules import Size, single_size, singly
from .threads import SERIAL, Threads
from .tied_belief import TiedBelief
from .tied_rows import LEAST_LOG_CHANCE, RowSums, Side, Tested, row_sums

_SCREENING = 1e-11  # a search's error, relative to the stakes
_ROWS_OF_ERROR = 1000  # each row may take this share of the tolerance: few are near it
_MOST_TABLE = 6e7  # entries that a thread holds for one row
_KEPT_SETS = 64  # of lots, for later plans of a search
_MOST_KEPT_LOTS = 5000  # in such a set, so that all of them take some tens of megabytes
_SPREAD = 6.0  # standard deviations of the failures of the worst acceptable lot, beyond which rows are rejected whole
_KNOWN_FINENESS = 25  # times the failures: a known lot's chance of acceptance is a step in the shape
_LOST_IN_ROUNDING = 1e-4  # a smaller chance of rejecting has too few digits as 1 less that of accepting
_LIKELY_DEPTH = 20.0  # a lot is likely if it is within this of the prior's peak, in log mass
_LIKELY_FAILURES = 100  # nodes that resolve this many are close enough together to find the worst acceptable rate

# Work, in nanoseconds.
_THREADED_WORK = 5e6  # a smaller plan is not worth sharing among threads
_PLAN_WORK = 1e6  # of making the lots
_INTERVAL_WORK = 60  # of one lot's hazard in one interval
_ROWS_MET = 4  # rows that have any mass, for each that is in doubt
_ROW_WORK = 3e4  # of the calls for any row
_LOT_WORK = 12  # of one lot's mass in a row
_DOUBTFUL_ROW_WORK = 1e5  # of the further calls for a row that is in doubt
_SPLIT_WORK = 10  # of one split's chance in one group
_GROUP_ENTRIES = 20  # starting on a group takes as long as this many entries of a table
_ENTRY_WORK = 0.5  # of one entry, in a loop that vectorises
_ACTIVE = 0.5  # the share of the lots that matter to a row
_PASSES_WITH_LIMITS = 2  # risk limits add one, which the good and the bad lot share


class TiedPricer(Pricer):
    method = "enumerate"
    divisible = True
    most_work = 6e10  # past it, "auto" samples
    most_search_work = 2e9  # a search prices several hundred plans
    belief: TiedBelief
    _kept_lots: Callable[[int, float, None, float], LotSet]  # when screening

    def for_search(self) -> Self:
        """Plans of one size and of like durations then share their lots."""
        other = super().for_search()
        other._kept_lots = lru_cache(maxsize=_KEPT_SETS)(self.belief.lots)
        return other

    def _doubtful_rows(self, n: Numbers, duration: Numbers) -> Floats:
        """The failures up to which the verdict may be in doubt, which the lots must resolve."""
        rates, powers = derived(self.belief, _worst_acceptable)
        hazard = np.max(rates * np.asarray(duration, float)[..., None] ** powers, axis=-1)
        mean = -n * np.expm1(-hazard)
        rows = np.ceil(mean + _SPREAD * np.sqrt(mean) + 2 * _SPREAD)
        if self.cut is not None:
            rows = np.maximum(rows, self.cut + 1)
        return np.asarray(np.minimum(rows, n))

    def work(self, size: Size) -> Numbers:
        each = zip(*(np.ravel(side).tolist() for side in np.broadcast_arrays(*size)), strict=True)
        works = np.array([self._work(n, k, int(self._doubtful_rows(n, duration))) for n, k, duration in each])
        return works.reshape(np.broadcast(*size).shape) * (_PASSES_WITH_LIMITS if self.demands else 1)

    def _work(self, n: int, k: int, rows: int) -> float:
        belief = self.belief
        if belief.samples_shares(rows):
            return math.inf
        lots = belief.lot_count(rows)
        work = _PLAN_WORK + _INTERVAL_WORK * k * lots + min(n + 1, _ROWS_MET * rows) * (_ROW_WORK + _LOT_WORK * lots)
        if not self.rule.statistic.uses_timing:
            return work
        groups = belief.share_count(rows) * belief.shape_count(rows) if belief.ties_shares else 1.0
        splits = math.comb(rows + belief.cause_count - 1, rows)
        poisson_entries = k * rows * lots * _ACTIVE
        if max(poisson_entries, splits * (groups + belief.cause_count)) > _MOST_TABLE:
            return math.inf
        tables = rows * (_DOUBTFUL_ROW_WORK + _ENTRY_WORK * poisson_entries + _SPLIT_WORK * groups * splits)
        entries = lots * _ACTIVE + groups * (_GROUP_ENTRIES + splits)  # for each vector of interval totals
        return work + tables + float(count_within(rows, k)) * entries * _ENTRY_WORK

    def _refusal(self, size: Size) -> Wording:
        return (
            "use fewer items, inspections or causes, ",
            Instead("rule", "CountRule"),
            ", or ",
            Instead("method", "auto"),
        )

    def _tested(self, belief: TiedBelief, plan: Plans, *, covers_all: bool = False) -> Tested:
        n, k, duration = single_size(plan)
        widths = plan.hazard[0, : int(k)]
        rows = int(self._doubtful_rows(n, duration))
        exposure = float(n * duration)
        if covers_all:
            lots = belief.lots(rows, exposure, float(widths.min()), float(n))
        elif self.screening and belief is self.belief and belief.lot_count(rows) <= _MOST_KEPT_LOTS:
            _, doublings = math.frexp(exposure)  # lots that serve a greater exposure serve this one too
            lots = self._kept_lots(rows, 2.0**doublings, None, float(n))
        else:
            lots = belief.lots(rows, exposure, None, float(n))
        return Tested(lots, int(n), widths)

    def _side(self, belief: TiedBelief, plan: Plans, *, covers_all: bool = False) -> Side:
        return Side(self._tested(belief, plan, covers_all=covers_all), belief.terms, belief.mass_depth)

    def _price_chunk(self, plans: Plans, threads: Threads) -> Prices:
        return joined([self._price(plan, threads) for plan in singly(plans)])

    def _price(self, plan: Plans, threads: Threads) -> Prices:
        own = self._side(self.belief, plan)
        if self.rule.has_threshold:
            return self._by_count(plan, own)
        prices = self._by_bayes(plan, own, own, threads)
        if self.demands is None:
            return prices
        return self._with_risks(prices, self.limit_chances(plan, threads), self.demands)

    def price_for(self, plans: Plans, truth: Belief) -> Prices:
        """A single plan under a rule whose cut is known, for lots that come from another prior."""
        assert isinstance(truth, TiedBelief)
        weighed = self._side(truth, plans)
        if self.rule.has_threshold:
            return self.with_rule(self.rule)._by_count(plans, weighed)
        judge = self._side(self.belief, plans, covers_all=True)
        return self._by_bayes(plans, judge, weighed, self.threads)

    def _rows(self, plan: Plans, judge: Side, truth: Side, threads: Threads) -> list[RowSums]:
        least_error = 0.0
        if truth is judge:
            share = _SCREENING if self.screening else min(self.accuracy.wanted / _ROWS_OF_ERROR, _SCREENING)
            least_error = share * self.belief.untested_risk
        rows = range(truth.tested.most_failures(truth.mass_depth) + 1)
        threads = threads if self.work(single_size(plan)) > _THREADED_WORK else SERIAL
        return threads.map(lambda d: row_sums(judge, truth, d, least_error), rows)

    def _by_bayes(self, plan: Plans, judge: Side, truth: Side, threads: Threads) -> Prices:
        rows = self._rows(plan, judge, truth, threads)
        total, accept, feature, error = (_sum_of(column) for column in zip(*rows, strict=True))
        reject = _sum_of([row.mass - row.accept for row in rows])  # row by row, so that a small chance keeps its digits
        loss = truth.terms.constant * accept + feature
        prices = self._with_running(plan, truth.tested, np.array([accept, reject, loss]) / total)
        return prices._replace(error=np.array([error]))

    def running(self, plans: Plans) -> Prices:
        return joined(
            [self._with_running(plan, self._tested(self.belief, plan), np.zeros(3)) for plan in singly(plans)]
        )

    def _with_running(self, plan: Plans, tested: Tested, decision: Floats) -> Prices:
        running = tested.running(plan.clock[0, : plan.k.item()])
        means = np.einsum("il,l->i", running, np.exp(tested.lots.log_weight))
        return Prices(*np.append(decision, means)[:, None])

    def _by_count(self, plan: Plans, truth: Side) -> Prices:
        tested = truth.tested
        lots = tested.lots
        losses = truth.terms.constant + lots.feature * (truth.terms.mean1 if lots.shares is None else 1.0)
        most = tested.most_failures(truth.mass_depth)
        if self.cut is not None:
            most = min(most, int(self.cut))
        masses = (np.exp(np.maximum(tested.log_masses(d), LEAST_LOG_CHANCE)) for d in range(most + 1))
        accept, loss = np.cumsum([(mass.sum(), np.sum(mass * losses)) for mass in masses], axis=0).T
        choice, limited = self._best_count(plan, tested, loss - self.costs.reject * accept)
        row = min(choice, most)
        reject = 1 - accept[row]
        if reject < _LOST_IN_ROUNDING:
            beyond = scipy("special").bdtrc(min(choice, tested.n), tested.n, np.exp(tested.log_fail))
            reject = np.sum(beyond * np.exp(lots.log_weight))
        prices = self._with_running(plan, tested, np.array([accept[row], reject, loss[row]]))
        prices = prices._replace(cut=np.array([choice + 0.5]))
        return prices if limited is None or self.demands is None else self._with_risks(prices, limited, self.demands)

    def _best_count(self, plan: Plans, tested: Tested, excess: Floats) -> tuple[int, Chances | None]:
        """The rule's own count, or else the best that meets the risk limits or comes closest; and its chances for them.

        `excess` is what accepting up to each count costs more than rejecting. Its last entry holds for greater counts.
        """
        counts = np.arange(tested.n + 1) if self.cut is None else np.array([int(self.cut)])
        excess = excess[np.minimum(counts, len(excess) - 1)]
        if self.demands is None:
            return int(counts[excess.argmin()]), None
        chances = Chances.exact(count_chances(self._limit_lots(plan), tested, counts))
        best = np.lexsort((excess, self.demands.miss_of(chances)))[0]
        return int(counts[best]), Chances(chances.accept[best : best + 1], chances.error[:1])

    def _known(self, plan: Plans, rate: float, shares: Floats, mission_time: float | None) -> LotSet:
        n, _, duration = single_size(plan)
        failures = _KNOWN_FINENESS * float(self._doubtful_rows(n, duration))
        return self.belief.known_lots(rate, shares, mission_time, failures)

    def _limit_lots(self, plan: Plans) -> list[LotSet]:
        """The good lot and the bad."""
        assert self.limits is not None and self.demands is not None
        limits = self.limits
        missions = [
            limits.mission_time if stated else None for stated in (limits.good_reliability, limits.bad_reliability)
        ]
        pairs = zip(self.demands.rates.tolist(), missions, strict=True)
        return [self._known(plan, rate, self.belief.mean_shares, mission) for rate, mission in pairs]

    def limit_chances(self, plans: Plans, threads: Threads) -> Chances:
        return self._chances(plans, self._limit_lots(plans), threads)

    def acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Chances:
        return self._chances(plans, [self._known(plans, rate, shares, None) for rate in rates.tolist()], threads)

    def _chances(self, plan: Plans, known: Sequence[LotSet], threads: Threads) -> Chances:
        """For a single plan."""
        n, k, _ = single_size(plan)
        truth = Tested(joined_lots(list(known)), int(n), plan.hazard[0, : int(k)])
        if self.cut is not None and self.rule.has_threshold:
            return Chances.exact(count_chances(known, truth, np.array([int(self.cut)])))
        if TiedPricer.work(self, single_size(plan)) > self.most_work:
            raise TooLargeError(
                "under this uncertain model the Bayes rule has too many outcomes for its chance of acceptance; use ",
                Instead("rule", "CountRule"),
                ", or fewer items, inspections or causes",
            )
        judge = self._side(self.belief, plan, covers_all=True)
        rows = self._rows(plan, judge, judge._replace(tested=truth), threads)
        mass = np.sum([row.mass for row in rows], axis=0).reshape(len(known), -1).sum(axis=1)
        accept = np.sum([row.accept for row in rows], axis=0).reshape(len(known), -1).sum(axis=1)
        return Chances.exact((accept / mass)[None])


def _sum_of(by_row: Sequence[Floats | float]) -> float:
    return math.fsum(np.array(by_row).reshape(len(by_row), -1).sum(axis=1).tolist())


def count_chances(known: Sequence[LotSet], test: Tested, counts: Ints) -> Floats:
    """P(at most each count), a row a count and a column a set of lots, on the same `test`."""
    columns = []
    for lots in known:
        fail = np.exp(Tested(lots, test.n, test.widths).log_fail)
        at_most = scipy("special").bdtr(np.minimum(counts, test.n)[:, None], test.n, fail)
        columns.append(np.einsum("cl,l->c", at_most, np.exp(lots.log_weight)))
    return np.column_stack(columns)


def _worst_acceptable(belief: TiedBelief) -> tuple[Floats, Floats]:
    """For some shapes, the highest rate on test of a likely lot that may be worth accepting, and its power."""
    shapes = (
        [belief.clock.shape] if belief.shapes is None else [belief.shapes.low, belief.clock.shape, belief.shapes.high]
    )
    terms = belief.terms
    rates = []
    for shape in shapes:
        nodes = belief.in_use(shape).nodes(_LIKELY_FAILURES, 0.0, depth=_LIKELY_DEPTH)
        speeds = belief.speeds(shape)
        # With a linear loss the lots that fail from one cause alone are the extremes.
        linear = np.full_like(speeds, terms.linear.min()) if terms.quadratic.any() else terms.linear
        losses = terms.constant + np.outer(nodes.f1, linear) + nodes.f2[:, None] * terms.quadratic.min()
        rates.append(np.outer(nodes.rate, speeds)[losses <= terms.reject].max(initial=0.0))
    return np.array(rates), np.array(shapes) / belief.clock.shape
