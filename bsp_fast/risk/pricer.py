"""What the methods share: limits on size, and the division of a batch of plans among threads."""

import copy
import enum
import math
from typing import ClassVar, Self

import numpy as np

from ..kernels.types import Nodes, Plans
from ..model.arrays import Floats, Ints, Numbers
from ..model.errors import Fault, TooLargeError, Wording
from ..model.rules import Rule
from ..model.space import MAX_PRICED_ITEMS, RiskLimits
from .accuracy import DEFAULT, MOST_WORK, Accuracy
from .belief import Belief
from .demands import Demands
from .prices import Chances, Prices, joined, running_prices
from .schedules import Size, single_size, size_of, take
from .threads import SERIAL, Threads

# Work is estimated in nanoseconds of one core.
_CHUNK_WORK = 2e6  # a smaller chunk is not worth a thread
_LONGEST_CHUNK = 8e7  # a longer one delays Ctrl-C
_MOST_CHUNKS = 128  # enough to keep the threads of a large machine busy
_RUNNING_WORK = 1000  # of finding the chance that an inspection takes place
_SHARPEST_END = 1000  # for any n, the chance that all have failed is no sharper than a likelihood of this many failures


class Roughness(enum.Enum):
    """What lies on the smooth bowl that the risk makes over n, k and h."""

    BLURRED = enum.auto()  # the method's own error hides whatever does
    RIPPLES = enum.auto()  # one for each failure more that the rule would accept
    JUMPS = enum.auto()  # at the end of each ripple


