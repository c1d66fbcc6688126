"""The intervals of h between the plans that have been priced, and what their ends suggest about them."""

import math

import numpy as np

from ..model.arrays import Flags, Floats, Ints
from .ledger import Ledger
from .points import Points

_ROUNDING = 1e-9  # a middle this near an end, relatively, is that end


class Intervals:
    """An entry for each plan and the next, in the order of n, k and h. Those of one n and k with room between count.

    `scores` has an entry for each of the ledger's, and is infinite for those to leave out.
    """

    def __init__(self, ledger: Ledger, scores: Floats) -> None:
        self._domain = ledger.domain
        places = np.flatnonzero(scores < math.inf)
        points = ledger.entries.points.take(places)
        places = places[np.lexsort((points.h, points.k, points.n))]
        self.plans = ledger.entries.take(places)
        self._scores = scores[places]
        n, k, h = self.plans.points
        widths = np.diff(np.log(h)) * ledger.domain.clock.shape  # in the log of hazard time
        self._is_of_one_size = (n[1:] == n[:-1]) & (k[1:] == k[:-1]) & (widths > 0)
        self.widths = np.where(self._is_of_one_size, widths, 1.0)
        middle = ledger.domain.on_step(np.sqrt(h[1:]) * np.sqrt(h[:-1]))
        has_room = (middle > h[:-1] * (1 + _ROUNDING)) & (middle < h[1:] * (1 - _ROUNDING))
        self._counts = self._is_of_one_size & has_room

    def promise(self) -> Floats:
        """How low the score gets from either end, at the slope of the interval before or after.

        The risk slopes alike on both sides of a jump, so this finds the foot of one too.
        """
        slopes = np.where(self._is_of_one_size, np.diff(self._scores) / self.widths, 0)
        beside = np.array([np.append(0, slopes[:-1]), np.append(slopes[1:], 0)])
        from_start = self._scores[:-1] + self.widths * beside.min(axis=0, initial=0)
        from_end = self._scores[1:] - self.widths * beside.max(axis=0, initial=0)
        return np.asarray(np.minimum(from_start, from_end))

    def beside(self, point: Points) -> Flags:
        """Those that end at a single plan."""
        n, k, h = self.plans.points
        is_it = (n == point.n) & (k == point.k) & (h == point.h)
        return np.asarray(is_it[1:] | is_it[:-1])

    def first(self, most: int, wanted: Flags, order: Floats) -> Ints:
        """At most so many of the wanted intervals, those lowest in `order` first."""
        chosen = np.flatnonzero(wanted & self._counts)
        return chosen[order[chosen].argsort(kind="stable")][:most]

    def divided(self, chosen: Ints, parts: int) -> Points:
        """The plans that divide each of the chosen intervals into equal parts, as nearly as the domain allows."""
        n, k, h = self.plans.points
        fractions = np.arange(1, parts) / parts
        inner = h[chosen, None] * (h[chosen + 1] / h[chosen])[:, None] ** fractions
        within = self._domain.on_step(inner).clip(h[chosen, None], h[chosen + 1, None])
        return Points(n[chosen].repeat(parts - 1), k[chosen].repeat(parts - 1), within.ravel())


def lower_end(values: Floats) -> Floats:
    """For each interval, from a value for each of its `plans`."""
    return np.asarray(np.minimum(values[1:], values[:-1]))
