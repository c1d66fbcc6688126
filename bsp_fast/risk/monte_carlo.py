"""Monte Carlo: the cost of a plan averaged over draws from the prior, the same draws for every plan.

For each draw the chance of acceptance is summed over all outcomes while they are few (the paper's Algorithm 1);
otherwise one outcome is drawn.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..kernels.tally import TIE
from ..kernels.types import COLUMNS, CUT, ERROR, POSTERIOR, Floats, Ints, Plans
from ..model.problem import Problem
from ..model.rules import Rule
from .combinations import count_within, log_ways, splits_of, vectors_within
from .posterior import Evidence, exposure_of, few_draws_warning, log_fail, posteriors, statistic_of
from .pricer import Pricer
from .schedules import is_even
from .threads import Threads

DEFAULT_DRAWS = 20_000
_BLOCK = 1_000_000  # entries of an outcomes × draws table held at once
_MOST_LISTED = 2_000_000  # entries of a list of all interval totals


class MonteCarloPricer(Pricer):
    method = "monte-carlo"
    exact = False
    most_search_work = 1e10

    def __init__(self, problem: Problem, rule: Rule, threads: Threads, rng: np.random.Generator, draws: int) -> None:
        super().__init__(problem, rule, threads)
        self._rates, self._shares = problem.prior._sample(rng, draws)
        self._losses = problem.loss._at(self._rates, self._shares, problem.weibull_shape)
        self._seed = int(rng.integers(2**63))
        self._bayes = rule._statistic == POSTERIOR
        # Under a sampled prior each drawn outcome's posterior takes a pass over the draws, so summing pays for longer.
        self._weighs_draws = self._bayes and not problem.prior._separable
        self._most_entries = 3e8 if self._weighs_draws else 6e6

    def work(self, n: Any, k: Any) -> Any:
        entries = np.minimum(count_within(n, k).clip(max=1e100) * len(self._rates), self._most_entries)
        return 10 * entries + 150 * k * len(self._rates)

    def _price_chunk(self, plans: Plans, threads: Threads) -> Floats:
        return np.array([self._price(n, clock[:k], hazard[:k]) for n, k, clock, hazard in zip(*plans, strict=True)])

    def _price(self, n: int, clock: Floats, widths: Floats) -> Floats:
        states = self._states(n, widths)
        lots, accept, cut, effective = self._drawn(n, widths) if states is None else self._summed(n, widths, *states)
        rates, losses = self._rates[lots], self._losses[lots]
        failed, duration, inspections = np.zeros((3, len(rates)))
        for elapsed, width in zip(np.cumsum(widths), clock, strict=True):
            running = 1 - failed**n
            duration, inspections = duration + width * running, inspections + running
            failed = -np.expm1(-rates * elapsed)
        parts = np.array([accept, 1 - accept, accept * losses, n * failed, duration, inspections])
        costs = self.cost_of_test(n, parts.T) + self.cost_of_decision(parts.T)
        row = np.zeros(COLUMNS)
        row[:CUT], row[CUT], row[ERROR] = parts.mean(axis=1), cut, costs.std(ddof=1) / math.sqrt(len(costs))
        self.warnings = few_draws_warning(min(effective, len(costs)))
        return row

    def _states(self, n: int, widths: Floats) -> tuple[Ints, Floats] | None:
        """Interval totals that stand for all outcomes, and the log of the ways to each; None if they are too many."""
        k, draws = len(widths), len(self._rates)
        splits = count_within(n, self.problem._cause_count - 1) if self._bayes else 0
        if count_within(n, k) * k > _MOST_LISTED or n * math.log(k + 1) > 600 or splits * draws > 30 * _BLOCK:
            return None
        totals = vectors_within(n, k)
        ways = log_ways(totals, n)
        if is_even(widths):  # totals with the same (d, s) have the same likelihood
            state = totals.sum(axis=1) * n * k + totals @ np.arange(k)
            _, first, same = np.unique(state, return_index=True, return_inverse=True)
            totals, ways = totals[first], np.log(np.bincount(same, np.exp(ways)))
        entries = (len(totals) * (1 + splits / 50) + splits * n / 2) * draws
        return (totals, ways) if entries <= self._most_entries else None

    def _chances(self, n: int, widths: Floats, totals: Ints, ways: Floats) -> Iterator[tuple[slice, Floats]]:
        """P(totals | draw), in blocks of rows."""
        logs = np.vstack([log_fail(widths, self._rates), -self._rates, np.ones(len(self._rates))])
        counts, step = np.column_stack([totals, exposure_of(n, widths, totals), ways]), max(_BLOCK // logs.shape[1], 4)
        for start in range(0, len(totals), step):
            yield slice(start, start + step), np.exp(np.maximum(counts[start : start + step] @ logs, -150))

    def _summed(self, n: int, widths: Floats, totals: Ints, ways: Floats) -> tuple[slice, Floats, float, float]:
        """The draws used, each one's chance of acceptance, the cut, and the effective draws behind a posterior."""
        excess, accept = self._losses - self.problem.costs.reject, np.zeros(len(self._rates))
        if not self._bayes:
            evidence = Evidence(widths, totals, exposure_of(n, widths, totals), totals[:, :0])
            statistics, cut = statistic_of(self.rule._statistic, evidence), self.cut
            if cut is None:
                excesses = np.concatenate([block @ excess for _, block in self._chances(n, widths, totals, ways)])
                cut = self._best_cut(statistics, excesses)
            for _, block in self._chances(n, widths, totals[statistics < cut], ways[statistics < cut]):
                accept += block.sum(axis=0)
            return slice(None), np.minimum(accept, 1), cut, math.inf
        log_shares, failures, concentration = np.log(np.maximum(self._shares.T, 1e-300)), totals.sum(axis=1), 0.0
        for d in range(n + 1):
            splits = splits_of(d, len(log_shares))
            by_split = np.exp(np.maximum(log_ways(splits, d)[:, None] + splits @ log_shares, -150))
            gains, squares = by_split * excess, by_split**2
            for _, block in self._chances(n, widths, totals[failures == d], ways[failures == d]):
                accept += np.einsum("ij,ij->j", (block @ gains.T <= 0).T @ block, by_split)
                concentration += (block**2 @ squares.T / (block @ by_split.T)).sum() / len(accept)
        return slice(None), np.minimum(accept, 1), 0.0, 1 / concentration

    def _drawn(self, n: int, widths: Floats) -> tuple[Any, Floats, float, float]:
        """As `_summed`, from one outcome a draw."""
        rng, draws = np.random.default_rng(self._seed), len(self._rates)
        lots = rng.permutation(draws)[: max(int(self._most_entries / draws), 500) if self._weighs_draws else draws]
        alive, totals = np.full(len(lots), n), np.empty((len(lots), len(widths)), np.int64)
        for m, width in enumerate(widths):
            totals[:, m] = rng.binomial(alive, -np.expm1(-self._rates[lots] * width))
            alive -= totals[:, m]
        evidence = Evidence(
            widths, totals, exposure_of(n, widths, totals), rng.multinomial(n - alive, self._shares[lots])
        )
        reject = self.problem.costs.reject
        if self._bayes:
            found = posteriors(self.problem, evidence)
            return (
                lots,
                (found.loss <= reject).astype(float),
                0.0,
                1 / max(float(np.mean(1 / found.effective_draws)), 1e-300),
            )
        statistics = statistic_of(self.rule._statistic, evidence)
        cut = self._best_cut(statistics, self._losses[lots] - reject) if self.cut is None else self.cut
        return lots, (statistics < cut).astype(float), cut, math.inf

    def _best_cut(self, statistics: Floats, excess: Floats) -> float:
        """Halfway across the gap in the statistics below which accepting saves most."""
        order = np.argsort(statistics, kind="stable")
        edges, saved = np.concatenate([[0], statistics[order], [math.inf]]), np.append(0, np.cumsum(excess[order]))
        saved[(edges[1:] <= edges[:-1] * (1 + 4 * TIE)) | (edges[1:] <= self.rule._lowest_cut)] = math.inf
        best = int(np.argmin(saved))
        return float(edges[best] + min(edges[best + 1], 2 * edges[best] + edges[1] + self.rule._lowest_cut)) / 2
