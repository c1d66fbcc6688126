"""From a lot's records, and what the caller says of the plan, to its `LifeTest`."""

import bisect
import dataclasses
import itertools
import statistics
from dataclasses import dataclass, field

from ..model import checks
from ..model.checks import MAX_INSPECTIONS
from ..model.errors import InputError
from ..model.life_test import LifeTest, Record
from ..model.plan import Plan, common_step
from ..model.values import figure
from .causes import Causes
from .lot import Failure, Layout, Lot
from .rows import listed
from .schedule import ROUNDED, SAME, Schedule, in_words, inspection_at, slack_of

_LATE_START = 3  # failure times often bunch, with the first this many usual gaps from the start
_FEWEST_TIMES = 3  # with fewer there is no usual gap


@dataclass
class Grouping:
    """With `finished`, as for past lots, inspections that a list of failures does not mention were made too."""

    layout: Layout
    schedule: Schedule
    n: int | None
    exact: bool
    finished: bool
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _like_failure_times: bool = field(default=False, init=False)

    def life_test(self, lot: Lot, causes: Causes) -> LifeTest:
        """Whatever is assumed on the way is added to `notes` or `warnings`."""
        if self.exact:
            lot = self._with_exact_times(lot)
        self._like_failure_times = _look_like_failure_times(lot, self.layout)
        n = self._items(lot)
        times = self.schedule.planned(lot, self.layout)
        self._check_times(lot, times)
        placed = [self._placed(failure, times) for failure in lot.failures if failure.end or failure.items]
        failures = self._within_test(placed, times[-1])
        made = len(times) if len(failures) < len(placed) else self._made(lot, n, times, failures)
        if len(times) > MAX_INSPECTIONS:  # the records keep their intervals, so the plan need not
            times = times[made - 1 : made] + times[made:][-1:]
            made = 1
        records = [Record(f.start or 0.0, f.end, causes.of(f.cause), f.items) for f in failures]
        removed = self._removed(lot, times, made)
        test = LifeTest.from_records(Plan(n, times), records, causes=len(causes.names), made=made, removed=removed)
        if lot.listed > n:
            raise InputError(
                f"the counts and removed items add up to {lot.listed}, more than the n = {n} items on test"
            )
        if not self.schedule.has_times and self._like_failure_times:
            self.warnings.append(
                "the times are taken as inspections, but look like failure times; if they are, give exact (--exact)"
            )
        return test

    @property
    def _lists_units(self) -> bool:
        """Whether the rows follow the units, and so say nothing of inspections that found no failure."""
        return self.layout.by_unit or (self.exact and not self.layout.spans)

    def _within_test(self, failures: list[Failure], end: float) -> list[Failure]:
        if late := [failure for failure in failures if failure.end > end and failure.items]:
            self.warnings.append(
                f"{sum(failure.items for failure in late)} failures after the last inspection, at {figure(end)}, "
                f"count as survivors: row {listed(failure.row for failure in late)}"
            )
        return [failure for failure in failures if failure.end <= end]

    def _with_exact_times(self, lot: Lot) -> Lot:
        if any(failure.start is not None and failure.start != failure.end for failure in lot.failures):
            self.warnings.append("rows that give an interval keep it, although the times are exact")
        failures = [f._replace(start=f.end) if f.start is None else f for f in lot.failures]
        failing = {failure.end for failure in failures if failure.items}
        quiet = [failure.end for failure in failures if failure.end not in failing]
        if self.layout.spans:
            return dataclasses.replace(lot, failures=failures)
        return dataclasses.replace(lot, failures=[f for f in failures if f.items], watched=max([lot.watched, *quiet]))

    def _items(self, lot: Lot) -> int:
        """n: stated by the file, or by the caller, or else implied by a list that includes the survivors."""
        implied = lot.n
        if implied is None and lot.survived is not None:
            to_the_end = lot.survived >= lot.last_failure * (1 - SAME)
            if to_the_end or (self._lists_units and self.n is None):
                implied = lot.listed
        if implied is None and self.n is None:
            if not self.layout.by_unit:
                raise InputError("does not say how many items were put on test; give n (--n)")
            self.notes.append("no survivors are listed, so every unit is taken to have a row; otherwise give n (--n)")
            implied = lot.listed
        if implied is not None and self.n is not None and implied != self.n:
            raise InputError(f"n is given as {self.n}, but the file accounts for {implied} items")
        return checks.whole("n", self.n or implied, 1)

    def _check_times(self, lot: Lot, times: tuple[float, ...]) -> None:
        found = [failure for failure in lot.failures if failure.start != failure.end]
        for failure in found:
            if failure.end == 0 and failure.items and not self.layout.by_unit:
                raise InputError(f"row {failure.row} has failures at time 0, before the first inspection")
        if self.schedule.has_times:
            # A unit's own time is no inspection, and so need not be a planned one.
            inspected = [f for f in found if f.end and not (self.layout.by_unit and f.start is None)]
            self._check_against_plan(lot, inspected, times)

    def _check_against_plan(self, lot: Lot, found: list[Failure], times: tuple[float, ...]) -> None:
        """Inspections in the file must be the plan's, or else fall so that the plan's counts follow from them."""
        seen = {time for failure in found for time in (failure.start, failure.end) if time} | set(lot.pending)
        both = f"the file has the times {in_words(seen)}, and the plan {in_words(times)}"
        matched = {inspection_at(time, times, ROUNDED) for time in seen | {group.time for group in lot.unfailed}}
        for failure in found:
            at = inspection_at(failure.end, times, ROUNDED)
            first = bisect.bisect_right(times, (failure.start or 0.0) * (1 + ROUNDED))
            last = bisect.bisect_left(times, failure.end) if at is None else at
            if failure.start is not None and first < last:
                starts_on_plan = not failure.start or inspection_at(failure.start, times, ROUNDED) is not None
                if at is None or not starts_on_plan or not matched.issuperset(range(first, last)):
                    raise InputError(
                        f"row {failure.row}: its interval spans the inspection at {figure(times[first])}; {both}"
                    )
            if at is None and not self._may_regroup(lot, failure, last, times, matched):
                raise InputError(
                    f"row {failure.row}: the time {figure(failure.end)} is not a planned inspection; {both}; "
                    "if the file has failure times, give exact (--exact)"
                )
        if any(inspection_at(failure.end, times, ROUNDED) is None for failure in found):
            self.warnings.append(f"{both}; each failure counts at the first planned inspection that could find it")

    def _may_regroup(
        self, lot: Lot, failure: Failure, at: int, times: tuple[float, ...], matched: set[int | None]
    ) -> bool:
        """Whether a failure that was found between two planned inspections can count at the later one, `at`."""
        if self.layout.by_column:
            return False
        if at == len(times):
            return self.layout.by_unit
        if self.schedule.times is None or matched.issuperset(range(at + 1)):
            return True
        if failure.start is not None:
            return any(index is not None and index >= at for index in matched)
        follows_an_inspection = at == 0 or at - 1 in matched
        if follows_an_inspection and max(lot.watched, lot.last_failure) >= times[at] * (1 - ROUNDED):
            return True  # so its interval lies within the planned one
        reaches_it = lot.watched >= times[at] * (1 - ROUNDED)
        return reaches_it and self._like_failure_times

    def _placed(self, failure: Failure, times: tuple[float, ...]) -> Failure:
        """The failure with the interval that it is known to lie in, on the plan's own figures."""
        is_own_time = failure.start == failure.end
        if is_own_time and (self.exact or not self.schedule.has_times):
            rounds_to_last = times[-1] < failure.end <= times[-1] * (1 + SAME)
            return failure._replace(start=times[-1], end=times[-1]) if rounds_to_last else failure
        slack = ROUNDED if self.schedule.has_times or self.schedule.k else SAME
        if is_own_time or (self.layout.by_unit and failure.start is None):
            slack = SAME
        at = inspection_at(failure.end, times, slack)
        if at is None:
            at = bisect.bisect_left(times, failure.end)
            note = "each failure counts at the first inspection that could have found it"
            if note not in self.notes:
                self.notes.append(note)
        if at == len(times):
            return failure
        passed = at  # the inspections that the items are known to have survived
        if failure.start is not None and not is_own_time:
            on_plan = inspection_at(failure.start, times, slack)
            passed = min(at, bisect.bisect_right(times, failure.start) if on_plan is None else on_plan + 1)
        return failure._replace(start=times[passed - 1] if passed else 0.0, end=times[at])

    def _made(self, lot: Lot, n: int, times: tuple[float, ...], failures: list[Failure]) -> int:
        """How many of the planned inspections have taken place."""
        reached = bisect.bisect_right(times, lot.watched * (1 + slack_of(self.layout)))
        made = max([reached, *(bisect.bisect_left(times, failure.end) + 1 for failure in failures)])
        unlisted = n - lot.listed
        stated = self.schedule.has_end
        if self.layout.by_column and not self._lists_units:
            self._check_rows(times[:made], failures)
        elif unlisted > 0 and self._lists_units and not stated and lot.watched < lot.last_failure:
            raise InputError(
                f"does not say how long the {unlisted} unlisted units ran; give times (--times), or h and k"
            )
        elif unlisted > 0 and stated and (self.finished or (self._lists_units and not self._ends_quietly(lot))):
            self.warnings.append(
                f"the file does not show how far the test ran; the {unlisted} units that are not listed are taken to "
                f"have survived to the last inspection, at {figure(times[-1])}"
            )
            return len(times)
        elif unlisted > 0 and made and (made < len(times) or not stated):
            self.notes.append(
                f"the test is taken to have run to {figure(times[made - 1])}; list any later inspection, with 0"
            )
        if stated and made > reached and not self.finished:
            self._check_reached(lot, times[made - 1])
        return made

    def _ends_quietly(self, lot: Lot) -> bool:
        """Whether a last row without failures says how far the test has run."""
        return not self.layout.by_unit and lot.watched > max(
            [lot.last_failure, *(g.time for g in lot.unfailed if g.items)]
        )

    def _check_rows(self, times: tuple[float, ...], failures: list[Failure]) -> None:
        """With a row an inspection, one that is missing may have been lost."""
        covered: set[int] = set()
        for start, end in {(failure.start or 0.0, failure.end) for failure in failures}:
            last = bisect.bisect_left(times, end)
            covered.update(range(min(bisect.bisect_right(times, start), last), last + 1))
        for at, time in enumerate(times):
            if at not in covered:
                raise InputError(
                    f"has no row for the inspection at {figure(time)}; the file has the times "
                    f"{in_words(failure.end for failure in failures)}; write 0 if nothing failed"
                )
        intervals = {(failure.start, failure.end) for failure in failures}
        if len({failure.row for failure in failures}) > len(intervals):
            self.notes.append("rows with the same time were added up")

    def _check_reached(self, lot: Lot, inspection: float) -> None:
        """A failure counts at the next inspection, which the survivors' time may show not to have been made."""
        if lot.survived is None or not lot.last_failure <= lot.survived < inspection * (1 - ROUNDED):
            return
        why = (
            f"the survivors were last seen at {figure(lot.survived)}, before the planned inspection at "
            f"{figure(inspection)} at which the last failure would count"
        )
        if len({group.time for group in lot.unfailed if group.items and not group.taken_off}) == 1:
            raise InputError(f"{why}; give the counts as of an inspection, or write removed if they left the test")
        self.warnings.append(f"{why}; they are taken to have left the test")

    def _removed(self, lot: Lot, times: tuple[float, ...], made: int) -> list[tuple[float, int]]:
        """Items last seen before the last inspection made, and those taken off a test that is still running."""
        now = times[made - 1] if made else 0.0
        slack = slack_of(self.layout) if self.schedule.has_times or self.schedule.k else SAME
        removed = []
        for group in lot.unfailed:
            at = inspection_at(group.time, times, slack)
            if group.time < now and at != made - 1:
                removed.append((group.time, group.items))
            elif group.taken_off and made < len(times):
                removed.append((now, group.items))
        if lot.watched > now * (1 + ROUNDED):
            self.notes.append(
                f"items seen working after {figure(now)}, the last inspection made, count only until then"
            )
        return removed


def _look_like_failure_times(lot: Lot, layout: Layout) -> bool:
    """Inspections are evenly spaced, or spread out over the test, and some find nothing or several failures."""
    if layout.across:
        return False
    by_time: dict[float, int] = {}
    for failure in lot.failures:
        if failure.start is None:
            by_time[failure.end] = by_time.get(failure.end, 0) + failure.items
    times = sorted(time for time in by_time if time)
    if not times or min(by_time.values()) == 0 or (len(times) > 1 and common_step(times)):
        return False
    if layout.has_status:
        return len(times) > 1 or times[0] < lot.watched
    if len(times) < _FEWEST_TIMES:
        return False
    usual_gap = statistics.median(later - earlier for earlier, later in itertools.pairwise(times))
    return statistics.median(by_time.values()) == 1 or times[0] > _LATE_START * usual_gap
