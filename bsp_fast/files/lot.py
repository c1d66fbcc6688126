"""What a file says of one lot, before it is held against any plan."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..model.errors import InputError
from .rows import listed


class Failure(NamedTuple):
    row: int
    start: float | None  # None if the row gives one time: the inspection that found it, or the failure's own
    end: float  # equal to `start` if the file says that this is when the items failed
    cause: str
    items: int


class Unfailed(NamedTuple):
    time: float  # when the items were last seen working
    items: int
    taken_off: bool  # as against survivors, which may still be on test


@dataclass
class Lot:
    failures: list[Failure] = field(default_factory=list)
    unfailed: list[Unfailed] = field(default_factory=list)
    pending: list[float] = field(default_factory=list)  # inspections listed with their counts still blank
    n: int | None = None  # if the file states it
    watched: float = 0.0  # the latest time at which a row has items working, or no failure
    survived: float | None = None  # the latest time at which a row lists survivors, as against removals

    @property
    def listed(self) -> int:
        return sum(failure.items for failure in self.failures) + sum(group.items for group in self.unfailed)

    @property
    def last_failure(self) -> float:
        """The end of the last row of failures, even if it has none."""
        return max((failure.end for failure in self.failures), default=0.0)

    def add_survivors(self, time: float, items: int) -> None:
        self.unfailed.append(Unfailed(time, items, taken_off=False))
        self.watched = max(self.watched, time)
        if items:
            self.survived = max(self.survived or 0.0, time)

    def add_removed(self, time: float, items: int) -> None:
        if items:
            self.unfailed.append(Unfailed(time, items, taken_off=True))
            self.watched = max(self.watched, time)


class Layout(NamedTuple):
    by_column: bool  # every inspection has its row, with a column for each cause
    by_unit: bool  # nothing is counted: a row is a unit
    spans: bool  # rows give both ends of their interval
    has_status: bool  # rows say "failed" or "survived", as lists of failure times do
    description: str
    across: bool = False  # the times were headings


def pooled(lots: dict[str, Lot], layout: Layout, exact: bool, warnings: list[str]) -> Lot:
    """All the lots as one. Each one's survivors leave the test when it ends."""
    if len(lots) == 1:
        return next(iter(lots.values()))
    whole = Lot()
    for lot in lots.values():
        whole.failures += _with_starts(lot) if layout.by_column and not exact else lot.failures
        whole.unfailed += lot.unfailed
        whole.pending += lot.pending
        whole.watched = max(whole.watched, lot.watched)
        if lot.survived is not None:
            whole.survived = max(whole.survived or 0.0, lot.survived)
    same_end = len({lot.last_failure for lot in lots.values()}) == 1
    for lot in lots.values():
        if lot.n is None:
            if layout.by_column and not same_end:
                raise InputError("the lots end at different times, so each needs its number of items, in a column n")
            continue
        whole.unfailed += _unlisted(lot, lot.n, lists_units=layout.by_unit or exact)
    if all(lot.n is not None for lot in lots.values()):
        whole.n = sum(lot.n or 0 for lot in lots.values())
    if behind := [name for name, lot in lots.items() if lot.pending and min(lot.pending) <= whole.last_failure]:
        warnings.append(f"lots whose last counts are blank are taken to have left the test early: {listed(behind)}")
    return whole


def _unlisted(lot: Lot, n: int, lists_units: bool) -> list[Unfailed]:
    """The items that have no row, as survivors to the lot's own end, if its rows show when that was."""
    if lot.listed > n:
        raise InputError(f"a lot's counts add up to {lot.listed}, more than its n = {n} items")
    last_found = max((failure.end for failure in lot.failures if failure.items), default=0.0)
    if lists_units and lot.watched < last_found == lot.last_failure:
        return []  # how long they ran is for the plan to say
    return [Unfailed(max(lot.last_failure, lot.watched), n - lot.listed, taken_off=False)]


def _with_starts(lot: Lot) -> list[Failure]:
    """Each interval starts at the lot's own inspection before, which the other lots may not share."""
    ends = sorted({0.0, *(failure.end for failure in lot.failures)})
    before = dict(zip(ends[1:], ends, strict=False))
    return [f._replace(start=before.get(f.end)) if f.start is None else f for f in lot.failures]
