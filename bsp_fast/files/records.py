"""The rows of a count table, whatever its layout, as what happened to how many items of each lot."""

from typing import NamedTuple

from ..model.errors import InputError
from . import headings
from .across import lengthened
from .fates import UNKNOWN, UNSTATED, Fate, Fates
from .lot import Failure, Layout, Lot
from .on_test import follow_numbers_on_test
from .roles import FAILURES, LABELS, Role
from .rows import Row
from .table import Column, Table
from .vocabulary import LEFT_CENSORED, OPEN_END, OPEN_START, PASSED, REMOVED, key_of


class Records(NamedTuple):
    layout: Layout
    lots: dict[str, Lot]


def records_of(table: Table) -> Records:
    across = bool(table.all(Role.READOUT))
    if across:
        table = lengthened(table)
    layout = _layout(table)
    reader = _Reader(table, layout)
    lots = {name: reader.lot(rows) for name, rows in table.lots().items()}
    return Records(layout._replace(description="a column a readout", across=True) if across else layout, lots)


def _layout(table: Table) -> Layout:
    counted = bool(table.all(*FAILURES))
    spans = bool(table.all(Role.START))
    by_cause = bool(table.all(Role.BY_CAUSE)) or (counted and not table.all(Role.COUNT))
    by_column = by_cause or (counted and not table.all(*LABELS) and not spans)
    if spans:
        description = "the start and end of an interval in each row"
    elif table.all(Role.INSPECTED):
        description = "a row for each group of items that was inspected once"
    elif by_column:
        description = "a row an inspection, with " + ("a column a cause" if by_cause else "its failures")
    else:
        description = "a row an inspection and cause" if counted else "a row a unit"
    has_status = bool(table.all(Role.STATUS, Role.FAILED, Role.CENSORED))
    return Layout(by_column, not counted, spans, has_status, description)


