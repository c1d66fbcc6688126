"""The rows of a count table, whatever its layout, as records of what happened to how many items."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ..model.checks import InputError
from .columns import Table
from .fates import UNKNOWN, UNSTATED, Fates
from .sheets import Row
from .vocabulary import OPEN, REMOVED, UNIT_ID, key_of, words_of


class Failure(NamedTuple):
    row: int
    start: float | None  # None if the row gives one time: the inspection that found it, or the failure's own
    end: float
    cause: str
    items: int


@dataclass
class Lot:
    """The records of one lot. `unfailed` are (time, count): items last seen working then."""

    failures: list[Failure] = field(default_factory=list)
    unfailed: list[tuple[float, int]] = field(default_factory=list)
    pending: list[float] = field(default_factory=list)  # inspections listed with their counts still blank
    n: int | None = None  # if the file states it
    watched: float = 0.0  # the latest time at which a row has items working, or no failure
    survived: float = -1.0  # the latest time at which a row lists survivors, as against removals

    @property
    def listed(self) -> int:
        return sum(failure.items for failure in self.failures) + sum(count for _, count in self.unfailed)

    @property
    def last_failure(self) -> float:
        return max((failure.end for failure in self.failures), default=0.0)


class Records(NamedTuple):
    layout: str
    lots: dict[str, Lot]
    by_column: bool  # every inspection has its row, with a column for each cause
    by_unit: bool
    spans: bool  # rows give both ends of their interval


def records_of(table: Table, causes: set[str]) -> Records:
    by_lot: dict[str, list[Row]] = {}
    column, name, spellings = table.one("lot"), "", dict[str, str]()
    for row in table.rows:
        name = name if column is None else row.cells[column] or name
        by_lot.setdefault(spellings.setdefault(key_of(name), name), []).append(row)
    counted = bool(table.all("count") or table.all("cause") or table.all("unknown"))
    spans = bool(table.all("start"))
    by_column = bool(table.all("cause")) or (counted and not table.all("label") and not spans)
    if spans:
        layout = "the start and end of an interval in each row"
    elif by_column:
        layout = "a row an inspection, with " + ("a column a cause" if table.all("cause") else "its failures")
    else:
        layout = "a row an inspection and cause" if counted else "a row a unit"
    fates = Fates(table, causes)
    for rows in by_lot.values() if not counted else ():
        _refuse_repeated_units(table, rows)
    lots = {name: _lot(table, rows, fates, by_column) for name, rows in by_lot.items()}
    return Records(layout, lots, by_column, not counted, spans)


def _refuse_repeated_units(table: Table, rows: list[Row]) -> None:
    for column in (column for column in table.all("ignored") if UNIT_ID.fullmatch(words_of(table.names[column]))):
        first: dict[str, int] = {}
        for row in rows:
            if row.cells[column] and first.setdefault(row.cells[column], row.number) != row.number:
                raise InputError(
                    f"{table.place(row, column)}: this unit is in row {first[row.cells[column]]} too; "
                    "keep only the row in which it failed or was last seen"
                )


def _lot(table: Table, rows: list[Row], fates: Fates, by_column: bool) -> Lot:
    lot, counted = Lot(), [c for role in ("cause", "count", "unknown", "removed", "left") for c in table.all(role)]
    while by_column and len(rows) > 1 and not any(rows[-1].cells[column] for column in counted):
        lot.pending.append(_span(table, rows[-1])[1] or 0.0)
        rows = rows[:-1]
    for row in rows:
        start, end = _span(table, row)
        if by_column:
            _add_columns(table, row, lot, start, end)
        else:
            _add_labelled(table, row, lot, start, end, fates)
        for count in (table.count(row, column) for column in table.all("removed") if row.cells[column]):
            lot.unfailed.append((end or start or 0.0, count))
            lot.survived = max(lot.survived, start or 0.0) if end is None and count else lot.survived
    if table.all("entering") or table.all("left"):
        _follow_numbers_on_test(table, rows, lot)
    lot.watched = max([lot.watched, *(time for time, count in lot.unfailed if count)])
    return lot


def _span(table: Table, row: Row) -> tuple[float | None, float | None]:
    """An open start is 0, and an open end None."""
    first, last = table.one("start"), table.one("end")
    if first is None or last is None:
        return None, table.time(row, table.one("time") or 0)
    start, end = (None if row.cells[column].casefold() in OPEN else table.time(row, column) for column in (first, last))
    if start is None and end is None:
        raise InputError(f"{table.place(row, last)}: both ends of the interval are open")
    if start is not None and end is not None and end < start:
        raise InputError(f"{table.place(row, last)}: the interval ends before it starts")
    return start or 0.0, end


def _add_columns(table: Table, row: Row, lot: Lot, start: float | None, end: float | None) -> None:
    named = [(table.names[column], column) for column in table.all("cause")]
    if not named and (column := table.one("count")) is not None:
        named = [(UNSTATED, column)]
    named += [(UNKNOWN, column) for column in table.all("unknown") if row.cells[column]]
    if end is None:
        if any(row.cells[column] and table.count(row, column) for _, column in named):
            raise InputError(f"row {row.number}: an interval with an open end cannot have failures by cause")
        return
    found = [Failure(row.number, start, end, cause, table.count(row, column)) for cause, column in named]
    for column in table.all("total"):
        if row.cells[column] and table.count(row, column) != sum(failure.items for failure in found):
            raise InputError(f"{table.place(row, column)}: {row.cells[column]} is not the sum of the row's failures")
    lot.failures += found


def _add_labelled(table: Table, row: Row, lot: Lot, start: float | None, end: float | None, fates: Fates) -> None:
    column = table.one("count")
    blank = column is not None and end is None and not row.cells[column] and table.all("removed")
    count = 1 if column is None else 0 if blank else table.count(row, column)
    (failed, cause), labels = fates.of(row), [key_of(row.cells[column]) for column in table.all("label")]
    if failed is None and start is None and labels and count:
        raise InputError(f"{table.place(row, table.all('label')[0])}: is blank; write the cause, unknown or suspended")
    if end is None or failed is False:
        if failed:
            raise InputError(f"row {row.number}: a failure's interval needs an end")
        if start and end and start != end:
            raise InputError(f"row {row.number}: survivors need one time, but have {start:g} and {end:g}")
        time = end or start or 0.0
        lot.unfailed.append((time, count))
        lot.watched = max(lot.watched, time)
        if count and not any(map(REMOVED.fullmatch, labels)):
            lot.survived = max(lot.survived, time)
        return
    if start == end:  # "25,25,Left" is the interval up to 25; without "Left" it is the failure's own time
        start = 0.0 if any(re.match("left|l$", label) for label in labels) else None
    lot.failures.append(Failure(row.number, start, end, cause, count))
    for column in table.all("unknown"):
        lot.failures += (
            [Failure(row.number, start, end, UNKNOWN, table.count(row, column))] if row.cells[column] else []
        )


def _follow_numbers_on_test(table: Table, rows: list[Row], lot: Lot) -> None:
    """Units entering an interval, or left after it, give n; any that go missing in between were removed."""
    role = "entering" if table.all("entering") else "left"
    column, stated = table.one(role) or 0, dict[float, tuple[int, Row]]()
    for row in rows:
        time = _span(table, row)[1]
        if row.cells[column] and time is not None:
            number = table.count(row, column)
            if stated.setdefault(time, (number, row))[0] != number:
                raise InputError(
                    f"{table.place(row, column)}: row {stated[time][1].number} has the same time but differs"
                )
    if not stated:
        return
    leaving = dict.fromkeys(sorted({*stated, *(f.end for f in lot.failures), *(time for time, _ in lot.unfailed)}), 0)
    for time, count in [*lot.unfailed, *((failure.end, failure.items) for failure in lot.failures)]:
        leaving[time] += count
    if role == "entering" and len({number for number, _ in stated.values()}) == 1:  # n, repeated on every row
        lot.n = next(iter(stated.values()))[0]
        if (
            len(stated) > 1
            and any(list(leaving.values())[:-1])
            and re.search("enter|risk", key_of(table.names[column]))
        ):
            raise InputError(
                f"{table.place(rows[-1], column)}: it stays {lot.n}, but failed items must not be replaced"
            )
        return
    gone, previous = 0, 0.0
    for time, count in leaving.items():
        if time in stated:
            number, row = stated[time]
            implied = gone + number + (count if role == "left" else 0)
            lot.n = implied if lot.n is None else lot.n
            if implied > lot.n:
                raise InputError(f"{table.place(row, column)}: {number} is more than the rows before it leave on test")
            lot.unfailed.append((time if role == "left" else previous, lot.n - implied))
            gone += lot.n - implied
        gone, previous = gone + count, time
