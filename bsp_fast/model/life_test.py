"""A life test as it turned out."""

import bisect
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from . import checks
from .checks import MAX_INSPECTIONS, MAX_ITEMS
from .errors import InputError
from .plan import SAME_TIME, Plan
from .values import Value, figure

_SAME_INSPECTION = 1e-9  # a record's time this near an inspection's, relatively, is that inspection's


class Record(NamedTuple):
    """What became of some items.

    They failed after `start` and by `end`; or at a known time, if the two are equal; or, with no `end`, they were
    last seen working at `start`. `cause` counts from 0, and is None if it is unknown or they did not fail.
    """

    start: float
    end: float | None
    cause: int | None
    items: int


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
    irregular : sequence of (start, end, cause, items), optional
        Those of the failures whose interval is not one of the plan's, such as exact failure times. Each is among
        the counts of the first inspection at or after its end.
    """

    plan: Plan
    counts: tuple[tuple[int, ...], ...]
    unknown: tuple[int, ...] = None  # type: ignore[assignment]
    removed: tuple[tuple[float, int], ...] = None  # type: ignore[assignment]
    irregular: tuple[Record, ...] = ()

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
        self._set(irregular=checks.each("irregular", self.irregular, _failure, MAX_ITEMS))
        if self.irregular and min(self._regular_failures().values()) < 0:
            raise InputError("irregular lists failures that are not among the counts")

    @classmethod
    def from_records(
        cls, plan: Plan, records: Iterable[Record], *, causes: int, made: int, removed: Iterable[tuple[float, int]] = ()
    ) -> "LifeTest":
        """The test after `made` of the plan's inspections, from records of (start, end, cause, items).

        Items last seen before the last inspection made were removed, as were those in `removed`. All the other
        items that did not fail are still working.
        """
        times = plan.times[:made]
        edges = (0.0, *times)
        counts = [[0] * causes for _ in times]
        unknown = [0] * len(times)
        removals = list(removed)
        irregular: Counter[tuple[float, float, int | None]] = Counter()
        for start, end, cause, items in records:
            if not items:
                continue
            if end is None:
                if start < edges[-1] * (1 - _SAME_INSPECTION):
                    removals.append((start, items))
                continue
            at = _inspection_after(times, end)
            if cause is None:
                unknown[at] += items
            else:
                counts[at][cause] += items
            if not (_same(start, edges[at]) and _same(end, edges[at + 1])):
                irregular[start, end, cause] += items
        listed = [Record(start, end, cause, items) for (start, end, cause), items in irregular.items()]
        listed.sort(key=lambda record: (record.end, record.start, causes if record.cause is None else record.cause))
        return cls(plan, tuple(map(tuple, counts)), tuple(unknown), tuple(removals), tuple(listed))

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

    @property
    def records(self) -> tuple[Record, ...]:
        """What became of every item, as (start, end, cause, items)."""
        edges = (0.0, *self.times)
        records = [
            Record(edges[at], edges[at + 1], cause, items) for (at, cause), items in self._regular_failures().items()
        ]
        records += self.irregular
        records += [Record(time, None, None, items) for time, items in self.removed]
        records.append(Record(edges[-1], None, None, self.survivors))
        return tuple(record for record in records if record.items)

    def _regular_failures(self) -> Counter[tuple[int, int | None]]:
        """By inspection and cause, the failures that are known to lie in that inspection's interval and no more."""
        failures: Counter[tuple[int, int | None]] = Counter()
        for at, row in enumerate(self.counts):
            for cause, items in enumerate(row):
                failures[at, cause] = items
            failures[at, None] = self.unknown[at]
        times = self.times
        for record in self.irregular:
            failures[_inspection_after(times, record.end or 0.0), record.cause] -= record.items
        return failures

    def _per_row(self, name: str, values: object) -> tuple[int, ...]:
        checked = checks.each(name, values, checks.whole, MAX_INSPECTIONS)
        if len(checked) != len(self.counts):
            raise InputError(f"{name} has {len(checked)} entries, but counts has {len(self.counts)} rows")
        return checked

    def _removals(self) -> tuple[tuple[float, int], ...]:
        given: object = () if self.removed is None else self.removed
        entries = checks.items("removed", list(given.items()) if isinstance(given, Mapping) else given, MAX_ITEMS)
        pairs = [tuple(entry) for entry in entries if isinstance(entry, tuple | list) and len(entry) == 2]
        if len(pairs) < len(entries):
            pairs = list(zip(self.times, self._per_row("removed", entries), strict=True))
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
        n = self.plan.n
        failures = self.failures
        what = "counts and removed items" if self.removed else "counts"
        message = f"the {what} add up to {n - self.survivors}, more than the n = {n} items on test"
        if len(failures) > 1 and list(failures) == sorted(failures) and failures[-1] <= n:
            message += "; the counts never fall, so they may be cumulative: give the new failures at each inspection"
        raise InputError(message)


def _same(time: float, other: float) -> bool:
    return math.isclose(time, other, rel_tol=_SAME_INSPECTION)


def _inspection_after(times: tuple[float, ...], end: float) -> int:
    at = bisect.bisect_left(times, end * (1 - _SAME_INSPECTION))
    if at == len(times):
        raise InputError(f"a failure by the time {figure(end)} comes after the last inspection made")
    return at


def _row(name: str, values: object) -> tuple[int, ...]:
    return checks.per_cause(name, values, checks.whole)


def _failure(name: str, values: object) -> Record:
    parts = checks.items(name, values, len(Record._fields))
    if len(parts) != len(Record._fields):
        raise InputError(f"{name} must be (start, end, cause, items)")
    given_start, given_end, given_cause, given_items = parts
    start = checks.non_negative(f"the start of {name}", given_start)
    end = checks.non_negative(f"the end of {name}", given_end)
    if end < start:
        raise InputError(f"{name} ends before it starts")
    cause = None if given_cause is None else checks.whole(f"the cause of {name}", given_cause)
    return Record(start, end, cause, checks.whole(f"the items of {name}", given_items))
