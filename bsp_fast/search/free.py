"""The search over unequal inspection times: differential evolution at each (n, k), walking to cheaper neighbours."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..kernels.types import EXCESS
from ..model.arrays import Floats
from ..model.plan import Plan
from ..risk.pricer import Pricer
from ..risk.schedules import batch_of_times, widths_of
from .domain import Domain

_WORK = 4e10
_WORK_A_SIZE = 4e9
_MOST_SIZES = 30
_GENERATIONS = 40


class FreeSearch:
    """`found` holds the score and times of the best plan at each (n, k). The draws are seeded, so it is repeatable."""

    def __init__(self, pricer: Pricer, domain: Domain, barrier: float, tick: Callable[[], None]) -> None:
        self.pricer, self.domain, self.barrier, self.tick = pricer, domain, barrier, tick
        self.found: dict[tuple[int, int], tuple[float, Floats]] = {}
        self.cut_short = False  # whether a size next to the best was left untried for lack of work
        self._rng, self._spent = np.random.default_rng(0), 0.0

    def run(self, starts: list[Plan]) -> list[Plan]:
        """The best plan found at each size, cheapest first; any that miss the risk limits come last."""
        waiting = [(plan.n, np.array(plan.times)) for plan in starts]
        visited: set[tuple[int, int]] = set()
        while waiting:
            for n, times in waiting:
                size = n, len(times)
                if size in visited:
                    continue
                visited.add(size)
                if self.pricer.work(*size) > self.pricer.most_search_work or self._spent > _WORK:
                    self.cut_short = True
                elif len(self.found) < _MOST_SIZES:
                    self.found[size] = self._best_times(n, times)
            ranked = sorted(self.found.items(), key=lambda entry: entry[1][0])
            waiting = [
                (n + more, _resampled(times, k + later))
                for (n, k), (_, times) in ranked[:2]
                for more, later in itertools.product((0, -1, 1), repeat=2)
                if self.domain.min_n <= n + more <= self.domain.max_n and 1 <= k + later <= self.domain.most_k
                if (n + more, k + later) not in visited
            ]
        return [self.domain.plan_at(n, times) for (n, _), (_, times) in ranked]

    def _times(self, log_widths: Floats) -> Floats:
        """The nearest times that the domain allows, with six digits. Each row rises strictly."""
        domain, k = self.domain, log_widths.shape[1]
        widths = np.exp(log_widths / domain.shape).clip(*domain.h_range)
        times = np.cumsum(np.maximum(widths, 1e-3 * widths.sum(axis=1, keepdims=True) / k), axis=1)
        times *= np.minimum(domain.max_duration / times[:, -1:], 1)
        if domain.h_step:
            before, last = np.arange(k), np.round(domain.longest_h(np.array(1.0)) / domain.h_step)
            spare = np.maximum.accumulate(np.round(times / domain.h_step) - before, axis=1).clip(1, last - k + 1)
            return np.asarray((spare + before) * domain.h_step)
        unit = 10.0 ** (np.floor(np.log10(times)) - 5 - k // 50)
        return np.asarray(np.minimum(np.round(times / unit) * unit, domain.max_duration))

    def _scores(self, n: int, log_widths: Floats) -> Floats:
        table = self.pricer.price(batch_of_times(n, self._times(log_widths), self.domain.shape))
        self._spent += float(self.pricer.work(n, log_widths.shape[1])) * len(table)
        self.tick()
        return (
            self.pricer.cost_of_test(n, table) + self.pricer.cost_of_decision(table) + self.barrier * table[:, EXCESS]
        )

    def _best_times(self, n: int, times: Floats) -> tuple[float, Floats]:
        k, rng, end = len(times), self._rng, self._spent + _WORK_A_SIZE
        start, size = self.domain.shape * np.log(widths_of(times)), min(8 + 8 * k, 64)
        generations = int(min(_GENERATIONS, _WORK_A_SIZE / 2 / (size * self.pricer.work(n, k))))
        if generations <= 4 or not self.pricer.exact:  # an approximate risk has no fine minima worth telling apart
            generations = 0
        crowd = start + 0.35 * rng.standard_normal((size, k)) if generations else start[None].copy()
        crowd[0] = start
        scores = self._scores(n, crowd)
        for _ in range(generations):
            leaders = crowd[rng.choice(np.argsort(scores)[: size // 4], size)]
            pull = leaders - crowd + crowd[rng.permutation(size)] - crowd[rng.permutation(size)]
            trials = crowd + rng.uniform(0.4, 0.9, (size, 1)) * pull
            tried = self._scores(n, trials)
            crowd[tried < scores], scores = trials[tried < scores], np.minimum(scores, tried)
        best, score, step = crowd[np.argmin(scores)], float(scores.min()), 0.2
        moves = np.vstack([np.eye(k), np.eye(k)[1:] - np.eye(k)[:-1], np.ones(k)])  # a width, a time, the scale
        for _ in range(200):
            if step < 1e-5 or self._spent > end:
                break
            trials = best + step * np.vstack([moves, -moves])
            tried = self._scores(n, trials)
            if tried.min() < score * (1 - 1e-12):
                best, score = trials[np.argmin(tried)], float(tried.min())
            else:
                step /= 3
        return score if math.isfinite(score) else math.inf, self._times(best[None])[0]


def _resampled(times: Floats, k: int) -> Floats:
    """k times with the same end and the same pattern of spacing."""
    return np.interp(np.arange(1, k + 1) / k, np.linspace(0, 1, len(times) + 1), np.append(0, times))
