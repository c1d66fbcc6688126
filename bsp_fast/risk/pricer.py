"""What the methods share: a table of prices, and the division of a batch of plans among threads."""

import copy
from typing import Any, ClassVar, Self

import numpy as np

from ..kernels.types import (
    ACCEPTED_LOSS,
    COLUMNS,
    DURATION,
    EXCESS,
    FAILURES,
    INSPECTIONS,
    P_REJECT,
    Floats,
    Ints,
    Nodes,
    Plans,
)
from ..model import lifetimes
from ..model.checks import TooLargeError
from ..model.problem import Problem
from ..model.rules import Rule
from ..model.space import MAX_PRICED_ITEMS, RiskLimits
from .schedules import take
from .threads import SERIAL, Threads

_CHUNK_WORK = 4e6  # work is estimated in nanoseconds of one core; a smaller chunk is not worth a thread
_LONGEST_CHUNK = 8e7  # a longer one delays Ctrl-C


class Pricer:
    """Prices batches of plans for one problem and rule, by one method."""

    method: ClassVar[str]
    exact: ClassVar[bool] = True
    divisible: ClassVar[bool] = False  # whether threads can share one plan
    most_work: ClassVar[float] = 3e11  # for one plan
    most_search_work: ClassVar[float] = 4e9  # for each of the many plans in a search

    def __init__(self, problem: Problem, rule: Rule, threads: Threads, limits: RiskLimits | None = None) -> None:
        self.problem, self.rule, self.threads, self.limits = problem, rule, threads, limits
        self.cut = rule._cut(problem.weibull_shape)
        self.warnings: tuple[str, ...] = ()

    def with_rule(self, rule: Rule) -> Self:
        """The same method and draws under another rule, free of risk limits."""
        other = copy.copy(self)
        Pricer.__init__(other, self.problem, rule, self.threads)
        return other

    def for_search(self) -> Self:
        """A pricer that need only get each plan's total right."""
        return self

    def work(self, n: Any, k: Any) -> Any:
        """A generous estimate of the time to price plans of these sizes; infinite if memory would run out."""
        raise NotImplementedError

    def _price_chunk(self, plans: Plans, threads: Threads) -> Floats:
        raise NotImplementedError

    def _refusal(self, n: int, k: int) -> str:
        """Why a plan is too large, and what to do instead."""
        return "use fewer items or inspections"

    def neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        """The statistics of a single plan's outcomes on either side of `cut`; both are `cut` if they are continuous."""
        return cut, cut

    def acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Floats:
        """P(accept) for each plan (a row) at each true total rate (a column), under a rule whose cut is known."""
        raise NotImplementedError

    def _limit_rates(self, limits: RiskLimits) -> Floats:
        shape = self.problem.weibull_shape
        return np.array([lifetimes.rate_of(mtbf, shape) for mtbf in (limits.good_mtbf, limits.bad_mtbf)])

    def _with_excess(self, table: Floats, plans: Plans, threads: Threads) -> Floats:
        if self.limits:
            chances = self.acceptance(plans, self._limit_rates(self.limits), self.problem._mean_shares, threads)
            table[:, EXCESS] = limits_excess(self.limits, *chances.T)
        return table

    def check_size(self, n: int, k: int) -> None:
        if n > MAX_PRICED_ITEMS:
            raise TooLargeError(f"n = {n:,} is above the limit of {MAX_PRICED_ITEMS:,} for pricing; use a smaller n")
        if self.work(n, k) > self.most_work:
            causes = self.problem._cause_count
            size = f"n = {n:,}, k = {k} and {causes} cause{'s' * (causes > 1)}"
            raise TooLargeError(f"a plan with {size} is too large for method={self.method!r}: {self._refusal(n, k)}")

    def largest_n(self, k: int, most_work: float) -> int:
        """The most items that can be priced with k inspections."""
        low, high = 0, MAX_PRICED_ITEMS
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if self.work(middle, k) <= most_work else (low, middle - 1)
        return low

    def price(self, plans: Plans) -> Floats:
        """The table of prices. Small plans are grouped into chunks; a large one is itself divided."""
        if len(plans.n) == 1:
            return self._price_chunk(plans, self.threads)
        work = self.work(plans.n, plans.k)
        if work.sum() < 2 * _CHUNK_WORK:
            return self._price_chunk(plans, SERIAL)
        table, divided = np.empty((len(plans.n), COLUMNS)), (work > _LONGEST_CHUNK) & self.divisible
        for plan in np.flatnonzero(divided):
            table[plan] = self._price_chunk(take(plans, np.array([plan])), self.threads)
        small = np.flatnonzero(~divided)
        if len(small):
            chunks = _chunks(small[np.argsort(-_exposure(plans)[small], kind="stable")], work)
            priced = self.threads.map(lambda chunk: self._price_chunk(take(plans, chunk), SERIAL), chunks)
            table[np.concatenate(chunks)] = np.concatenate(priced)
        return table

    def cost_of_test(self, n: Any, table: Floats) -> Floats:
        return np.asarray(self.problem.costs._of_test(n, table[:, FAILURES], table[:, DURATION], table[:, INSPECTIONS]))

    def cost_of_decision(self, table: Floats) -> Floats:
        return table[:, ACCEPTED_LOSS] + self.problem.costs.reject * table[:, P_REJECT]

    def nodes_for(self, plans: Plans, extra_failures: int = 0) -> Nodes:
        if len(plans.n) == 1:
            n = plans.n.item()
            exposure: float = n * sum(plans.hazard[0].tolist())
        else:
            n, exposure = int(plans.n.max()), float(_exposure(plans).max())
        return self.problem._nodes(n + extra_failures, exposure, self.problem._depth)


def limits_excess(limits: RiskLimits, accept_good: Any, accept_bad: Any) -> Any:
    """The log of the larger ratio of a risk to its limit, or 0 if both limits are met."""
    ratio = np.maximum((1 - accept_good) / limits.producer_risk, accept_bad / limits.consumer_risk)
    return np.log(np.maximum(ratio * (1 + 1e-11), 1))  # the margin keeps rounding from passing a plan that fails


def _exposure(plans: Plans) -> Floats:
    """At least each plan's total time on test."""
    return np.asarray(plans.n * plans.k * plans.hazard.max(axis=1))


def _chunks(order: Ints, work: Floats) -> list[Ints]:
    """Runs of about equal work. Plans of like exposure stay together, and so share a short quadrature rule."""
    done = np.cumsum(work[order])
    count = max(min(int(done[-1] / _CHUNK_WORK), 128), int(done[-1] / _LONGEST_CHUNK))
    count = max(count - count % 2, 1)
    ends = np.searchsorted(done - work[order] / 2, done[-1] * np.arange(1, count) / count)
    return [chunk for chunk in np.split(order, ends) if len(chunk)]
