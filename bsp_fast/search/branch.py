"""Branch and bound over the whole domain. It proves a plan best, or finds a better one, or runs out of work."""

import itertools
import math

import numpy as np

from ..model.arrays import Flags, Floats, Ints
from .bounds import HIGH, LOW, BoxBounds
from .domain import Domain, H, K
from .floors import Floors
from .ledger import Ledger

PROOF_MARGIN = 1e-11  # a box within this of the best, relatively, holds nothing better but by rounding
_GRID_WORK, _CONTINUOUS_WORK = 4e9, 3e8
_BOX_WORK = 2e4  # of bounding a box, besides pricing its corners
_CLOSE = (
    1e-3  # with continuous h, a floor this near the best is enough, as a share of what perfect knowledge would save
)
_FIRST_EDGES = np.array([-16, -8, -5, -3, -2, -1, 0, 1, 2, 4, 8])  # log t^β of the first interval, in lifetimes


def lowest_risk(ledger: Ledger, floors: Floors, untested: float) -> float:
    """A floor on the risk of the ledger's domain, or on `untested` if that is less. Better plans go in the ledger."""
    domain = ledger.domain
    budget = max(_GRID_WORK if domain.h_step else _CONTINUOUS_WORK, ledger.spent / 20)
    bounder = BoxBounds(ledger, floors, budget / 100)
    end = bounder.spent + budget
    new = _first_boxes(domain)
    inherited = np.zeros(len(new))
    boxes, bounds, sides, settled = np.empty((0, 2, 3)), np.empty(0), np.empty(0, int), math.inf

    def enough() -> float:
        best = min(ledger.best_risk, untested)
        close = 0.0 if domain.h_step or best in (untested, math.inf) else _CLOSE * (best - floors.perfect)
        return best * (1 - PROOF_MARGIN) - close

    while len(new):
        rough = bounder.roughly(new)
        hopeful = rough < enough()
        settled = min(settled, rough[~hopeful].min(initial=math.inf))
        new, inherited = new[hopeful], inherited[hopeful]
        found, slack = bounder.of(new, enough()) if len(new) else (inherited, np.empty((0, 3)))
        end -= _BOX_WORK * (len(new) + 100)
        fine = 0.0 if domain.h_step else _CLOSE * np.maximum(found - floors.perfect, 0) / 2
        boxes, bounds = np.concatenate([boxes, new]), np.append(bounds, np.maximum(found, inherited))
        sides = np.append(sides, _side_to_split(new, slack, fine))
        done = (bounds >= enough()) | (sides < 0)
        settled = min(settled, bounds[done].min(initial=math.inf))
        order = np.flatnonzero(~done)[np.argsort(bounds[~done], kind="stable")]
        work = np.minimum(bounder.ideal.work(boxes[order[:1024], HIGH]), bounder.most_work) + _BOX_WORK
        count = min(int(np.searchsorted(np.cumsum(work), (end - bounder.spent) / 2)), max(256, len(order) // 4))
        chosen, waiting = order[:count], order[count:]
        new, inherited = _halves(domain, boxes[chosen], sides[chosen]), np.tile(bounds[chosen], 2)
        filled = _has_plans(new)
        new, inherited = new[filled], inherited[filled]
        boxes, bounds, sides = boxes[waiting], bounds[waiting], sides[waiting]
    inside = min(settled, bounds.min(initial=math.inf), ledger.best_risk)
    return min(inside, bounder.beyond_range(inside), untested)


def _first_boxes(domain: Domain) -> Floats:
    def ranges(first: int, last: int, ratio: int) -> list[tuple[int, int]]:
        starts = [first * ratio**i for i in range(int(math.log(last / first, ratio) + 1e-9) + 1)]
        return [(start, min(start * ratio - 1, last)) for start in starts if start <= last]

    shortest, longest = domain.h_range[0], float(domain.longest_h(np.array(1.0)))
    inner = domain.on_step(domain.life * np.exp(_FIRST_EDGES / domain.shape))
    edges = [shortest, *np.unique(inner[(inner > shortest) & (inner < longest)]), longest]
    sides = ranges(domain.min_n, domain.max_n, 2), ranges(1, domain.most_k, 3), itertools.pairwise(edges)
    boxes = _within_duration(domain, np.array(list(itertools.product(*sides)), float).transpose(0, 2, 1))
    return np.asarray(boxes[_has_plans(boxes)])


def _has_plans(boxes: Floats) -> Flags:
    return np.asarray((boxes[:, LOW] <= boxes[:, HIGH]).all(axis=1))


def _within_duration(domain: Domain, boxes: Floats) -> Floats:
    boxes[:, HIGH, H] = np.minimum(boxes[:, HIGH, H], domain.longest_h(boxes[:, LOW, K]))
    fitting = np.minimum(domain.max_duration / boxes[:, LOW, H], 1e9) ** (1 / domain.power)
    boxes[:, HIGH, K] = np.minimum(boxes[:, HIGH, K], np.floor(fitting * (1 + 1e-11)))
    return boxes


def _side_to_split(boxes: Floats, slack: Floats, fine: Floats | float) -> Ints:
    """The side that loosens each box's floor most, or −1 if splitting cannot tighten it."""
    open_sides = boxes[:, HIGH] > boxes[:, LOW]
    open_sides[:, H] &= (slack[:, H] >= fine) & (boxes[:, HIGH, H] > boxes[:, LOW, H] * (1 + 1e-9))
    return np.where(open_sides.any(axis=1), np.where(open_sides, slack, -1).argmax(axis=1), -1)


def _halves(domain: Domain, boxes: Floats, sides: Ints) -> Floats:
    """All the lower halves, then all the upper. Halves in h share an end, unless nothing lies between the ends."""
    each, lower, upper = np.arange(len(boxes)), boxes.copy(), boxes.copy()
    low, high = boxes[each, LOW, sides], boxes[each, HIGH, sides]
    middle, step = np.sqrt(low) * np.sqrt(high), domain.h_step or 0.0
    below = above = domain.on_step(np.minimum(np.maximum(middle, low + step), high - step))
    if step:
        above = np.where(high - low < 1.5 * step, high, below)
    lower[each, HIGH, sides] = np.where(sides == H, below, np.floor(middle))
    upper[each, LOW, sides] = np.where(sides == H, above, np.floor(middle) + 1)
    return _within_duration(domain, np.concatenate([lower, upper]))
