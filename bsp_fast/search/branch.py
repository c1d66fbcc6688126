"""Branch and bound over the domain. It proves a plan best or nearly so, finds a better one, or runs out of work."""

import math

import numpy as np

from ..model.arrays import Floats, Ints
from .bounds import Bounded, BoxBounds
from .boxes import Boxes, Side, first_boxes, halves
from .floors import Floors
from .ledger import Ledger

PROOF_MARGIN = 1e-11  # a box within this of the best, relatively, holds nothing better but by rounding
_BOX_WORK = 2e4  # of bounding a box, besides pricing its corners
_ROUND_WORK = 2e6  # of a round, besides its boxes
_LONGEST_ROUND = 1e9  # so that progress is shown, and the lowest floors are raised first
_DEAREST_CORNER = 0.01  # of the budget


def lowest_risk(ledger: Ledger, floors: Floors, untested: float, *, may_skip: bool, gap: float, budget: float) -> float:
    """A floor on the risk of the ledger's domain, and of no test if that is allowed. Better plans go in the ledger.

    It stops when the floor is within `gap` times the saving of the best risk, or when `budget` of work is spent.
    """
    bounds = BoxBounds(ledger, floors, budget * _DEAREST_CORNER)
    end = bounds.spent + budget
    skipping = untested if may_skip else math.inf

    def enough() -> float:
        best = min(ledger.best_risk, skipping)
        if best == math.inf:
            return 1e200
        # Half the gap leaves room for a better plan found later, whose saving may be smaller under risk limits.
        slack = gap * abs(untested - best) * (0.99 if best < untested else 0.5)
        return best * (1 - PROOF_MARGIN) - slack

    new = first_boxes(ledger.domain)
    inherited = np.zeros(new.length)
    waiting = new.take(slice(0))
    waiting_floors = np.empty(0)
    waiting_sides = np.empty(0, np.int64)
    settled = math.inf  # the least floor of the boxes that are done with
    while new.length:
        rough = bounds.roughly(new)
        hopeful = rough < enough()
        settled = min(settled, rough[~hopeful].min(initial=math.inf))
        if hopeful.any():
            new = new.take(hopeful)
            found = bounds.of(new, enough())
            waiting = Boxes.joined(waiting, new)
            waiting_floors = np.append(waiting_floors, np.maximum(found.floor, inherited[hopeful]))
            negligible = 0.0 if ledger.domain.is_finite else (min(ledger.best_risk, skipping, 1e200) - enough()) / 10
            waiting_sides = np.append(waiting_sides, _sides_to_split(new, found, negligible))
        end -= _BOX_WORK * new.length + _ROUND_WORK

        done = (waiting_floors >= enough()) | (waiting_sides == Side.NONE)
        settled = min(settled, waiting_floors[done].min(initial=math.inf))
        order = np.flatnonzero(~done)
        order = order[waiting_floors[order].argsort(kind="stable")]
        count = _affordable(bounds, waiting.take(order), min((end - bounds.spent) / 2, _LONGEST_ROUND))
        chosen, kept = order[:count], order[count:]
        new = halves(ledger.domain, waiting.take(chosen), waiting_sides[chosen])
        inherited = np.tile(waiting_floors[chosen], 2)[new.has_plans]
        new = new.take(new.has_plans)
        waiting = waiting.take(kept)
        waiting_floors = waiting_floors[kept]
        waiting_sides = waiting_sides[kept]
    return min(settled, waiting_floors.min(initial=math.inf), ledger.best_risk, bounds.beyond_range(), skipping)


def _affordable(bounds: BoxBounds, boxes: Boxes, work: float) -> int:
    """How many of the boxes can be divided for this work."""
    each = np.minimum(bounds.ideal.work(boxes.high), bounds.most_work) + _BOX_WORK
    count = int(np.searchsorted(np.cumsum(each), work))
    return max(count, 1) if work == _LONGEST_ROUND else count


def _sides_to_split(boxes: Boxes, found: Bounded, negligible: float) -> Ints:
    """The side that loosens each box's floor most."""
    low, high = boxes
    looseness: list[Floats] = [
        np.where(high.n > low.n, found.by_n, -1),
        np.where(high.k > low.k, found.by_k, -1),
        np.where(~boxes.one_interval & (found.by_h >= negligible), found.by_h, -1),
        np.full(boxes.length, -0.5),  # Side.NONE, if no other is open
    ]
    return np.argmax(looseness, axis=0)
