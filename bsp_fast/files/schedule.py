"""The inspection times: those that the caller planned, or else those that the file shows."""

import bisect
import itertools
import math
from collections.abc import Iterable, Sequence

from ..model import checks
from ..model.checks import MAX_INSPECTIONS
from ..model.errors import InputError, TooLargeError
from ..model.plan import Plan, checked_times
from ..model.values import figure
from .lot import Layout, Lot
from .rows import listed

ROUNDED = 2e-3  # a time in a file is a planned inspection's if it is this near, relatively: three digits are enough
SAME = 1e-9  # times this near, relatively, differ only by the arithmetic that made them
_MOST_ROUNDING = 0.4  # of a step; in a long test, ROUNDED alone would span several


class Schedule:
    """What the caller says of the inspections. `shape` is the Weibull shape, by which even steps are measured."""

    def __init__(self, h: float | None, k: int | None, times: Sequence[float] | None, shape: float) -> None:
        if times is not None and (h is not None or k is not None):
            raise InputError("give times, or h and k, but not both")
        self.h = None if h is None else checks.positive("h", h)
        self.k = None if k is None else checks.whole("k", k, 1, MAX_INSPECTIONS)
        self.times = None if times is None else checked_times(times)
        self._shape = shape

    @property
    def has_times(self) -> bool:
        return self.times is not None or self.h is not None

    @property
    def has_end(self) -> bool:
        return self.times is not None or self.k is not None

    def planned(self, lot: Lot, layout: Layout) -> tuple[float, ...]:
        if self.times:
            return self.times
        if self.h:
            return Plan.equal(1, self.h, self.k or _steps_needed(lot, self.h, slack_of(layout))).times
        if layout.by_unit and any(failure.start is None for failure in lot.failures):
            raise InputError(
                "gives each unit's own time; give exact (--exact) if that is when it failed, or else the inspections "
                "to group by, with h (--h) or times (--times)"
            )
        times = _shown(lot)
        if not self.k or self.k == len(times):
            return times
        if any(failure.start == failure.end > 0 for failure in lot.failures):
            raise InputError("has failure times, which do not show the inspections; give h (--h) or times (--times)")
        even = [times[-1] * (step / len(times)) ** (1 / self._shape) for step in range(1, self.k + 1)]
        if self.k < len(times) or any(abs(a - b) > ROUNDED * a for a, b in zip(times, even, strict=False)):
            raise InputError(f"its {len(times)} times do not begin k = {self.k} even inspections; give times (--times)")
        return tuple(float(f"{time:.15g}") for time in even)


def slack_of(layout: Layout) -> float:
    """A unit's own time is taken as written; an inspection's may be rounded."""
    return SAME if layout.by_unit else ROUNDED


def inspection_at(time: float, times: Sequence[float], slack: float) -> int | None:
    """The index of the inspection at this time, if there is one."""
    after = bisect.bisect_left(times, time)
    neighbours = range(max(after - 1, 0), min(after + 1, len(times)))
    nearest = min(neighbours, key=lambda at: abs(times[at] - time))
    return nearest if abs(times[nearest] - time) <= slack * time else None


def in_words(times: Iterable[float]) -> str:
    return listed(figure(time) for time in sorted(set(times)))


def _steps_needed(lot: Lot, h: float, slack: float) -> int:
    last = max([lot.last_failure, *lot.pending]) / h
    k = max(math.ceil(last - min(last * slack, _MOST_ROUNDING)), int(lot.watched / h * (1 + slack)), 1)
    if k > MAX_INSPECTIONS:
        raise TooLargeError(f"h = {figure(h)} makes more than {MAX_INSPECTIONS:,} inspections; use a longer h")
    return k


def _shown(lot: Lot) -> tuple[float, ...]:
    """The ends of the file's intervals, and its last time. A failure's own time is no inspection."""
    seen = {0.0, max(lot.last_failure, lot.watched), *lot.pending}
    for failure in lot.failures:
        if failure.start != failure.end:
            seen |= {failure.start or 0.0, failure.end}
    times = [time for before, time in itertools.pairwise(sorted(seen)) if time > before * (1 + SAME)]
    if not times:
        raise InputError("has no time above 0")
    return tuple(times)
