"""The search over unequal inspection times: differential evolution at each (n, k), walking to cheaper neighbours."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..model.plan import Plan
from ..risk.pricer import Pricer
from ..risk.schedules import Size, batch_of_times, widths_of
from .domain import DIGITS, Domain
from .ledger import SAME_RISK

_WORK = 1e11  # in all: about a minute
_WORK_A_SIZE = 1e10
_EVOLVING_WORK = 6e8  # of that; a plan so dear that evolution does not fit has a smooth risk, and needs none
_N_STRIDE = 0.03  # of n, from one size to the next: the risk is flat enough in n for nothing between to matter
_FLAT = 1e-9  # of the risk; when no move changes it by more, the pattern search is done
_MOST_SIZES = 30  # the walk between sizes ends well before this, unless the risk is flat
_GENERATIONS = 40  # by then the crowd has settled in one trough, and the pattern search is quicker
_CROWD_AN_INTERVAL = 8  # differential evolution usually takes five to ten members for each dimension
_LARGEST_CROWD = 64  # more would leave too few generations within the work
_LEADING = 0.25  # the share of the crowd that the others are pulled towards
_PULL = (0.4, 0.9)  # the usual range of the weight of a difference
_FEWEST_GENERATIONS = 5  # with fewer, evolution finds no more than the pattern search that follows it
_SCATTER = 0.35  # of the first generation, in the log of each interval's hazard time
_FIRST_STEP = 0.2  # of the pattern search, in the same terms
_LAST_STEP = 1e-5  # below which rounding to six digits undoes a move
_SHRINKING = 3  # of the step, when no move gains
_MOST_MOVES = 200  # the step reaches its last well before, unless a narrow valley is being followed
_TIMES_A_DIGIT = 50  # with so many inspections, one more digit keeps the rounded times apart
_SHORTEST_SHARE = 1e-3  # of the mean interval; a shorter one is an inspection wasted

_Size = tuple[int, int]  # n and k


class _Found(NamedTuple):
    score: float
    times: Floats


class FreeSearch:
    """`barrier` is the penalty for missing the risk limits. The draws are seeded, so a search is repeatable."""

    def __init__(self, pricer: Pricer, domain: Domain, barrier: float, tick: Callable[[], None]) -> None:
        self._pricer = pricer
        self._domain = domain
        self._barrier = barrier
        self._tick = tick
        self._rng = np.random.default_rng(0)
        self._spent = 0.0
        self.cut_short = False  # whether a size next to the best was left untried for lack of work

    def run(self, starts: list[Plan]) -> list[Plan]:
        """The best plan found at each size, cheapest first; any that miss the risk limits come last."""
        found: dict[_Size, _Found] = {}
        too_dear: set[_Size] = set()
        waiting = {(plan.n, plan.k): np.array(plan.times) for plan in starts}
        stride = max(round(starts[0].n * _N_STRIDE), 1)
        ranked: list[_Size] = []
        while waiting and len(found) < _MOST_SIZES:
            for (n, k), times in waiting.items():
                if self._work(n, times) > self._pricer.most_search_work or self._spent > _WORK:
                    too_dear.add((n, k))
                else:
                    found[n, k] = self._best_times(n, times)
            ranked = sorted(found, key=lambda size: found[size].score)
            leaders = ranked[: 2 if self._spent < _WORK_A_SIZE else 1]
            waiting = {
                size: _resampled(found[leader].times, size[1])
                for leader in reversed(leaders)
                for size in self._around(leader, stride)
                if size not in found and size not in too_dear
            }
        self.cut_short = not ranked or not too_dear.isdisjoint(self._around(ranked[0], stride))
        return [self._domain.plan_at(n, found[n, k].times) for n, k in ranked]

    def _around(self, size: _Size, stride: int) -> list[_Size]:
        """Diagonal moves are for small plans, whose ripples can hide a cheaper size."""
        n, k = size
        moves = itertools.product((0, -stride, stride), (0, -1, 1))
        return [
            (n + more, k + later)
            for more, later in moves
            if self._domain.min_n <= n + more <= self._domain.max_n and 1 <= k + later <= self._domain.most_k
            if stride == 1 or not (more and later)
        ]

    def _work(self, n: int, times: Floats) -> float:
        return float(self._pricer.work(Size(n, len(times), float(self._domain.clock.on_test(times[-1])))))

    def _times(self, log_widths: Floats) -> Floats:
        """The nearest times that the domain allows, with six digits. Each row rises strictly."""
        domain = self._domain
        k = log_widths.shape[1]
        widths = np.exp(log_widths / domain.clock.shape).clip(*domain.h_range)
        times = np.cumsum(np.maximum(widths, _SHORTEST_SHARE * widths.mean(axis=1, keepdims=True)), axis=1)
        times *= np.minimum(domain.max_duration / times[:, -1:], 1)
        if domain.h_step:
            before = np.arange(k)
            steps = np.round(domain.longest_h(1) / domain.h_step)
            spare = np.maximum.accumulate(np.round(times / domain.h_step) - before, axis=1).clip(1, steps - k + 1)
            return np.asarray((spare + before) * domain.h_step)
        unit = 10.0 ** (np.floor(np.log10(times)) + 1 - DIGITS - k // _TIMES_A_DIGIT)
        return np.asarray(np.minimum(np.round(times / unit) * unit, domain.max_duration))

    def _scores(self, n: int, log_widths: Floats) -> Floats:
        times = self._times(log_widths)
        prices = self._pricer.price(batch_of_times(n, times, self._domain.clock))
        self._spent += self._work(n, times[0]) * len(times)
        self._tick()
        risks = prices.risk(self._pricer.costs, n)
        return risks if prices.miss is None else risks + self._barrier * prices.miss

    def _best_times(self, n: int, times: Floats) -> _Found:
        end = self._spent + _WORK_A_SIZE
        best, score = self._evolved(n, times)
        k = len(times)
        moves = np.vstack([np.eye(k), np.eye(k)[1:] - np.eye(k)[:-1], np.ones(k)])  # a width, a time, the scale
        step = _FIRST_STEP
        for _ in range(_MOST_MOVES):
            if step < _LAST_STEP or self._spent > end:
                break
            trials = best + step * np.vstack([moves, -moves])
            scores = self._scores(n, trials)
            if scores.min() < score * (1 - SAME_RISK):
                best = trials[np.argmin(scores)]
                score = float(scores.min())
            elif scores.max() < score * (1 + _FLAT):
                break
            else:
                step /= _SHRINKING
        return _Found(score, self._times(best[None])[0])

    def _evolved(self, n: int, times: Floats) -> tuple[Floats, float]:
        """The best log widths, and their score, from "current to p-best" differential evolution (as in JADE)."""
        rng = self._rng
        k = len(times)
        start = self._domain.clock.shape * np.log(widths_of(times))
        size = min(_CROWD_AN_INTERVAL * (k + 1), _LARGEST_CROWD)
        generations = int(min(_GENERATIONS, _EVOLVING_WORK / (size * self._work(n, times))))
        if generations < _FEWEST_GENERATIONS or not self._pricer.exact:  # an estimate has no fine minima to tell apart
            return start, float(self._scores(n, start[None])[0])
        crowd = start + _SCATTER * rng.standard_normal((size, k))
        crowd[0] = start
        scores = self._scores(n, crowd)
        for _ in range(generations):
            leaders = crowd[rng.choice(np.argsort(scores)[: int(size * _LEADING)], size)]
            pull = leaders - crowd + crowd[rng.permutation(size)] - crowd[rng.permutation(size)]
            trials = crowd + rng.uniform(*_PULL, (size, 1)) * pull
            tried = self._scores(n, trials)
            better = tried < scores
            crowd[better] = trials[better]
            scores[better] = tried[better]
        return crowd[np.argmin(scores)], float(scores.min())


def _resampled(times: Floats, k: int) -> Floats:
    """k times with the same end and the same pattern of spacing."""
    return np.interp(np.arange(1, k + 1) / k, np.linspace(0, 1, len(times) + 1), np.append(0, times))
