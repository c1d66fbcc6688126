"""The neighbours of a plan, on a grid that is even in the logs of n, k and the hazard time."""

import math

import numpy as np

from ..model.arrays import Floats, Ints
from .domain import Domain, Points
from .ledger import Ledger

_MOST_SHORTENING = 4  # keeps a duration positive where one `h_step` less would leave none


def neighbours(ledger: Ledger, points: Points, step: float, *, other_k: bool) -> Points:
    """A step either way in the duration; in n, at the same duration or exposure; in k, at that or the same h."""
    domain = ledger.domain
    shape = domain.clock.shape
    n, k, _ = points
    own = domain.duration(points)
    duration = _on_grid(domain, own, step)
    stretch = math.exp(step / shape)
    least_change = (domain.h_step or 0.0) * domain.pattern[k]
    shorter = np.maximum(np.minimum(duration / stretch, own - least_change), duration / _MOST_SHORTENING)
    longer = np.maximum(duration * stretch, own + least_change)
    moves = [(n, k, duration), (n, k, shorter), (n, k, longer)]
    for other in _either_side(n, step):
        at_same_exposure = own * (n / other) ** (1 / shape)
        moves += [(other, k, duration), (other, k, _on_grid(domain, at_same_exposure, step))]
    fills_up = ledger.pricer.inspections_never_hurt
    # With no limit on the duration, fewer inspections would only be made up again.
    stays_full = fills_up and domain.max_duration == math.inf and (k == domain.most_k).all()
    if other_k and not stays_full:
        for unlimited in _either_side(k, step):
            other = np.minimum(unlimited, domain.most_k)
            at_same_h = own * domain.pattern[other] / domain.pattern[k]
            halfway = np.sqrt(own) * np.sqrt(at_same_h)
            moves += [(n, other, duration), (n, other, _on_grid(domain, halfway, step))]
            moves += [(n, other, _on_grid(domain, at_same_h, step))]
    found = domain.nearest(*(np.concatenate(column) for column in zip(*moves, strict=True)))
    return _with_every_inspection(ledger, found) if fills_up else found


def _on_grid(domain: Domain, duration: Floats, step: float) -> Floats:
    in_time = step / domain.clock.shape
    return np.asarray(domain.life * np.exp(np.rint(np.log(duration / domain.life) / in_time) * in_time))


def _either_side(counts: Ints, step: float) -> tuple[Ints, Ints]:
    """The next whole numbers below and above on a geometric grid, and at least 1."""
    place = np.rint(np.log(counts) / step)
    below = np.minimum(np.rint(np.exp((place - 1) * step)).astype(np.int64), counts - 1)
    above = np.maximum(np.rint(np.exp((place + 1) * step)).astype(np.int64), counts + 1)
    return np.maximum(below, 1), above


def _with_every_inspection(ledger: Ledger, points: Points) -> Points:
    """As many as fit in the duration, where that is not too large to price."""
    longest = points._replace(k=np.maximum(points.k, ledger.domain.fitting_k(points.h)))
    affordable = ledger.work(longest) <= ledger.most_work
    return points._replace(k=np.where(affordable, longest.k, points.k))
