"""A life test as it turned out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import checks
from .checks import MAX_INSPECTIONS, MAX_ITEMS, InputError
from .plan import SAME_TIME, Plan
from .values import Value, figure


@dataclass(frozen=True)
class LifeTest(Value):
    """The counts from one tested lot.

    Parameters
    ----------
    plan : Plan
    counts : sequence of sequences of int
        New failures: a row an inspection, a column a cause. An unfinished test has fewer rows than inspections.
    unknown : sequence of int, optional
        Failures of unknown cause, an entry for each row of `counts`.
    removed : sequence of int, or mapping of time to int, optional
        Items taken off the test unfailed: an entry for each row of `counts` (taken off at that inspection), or
        their number by time. Stored as (time, number) pairs, which are accepted too.
    """

    plan: Plan
    counts: tuple[tuple[int, ...], ...]
    unknown: Any = None
    removed: Any = None

    def __post_init__(self) -> None:
        checks.instance("plan", self.plan, Plan, "a Plan")
        counts = checks.each("counts", self.counts, _row, MAX_INSPECTIONS)
        if len(counts) > self.plan.k:
            raise InputError(f"counts has {len(counts)} rows, but the plan has {self.plan.k} inspections")
        if len({len(row) for row in counts}) > 1:
            raise InputError("counts must have the same number of causes in every row")
        self._set(counts=counts)
        unknown = (0,) * len(counts) if self.unknown is None else self._per_row("unknown", self.unknown)
        self._set(unknown=unknown, removed=self._removals())
        self._check_total()

    @property
    def times(self) -> tuple[float, ...]:
        """The times of the inspections made so far."""
        return self.plan.times[: len(self.counts)]

    @property
    def failures(self) -> tuple[int, ...]:
        """Failures in each interval, of known and unknown cause together."""
        return tuple(sum(row) + unknown for row, unknown in zip(self.counts, self.unknown, strict=True))

    @property
    def survivors(self) -> int:
        """Items still on test after the last row."""
        return self.plan.n - sum(self.failures) - sum(number for _, number in self.removed)

    def _per_row(self, name: str, values: Any) -> tuple[int, ...]:
        checked = checks.each(name, values, checks.whole, MAX_INSPECTIONS)
        if len(checked) != len(self.counts):
            raise InputError(f"{name} has {len(checked)} entries, but counts has {len(self.counts)} rows")
        return checked

    def _removals(self) -> tuple[tuple[float, int], ...]:
        given = () if self.removed is None else self.removed
        pairs = list(given.items()) if isinstance(given, Mapping) else checks.items("removed", given, MAX_ITEMS)
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            pairs = list(zip(self.times, self._per_row("removed", pairs), strict=True))
        end = self.times[-1] if self.counts else 0.0
        by_time: dict[float, int] = {}
        for when, number in pairs:
            time = checks.non_negative("a time in removed", when)
            if time > end * (1 + SAME_TIME):
                raise InputError(f"removed has the time {figure(time)}, after the last inspection at {figure(end)}")
            time = min(time, end)
            by_time[time] = by_time.get(time, 0) + checks.whole(f"removed at time {figure(time)}", number)
        return tuple(sorted((time, number) for time, number in by_time.items() if number))

    def _check_total(self) -> None:
        if self.survivors >= 0:
            return
        n, failures = self.plan.n, self.failures
        what = "counts and removed items" if self.removed else "counts"
        message = f"the {what} add up to {n - self.survivors}, more than the n = {n} items on test"
        if len(failures) > 1 and list(failures) == sorted(failures) and failures[-1] <= n:
            message += "; the counts never fall, so they may be cumulative: give the new failures at each inspection"
        raise InputError(message)


def _row(name: str, values: Any) -> tuple[int, ...]:
    return checks.per_cause(name, values, checks.whole)
