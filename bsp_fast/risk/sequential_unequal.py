"""Tests that stop early at unequal intervals: their prices, and the action after any history."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..kernels.histories import COST, DURATION, FAILURES, FLOOR, INSPECTIONS, REJECTED
from ..kernels.sequential_types import GO_ON, STOP_ACCEPT, STOP_REJECT, TIE, SplitTree
from ..kernels.types import Plans
from ..model.arrays import TINY, Flags, Floats, Ints, Numbers
from ..model.errors import Fault, Instead, TooLargeError, Wording
from ..model.plan import Plan
from ..model.problem import cost_of_test
from ..model.rules import SequentialRule
from .accuracy import Accuracy, Attempt, Trend, refined
from .belief import Belief, share_factors
from .combinations import count_within, distinct_rows, rank_of, splits_of
from .histories import Histories, OutOfWorkError, Pass, split_masses
from .pricer import Pricer
from .prices import Chances, Prices, joined
from .schedules import Size, batch_of, is_even, single_size, singly
from .sequential import SURELY, Policy, even_policy, require_sequential, split_tree
from .threads import SERIAL, Threads

_MOST_SPLITS = 300_000  # in the tree, which then takes a tenth of a second to build
_MOST_FAILURES = 1000  # in a history that is followed
_MOST_CHILDREN = 30_000  # listed along one path, each with a posterior
_FIRST_SETTING = 1e-4
_FIRST_WORK = 4e8  # a plan whose first pass takes more is far out of reach
_TREND = Trend(order=1.0, growth=0.9)  # at first, histories multiply nearly as fast as the setting falls
_USEFUL_ERROR = 0.01  # a looser tolerance is not worth suggesting
_SCREENING = Accuracy(wanted=1e-6, loosest=math.inf, patience=1e8)
_CHANCE_PATIENCE = 0.1  # of that for the risk: chances are wanted for many lots, and to fewer digits
_LOOSEST_CHANCE = 5e-3  # an error that a plot would show is worth any patience
_LOTS_A_PASS = 8
_DECISION_STEP = 30  # by which the setting falls while an action is in doubt
_DECISION_WORK = 3e10  # for one pass of that
_START = np.empty(0, np.int64)

# Work, in nanoseconds.
_PLAN_WORK = 1e6  # of setting up the arrays
_HISTORY_WORK = 500  # of one history's posterior
_READ_WORK = 8  # each split of a history reads a value for each cause, and two more
_QUICK_WORK = 2e7  # what screening usually takes
_TREE_WORK = 1000  # of one split in the tree, which even a quick pass builds


class UnequalSequentialPricer(Pricer):
    method = "merge"
    most_search_work = 6e8  # as at equal intervals
    _splits: tuple[SplitTree, Floats] | None = None  # the largest so far, which serves every smaller n

    @cached_property
    def _most_failures(self) -> int:
        counts = count_within(np.arange(1, _MOST_FAILURES + 1), self.belief.cause_count)
        return max(int(np.count_nonzero(counts <= _MOST_SPLITS)), 1)

    @property
    def _closes_rare(self) -> bool:
        return self.accuracy.wanted > 0

    def work(self, size: Size) -> Numbers:
        """Of every history; or of a quick pass, if rare ones are closed."""
        n, k, _ = size
        failures = np.minimum(n, self._most_failures)
        causes = self.belief.cause_count
        splits = count_within(failures, causes - 1)
        whole = _PLAN_WORK + count_within(failures, k) * (_HISTORY_WORK + _READ_WORK * (causes + 2) * splits)
        if self._closes_rare:
            quick = np.minimum(whole, _QUICK_WORK + _TREE_WORK * count_within(failures, causes))
            return np.where(k * failures > _MOST_CHILDREN, math.inf, quick)
        return np.where(n > failures, math.inf, whole)

    def _refusal(self, size: Size) -> Wording:
        words: Wording = (
            Fault("rule", "SequentialRule"),
            " has too many histories to follow at unequal intervals; use ",
        )
        if not self._closes_rare:
            words += (Instead("method", "auto"), " with a tolerance above 0, ")
        return *words, "fewer items or inspections, or ", Instead("rule", "BayesRule"), ", with no early stop"

    def histories(self, plans: Plans) -> Histories:
        failures = min(plans.n.item(), self._most_failures)
        splits = self._splits
        if splits is None or len(splits[0].first) < failures + 2:
            tree = split_tree(self.belief, failures)
            self._splits = splits = tree, split_masses(tree)
        return Histories(self.belief, plans, *splits)

    def _refined(
        self, solve: Callable[[float, float], Pass], error_of: Callable[[Pass], float], accuracy: Accuracy
    ) -> Attempt[Pass]:
        """`solve` takes a setting and the most work. The attempt has the work of all the passes."""
        spent = 0.0

        def attempt(setting: float, _: float) -> Attempt[Pass]:
            nonlocal spent
            first = self._closes_rare and not spent and not self.screening
            found = solve(setting, _FIRST_WORK if first else math.inf)
            spent += found.work
            return Attempt(found, error_of(found), found.work)

        if not self._closes_rare:
            return attempt(0.0, 0.0)
        best = refined(attempt, accuracy, _FIRST_SETTING, _TREND)
        return Attempt(best.result, best.error, spent)

    def _price_chunk(self, plans: Plans, threads: Threads) -> Prices:
        return joined([self._price(plan, threads) for plan in singly(plans)])

    def _price(self, plan: Plans, threads: Threads) -> Prices:
        tree = self.histories(plan)
        accuracy = _SCREENING if self.screening else self.accuracy
        items = float(cost_of_test(self.costs, tree.n))

        def error_of(found: Pass) -> float:
            """The part that a finer setting can remove."""
            risk = max(items + found.values.item(COST), TINY)
            gap = found.gap.item()
            if min(found.beyond, gap) > accuracy.loosest * risk:
                raise OutOfWorkError
            return max(gap - found.beyond, 0.0) / risk

        try:
            best = self._refined(
                lambda setting, work: tree.going_on(_START, setting, work, itemised=not self.screening),
                error_of,
                accuracy,
            )
        except OutOfWorkError:
            raise self.too_large(single_size(plan)) from None
        if best.error > accuracy.loosest:
            raise self._out_of_reach(plan, best.error)
        prices = self._prices(best.result.values[0])._replace(error=best.result.gap, work=np.array([best.work]))
        if self.demands is None:
            return prices
        chances = self._chances(tree, np.asarray(self.demands.rates), self.belief.mean_shares, threads)
        return self._with_risks(prices, chances, self.demands)

    def _out_of_reach(self, plan: Plans, error: float) -> TooLargeError:
        refusal = self.too_large(single_size(plan))
        if error > _USEFUL_ERROR:
            return refusal
        tolerance = Instead("tolerance", 10.0 ** math.ceil(math.log10(error)))
        return TooLargeError(*refusal.parts, "; or settle for ", tolerance)

    def _prices(self, value: Floats) -> Prices:
        """When screening, the whole cost of running and deciding is entered as the loss."""
        if self.screening:
            zero = np.zeros(1)
            return Prices(zero, zero, value[[COST]], zero, zero, zero)
        reject, failures, duration, inspections = value[[REJECTED, FAILURES, DURATION, INSPECTIONS]].tolist()
        running = float(cost_of_test(self.costs, 0, failures=failures, duration=duration, inspections=inspections))
        loss = value[COST] - running - self.costs.reject * reject if reject < SURELY else 0.0
        return Prices(*np.array([[1 - reject, reject, loss, failures, duration, inspections]]).T)

    def acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Chances:
        return self._chances(self.histories(plans), rates, shares, threads)

    def _chances(self, tree: Histories, rates: Floats, shares: Floats, threads: Threads) -> Chances:
        """The error is the chance of meeting a state whose best action is in doubt."""
        groups = [rates[at : at + _LOTS_A_PASS] for at in range(0, len(rates), _LOTS_A_PASS)]
        accuracy = _SCREENING
        if not self.screening:
            patience = max(self.accuracy.patience * _CHANCE_PATIENCE / len(groups), _QUICK_WORK)
            accuracy = Accuracy(self.accuracy.wanted, _LOOSEST_CHANCE, patience)

        def of_group(some: Floats) -> Floats:
            best = self._refined(
                lambda setting, _: tree.going_on(_START, setting, math.inf, rates=some, shares=shares),
                lambda found: float(found.values[0, -len(some) :].max()),
                accuracy,
            )
            return best.result.values[0, FLOOR + 1 :].reshape(2, len(some))

        accept, error = np.hstack(threads.map(of_group, groups))
        return Chances(accept[None], error[None])


class EverySequentialPricer(UnequalSequentialPricer):
    """The plain cross-check: no history is closed for being rare."""

    method = "enumerate"

    @property
    def _closes_rare(self) -> bool:
        return False


class UnequalPolicy:
    """Solves each history when it is asked about, until the bounds leave no doubt about the cheapest action."""

    def __init__(self, belief: Belief, plans: Plans, most_work: float = _DECISION_WORK) -> None:
        self._most_work = most_work
        pricer = UnequalSequentialPricer(belief, SequentialRule(), SERIAL)
        pricer.check_size(plans)
        self._terms = belief.terms
        self._tree = pricer.histories(plans)

    def after(self, totals: Ints, causes: Ints) -> NDArray[np.int8]:
        """The action for each row of failures by interval so far, and by cause."""
        actions = np.empty(len(totals), np.int8)
        if not len(totals):
            return actions
        first, same = distinct_rows(totals.astype(float))
        groups = np.split(np.argsort(same, kind="stable"), np.cumsum(np.bincount(same))[:-1])
        for history, rows in zip(totals[first], groups, strict=True):
            actions[rows] = self._actions(history, causes[rows])
        return actions

    def first_actions(self) -> NDArray[np.int8]:
        """Those that the first inspection can lead to, or at least two of them. GO_ON if they are too many to tell."""
        seen: set[int] = set()
        for failures in dict.fromkeys([self._tree.n, *range(self._tree.n)]):
            if count_within(failures, len(self._terms.weights)) > _MOST_SPLITS:
                seen.add(GO_ON)
            else:
                seen.update(self._actions(np.array([failures]), splits_of(failures, len(self._terms.weights))).tolist())
            if len(seen) > 1 or GO_ON in seen:
                break
        return np.array(sorted(seen), np.int8)

    def _actions(self, totals: Ints, causes: Ints) -> Ints:
        tree = self._tree
        terms = self._terms
        mass = tree.posterior(totals)
        g1, g2 = share_factors(terms.linear, terms.quadratic, terms.weights + causes)
        accepting = terms.constant + g1 * (mass @ tree.nodes.f1) + g2 * (mass @ tree.nodes.f2)
        actions = np.where(accepting <= terms.reject, STOP_ACCEPT, STOP_REJECT)
        if len(totals) == tree.k or totals.sum() == tree.n:
            return actions
        bar = np.minimum(accepting, terms.reject) * (1 - TIE)
        informed = np.maximum(accepting - mass @ tree.stakes.over, terms.reject - mass @ tree.stakes.under)
        unsure = np.flatnonzero(tree.schedule.price[len(totals)] + informed < bar)
        if len(unsure):
            actions[unsure[self._goes_on(totals, causes[unsure], bar[unsure])]] = GO_ON
        return actions

    def _goes_on(self, totals: Ints, causes: Ints, bar: Floats) -> Flags:
        """Whether going on costs less than `bar`, for each split."""
        ranks = rank_of(causes)
        setting = _FIRST_SETTING * _DECISION_STEP
        while totals.sum() <= self._tree.most_failures:
            try:
                values = self._tree.going_on(totals, setting, self._most_work).values[ranks]
            except OutOfWorkError:
                break
            going = values[:, COST] < bar
            if (going | (values[:, FLOOR] >= bar)).all():
                return np.asarray(going)
            if setting == 0:
                break
            setting = setting / _DECISION_STEP if setting > TIE**2 else 0.0
        raise TooLargeError(
            Fault("rule", "SequentialRule"),
            f" cannot tell whether to stop after {totals.sum():,} failures: too many histories could follow. "
            "Run the test to its end, or use ",
            Instead("rule", "BayesRule"),
        )


def policy_of(belief: Belief, plan: Plan) -> Policy | UnequalPolicy:
    """For any inspection times."""
    require_sequential(belief)
    plans = batch_of(plan, belief.clock)
    return even_policy(belief, plan) if is_even(plans.hazard[0]) else UnequalPolicy(belief, plans)
