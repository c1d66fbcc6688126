"""The prices met during one search, so that no plan is priced twice."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..kernels.types import EXCESS, FAILURES
from ..model.arrays import Floats
from ..risk.pricer import Pricer
from .domain import Domain, H, K, N

RISK, DECISION, MISS, FAILED = range(4)  # columns; MISS is by how much the risk limits are missed
SAME_RISK = 1e-12  # risks this close, relative to their size, differ by rounding alone
_UNPRICED = (math.inf, math.inf, math.inf, 0.0)


class Ledger:
    """Prices points in batches. Those that would take more than `most_work` get an infinite risk."""

    def __init__(self, pricer: Pricer, domain: Domain, most_work: float, tick: Callable[[], None]) -> None:
        self.pricer, self.domain, self.most_work, self.tick = pricer, domain, most_work, tick
        self.spent = 0.0
        self.best_risk = math.inf  # among the points that are in the domain and meet the risk limits
        self._rows: dict[tuple[float, ...], list[float]] = {}
        self._inside: list[Floats] = []

    def __len__(self) -> int:
        return len(self._rows)

    def work(self, points: Floats) -> Floats:
        return np.asarray(self.pricer.work(points[..., N], points[..., K]))

    def rows(self, points: Floats) -> Floats:
        keys = list(map(tuple, points.reshape(-1, 3).tolist()))
        new = [key for key in dict.fromkeys(keys) if key not in self._rows]
        if new:
            self._rows.update(zip(new, self._price(np.array(new)).tolist(), strict=True))
            self.tick()
        values = itertools.chain.from_iterable(map(self._rows.__getitem__, keys))
        return np.fromiter(values, float, 4 * len(keys)).reshape(*points.shape[:-1], 4)

    def _price(self, points: Floats) -> Floats:
        work, rows = self.work(points), np.full((len(points), 4), _UNPRICED)
        priced = work <= self.most_work
        if priced.any():
            table = self.pricer.price(self.domain.batch(points[priced]))
            decision = self.pricer.cost_of_decision(table)
            risk = self.pricer.cost_of_test(points[priced, N], table) + decision
            rows[priced] = np.column_stack([risk, decision, table[:, EXCESS], table[:, FAILURES]])
            self.spent += float(work[priced].sum())
        inside = priced & self.domain.holds(points)
        self._inside.append(np.hstack([points, rows])[inside])
        self.best_risk = min(self.best_risk, rows[inside & (rows[:, MISS] == 0), RISK].min(initial=math.inf))
        return rows

    def scores(self, points: Floats, penalty: float) -> Floats:
        """The risk, plus `penalty` for each unit by which the risk limits are missed."""
        rows = self.rows(points)
        return np.asarray(rows[..., RISK] + penalty * rows[..., MISS])

    def priced(self) -> tuple[Floats, Floats]:
        """Every priced point of the domain, and its row."""
        self._inside = [np.concatenate([np.empty((0, 7)), *self._inside])]
        return self._inside[0][:, :3], self._inside[0][:, 3:]

    def minima(self, penalty: float) -> tuple[Floats, Floats]:
        """Points that score no worse than their priced neighbours in h, best first, and the gaps to those in log h."""
        points, rows = self.priced()
        order = np.lexsort(points.T[::-1])
        points, scores = points[order], (rows[:, RISK] + penalty * rows[:, MISS])[order]
        alike = (points[1:, :H] == points[:-1, :H]).all(axis=1)
        rises, gaps = np.where(alike, np.diff(scores), 0), np.where(alike, np.diff(np.log(points[:, H])), math.inf)
        lowest = np.flatnonzero((np.append(rises, 0) >= 0) & (np.append(0, rises) <= 0))
        lowest = lowest[np.argsort(scores[lowest], kind="stable")]
        return points[lowest], np.maximum(np.append(gaps, math.inf), np.append(math.inf, gaps))[lowest]
