"""Boxes of plans, with n, k and h each within a range, and how they are divided."""

import enum
import itertools
from typing import NamedTuple

import numpy as np

from ..model.arrays import Flags, Ints
from ..model.plan import SAME_TIME
from .domain import Domain
from .points import Points

_FIRST_EDGES = np.array([-16, -8, -5, -3, -2, -1, 0, 1, 2, 4, 8])  # the log of the first interval, in lifetimes
_FIRST_N_RATIO = 2  # from one first box to the next; wider ones would nearly all have to be divided
_FIRST_K_RATIO = 3
_ONE_STEP = 1.5  # tells one `h_step` from two, whatever the rounding
_OFF_CENTRE = 0.25  # of a box's width: h is divided at a round value if one is this near the middle


class Side(enum.IntEnum):
    N = 0
    K = 1
    H = 2
    NONE = 3  # dividing the box would not raise its floor


class Boxes(NamedTuple):
    """An entry a box. Both corners belong to it."""

    low: Points
    high: Points

    def take(self, which: Ints | Flags | slice) -> "Boxes":
        return Boxes(self.low.take(which), self.high.take(which))

    @property
    def length(self) -> int:
        return self.low.length

    @classmethod
    def joined(cls, *parts: "Boxes") -> "Boxes":
        return cls(Points.joined(*(part.low for part in parts)), Points.joined(*(part.high for part in parts)))

    def ends(self, corner: Points) -> Points:
        """The corner's n and k at the shortest h of every box, and then at the longest."""
        return Points.joined(corner._replace(h=self.low.h), corner._replace(h=self.high.h))

    @property
    def one_size(self) -> Flags:
        return np.asarray((self.low.n == self.high.n) & (self.low.k == self.high.k))

    @property
    def one_interval(self) -> Flags:
        return np.asarray(self.high.h <= self.low.h * (1 + SAME_TIME))

    @property
    def has_plans(self) -> Flags:
        return np.asarray((self.low.k <= self.high.k) & (self.low.h <= self.high.h))


def first_boxes(domain: Domain) -> Boxes:
    """They cover the domain's `h_range`."""
    shortest = domain.h_range[0]
    longest = float(domain.longest_h(1))
    inner = domain.on_step(domain.life * np.exp(_FIRST_EDGES / domain.clock.shape))
    edges = [shortest, *np.unique(inner[(inner > shortest) & (inner < longest)]), longest]
    n_ranges = _ranges(domain.min_n, domain.max_n, _FIRST_N_RATIO)
    k_ranges = _ranges(1, domain.most_k, _FIRST_K_RATIO)
    sides = np.array(n_ranges), np.array(k_ranges), np.array(list(itertools.pairwise(edges)))
    every_box = np.indices([len(ranges) for ranges in sides]).reshape(len(sides), -1)
    n, k, h = (ranges[which].T for ranges, which in zip(sides, every_box, strict=True))
    boxes = _within_duration(domain, Boxes(Points(n[0], k[0], h[0]), Points(n[1], k[1], h[1])))
    return boxes.take(boxes.has_plans)


def halves(domain: Domain, boxes: Boxes, sides: Ints) -> Boxes:
    """All the lower halves, then all the upper. Halves in h share an end, unless nothing lies between the ends."""
    low, high = boxes
    n = np.sqrt(low.n * high.n).astype(np.int64)
    k = np.sqrt(low.k * high.k).astype(np.int64)
    middle = np.sqrt(low.h) * np.sqrt(high.h)
    if domain.h_step:
        below = domain.on_step(np.minimum(np.maximum(middle, low.h + domain.h_step), high.h - domain.h_step))
        above = np.where(high.h - low.h < _ONE_STEP * domain.h_step, high.h, below)
    else:
        rounded = domain.on_step(middle)
        below = above = np.where(np.abs(rounded - middle) < _OFF_CENTRE * (high.h - low.h), rounded, middle)

    def corner(whole: Points, half: Points) -> Points:
        return Points(
            n=np.where(sides == Side.N, half.n, whole.n),
            k=np.where(sides == Side.K, half.k, whole.k),
            h=np.where(sides == Side.H, half.h, whole.h),
        )

    lower = Boxes(low, corner(high, Points(n, k, below)))
    upper = Boxes(corner(low, Points(n + 1, k + 1, above)), high)
    return _within_duration(domain, Boxes.joined(lower, upper))


def _ranges(first: int, last: int, ratio: int) -> list[tuple[int, int]]:
    ranges = []
    while first <= last:
        ranges.append((first, min(first * ratio - 1, last)))
        first *= ratio
    return ranges


def _within_duration(domain: Domain, boxes: Boxes) -> Boxes:
    low, high = boxes
    k = np.minimum(high.k, domain.fitting_k(low.h))
    return Boxes(low, Points(high.n, k, np.minimum(high.h, domain.longest_h(low.k))))
