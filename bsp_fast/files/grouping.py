"""From a lot's records, and what the caller says of the plan, to its `LifeTest`."""

import bisect
import math
from typing import Any

from ..model import checks
from ..model.checks import MAX_INSPECTIONS, InputError, TooLargeError
from ..model.life_test import LifeTest
from ..model.plan import Plan
from ..model.values import figure
from .causes import CauseColumns
from .records import Failure, Lot, Records

_ROUNDED = 2e-3  # a time in a file is a planned inspection's if it is this near, relatively: three digits are enough
_SAME = 1e-9


def pooled(records: Records) -> Lot:
    """All the lots as one. Each one's survivors leave the test when it ends."""
    lots, whole = list(records.lots.values()), Lot()
    if len(lots) == 1:
        return lots[0]
    for lot in lots:
        ends = sorted({0.0, *(failure.end for failure in lot.failures)})
        starts = dict(zip(ends[1:], ends, strict=False)) if records.by_column and not records.spans else {}
        whole.failures += [failure._replace(start=starts.get(failure.end, failure.start)) for failure in lot.failures]
        whole.unfailed += lot.unfailed
        whole.pending += lot.pending
        whole.watched, whole.survived = max(whole.watched, lot.watched), max(whole.survived, lot.survived)
        if lot.n is not None:
            if lot.listed > lot.n:
                raise InputError(f"a lot's counts add up to {lot.listed}, more than its n = {lot.n} items")
            whole.unfailed.append((max(lot.last_failure, lot.watched), lot.n - lot.listed))
    whole.n = None if any(lot.n is None for lot in lots) else sum(lot.n or 0 for lot in lots)
    if whole.n is None and records.by_column and len({lot.last_failure for lot in lots}) > 1:
        raise InputError("the lots end at different times, so each needs its number of items, in a column headed n")
    return whole


