"""The merged walk: any inspection times at large n, within a known error."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels import walk_bayes, walk_rate
from ..kernels.types import Causes, Nodes, Plans, Sums
from ..kernels.walk import ROW_PARTS, walk_sums
from ..kernels.walk_judge import Task
from ..model.arrays import Floats, Ints, Numbers
from ..model.errors import Instead, Wording
from ..model.rules import Statistic
from .accuracy import DEFAULT, MOST_WORK, Attempt, Trend, refined
from .combinations import count_within
from .exact import ExactPricer
from .rows import doubtful_rows, likely_rows, most_failures
from .schedules import Size, single_size, size_of
from .splitting import listing_work, splitting_work
from .summing import CODES, Aim, Ask, Summed, in_jobs
from .threads import Threads

_NO_NODES = Nodes(np.empty(0), np.empty(0), np.empty(0), np.empty(0))

# The passes towards a tolerance.
_FEW_TOTALS = 2e4  # a plan with no more interval totals in doubt is walked to the end
_FIRST_ERROR = 1e-6  # a branch's, as a share of the stakes: this pass takes a moment
_LEAST_WANTED = 1e-18  # stands for a tolerance of 0, which no forecast reaches; it is below rounding
_TREND = Trend(order=0.7, growth=0.35)  # a first guess, which each pass corrects
_VAST_TOTALS = 1e11  # with more, a pass can take hours where the one before took no time, so each has an allowance
_OVERRUN = 4  # the allowance, in times the forecast; past it, a pass merges all that is left
_LEAST_ALLOWANCE = 2e8  # the first pass has no forecast
_RANKING_WORK = 4e8  # the outcomes set aside in a pass must fit in memory
_LEAST_SHARE = 0.2  # of the tolerance, for merging outcomes, however much the claim table took
_CUT_ROOM = 1e-11  # relative; more than `TIE`, so that the neighbours of a cut never count as equal to it

# A branch's error in a search grows with the root of the totals, between two limits.
_FINEST_SCREENING = 1e-12
_FINELY_SCREENED = 1e5  # totals, up to which the finest still takes milliseconds
_COARSEST_SCREENING = 1e-8
_MOST_SCREENED = 3e5  # branches; those errors keep a plan to about this many

# Dividing a pass among threads.
_PART_WORK = 1e6  # a pass with less is not divided
_LONGEST_PART = 1e8  # a longer one delays Ctrl-C
_UNEVENNESS = 4  # parts that share out a row's branches differ in length, so they aim this far below the longest

# The estimate of a pass's work, in nanoseconds.
_PLAN_WORK = 10_000  # whatever its size
_LOGS_WORK = 500  # of the logarithms at the nodes, for each interval and each root of the items
_PRIOR_ITEMS = 20  # the prior alone needs as many nodes as this many items add
_ROW_WORK = 1500  # of gathering a row's nodes
_ROW_INTERVAL_WORK = 40  # and more for each interval
_BRANCH_WORK = 100
_TOTALS_A_BRANCH = 3  # branches with one verdict are added whole, so there are fewer than totals
_FILLED_LEVELS = 6  # of a row's tables: screening seldom goes deeper
_ROW_NODES = 60  # in a typical row
_MOST_TABLE = 6e7  # entries of one row's tables, which must fit in memory
_OPEN_CUT_PASSES = 3  # choosing the cut costs as much as this many passes
_LIMIT_PASSES = 2  # for the good lot and the bad one


class _Manner(NamedTuple):
    measure: int
    stand_in: int


_MANNERS = {
    Aim.PRICE: _Manner(walk_bayes.BAYES_COST, walk_rate.TYPICAL),
    Aim.RANK: _Manner(walk_bayes.ANY_COST, walk_rate.TYPICAL),
    Aim.CHANCE: _Manner(walk_bayes.CHANCE, walk_rate.TYPICAL),
    Aim.LEAST_CHANCE: _Manner(walk_bayes.CHANCE, walk_rate.EARLIEST),
    Aim.MOST_CHANCE: _Manner(walk_bayes.CHANCE, walk_rate.LATEST),
}


class WalkPricer(ExactPricer):
    method = "merge"
    listing_factor = 300.0  # the open splits are looked at again in every branch
    most_search_work = 1e9  # a search prices hundreds of plans

    def work(self, size: Size) -> Numbers:
        """Of screening. What a close price takes is found on the way to it."""
        work = self._walking_work(size)
        if self.rule.statistic.uses_causes:
            work = work + splitting_work(self.belief, size, self.table_precision, self.listing_factor)
        passes = 1 if self.cut is not None else _OPEN_CUT_PASSES
        if self.demands:
            passes += _LIMIT_PASSES
        return work * passes

    def _walking_work(self, size: Size) -> Floats:
        n, k, _ = size
        rows = doubtful_rows(self.belief, size)
        logs = _LOGS_WORK * k * np.sqrt(n + _PRIOR_ITEMS)
        gathering = likely_rows(self.belief, size) * (_ROW_WORK + _ROW_INTERVAL_WORK * k)
        tables = np.minimum(k, _FILLED_LEVELS) * rows**2 * _ROW_NODES / 2
        walking = _BRANCH_WORK * np.minimum(self._totals(size) / _TOTALS_A_BRANCH, _MOST_SCREENED)
        return np.where(k * rows * _ROW_NODES > _MOST_TABLE, math.inf, _PLAN_WORK + logs + gathering + tables + walking)

    def _closer_work(self, plans: Plans) -> float:
        if not self.rule.statistic.uses_causes:
            return math.inf
        listing = self.listing_factor * listing_work(self.belief, self.nodes_for(plans), plans)
        return float(self._walking_work(single_size(plans))) + listing

    def _totals(self, size: Size) -> Floats:
        return count_within(np.ceil(doubtful_rows(self.belief, size)).astype(np.int64), size.k)

    def _refusal(self, size: Size) -> Wording:
        clock = self.belief.clock
        even = "equal intervals" if clock.is_linear else f"inspections at t × m^(1/{clock.shape:g}) for m = 1 to k"
        others: Wording = ()
        if self.rule.statistic.uses_causes and self.belief.cause_count > 2:
            others = ("fewer causes, ",)
        return (
            f"use {even}, which are exact at any n; or fewer items or inspections, ",
            *others,
            Instead("rule", "CountRule"),
            ", or ",
            Instead("method", "monte-carlo"),
        )

    def _screening_error(self, plans: Plans) -> Floats:
        """The more totals a plan has, the more are merged, so that each takes milliseconds."""
        totals = self._totals(size_of(plans))
        error = np.clip(_FINEST_SCREENING * (totals / _FINELY_SCREENED) ** 0.5, _FINEST_SCREENING, _COARSEST_SCREENING)
        return np.where(totals <= _FEW_TOTALS, 0.0, error)

    def _allowance(self, plans: Plans, expected_work: float) -> float:
        """The most work of a pass, for each plan."""
        if self._totals(size_of(plans)).max() <= _VAST_TOTALS:
            return math.inf
        return max(_OVERRUN * expected_work, self.most_search_work if self.screening else _LEAST_ALLOWANCE)

    def _pass(self, ask: Ask, causes: Causes, errors: Floats, expected_work: float, threads: Threads) -> Summed:
        """A branch is divided if it errs by more than its plan's `errors`: a share of the stakes, or a chance."""
        belief = self.belief
        plans = ask.plans
        manner = _MANNERS[ask.aim]
        parts = _parts(expected_work)
        allowance = self._allowance(plans, expected_work)
        task = Task(CODES[ask.statistic], manner.measure, manner.stand_in, belief.mass_depth, allowance / parts)
        failures = np.arange(most_failures(ask.truth, plans, belief.mass_depth) + 1)
        strides = np.ones_like(failures)
        if ask.judge or manner.measure != walk_bayes.CHANCE:
            strides = belief.strides(int(plans.n.max()), failures)
        if manner.measure != walk_bayes.CHANCE:
            errors = errors * belief.untested_risk
        judge = ask.judge or _NO_NODES

        def walk(jobs: Ints) -> tuple[Floats, Floats]:
            sums, kept = walk_sums(ask.truth, judge, strides, belief.terms, causes, plans, jobs, ask.cuts, errors, task)
            work = Sums(sums).work
            work[work >= task.most_work] = allowance  # so the total shows that a part ran out
            return sums, kept

        return in_jobs(walk, len(plans.n), parts, threads)

    def _roughly_summed(self, ask: Ask, causes: Causes, threads: Threads) -> Summed:
        return self._pass(ask, causes, np.array([_FIRST_ERROR]), 0.0, threads)

    def _summed(self, ask: Ask, causes: Causes, threads: Threads) -> Summed:
        plans = ask.plans
        if self.screening or len(plans.n) > 1:
            return self._pass(ask, causes, self._screening_error(plans), 0.0, threads)
        totals = float(self._totals(single_size(plans)))
        most_totals = _FEW_TOTALS if self.accuracy.wanted else MOST_WORK / _BRANCH_WORK
        if self.accuracy.wanted <= DEFAULT.wanted and totals <= most_totals:
            return self._pass(ask, causes, np.zeros(1), totals * _BRANCH_WORK, threads)
        is_chance = _MANNERS[ask.aim].measure == walk_bayes.CHANCE
        accuracy = self.accuracy if ask.aim in (Aim.PRICE, Aim.CHANCE) else self.accuracy.within(_RANKING_WORK)
        accuracy = accuracy._replace(wanted=max(accuracy.wanted, _LEAST_WANTED))

        def attempt(error: float, expected_work: float) -> Attempt[Summed]:
            found = self._pass(ask, causes, np.array([error]), expected_work, threads)
            scale = 1.0 if is_chance else self._least_risk(plans, found.sums)
            # The tolerance is for both errors, but merging less does nothing for the claim table's.
            merged = found.sums.merge_error.item() / scale
            claims = min(found.sums.claim_error.item() / scale, merged * (1 / _LEAST_SHARE - 1))
            work = max(found.sums.work.item(), 1.0)
            return Attempt(found, merged + claims, work, work >= self._allowance(plans, expected_work))

        return refined(attempt, accuracy, _FIRST_ERROR, _TREND).result

    def neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        """A merged branch stands at one of its outcomes, so the room about the cut may be less than it seems."""
        below, above = super().neighbours(plans, cut)
        if self.demands is None or self.rule.statistic is not Statistic.RATE:
            return below, above
        low, high = self.allowed_cuts(plans, self.threads)
        lowest = min(low.item(), cut) * (1 - _CUT_ROOM)
        highest = max(high.item(), cut) * (1 + _CUT_ROOM)
        return max(below, lowest), min(above, highest)


def _parts(work: float) -> int:
    if work < 2 * _PART_WORK:
        return 1
    if work < ROW_PARTS * _LONGEST_PART:
        return min(2 * math.ceil(work / _PART_WORK / 2), ROW_PARTS)
    return ROW_PARTS * math.ceil(work / (ROW_PARTS * _LONGEST_PART / _UNEVENNESS))
