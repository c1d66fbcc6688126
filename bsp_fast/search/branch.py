"""Branch and bound over the domain. It proves a plan best or nearly so, finds a better one, or runs out of work."""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Flags, Floats, Ints
from .bounds import RULED_OUT, Bounded, BoxBounds
from .boxes import Boxes, Side, first_boxes, halves
from .floors import Floors
from .ledger import Ledger

PROOF_MARGIN = 1e-11  # a box within this of the best, relatively, holds nothing better but by rounding
_ANY_PLAN = RULED_OUT / 1e50  # stands for the best risk while no plan meets the limits; far above any true one
_GAP_SHARE = 0.99  # of the gap that is aimed for, so that rounding does not leave the result just above it
_GAP_SHARE_AT_A_LOSS = 0.5  # where risk limits force a test dearer than none, a better plan shrinks the gap's unit
_NEGLIGIBLE = 0.1  # of the gap: a continuous h is not divided for less
_BOX_WORK = 2e4  # of bounding a box, besides pricing its corners
_ROUND_WORK = 2e6  # of a round, besides its boxes
_LONGEST_ROUND = 1e9  # so that progress is shown, and the lowest floors are raised first
_DEAREST_CORNER = 0.01  # of the budget


class _Open(NamedTuple):
    """Boxes that have been bounded, each with its floor and the `Side` to divide."""

    boxes: Boxes
    floors: Floats
    sides: Ints

    def take(self, which: Ints | Flags | slice) -> "_Open":
        return _Open(self.boxes.take(which), self.floors[which], self.sides[which])

    def joined(self, other: "_Open") -> "_Open":
        boxes = Boxes.joined(self.boxes, other.boxes)
        return _Open(boxes, np.append(self.floors, other.floors), np.append(self.sides, other.sides))


class BranchAndBound:
    """It stops when the floor is within `gap` times the saving of the best risk, or when `budget` of work is spent.

    `untested` is the cost of deciding with no test. So is `skipping` if that is a plan; otherwise it is infinite.
    """

    def __init__(
        self, ledger: Ledger, floors: Floors, untested: float, *, skipping: float, gap: float, budget: float
    ) -> None:
        self._ledger = ledger
        self._bounds = BoxBounds(ledger, floors, budget * _DEAREST_CORNER)
        self._untested = untested
        self._skipping = skipping
        self._gap = gap
        self._last_work = self._bounds.spent + budget
        self._settled = math.inf  # the least floor of the boxes that are done with

    def lowest_risk(self) -> float:
        """A floor on the risk of every plan. Better plans that are met on the way go in the ledger."""
        new = first_boxes(self._ledger.domain)
        inherited = np.zeros(new.length)
        waiting = _Open(new.take(slice(0)), np.empty(0), np.empty(0, np.int64))
        while new.length:
            waiting = self._still_open(self._with_bounded(waiting, new, inherited))
            count = self._affordable(waiting.boxes)
            chosen = waiting.take(slice(count))
            waiting = waiting.take(slice(count, None))
            parts = halves(self._ledger.domain, chosen.boxes, chosen.sides)
            inherited = np.tile(chosen.floors, 2)[parts.has_plans]
            new = parts.take(parts.has_plans)
        return min(self._settled, waiting.floors.min(initial=math.inf), self._best, self._bounds.beyond_range())

    @property
    def _best(self) -> float:
        return min(self._ledger.best_risk, self._skipping)

    @property
    def _enough(self) -> float:
        """A box with this floor is done with."""
        if self._best == math.inf:
            return _ANY_PLAN
        share = _GAP_SHARE if self._best < self._untested else _GAP_SHARE_AT_A_LOSS
        return self._best * (1 - PROOF_MARGIN) - share * self._gap * abs(self._untested - self._best)

    def _settle(self, floors: Floats) -> None:
        self._settled = min(self._settled, floors.min(initial=math.inf))

    def _with_bounded(self, waiting: _Open, new: Boxes, inherited: Floats) -> _Open:
        """The waiting boxes, and those new ones that a rough floor does not settle. None is below its parent."""
        rough = self._bounds.roughly(new)
        hopeful = rough < self._enough
        self._settle(rough[~hopeful])
        self._last_work -= _BOX_WORK * np.count_nonzero(hopeful) + _ROUND_WORK
        if not hopeful.any():
            return waiting
        boxes = new.take(hopeful)
        found = self._bounds.of(boxes, self._enough)
        negligible = 0.0
        if not self._ledger.domain.is_finite:
            negligible = _NEGLIGIBLE * (min(self._best, _ANY_PLAN) - self._enough)
        floors = np.maximum(found.floor, inherited[hopeful])
        return waiting.joined(_Open(boxes, floors, _sides_to_split(boxes, found, negligible)))

    def _still_open(self, waiting: _Open) -> _Open:
        """Those that are worth dividing, the lowest floor first."""
        done = (waiting.floors >= self._enough) | (waiting.sides == Side.NONE)
        self._settle(waiting.floors[done])
        left = np.flatnonzero(~done)
        return waiting.take(left[waiting.floors[left].argsort(kind="stable")])

    def _affordable(self, boxes: Boxes) -> int:
        """How many of the boxes are divided in this round. Each makes two."""
        bounds = self._bounds
        left = (self._last_work - bounds.spent) / 2
        each = np.minimum(bounds.ideal.work(boxes.high), bounds.most_work) + _BOX_WORK
        count = int(np.searchsorted(np.cumsum(each), min(left, _LONGEST_ROUND)))
        return max(count, 1) if left >= _LONGEST_ROUND else count


def _sides_to_split(boxes: Boxes, found: Bounded, negligible: float) -> Ints:
    """The side that loosens each box's floor most."""
    low, high = boxes
    closed = -1.0  # a looseness is never negative
    looseness = np.empty((len(Side), boxes.length))
    looseness[Side.N] = np.where(high.n > low.n, found.by_n, closed)
    looseness[Side.K] = np.where(high.k > low.k, found.by_k, closed)
    looseness[Side.H] = np.where(~boxes.one_interval & (found.by_h >= negligible), found.by_h, closed)
    looseness[Side.NONE] = closed / 2
    return np.argmax(looseness, axis=0)
