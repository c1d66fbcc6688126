"""The neighbours of a plan, on a grid that is even in the logs of n, k and the hazard time."""

import math

import numpy as np

from ..model.arrays import Floats, Ints
from .domain import Domain
from .ledger import Ledger
from .points import Points

_MOST_SHORTENING = 4  # keeps a duration positive where one `h_step` less would leave none


def neighbours(ledger: Ledger, points: Points, step: float, *, other_k: bool) -> Points:
    """A step either way in the duration; in n, at the same duration or exposure; in k, at that or the same h."""
    domain = ledger.domain
    shape = domain.clock.shape
    n, k, _ = points
    own = domain.duration(points)
    moves = [(n, k, own)]
    for other in _either_side(n, step):
        moves += [(other, k, own), (other, k, own * (n / other) ** (1 / shape))]
    fills_up = ledger.pricer.inspections_never_hurt
    # With no limit on the duration, fewer inspections would only be made up again.
    stays_full = fills_up and domain.max_duration == math.inf and (k == domain.most_k).all()
    if other_k and not stays_full:
        for other in _either_side(k, step).clip(max=domain.most_k):
            at_same_h = domain.pattern[other] / domain.pattern[k]
            moves += [(n, other, own), (n, other, own * np.sqrt(at_same_h)), (n, other, own * at_same_h)]
    if not ledger.pricer.rule.statistic.uses_timing:
        # One inspection gives the same count, and with an `h_step` the k between may not fit the duration.
        moves.append((n, np.ones_like(k), own))
    items, inspections, unrounded = (np.concatenate(column) for column in zip(*moves, strict=True))
    durations = _on_grid(domain, unrounded, step)

    duration = durations[: points.length]
    stretch = math.exp(step / shape)
    least_change = (domain.h_step or 0.0) * domain.pattern[k]
    shorter = np.maximum(np.minimum(duration / stretch, own - least_change), duration / _MOST_SHORTENING)
    longer = np.maximum(duration * stretch, own + least_change)
    found = domain.nearest(
        np.concatenate([n, n, items]), np.concatenate([k, k, inspections]), np.concatenate([shorter, longer, durations])
    )
    return _with_every_inspection(ledger, found) if fills_up else found


def _on_grid(domain: Domain, duration: Floats, step: float) -> Floats:
    in_time = step / domain.clock.shape
    return np.asarray(domain.life * np.exp(np.rint(np.log(duration / domain.life) / in_time) * in_time))


def _either_side(counts: Ints, step: float) -> Ints:
    """Two rows: the next whole numbers below and above on a geometric grid, and at least 1."""
    place = np.rint(np.log(counts) / step)
    below = np.minimum(np.rint(np.exp((place - 1) * step)).astype(np.int64), counts - 1)
    above = np.maximum(np.rint(np.exp((place + 1) * step)).astype(np.int64), counts + 1)
    return np.array([np.maximum(below, 1), above])


def _with_every_inspection(ledger: Ledger, points: Points) -> Points:
    """As many as fit in the duration, where that is not too large to price."""
    longest = points._replace(k=np.maximum(points.k, ledger.domain.fitting_k(points.h)))
    affordable = ledger.work(longest) <= ledger.most_work
    return points._replace(k=np.where(affordable, longest.k, points.k))
