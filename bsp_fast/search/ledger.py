"""The prices met during one search, so that no plan is priced twice."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.arrays import Flags, Floats, Ints
from ..risk.pricer import Pricer
from .domain import Domain
from .points import Places, Points

SAME_RISK = 1e-12  # risks this close, relative to their size, differ by rounding alone
_FIRST_ROOM = 1024  # entries, which most searches do not fill; it doubles when they do


class Entries(NamedTuple):
    """An entry a plan. One that was too large to price has an infinite risk."""

    n: Ints
    k: Ints
    h: Floats
    risk: Floats
    decision: Floats  # the part of the risk that is not the test's cost
    error: Floats  # the true risk and decision cost are within this
    failures: Floats
    miss: Floats  # by how much the risk limits are missed
    producer_risk: Floats
    consumer_risk: Floats
    allowed: Flags  # whether it is in the domain

    @property
    def points(self) -> Points:
        return Points(self.n, self.k, self.h)

    @property
    def least_risk(self) -> Floats:
        return self.risk - self.error

    def take(self, which: Ints | Flags | slice) -> "Entries":
        return Entries._make(column[which] for column in self)


class Ledger:
    """Prices points in batches, unless they would take more than `most_work`. `tick` is called after each batch."""

    def __init__(self, pricer: Pricer, domain: Domain, most_work: float, tick: Callable[[], None]) -> None:
        self.pricer = pricer
        self.domain = domain
        self.most_work = most_work
        self.tick = tick
        self.spent = 0.0  # work
        self.best_risk = math.inf  # among the points that are in the domain and meet the risk limits
        self._places = Places()
        self._close: set[int] = set()
        self._store = _blank(_FIRST_ROOM)
        self.entries = self._store.take(slice(0))  # the part that is in use

    def __len__(self) -> int:
        return len(self._places)

    def work(self, points: Points) -> Floats:
        return np.asarray(self.pricer.work(self.domain.size(points)), float)

    def of(self, points: Points, rough: Pricer | None = None) -> Entries:
        places = self.places(points, rough)
        return self._store.take(places)

    def places(self, points: Points, rough: Pricer | None = None) -> Ints:
        """Where the points are among the `entries`. New ones are priced.

        A `rough` pricer's word is taken for those that surely cost more than the best.
        """
        known = len(self)
        found, new = self._places.of(points)
        if not new.length:
            return found
        if len(self) > len(self._store.n):
            self._store = Entries._make(map(np.concatenate, zip(self._store, _blank(len(self)), strict=True)))
        self.entries = self._store.take(slice(len(self)))
        added = np.arange(known, len(self))
        self._store.n[added] = new.n
        self._store.k[added] = new.k
        self._store.h[added] = new.h
        record = self.best_risk
        self._price(added, rough or self.pricer)
        if rough:
            self._price(added[self.entries.least_risk[added] < record], self.pricer)
        return found

    def closely(self, points: Points, pricer: Pricer) -> Entries:
        """As `of`, with those that may be as cheap as the best priced again, by a `pricer` that merges less."""
        places = self.places(points)
        entries = self.entries
        in_doubt = (entries.error[places] > 0) & (entries.least_risk[places] < self.best_risk)
        for place in np.unique(places[in_doubt]).tolist():
            if entries.risk[place] - entries.error[place] < self.best_risk and place not in self._close:
                self._close.add(place)
                self._price(np.array([place]), pricer)
        return self._store.take(places)

    def _price(self, places: Ints, pricer: Pricer) -> None:
        """Fill in entries from their points."""
        if not len(places):
            return
        entries = self.entries
        work = self.work(entries.points.take(places))
        is_affordable = work <= self.most_work
        priced = places[is_affordable]
        if not len(priced):
            return
        points = entries.points.take(priced)
        prices = pricer.price(self.domain.batch(points))
        decision = prices.of_decision(pricer.costs)
        entries.risk[priced] = prices.of_test(pricer.costs, points.n) + decision
        entries.decision[priced] = decision
        entries.failures[priced] = prices.failures
        entries.allowed[priced] = self.domain.holds(points)
        if prices.error is not None:
            entries.error[priced] = prices.error
        if prices.miss is not None:
            entries.miss[priced] = prices.miss
        if prices.producer_risk is not None:
            entries.producer_risk[priced] = prices.producer_risk
            entries.consumer_risk[priced] = prices.consumer_risk
        self.spent += max(float(work[is_affordable].sum()), 0.0 if prices.work is None else float(prices.work.sum()))
        self.best_risk = float(entries.risk[entries.allowed & (entries.miss == 0)].min(initial=math.inf))
        self.tick()

    def ranking(self) -> Ints:
        """The best entry of each (n, k) that is allowed and meets the limits, cheapest first. Ties go to less test."""
        entries = self.entries
        places = np.flatnonzero(entries.allowed & (entries.miss == 0))
        found = entries.take(places)
        risks = np.maximum(found.risk, self.best_risk * (1 + SAME_RISK))
        order = np.lexsort((found.h, found.k, found.n, risks))
        sizes = found.n[order] * (self.domain.max_k + 1) + found.k[order]
        return places[order[np.sort(np.unique(sizes, return_index=True)[1])]]


def _blank(count: int) -> Entries:
    return Entries(
        n=np.zeros(count, np.int64),
        k=np.zeros(count, np.int64),
        h=np.zeros(count),
        risk=np.full(count, math.inf),
        decision=np.full(count, math.inf),
        error=np.zeros(count),
        failures=np.zeros(count),
        miss=np.zeros(count),
        producer_risk=np.zeros(count),
        consumer_risk=np.zeros(count),
        allowed=np.zeros(count, bool),
    )
