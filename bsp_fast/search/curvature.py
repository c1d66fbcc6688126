"""How sharply the cost of a fixed policy can bend in x = β log h. docs/method.md derives the bound, M."""

import math

import numpy as np

from ..model.arrays import TINY, Floats
from ..risk.belief import Belief
from .boxes import Boxes
from .domain import Domain
from .floors import Floors, share_spread

_TABLE_STEP = 0.25  # in x; the table is read on its safe side, so a finer one gains little
_MOST_LOG_HAZARD = 5.0  # e^-148 of the items outlast that, so more would change nothing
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
        hazard = np.exp(np.minimum(self._log_times[:, None] + np.log(nodes.rate), _MOST_LOG_HAZARD))
        survive = np.exp(-hazard)
        fail = np.maximum(-np.expm1(-hazard), TINY)
        late = np.where(hazard < 2, 1, np.minimum(survive * (hazard * hazard / fail + 1), 1))
        # Two bounds on an item's Fisher information on x, each weighted by the stakes and not: it is at most the
        # chance of failing on test, and it vanishes when nearly all fail in the first interval.
        self._by_duration = np.vstack([np.einsum("tn,wn->tw", fail, weights), weights.sum(axis=1)])
        self._by_interval = np.einsum("tn,wn->tw", late, weights)
        # The square of the first bound, and a bound on the fourth moment of an item's score, weighted by the stakes.
        fourth = np.maximum(9 * fail - survive * hazard * (8 + 6 * hazard), 0)
        self._squared = np.append(fail**2 @ self.stakes, self.stakes.sum())
        self._fourth = np.append(fourth @ self.stakes, 9 * self.stakes.sum())

    def _log_hazard(self, times: Floats) -> Floats:
        clock = self._domain.clock
        return np.asarray(clock.shape * np.log(times) + math.log(clock.on_test(1.0)))

    def bend(self, boxes: Boxes, regret: Floats) -> Floats:
        """M (b − a)² / 2, with M the stakes and the range of the test's cost, each times the information on x.

        It holds for the policies whose wrong decisions cost at most `regret` somewhere in the box. One that is seldom
        wrong bends less.
        """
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
        span = shape * np.log(high.h / low.h)
        deciding = high.n * at_stake
        root_regret = np.sqrt(regret) + np.sqrt(deciding) * span / 2  # anywhere in the box
        fourth_moment = 3.0 * high.n**2 * self._squared[duration] + high.n * self._fourth[duration]
        deciding = np.minimum(deciding, root_regret * np.sqrt(fourth_moment))
        return np.asarray((deciding + running + clock) * span**2 / 2)


def lowest_under_chord(one_end: Floats, other_end: Floats, bend: Floats) -> Floats:
    """The least of (1 − t) one_end + t other_end − bend t (1 − t), for t from 0 to 1."""
    dip = np.maximum(bend - np.abs(one_end - other_end), 0)
    return np.asarray(np.minimum(one_end, other_end) - dip / 4 * (dip / np.maximum(bend, TINY)))
