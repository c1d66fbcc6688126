"""Count files: from the records in a file to the `LifeTest` of each lot, with an account of how they were read."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..model import checks
from ..model.checks import MAX_INSPECTIONS, InputError, TooLargeError
from ..model.life_test import LifeTest
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.values import Result, figure
from .causes import CauseColumns, cause_columns
from .columns import key_of, table_in
from .errors import within
from .records import Lot, Records, records_of
from .sheets import read_sheets
from .text import FilePath

_SAME_TIME = 1e-5  # a time in a file is an inspection's if it is this near, relatively: six digits are enough


@dataclass(frozen=True, repr=False)
class CountFile(Result):
    """A lot's `test` as read from a file, the `causes` of its columns, and `notes` on how the file was understood."""

    test: LifeTest
    causes: tuple[str, ...]
    notes: tuple[str, ...]

    def _lines(self) -> list[tuple[str, str]]:
        rows = zip(self.test.times, self.test.counts, strict=True)
        return [
            ("plan", str(self.test.plan)),
            ("causes", ", ".join(self.causes)),
            *((f"at {figure(time)}", ", ".join(map(str, counts))) for time, counts in rows),
            *(("note", note) for note in self.notes),
        ]


def read_counts(
    path: FilePath,
    problem: Problem | None = None,
    *,
    n: int | None = None,
    h: float | None = None,
    k: int | None = None,
    times: Any = None,
    sheet: str | None = None,
) -> CountFile:
    """One lot's counts from a CSV, TSV or xlsx file. If the file names several lots or plants, they are pooled.

    Parameters
    ----------
    problem : Problem, optional
        Its causes are matched to the file's.
    n : int, optional
        Items put on test, unless the file implies it.
    h, k, times : optional
        The planned inspections, where the file lists each unit's own time or the test is unfinished.
    sheet : str, optional
        Which sheet of a workbook, if several hold counts.
    """
    checks.instance("problem", problem, Problem | None, "a Problem")
    schedule = _Schedule(n, h, k, times, problem.weibull_shape if problem else 1.0)
    with within(path):
        records, notes = _read(path, problem, sheet)
        columns = cause_columns([records], problem)
        if len(records.lots) > 1:
            notes.append(f"{len(records.lots)} lots or plants were pooled")
        return _count_file(_pooled(records), records, columns, schedule, notes)


def read_lots(
    paths: Sequence[FilePath],
    problem: Problem | None = None,
    *,
    n: int | None = None,
    h: float | None = None,
    times: Any = None,
    sheet: str | None = None,
) -> dict[str, CountFile]:
    """Past lots by name, for `fit_prior`: one a file, or one for each value in a column headed lot, batch or plant."""
    checks.instance("problem", problem, Problem | None, "a Problem")
    schedule, files, lots = _Schedule(n, h, None, times, 1.0), {}, {}
    for path in checks.items("paths", paths, 10_000):
        with within(path):
            if str(path) in files:
                raise InputError("is given twice")
            files[str(path)] = _read(path, problem, sheet)
    columns = cause_columns([records for records, _ in files.values()], problem)
    for path, (records, notes) in files.items():
        for name, lot in records.lots.items():
            place = f"{path}, lot {name}" if name else path
            with within(place):
                lots[place] = _count_file(lot, records, columns, schedule, list(notes))
    return lots


def _read(path: FilePath, problem: Problem | None, sheet: str | None) -> tuple[Records, list[str]]:
    names = problem._cause_names if problem else ()
    keys = set(map(key_of, names))
    tables = [table for found in read_sheets(path, names, sheet) if (table := table_in(found, keys)) and table.rows]
    if not tables:
        raise InputError(
            "has no counts under a header that names the time; the simplest header is time and then each cause, "
            "as in time,surge,wear, with a row of numbers for each inspection"
        )
    if len(tables) > 1:
        raise InputError(f"has counts on {len(tables)} sheets; choose one with sheet (--sheet)")
    records = records_of(tables[0], keys)
    return records, [*tables[0].notes[:1], f"layout: {records.layout}", *tables[0].notes[1:]]


def _pooled(records: Records) -> Lot:
    pooled = Lot()
    for lot in records.lots.values():
        pooled.failures += lot.failures
        pooled.unfailed += lot.unfailed
        pooled.pending += lot.pending
        if lot.n is not None and len(records.lots) > 1:  # each lot's survivors were last seen at its own last row
            left = lot.n - _listed(lot)
            if left < 0:
                raise InputError(f"a lot's counts add up to {_listed(lot)}, more than its n = {lot.n} items")
            pooled.unfailed.append((max((failure.end for failure in lot.failures), default=0.0), left))
    sizes = [lot.n for lot in records.lots.values()]
    pooled.n = None if None in sizes else sum(filter(None, sizes))
    ends = {max((failure.end for failure in lot.failures), default=0.0) for lot in records.lots.values()}
    if pooled.n is None and records.by_column and len(ends) > 1:
        raise InputError("the lots end at different times, so each needs its number of items, in a column headed n")
    return pooled


def _listed(lot: Lot) -> int:
    return sum(failure.items for failure in lot.failures) + sum(count for _, count in lot.unfailed)


