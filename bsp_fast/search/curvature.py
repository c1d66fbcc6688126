"""How sharply the cost of a fixed policy can bend in x = β log h. docs/method.md derives the bound, M."""

import math

import numpy as np

from ..model.arrays import Floats
from ..risk.belief import Belief
from .boxes import Boxes
from .domain import Domain
from .floors import Floors, share_spread

_TABLE_STEP = 0.25  # in x; the table is read on its safe side, so a finer one gains little
_KINK = 1.02  # the quadrature of |loss − reject| is this much out at most


class Curvature:
    def __init__(self, belief: Belief, domain: Domain, floors: Floors, by_cause: bool, stops_early: bool) -> None:
        self._costs = belief.costs
        self._domain = domain
        self._stops_early = stops_early
        nodes = floors.nodes
        stakes = np.abs(belief.mean_loss(nodes) - belief.costs.reject)
        if by_cause:
            stakes += share_spread(belief, nodes.f1, nodes.f2)
        self.stakes = _KINK * floors.weights * stakes  # at each node, times its weight
        weights = np.array([self.stakes, _KINK * floors.weights])
        shortest, longest = self._log_hazard(np.array(domain.h_range))
        self._log_times = np.arange(shortest - _TABLE_STEP, longest + _TABLE_STEP, _TABLE_STEP)
        hazard = np.exp(np.minimum(self._log_times[:, None] + np.log(nodes.rate), 5.0))
        survive = np.exp(-hazard)
        fail = np.maximum(-np.expm1(-hazard), 1e-300)
        late = np.where(hazard < 2, 1, np.minimum(survive * (hazard * hazard / fail + 1), 1))
        # Two bounds on an item's Fisher information on x, each weighted by the stakes and not: it is at most the
        # chance of failing on test, and it vanishes when nearly all fail in the first interval.
        self._by_duration = np.vstack([np.einsum("tn,wn->tw", fail, weights), weights.sum(axis=1)])
        self._by_interval = np.einsum("tn,wn->tw", late, weights)

    def _log_hazard(self, times: Floats) -> Floats:
        clock = self._domain.clock
        return np.asarray(clock.shape * np.log(times) + math.log(clock.on_test(1.0)))

    def bend(self, boxes: Boxes) -> Floats:
        """M (b − a)² / 2, with M the stakes and the range of the test's cost, each times the information on x."""
        low, high = boxes
        costs = self._costs
        shape = self._domain.clock.shape
        duration = np.searchsorted(self._log_times, self._log_hazard(self._domain.duration(high)))
        interval = np.searchsorted(self._log_times, self._log_hazard(low.h), side="right") - 1
        at_stake, per_item = np.minimum(self._by_duration[duration], self._by_interval[interval]).T
        k = high.k if self._stops_early else low.k
        information = low.n * per_item
        running = (low.n * costs.salvage + k * costs.inspection) * information
        time = costs.time * high.h * self._domain.pattern[k]
        clock = time * (shape**-2 + np.sqrt(information) / shape + information)
        return np.asarray((high.n * at_stake + running + clock) * (shape * np.log(high.h / low.h)) ** 2 / 2)


def lowest_under_chord(one_end: Floats, other_end: Floats, bend: Floats) -> Floats:
    """The least of (1 − t) one_end + t other_end − bend t (1 − t), for t from 0 to 1."""
    dip = np.maximum(bend - np.abs(one_end - other_end), 0)
    return np.asarray(np.minimum(one_end, other_end) - dip / 4 * (dip / np.maximum(bend, 1e-300)))