class Pricer:
    """Prices batches of plans for one problem and rule, by one method."""

    method: ClassVar[str]
    exact: ClassVar[bool] = True
    divisible: ClassVar[bool] = False  # whether threads can share one plan
    fineness: ClassVar[float] = 1.0  # of its quadrature
    shallower: ClassVar[float] = 0.0  # than the belief's depths
    most_work: ClassVar[float] = MOST_WORK  # for one plan
    most_search_work: ClassVar[float] = 4e9  # for each of the hundreds of plans in a search

    def __init__(self, belief: Belief, rule: Rule, threads: Threads, limits: RiskLimits | None = None) -> None:
        self.belief = belief
        self.costs = belief.costs
        self.threads = threads
        self.accuracy = DEFAULT
        self.screening = False  # whether only each plan's total matters, and a known error will do
        self.warnings: tuple[str, ...] = ()
        self._set_rule(rule, limits)

    def _set_rule(self, rule: Rule, limits: RiskLimits | None) -> None:
        self.rule = rule
        self.cut = rule.cut(self.belief.clock)
        self.limits = limits
        self.demands = None if limits is None else Demands.of(limits, self.belief.clock)

    @property
    def jumps(self) -> bool:
        """Whether the policies that the rule may follow change with the inspection times, so that the risk jumps."""
        return self.limits is not None or (self.rule.statistic.is_per_time and self.cut is not None)

    @property
    def roughness(self) -> Roughness:
        if not self.exact:
            return Roughness.BLURRED
        is_fixed_count = self.cut is not None and not self.rule.statistic.uses_timing  # one policy for every plan
        return Roughness.JUMPS if self.jumps and not is_fixed_count else Roughness.RIPPLES

    @property
    def inspections_never_hurt(self) -> bool:
        """Whether a search need price each h with the most inspections alone, as a test that may stop early can.

        Risk limits may forbid them, and off the lattice they are too slow to price.
        """
        return self.rule.stops_early and self.method == "lattice" and not self.jumps

    @property
    def drawn_losses(self) -> Floats | None:
        """The loss of each lot that the risks are averaged over, if they are sampled."""
        return None

    def with_rule(self, rule: Rule) -> Self:
        """The same method and draws under another rule, free of risk limits."""
        other = copy.copy(self)
        other.screening = False
        other._set_rule(rule, None)
        return other

    def with_accuracy(self, accuracy: Accuracy) -> Self:
        """A pricer that takes each plan to this accuracy."""
        other = copy.copy(self)
        other.screening = False
        other.accuracy = accuracy
        return other

    def for_search(self) -> Self:
        """A pricer that need only get each plan's total right."""
        other = copy.copy(self)
        other.screening = True
        return other

    def for_floors(self) -> "Pricer | None":
        """A quicker pricer for a search, if there is one. Its risks less their errors are floors on the true ones."""
        return None

    @property
    def chunk_work(self) -> float:
        """The least that is worth a chunk of its own."""
        return _CHUNK_WORK

    def work(self, size: Size) -> Numbers:
        """A generous estimate of the time to price plans of these sizes; infinite if memory would run out."""
        raise NotImplementedError

    def _price_chunk(self, plans: Plans, threads: Threads) -> Prices:
        raise NotImplementedError

    def _shares_nodes(self, plans: Plans, work: Floats) -> bool:
        """Whether `_price_chunk` had better take this whole batch, and hand its plans to the threads itself.

        Where each chunk would be one plan, that sets them up once, and the threads seldom wait for the GIL.
        """
        return False

    def _refusal(self, size: Size) -> Wording:
        """Why a plan is too large, and what to do instead."""
        return ("use fewer items or inspections",)

    def neighbours(self, plans: Plans, cut: float) -> tuple[float, float]:
        """The statistics of a single plan's outcomes on either side of `cut`; both are `cut` if they are continuous."""
        return cut, cut

    def acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Chances:
        """For lots of these total rates and shares, under a rule whose cut is known."""
        raise NotImplementedError

    def limit_chances(self, plans: Plans, threads: Threads) -> Chances:
        """The `acceptance` of the good and the bad lot of the risk limits."""
        assert self.demands is not None
        return self.acceptance(plans, self.demands.rates, self.belief.mean_shares, threads)

    def _with_risks(self, prices: Prices, chances: Chances, demands: Demands) -> Prices:
        """`chances` are the `acceptance` of the good and the bad lot."""
        good, bad = chances.accept.T
        good_error, bad_error = chances.error.T
        return prices._replace(
            miss=demands.miss_of(chances),
            producer_risk=1 - good - good_error,
            consumer_risk=bad - bad_error,
        )

    def price_for(self, plans: Plans, truth: Belief) -> Prices:
        """A single plan under a rule whose cut is known, for lots that come from another prior."""
        raise NotImplementedError

    def quick_prices(self, plans: Plans) -> Prices | None:
        """What `price` gives for a single plan, if it is so small that the way there would take much of the time."""
        return None

    def check_size(self, plans: Plans) -> None:
        """Refuse a single plan that would take too long."""
        size = single_size(plans)
        if size.n > MAX_PRICED_ITEMS:
            raise TooLargeError(
                Fault("n"), f" = {size.n:,} is above the limit of {MAX_PRICED_ITEMS:,} for pricing; use a smaller n"
            )
        if self.work(size) > self.most_work and self._closer_work(plans) > self.most_work:
            raise self.too_large(size)

    def _closer_work(self, plans: Plans) -> float:
        """An estimate for a single plan, which may itself take a moment."""
        return math.inf

    def too_large(self, size: Size) -> TooLargeError:
        causes = "1 cause" if self.belief.cause_count == 1 else f"{self.belief.cause_count} causes"
        plan = f"a plan with n = {size.n:,}, k = {size.k} and {causes}"
        return TooLargeError(f"{plan} is too large for ", Fault("method", self.method), ": ", *self._refusal(size))

    def largest_n(self, size: Size, most_work: float) -> int:
        """The most items that can be priced with these inspections."""
        low = 0
        high = MAX_PRICED_ITEMS
        while low < high:
            middle = (low + high + 1) // 2
            if self.work(size._replace(n=middle)) <= most_work:
                low = middle
            else:
                high = middle - 1
        return low

    def price(self, plans: Plans) -> Prices:
        """Small plans are grouped into chunks, a thread each; a large one is itself divided."""
        if self.threads.allowance is not None:
            self.threads.allowance.spend(float(np.sum(self.work(size_of(plans)))))
        if len(plans.n) == 1:
            return self._price_chunk(plans, self.threads)
        size = size_of(plans)
        work = np.asarray(self.work(size), float)
        if work.sum() < 2 * self.chunk_work:
            return self._price_chunk(plans, SERIAL)
        if work.max() <= _LONGEST_CHUNK and self._shares_nodes(plans, work):
            return self._price_chunk(plans, self.threads)
        alone = (work > _LONGEST_CHUNK) & self.divisible
        large = [np.array([plan]) for plan in np.flatnonzero(alone)]
        by_exposure = np.argsort(-plans.n * size.duration, kind="stable")
        chunks = _chunks(by_exposure[~alone[by_exposure]], work, self.chunk_work)
        parts = [self._price_chunk(take(plans, plan), self.threads) for plan in large]
        parts += self.threads.map(lambda chunk: self._price_chunk(take(plans, chunk), SERIAL), chunks)
        return joined(parts, np.concatenate(large + chunks))

    def running(self, plans: Plans) -> Prices:
        """The failures, duration and inspections alone, of tests that run to their end."""

        def of_chunk(chunk: Ints) -> Prices:
            some = take(plans, chunk)
            exposure = float(np.max(some.n * size_of(some).duration))
            nodes = self.belief.nodes(min(int(some.n.max()), _SHARPEST_END), exposure, self.belief.node_depth)
            return running_prices(nodes, some)

        chunks = _chunks(np.argsort(plans.n, kind="stable"), _RUNNING_WORK * (plans.k + 2.0), _CHUNK_WORK)
        return joined(self.threads.map(of_chunk, chunks), np.concatenate(chunks))

    def nodes_for(self, plans: Plans, extra_failures: int = 0) -> Nodes:
        if len(plans.n) == 1:
            size = single_size(plans)
            n = int(size.n)
            exposure = float(size.n * size.duration)
        else:
            n = int(plans.n.max())
            exposure = float(np.max(plans.n * size_of(plans).duration))
        return self._nodes_up_to(n + extra_failures, exposure)

    def _nodes_up_to(self, failures: int, exposure: float) -> Nodes:
        return self.belief.nodes(failures, exposure, self.belief.node_depth - self.shallower, fineness=self.fineness)


def _chunks(order: Ints, work: Floats, least: float) -> list[Ints]:
    """An even number of runs of about equal work. Plans of like exposure stay together, and share a short rule."""
    if not len(order):
        return []
    done = np.cumsum(work[order])
    count = max(min(int(done[-1] / least), _MOST_CHUNKS), int(done[-1] / _LONGEST_CHUNK))
    count = max(count - count % 2, 1)
    ends = np.searchsorted(done - work[order] / 2, done[-1] * np.arange(1, count) / count)
    return [chunk for chunk in np.split(order, ends) if len(chunk)]
