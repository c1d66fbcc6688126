"""Plans as points (n, k, h), many at a time."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..model.arrays import Flags, Floats, Ints

_K_RANGE = 2**20  # far above any k
_AS_BYTES = np.dtype((np.void, 16))  # of a complex number


class Points(NamedTuple):
    """An entry a plan."""

    n: Ints
    k: Ints
    h: Floats

    def take(self, which: Ints | Flags | slice) -> "Points":
        return Points(self.n[which], self.k[which], self.h[which])

    @property
    def length(self) -> int:
        return len(self.n)

    @classmethod
    def joined(cls, *parts: "Points") -> "Points":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Places:
    """Numbers points from 0, in the order in which they are first met."""

    def __init__(self) -> None:
        self._places: dict[bytes, int] = defaultdict(itertools.count().__next__)

    def __len__(self) -> int:
        return len(self._places)

    def of(self, points: Points) -> tuple[Ints, Points]:
        """Each point's place, and the points that are new, in the order of theirs."""
        places = self._places
        known = len(places)
        packed = points.n * _K_RANGE + points.k + 1j * points.h
        keys = packed.view(_AS_BYTES).tolist()  # far quicker to hash than three numbers
        found = np.fromiter(map(places.__getitem__, keys), np.int64, len(keys))
        is_new = found >= known
        sources = np.empty(len(places) - known, np.int64)
        sources[found[is_new] - known] = is_new.nonzero()[0]
        return found, points.take(sources)