class _Reader:
    def __init__(self, table: Table, layout: Layout) -> None:
        self._table = table
        self._layout = layout
        self._fates = Fates(table)
        self._start = table.one(Role.START)
        self._end = table.all(Role.END, Role.TIME)[0]
        self._count = table.one(Role.COUNT)
        self._inspected = table.one(Role.INSPECTED)
        self._labels = table.all(*LABELS)
        self._causes = table.all(Role.BY_CAUSE, Role.COUNT)
        self._unknown = table.all(Role.UNKNOWN)
        self._removed = table.all(Role.REMOVED)
        self._totals = table.all(Role.TOTAL)

    def lot(self, rows: list[Row]) -> Lot:
        lot = Lot(pending=list(self._table.pending))
        if self._layout.by_unit:
            self._refuse_repeated_units(rows)
        rows = list(rows)
        while self._layout.by_column and len(rows) > 1 and self._is_pending(rows[-1]):
            lot.pending.append(self._span(rows.pop())[1] or 0.0)
        ends = []
        for row in rows:
            start, end = self._span(row)
            ends.append(end)
            if self._layout.by_column:
                self._add_columns(row, lot, start, end)
            else:
                self._add_labelled(row, lot, start, end)
            for items in self._counts(row, self._removed):
                if end is not None:
                    lot.add_removed(end, items)
                elif items:
                    lot.add_survivors(start or 0.0, items)
        if self._inspected:
            lot.n = lot.listed
        else:
            follow_numbers_on_test(self._table, list(zip(rows, ends, strict=True)), lot)
        return lot

    def _counts(self, row: Row, columns: list[Column]) -> list[int]:
        """From columns in which a blank is none."""
        return [self._table.count(row, column) for column in columns if row.cells[column.index]]

    def _is_pending(self, row: Row) -> bool:
        counted = self._table.all(*FAILURES, Role.REMOVED, Role.SURVIVORS)
        return not any(row.cells[column.index] for column in counted) and not any(self._counts(row, self._totals))

    def _refuse_repeated_units(self, rows: list[Row]) -> None:
        for column in self._table.all(Role.IGNORE):
            if column.given or not headings.is_unit_id(column.heading):
                continue
            first: dict[str, int] = {}
            for row in rows:
                unit = row.cells[column.index]
                if unit and first.setdefault(unit, row.number) != row.number:
                    raise InputError(
                        f"{self._table.place(row, column)}: this unit is in row {first[unit]} too; keep only the row "
                        f"in which it failed or was last seen, or give {self._table.option([column], Role.IGNORE)}"
                    )

    def _span(self, row: Row) -> tuple[float | None, float | None]:
        """The start is None if the table has none, and 0 if it is open. An open end is None."""
        table = self._table
        if self._start is None:
            return None, table.time(row, self._end)
        start = None if key_of(row.cells[self._start.index]) in OPEN_START else table.time(row, self._start)
        end = None if key_of(row.cells[self._end.index]) in OPEN_END else table.time(row, self._end)
        if start is None and end is None:
            raise InputError(f"{table.place(row, self._end)}: both ends of the interval are open")
        if start is not None and end is not None and end < start:
            raise InputError(f"{table.place(row, self._end)}: the interval ends before it starts")
        return start or 0.0, end

    def _add_columns(self, row: Row, lot: Lot, start: float | None, end: float | None) -> None:
        table = self._table
        if end is None:
            if any(self._counts(row, self._causes + self._unknown + self._totals)):
                raise InputError(f"row {row.number}: an interval with an open end cannot have failures by cause")
            return
        if self._inspected:
            start = 0.0
        found = [Failure(row.number, start, end, c.cause or UNSTATED, table.count(row, c)) for c in self._causes]
        found += [Failure(row.number, start, end, UNKNOWN, items) for items in self._counts(row, self._unknown)]
        failed = sum(failure.items for failure in found)
        for column in self._totals:
            total = row.cells[column.index]
            if total and table.count(row, column) != failed:
                raise table.unclear(
                    f"{table.place(row, column)}: {total} is not the sum of the row's failures", [column]
                )
        lot.failures += found
        if self._inspected:
            inspected = table.count(row, self._inspected)
            if failed > inspected:
                raise InputError(f"{table.place(row, self._inspected)}: more items failed than were inspected")
            for column in table.all(Role.SURVIVORS):
                if self._counts(row, [column]) not in ([], [inspected - failed]):
                    raise InputError(f"{table.place(row, column)}: is not the items inspected less the failures")
            lot.add_survivors(end, inspected - failed)

    def _add_labelled(self, row: Row, lot: Lot, start: float | None, end: float | None) -> None:
        items = self._items(row, end)
        fate = self._fates.of(row)
        if fate.failed is None and start is None and self._labels and items:
            place = self._table.place(row, self._labels[0])
            raise InputError(f"{place}: is blank; write the cause, unknown or suspended")
        totals = self._counts(row, self._totals)
        if self._totals and totals not in ([], [items + sum(self._counts(row, self._unknown))]):
            raise self._table.unclear(f"row {row.number}: its total is not the sum of its failures", self._totals)
        if end is None or fate.failed is False:
            self._add_unfailed(row, lot, fate, items, start, end)
            return
        if any(map(LEFT_CENSORED.fullmatch, fate.words)) and start in (None, end):
            start = 0.0  # "25,25,Left" is the interval up to 25
        elif "exact" in fate.words:
            if start and start != end:
                raise InputError(f"row {row.number}: an exact failure needs one time, but has {start:g} and {end:g}")
            start = end
        elif start == end and any(word.startswith("i") for word in fate.words):
            raise InputError(f"row {row.number}: an interval needs a start before its end")
        lot.failures.append(Failure(row.number, start, end, fate.cause, items))
        lot.failures += [Failure(row.number, start, end, UNKNOWN, count) for count in self._counts(row, self._unknown)]

    def _may_be_entry_and_exit(self) -> bool:
        """As in R's Surv(start, stop, event), where a failure is at the stop and not somewhere before it."""
        return self._table.known.exact or key_of(self._end.heading) == "stop"

    def _items(self, row: Row, end: float | None) -> int:
        if self._count is None:
            return 1
        if end is None and self._removed and not row.cells[self._count.index]:
            return 0
        return self._table.count(row, self._count)

    def _add_unfailed(self, row: Row, lot: Lot, fate: Fate, items: int, start: float | None, end: float | None) -> None:
        if fate.failed or any(self._counts(row, self._unknown)):
            raise InputError(f"row {row.number}: a failure's interval needs an end")
        if start and end and start != end:
            raise InputError(f"row {row.number}: survivors need one time, but have {start:g} and {end:g}")
        if start is not None and end is not None and start != end and not fate.words and self._may_be_entry_and_exit():
            raise InputError(
                f"row {row.number}: its items survived from {start:g} to {end:g}, so the columns may be when each "
                f"entered and left the test; if all entered at 0, give {self._table.option([self._end], Role.TIME)} "
                "and ignore the start"
            )
        count = self._count
        if items and count and headings.names_failures(count.heading) and any(map(PASSED.fullmatch, fate.words)):
            raise self._table.unclear(f"row {row.number} has failures, but says that it passed", self._labels)
        time = end or start or 0.0
        if any(map(REMOVED.fullmatch, fate.words)):
            lot.add_removed(time, items)
            lot.watched = max(lot.watched, time)
        else:
            lot.add_survivors(time, items)
