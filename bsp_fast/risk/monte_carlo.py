"""Monte Carlo: the cost of a plan averaged over draws from the prior, the same draws for every plan.

For each draw the chance of acceptance is summed over all outcomes while they are few (the paper's Algorithm 1);
otherwise one outcome is drawn.
"""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kernels.types import Plans
from ..model.arrays import TINY, Floats, Ints, Numbers
from ..model.rules import TIE, Rule
from .belief import Belief, Observations, few_draws_warning
from .combinations import count_within, log_ways, splits_of, vectors_within
from .evidence import evidence_of, exposure_of, log_fail
from .pricer import Pricer
from .prices import Prices, joined
from .schedules import Size, is_even, singly
from .threads import Threads

DEFAULT_DRAWS = 20_000  # the standard error is then under 1% of the spread of a lot's cost
_BLOCK = 1_000_000  # entries of an outcomes × draws table held at once
_MOST_LISTED = 2_000_000  # entries of a list of all interval totals
_NEGLIGIBLE_LOG = -150  # chances are kept above e to this, clear of the slow subnormal numbers
_FEWEST_LOTS = 500  # that are tested, however many draws each must be weighed against
_FEWEST_ROWS = 4  # of a block, so that it is still a product of matrices
_MOST_SPLIT_ENTRIES = 30 * _BLOCK  # of a splits × draws table, which is held whole
_MOST_LOG_WAYS = 600  # the ways to a state are added up as plain numbers, which overflow near e^709
_LEAST_GAP = 4 * TIE  # relative; a cut halfway across it is clear of a tie with either side
_SEEDS = 2**63  # every whole number that int64 holds, from 0

# With more outcomes × draws than this, one outcome is drawn for each draw.
_MOST_SUMMED = 6e6
_MOST_SUMMED_IF_WEIGHED = 3e8  # under a sampled prior each drawn outcome takes a pass over the draws, too
_SPLITS_AN_ENTRY = 50  # splits enter by a product of matrices, so this many cost as much as one entry

# Work, in nanoseconds.
_ENTRY_WORK = 10  # of an outcome's chance for one draw
_INTERVAL_WORK = 150  # of drawing and averaging one interval for one draw


class _States(NamedTuple):
    """Interval totals that stand for all outcomes, and the log of the ways to each."""

    totals: Ints
    ways: Floats


class _Verdicts(NamedTuple):
    lots: Ints  # the draws that were tested
    accepted: Floats  # each one's chance of acceptance
    cut: float = 0.0
    effective_draws: float = math.inf  # behind a posterior