class _Schedule:
    """What the caller says of the plan."""

    def __init__(self, n: Any, h: Any, k: Any, times: Any, shape: float) -> None:
        if times is not None and (h is not None or k is not None):
            raise InputError("give times, or h and k, but not both")
        self.n, self.shape = None if n is None else checks.whole("n", n, 1), shape
        self.h = None if h is None else checks.positive("h", h)
        self.k = None if k is None else checks.whole("k", k, 1, MAX_INSPECTIONS)
        self.times = None if times is None else Plan(1, times).times

    def planned(self, lot: Lot, records: Records) -> tuple[float, ...]:
        last_seen = max((time for time, count in lot.unfailed if count), default=0.0)
        if self.times:
            return self.times
        if self.h:
            last = max([0.0, *lot.pending, *(failure.end for failure in lot.failures)]) / self.h
            k = self.k or max(math.ceil(last * (1 - _SAME_TIME)), int(last_seen / self.h * (1 + _SAME_TIME)), 1)
            if k > MAX_INSPECTIONS:
                raise TooLargeError(
                    f"h = {figure(self.h)} makes more than {MAX_INSPECTIONS:,} inspections; use a longer h"
                )
            return Plan.equal(1, self.h, k).times
        if (records.by_unit or records.spans) and any(failure.start is None for failure in lot.failures):
            raise InputError("gives each unit's own time; say how to group them, with h (--h) or times (--times)")
        seen = {time for failure in lot.failures for time in (failure.start, failure.end) if time} | set(lot.pending)
        ordered = sorted(seen | ({last_seen} if last_seen > max(seen, default=0.0) else set()))
        times = [t for before, t in zip([0.0, *ordered], ordered, strict=False) if t > before * (1 + 1e-9)]
        if self.k and times and self.k != len(times):
            later = [times[0] * m ** (1 / self.shape) for m in range(1, self.k + 1)]
            if self.k < len(times) or any(abs(a - b) > _SAME_TIME * a for a, b in zip(times, later, strict=False)):
                raise InputError(
                    f"its {len(times)} times do not begin k = {self.k} even inspections; give times (--times)"
                )
            times = later
        return tuple(times)


def _count_file(lot: Lot, records: Records, columns: CauseColumns, schedule: _Schedule, notes: list[str]) -> CountFile:
    n, times = _items(lot, records, schedule.n), schedule.planned(lot, records)
    if not times:
        raise InputError("has no time above 0")
    table = [[0] * (len(columns.names) + 1) for _ in times]  # the last column is for unknown causes
    rows: list[set[int]] = [set() for _ in times]
    late = moved = 0
    for failure in lot.failures:
        if failure.end == 0 and (not failure.items or not records.by_unit):
            if failure.items:
                raise InputError(f"row {failure.row} has failures at time 0, before the first inspection")
            continue
        at = bisect.bisect_left(times, failure.end * (1 - (1e-9 if records.by_unit else _SAME_TIME)))
        at += at + 1 < len(times) and times[at + 1] <= failure.end * (1 + 1e-9)
        exact = at < len(times) and times[at] <= failure.end * (1 + _SAME_TIME)
        if (records.by_column and not exact) or (at == len(times) and not records.by_unit):
            raise InputError(f"row {failure.row}: the time {figure(failure.end)} is not one of the planned inspections")
        if failure.start is not None and 0 < at < len(times) and failure.start < times[at - 1] * (1 - _SAME_TIME):
            raise InputError(
                f"row {failure.row}: its interval spans the inspection at {figure(times[at - 1])}; intervals must not "
                "overlap, so group them more coarsely with times (--times)"
            )
        if at == len(times):
            late += failure.items
            continue
        moved += not exact
        table[at][columns.of(failure.cause)] += failure.items
        rows[at].add(failure.row)
    last_seen = math.inf if late else max((time for time, count in lot.unfailed if count), default=0.0)
    made = max(
        [m + 1 for m, found in enumerate(rows) if found] + [bisect.bisect_right(times, last_seen * (1 + _SAME_TIME))]
    )
    if records.by_column and (missing := [time for time, found in zip(times[:made], rows, strict=False) if not found]):
        raise InputError(f"has no row for the inspection at {figure(missing[0])}; write 0 if nothing failed")
    if records.by_unit and _listed(lot) < n and not lot.unfailed:
        notes.append(f"the {n - _listed(lot)} units that are not listed are taken to have survived")
    notes += [
        *columns.notes,
        *["each failure counts at the first inspection that follows it"] * bool(moved),
        *[f"{late} failures after the last inspection count as survivors"] * bool(late),
        *["rows with the same time were added up"] * (records.by_column and any(len(found) > 1 for found in rows)),
    ]
    end = times[made - 1] * (1 - _SAME_TIME) if made else 0.0
    removed = [(time, count) for time, count in lot.unfailed if time < end]
    counts, unknown = [row[:-1] for row in table[:made]], [row[-1] for row in table[:made]]
    test = LifeTest(Plan(n, times), counts, unknown, removed or None)  # type: ignore[arg-type]
    if _listed(lot) > n:
        raise InputError(f"the counts and removed items add up to {_listed(lot)}, more than the n = {n} items on test")
    return CountFile(test, columns.names, tuple(notes))


def _items(lot: Lot, records: Records, given: int | None) -> int:
    """n: stated by the file, or by the caller, or else implied by a list that includes the survivors."""
    last = max((failure.end for failure in lot.failures), default=0.0)
    complete = not records.by_column and any(time >= last for time, _ in lot.unfailed)
    implied = lot.n if lot.n is not None else _listed(lot) if complete or (records.by_unit and not given) else None
    if implied is None and given is None:
        raise InputError("does not say how many items were put on test; give n (--n)")
    if implied is not None and given is not None and implied != given:
        raise InputError(f"n is given as {given}, but the file accounts for {implied} items")
    return checks.whole("n", given or implied, 1)
