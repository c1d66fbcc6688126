"""A model that does not separate, where the sums would take too long: lots are drawn, the same for every plan."""

import math

import numpy as np

from ..kernels.types import Plans
from ..model.arrays import TINY, Floats, Ints, Numbers
from ..model.imports import scipy
from ..model.rules import Rule
from ..model.space import RiskLimits
from .accuracy import MOST_WORK
from .belief import Belief, few_draws_warning
from .combinations import count_within
from .evidence import evidence_of
from .lot_sets import LotSet
from .prices import Prices
from .schedules import Size, single_size
from .threads import Threads
from .tied import TiedPricer
from .tied_belief import TiedBelief
from .tied_rows import Tested

_FEW_FAILURES = 8  # outcomes are weighed in batches whose failures, plus these, are within a factor of 2

# Work, in nanoseconds.
_DRAW_WORK = 500  # of one drawn lot's outcome
_INTERVAL_WORK = 200.0  # of its hazard and failures in one interval
_COMMON_ROWS = 3  # few lots are drawn with more than a third of the failures that could be in doubt
_WEIGHING_WORK = 12  # of one lot, for one vector of interval totals
_GROUPS_A_LOT = 0.01  # each outcome is weighed against the groups alone


class SampledTiedPricer(TiedPricer):
    method = "monte-carlo"
    exact = False
    divisible = False
    most_work = MOST_WORK  # there is no other method to fall back on
    most_search_work = 1e10  # even a small plan weighs every draw against thousands of lots

    def __init__(
        self,
        belief: TiedBelief,
        rule: Rule,
        threads: Threads,
        limits: RiskLimits | None,
        rng: np.random.Generator,
        draws: int,
    ) -> None:
        super().__init__(belief, rule, threads, limits)
        self._draws = draws
        self._lots_seed, self._test_seed = rng.integers(2**63, size=2).tolist()
        self._drawn = self._draw(belief)

    @property
    def _judge(self) -> TiedBelief:
        return self.belief.roughly() if self.screening or self.accuracy.is_quick else self.belief

    @property
    def drawn_losses(self) -> Floats:
        return self._drawn.feature

    def _draw(self, belief: TiedBelief) -> LotSet:
        """Each is a group of its own, and its feature is its whole loss."""
        drawn = belief.draw_lots(np.random.default_rng(self._lots_seed), self._draws)
        on_test = drawn.shares * (belief.factors / belief.clock.factor) ** drawn.shapes[:, None]
        speed = on_test.sum(axis=1)
        return LotSet(
            shape=drawn.shapes,
            shares=drawn.shares,
            test_shares=on_test / speed[:, None],
            group=np.arange(self._draws),
            log_weight=np.full(self._draws, -math.log(self._draws)),
            use_rate=drawn.rates,
            rate=drawn.rates * speed,
            power=drawn.shapes / belief.clock.shape,
            feature=drawn.losses,
        )

    def work(self, size: Size) -> Numbers:
        n, k, duration = size
        work = self._draws * (_INTERVAL_WORK * k + _DRAW_WORK)
        if not self.rule.statistic.uses_timing:
            return work + 0 * n
        rows = self._doubtful_rows(n, duration)
        lots = np.vectorize(self._judge.lot_count)(rows)
        totals = np.minimum(count_within(rows // _COMMON_ROWS, k), self._draws)
        return np.asarray(work + _WEIGHING_WORK * lots * (totals + self._draws * _GROUPS_A_LOT))

    def _price(self, plan: Plans, threads: Threads) -> Prices:
        prices = self._estimate(plan, self._drawn)
        if self.demands is None or self.rule.has_threshold:
            return prices
        return self._with_risks(prices, self.limit_chances(plan, threads), self.demands)

    def price_for(self, plans: Plans, truth: Belief) -> Prices:
        assert isinstance(truth, TiedBelief)
        return self.with_rule(self.rule)._estimate(plans, self._draw(truth))

    def _estimate(self, plan: Plans, lots: LotSet) -> Prices:
        n, k, _ = single_size(plan)
        tested = Tested(lots, int(n), plan.hazard[0, : int(k)])
        rng = np.random.default_rng(self._test_seed)
        failures = rng.binomial(tested.n, np.exp(tested.log_fail))
        count = 0
        chances = None
        self.warnings = ()
        if self.rule.has_threshold:
            excess = np.bincount(failures, lots.feature - self.costs.reject, tested.n + 1).astype(float).cumsum()
            count, chances = self._best_count(plan, tested, excess)
            accepted = scipy("special").bdtr(min(count, tested.n), tested.n, np.exp(tested.log_fail))
        else:
            accepted = self._bayes_accepts(tested, failures, rng)
        by_lot = np.vstack([accepted, 1 - accepted, accepted * lots.feature, tested.running(plan.clock[0, : int(k)])])
        error = Prices(*by_lot).risk(self.costs, n).std(ddof=1) / math.sqrt(self._draws)
        prices = Prices(*by_lot.mean(axis=1, keepdims=True))
        prices = prices._replace(cut=np.array([count + 0.5]), standard_error=np.array([error]))
        return prices if chances is None or self.demands is None else self._with_risks(prices, chances, self.demands)

    def _bayes_accepts(self, tested: Tested, failures: Ints, rng: np.random.Generator) -> Floats:
        """From one outcome a lot. Those with many failures are weighed apart, since they need a finer rule."""
        assert tested.lots.test_shares is not None
        totals = rng.multinomial(failures, tested.shares.T)
        evidence = evidence_of(tested.n, tested.widths, totals, rng.multinomial(failures, tested.lots.test_shares))
        losses = np.empty(self._draws)
        concentration = 0.0
        sizes = np.frexp(failures + _FEW_FAILURES)[1]
        for size in np.unique(sizes):
            found = self._judge.posteriors(evidence.rows(sizes == size))
            losses[sizes == size] = found.loss
            concentration += float(np.sum(1 / found.effective_draws)) / self._draws
        self.warnings = few_draws_warning(1 / max(concentration, TINY))
        return (losses <= self.costs.reject).astype(float)