class MonteCarloPricer(Pricer):
    method = "monte-carlo"
    exact = False
    most_search_work = 1e10

    def __init__(self, belief: Belief, rule: Rule, threads: Threads, rng: np.random.Generator, draws: int) -> None:
        super().__init__(belief, rule, threads)
        self._asked_draws = draws
        self._lots = belief.sample(rng, draws)
        self._draws = len(self._lots.rates)
        self._losses = belief.losses(self._lots)
        self._seed = int(rng.integers(_SEEDS))
        self._weighs_draws = not rule.has_threshold and not belief.separates
        self._most_entries = _MOST_SUMMED_IF_WEIGHED if self._weighs_draws else _MOST_SUMMED

    @property
    def drawn_losses(self) -> Floats:
        return self._losses

    def work(self, size: Size) -> Numbers:
        entries = np.minimum(count_within(size.n, size.k) * self._draws, self._most_entries)
        return _ENTRY_WORK * entries + _INTERVAL_WORK * size.k * self._draws

    def _price_chunk(self, plans: Plans, threads: Threads) -> Prices:
        return joined([self._price(plan.n.item(), plan.clock[0], plan.hazard[0]) for plan in singly(plans)])

    def _price(self, n: int, clock: Floats, widths: Floats) -> Prices:
        states = self._states(n, widths)
        if states is None:
            verdicts = self._drawn(n, widths)
        elif self.rule.has_threshold:
            verdicts = self._summed_by_cut(n, widths, states)
        else:
            verdicts = self._summed_by_loss(n, widths, states)
        return self._averaged(n, clock, widths, verdicts)

    def price_for(self, plans: Plans, truth: Belief) -> Prices:
        """From one outcome for each lot drawn from `truth`."""
        other = copy.copy(self)
        other._lots = truth.sample(np.random.default_rng([self._seed, 1]), self._asked_draws)
        other._losses = truth.losses(other._lots)
        other._draws = len(other._lots.rates)
        n = plans.n.item()
        prices = other._averaged(n, plans.clock[0], plans.hazard[0], other._drawn(n, plans.hazard[0]))
        self.warnings = other.warnings
        return prices

    def _averaged(self, n: int, clock: Floats, widths: Floats, verdicts: _Verdicts) -> Prices:
        rates = self._lots.rates[verdicts.lots]
        failed = np.zeros(len(rates))
        duration = np.zeros(len(rates))
        inspections = np.zeros(len(rates))
        for elapsed, width in zip(np.cumsum(widths), clock, strict=True):
            running = 1 - failed**n
            duration = duration + width * running
            inspections = inspections + running
            failed = -np.expm1(-rates * elapsed)
        accepted = verdicts.accepted
        by_lot = [accepted, 1 - accepted, accepted * self._losses[verdicts.lots], n * failed, duration, inspections]
        risks = Prices(*by_lot).risk(self.costs, n)
        self.warnings = few_draws_warning(min(verdicts.effective_draws, len(risks)))
        error = risks.std(ddof=1) / math.sqrt(len(risks))
        means = Prices(*np.mean(by_lot, axis=1, keepdims=True))
        return means._replace(cut=np.array([verdicts.cut]), standard_error=np.array([error]))

    def _states(self, n: int, widths: Floats) -> _States | None:
        """None if they are too many."""
        k = len(widths)
        splits = 0.0 if self.rule.has_threshold else float(count_within(n, self.belief.cause_count - 1))
        overflows = n * math.log(k + 1) > _MOST_LOG_WAYS
        if count_within(n, k) * k > _MOST_LISTED or overflows or splits * self._draws > _MOST_SPLIT_ENTRIES:
            return None
        totals = vectors_within(n, k)
        ways = log_ways(totals, n)
        if is_even(widths):  # totals with the same (d, s) have the same likelihood
            state = totals.sum(axis=1) * n * k + totals @ np.arange(k)
            _, first, same = np.unique(state, return_index=True, return_inverse=True)
            totals = totals[first]
            ways = np.log(np.bincount(same, np.exp(ways)))
        entries = (len(totals) * (1 + splits / _SPLITS_AN_ENTRY) + splits * n / 2) * self._draws
        return _States(totals, ways) if entries <= self._most_entries else None

    def _chances(self, n: int, widths: Floats, totals: Ints, ways: Floats) -> Iterator[Floats]:
        """P(totals | draw), in blocks of rows."""
        logs = np.vstack([log_fail(widths, self._lots.rates), -self._lots.rates, np.ones(self._draws)])
        counts = np.column_stack([totals, exposure_of(n, widths, totals), ways])
        step = max(_BLOCK // self._draws, _FEWEST_ROWS)
        for start in range(0, len(totals), step):
            yield np.exp(np.maximum(counts[start : start + step] @ logs, _NEGLIGIBLE_LOG))

    def _summed_by_cut(self, n: int, widths: Floats, states: _States) -> _Verdicts:
        totals, ways = states
        evidence = evidence_of(n, widths, totals, totals[:, :0])
        statistics = Observations(self.belief, evidence).values(self.rule.statistic)
        cut = self.cut
        if cut is None:
            excess = self._losses - self.costs.reject
            by_state = [block @ excess for block in self._chances(n, widths, totals, ways)]
            cut = self._best_cut(statistics, np.concatenate(by_state))
        accepted = np.zeros(self._draws)
        for block in self._chances(n, widths, totals[statistics < cut], ways[statistics < cut]):
            accepted += block.sum(axis=0)
        return _Verdicts(np.arange(self._draws), np.minimum(accepted, 1), cut)

    def _summed_by_loss(self, n: int, widths: Floats, states: _States) -> _Verdicts:
        totals, ways = states
        excess = self._losses - self.costs.reject
        log_shares = np.log(np.maximum(self._lots.shares.T, TINY))
        failures = totals.sum(axis=1)
        accepted = np.zeros(self._draws)
        concentration = 0.0
        for d in range(n + 1):
            splits = splits_of(d, self.belief.cause_count)
            by_split = np.exp(np.maximum(log_ways(splits, d)[:, None] + splits @ log_shares, _NEGLIGIBLE_LOG))
            gains = by_split * excess
            squares = by_split**2
            for block in self._chances(n, widths, totals[failures == d], ways[failures == d]):
                accepted += np.einsum("ij,ij->j", (block @ gains.T <= 0).T @ block, by_split)
                concentration += (block**2 @ squares.T / (block @ by_split.T)).sum() / self._draws
        return _Verdicts(np.arange(self._draws), np.minimum(accepted, 1), effective_draws=1 / concentration)

    def _drawn(self, n: int, widths: Floats) -> _Verdicts:
        """From one outcome a draw."""
        rng = np.random.default_rng(self._seed)
        lots = rng.permutation(self._draws)
        if self._weighs_draws:
            lots = lots[: max(int(self._most_entries / self.belief.draw_count), _FEWEST_LOTS)]
        alive = np.full(len(lots), n)
        totals = np.empty((len(lots), len(widths)), np.int64)
        for m, width in enumerate(widths):
            totals[:, m] = rng.binomial(alive, -np.expm1(-self._lots.rates[lots] * width))
            alive -= totals[:, m]
        evidence = evidence_of(n, widths, totals, rng.multinomial(n - alive, self._lots.shares[lots]))
        if not self.rule.has_threshold:
            found = self.belief.posteriors(evidence)
            effective = 1 / max(float(np.mean(1 / found.effective_draws)), TINY)
            return _Verdicts(lots, (found.loss <= self.costs.reject).astype(float), effective_draws=effective)
        statistics = Observations(self.belief, evidence).values(self.rule.statistic)
        cut = self._best_cut(statistics, self._losses[lots] - self.costs.reject) if self.cut is None else self.cut
        return _Verdicts(lots, (statistics < cut).astype(float), cut)

    def _best_cut(self, statistics: Floats, excess: Floats) -> float:
        """Halfway across the gap in the statistics below which accepting saves most."""
        order = np.argsort(statistics, kind="stable")
        edges = np.concatenate([[0], statistics[order], [math.inf]])
        cost = np.append(0, np.cumsum(excess[order]))
        cost[(edges[1:] <= edges[:-1] * (1 + _LEAST_GAP)) | (edges[1:] <= self.rule.lowest_cut)] = math.inf
        best = int(np.argmin(cost))
        finite_end = 2 * edges[best] + edges[1] + self.rule.lowest_cut
        return float(edges[best] + min(edges[best + 1], finite_end)) / 2