class Grouping:
    """With `finished`, as for past lots, inspections that a list of failures does not mention were made too."""

    def __init__(self, n: Any, h: Any, k: Any, times: Any, shape: float, finished: bool) -> None:
        if times is not None and (h is not None or k is not None):
            raise InputError("give times, or h and k, but not both")
        self.n, self.shape, self.finished = None if n is None else checks.whole("n", n, 1), shape, finished
        self.h = None if h is None else checks.positive("h", h)
        self.k = None if k is None else checks.whole("k", k, 1, MAX_INSPECTIONS)
        self.times = None if times is None else Plan(1, times).times

    def life_test(self, lot: Lot, records: Records, columns: CauseColumns, notes: list[str]) -> LifeTest:
        """Whatever is assumed on the way is added to `notes`."""
        n, times = self._items(lot, records, notes), self._planned(lot, records)
        table = [[0] * (len(columns.names) + 1) for _ in times]  # the last column is for unknown causes
        rows: list[set[int]] = [set() for _ in times]
        late = 0
        for failure in lot.failures:
            if failure.end == 0 and not failure.items:
                continue
            at = _inspection_of(failure, times, records)
            if at == len(times):
                late += failure.items
                continue
            table[at][columns.of(failure.cause)] += failure.items
            rows[at].add(failure.row)
        made = len(times) if late else self._made(lot, records, n, times, rows, notes)
        if not records.by_column and not {failure.end for failure in lot.failures} <= set(times):
            notes.append("each failure counts at the first inspection that could have found it")
        notes += [f"{late} failures after the last inspection count as survivors"] * bool(late)
        notes += ["rows with the same time were added up"] * (records.by_column and max(map(len, rows)) > 1)
        end = times[made - 1] * (1 - _slack(records)) if made else 0.0
        counts, unknown = tuple(tuple(row[:-1]) for row in table[:made]), [row[-1] for row in table[:made]]
        test = LifeTest(Plan(n, times), counts, unknown, [(t, count) for t, count in lot.unfailed if t < end] or None)
        if lot.listed > n:
            raise InputError(
                f"the counts and removed items add up to {lot.listed}, more than the n = {n} items on test"
            )
        return test

    def _items(self, lot: Lot, records: Records, notes: list[str]) -> int:
        """n: stated by the file, or by the caller, or else implied by a list that includes the survivors."""
        complete = lot.survived >= lot.last_failure * (1 - _SAME) or (
            lot.survived > 0 and records.by_unit and not self.n
        )
        implied = lot.listed if lot.n is None and complete else lot.n
        if implied is None and self.n is None:
            if not records.by_unit:
                raise InputError("does not say how many items were put on test; give n (--n)")
            notes.append("no survivors are listed, so every unit is taken to have a row; otherwise give n (--n)")
            implied = lot.listed
        if implied is not None and self.n is not None and implied != self.n:
            raise InputError(f"n is given as {self.n}, but the file accounts for {implied} items")
        return checks.whole("n", self.n or implied, 1)

    def _planned(self, lot: Lot, records: Records) -> tuple[float, ...]:
        if self.times:
            return self.times
        if self.h:
            last, slack = max([lot.last_failure, *lot.pending]) / self.h, _slack(records)
            k = self.k or max(math.ceil(last - min(last * slack, 0.4)), int(lot.watched / self.h * (1 + slack)), 1)
            if k > MAX_INSPECTIONS:
                raise TooLargeError(
                    f"h = {figure(self.h)} makes more than {MAX_INSPECTIONS:,} inspections; use a longer h"
                )
            return Plan.equal(1, self.h, k).times
        if (records.by_unit or records.spans) and any(failure.start is None for failure in lot.failures):
            raise InputError("gives each unit's own time; say how to group them, with h (--h) or times (--times)")
        seen = {time for failure in lot.failures for time in (failure.start, failure.end) if time} | set(lot.pending)
        ordered = sorted(seen | ({lot.watched} if lot.watched > max(seen, default=0.0) else set()))
        times = [time for before, time in zip([0.0, *ordered], ordered, strict=False) if time > before * (1 + _SAME)]
        if not times:
            raise InputError("has no time above 0")
        if self.k and self.k != len(times):
            later = [times[-1] * (m / len(times)) ** (1 / self.shape) for m in range(1, self.k + 1)]
            if self.k < len(times) or any(abs(a - b) > _ROUNDED * a for a, b in zip(times, later, strict=False)):
                raise InputError(
                    f"its {len(times)} times do not begin k = {self.k} even inspections; give times (--times)"
                )
            times = [float(f"{time:.15g}") for time in later]
        return tuple(times)

    def _made(self, lot: Lot, records: Records, n: int, times: Any, rows: list[set[int]], notes: list[str]) -> int:
        """How many of the planned inspections have taken place."""
        made = max(
            bisect.bisect_right(times, lot.watched * (1 + _slack(records))),
            *(m * bool(r) for m, r in enumerate(rows, 1)),
        )
        unlisted, stated = n - lot.listed, bool(self.k or self.times)
        if records.by_column:
            if missing := [time for time, found in zip(times[:made], rows, strict=False) if not found]:
                raise InputError(f"has no row for the inspection at {figure(missing[0])}; write 0 if nothing failed")
        elif unlisted > 0 and records.by_unit and not stated and lot.watched < lot.last_failure:
            raise InputError(
                f"does not say how long the {unlisted} unlisted units ran; give k (--k) or times (--times)"
            )
        elif unlisted > 0 and stated and (records.by_unit or self.finished):
            notes.append(f"the {unlisted} units that are not listed are taken to have survived to the last inspection")
            return len(times)
        elif unlisted > 0 and made and (made < len(times) or not stated):
            notes.append(
                f"the test is taken to have run to {figure(times[made - 1])}; list any later inspection, with 0"
            )
        return made


def _slack(records: Records) -> float:
    """A unit's own time is taken as written; an inspection's may be rounded."""
    return _SAME if records.by_unit else _ROUNDED


def _inspection_of(failure: Failure, times: tuple[float, ...], records: Records) -> int:
    """The index of the inspection that found a failure, or one past the last."""
    if failure.end == 0 and not records.by_unit:
        raise InputError(f"row {failure.row} has failures at time 0, before the first inspection")
    at = bisect.bisect_left(times, failure.end)
    nearest = min(range(max(at - 1, 0), min(at + 1, len(times))), key=lambda m: abs(times[m] - failure.end))
    if abs(times[nearest] - failure.end) <= _slack(records) * failure.end:
        at = nearest
    elif records.by_column or (at == len(times) and not records.by_unit):
        raise InputError(
            f"row {failure.row}: the time {figure(failure.end)} is not a planned inspection; "
            f"the nearest is at {figure(times[nearest])}"
        )
    if failure.start is not None and 0 < at < len(times) and failure.start < times[at - 1] * (1 - _ROUNDED):
        raise InputError(
            f"row {failure.row}: its interval spans the inspection at {figure(times[at - 1])}; intervals must not "
            "overlap, so group them more coarsely with times (--times)"
        )
    return at
