"""Giving every column a role: the one given, or from its heading, or from its values. Or else refusing the file."""

import itertools
import re

from ..model.errors import InputError
from . import flags, headings
from .asides import check_asides
from .labels import settle_labels
from .roles import FAILURES, LABELS, TIMES, Role
from .table import Column, Table
from .units import settle_inspected, settle_units
from .unnamed import settle_unnamed
from .vocabulary import NO, OPEN_START, key_of, words_of

_ROUNDED = 2e-3  # a time worked out from two others may be shown to three digits


def assign_roles(table: Table) -> None:
    _refuse_repeated_headings(table)
    for column in table.columns:
        if not column.given:
            _hold_against_values(table, column)
    _settle_times(table)
    settle_labels(table)
    settle_units(table)
    _settle_total(table)
    flags.find_flags(table)
    settle_unnamed(table)
    _settle_total(table)
    _warn_of_running_totals(table)
    settle_inspected(table)
    flags.check_flags(table)
    _check_together(table)
    check_asides(table)
    if ignored := [column.shown for column in table.all(Role.IGNORE) if column.heading or column.words]:
        table.notes.append(f"ignored columns: {', '.join(ignored)}")


def _refuse_repeated_headings(table: Table) -> None:
    seen = set()
    for column in table.columns:
        key = key_of(column.heading)
        if key and key in seen and column.role is not Role.IGNORE and not column.given:
            raise InputError(f"the header has the column {column.shown} twice")
        seen.add(key)


def _hold_against_values(table: Table, column: Column) -> None:
    """Take back a role that the heading suggests and the values contradict."""
    only_words = bool(column.words) and not column.has_numbers
    if only_words and column.role in (Role.COUNT, Role.REMOVED, Role.SURVIVORS):
        if any(word[0].isalpha() for word in column.words):
            column.role = Role.STATUS
    elif only_words and column.role in (Role.UNITS, Role.INSPECTED):
        column.role = None
    elif column.has_numbers and words_of(column.heading) in ("fault", "defect") and column.role is Role.CAUSE:
        column.role = None  # it may count them
    elif column.role in (Role.COUNT, Role.UNITS) and words_of(column.heading) in ("number", "num", "n"):
        is_first = not any(other.heading for other in table.columns[: column.index])
        if is_first and len(table.rows) > 2 and table.counts_from_one(column):
            column.role = None  # it may number the rows


def _settle_times(table: Table) -> None:
    start = table.one(Role.START)
    end = table.one(Role.END)
    if start and end:
        for column in table.all(Role.TIME):
            if not _follows_from(table, column, start, end):
                raise table.unclear(f"the column {column.shown} is a time besides the start and the end", [column])
            column.role = Role.IGNORE
    elif end:
        end.role = Role.TIME
    elif start:
        time = table.one(Role.TIME)
        if time is None:
            raise table.unclear(
                "there is a column for the start of each interval, but none for its end", table.all(None) or [start]
            )
        _check_start_and_time(table, start, time)
        time.role = Role.END
    table.one(Role.TIME)


def _check_start_and_time(table: Table, start: Column, time: Column) -> None:
    """A time beside a start is the interval's end, unless either may mean something else."""
    at_zero = [key_of(cell) in OPEN_START | NO for cell in start.cells]
    if not time.given and not all(at_zero) and words_of(time.heading).startswith(("duration", "elapsed")):
        raise InputError(
            f"the column {time.shown} may be each interval's length; write the ends, or give "
            f"{table.option([time], Role.END)} if these are they"
        )
    if start.given:
        return
    readings = {Role.START: "if it starts each interval"}
    if words_of(start.heading) == "left" and not (at_zero[0] and not all(at_zero)):
        readings[Role.SURVIVORS] = "if it counts the items left on test"
    elif table.known.exact and all(at_zero):
        readings[Role.IGNORE] = "if it is when the items went on test"
    if len(readings) > 1:
        raise table.two_ways(start, readings)


def _follows_from(table: Table, column: Column, start: Column, end: Column) -> bool:
    """Whether it is each interval's end, length or middle."""
    for row in table.rows:
        try:
            low = table.time(row, start)
            high = table.time(row, end)
            time = table.time(row, column)
        except InputError:
            continue
        if all(abs(time - derived) > _ROUNDED * high for derived in (high, high - low, (high + low) / 2)):
            return False
    return not column.given


def _settle_total(table: Table) -> None:
    """A total with nothing to add up is the count, and a count beside causes is their total."""
    totals = table.all(Role.TOTAL)
    if table.all(Role.READOUT) and not table.all(Role.UNITS):
        for column in table.all(Role.COUNT):
            if not column.given and not headings.names_failures(column.heading):
                column.role = Role.UNITS
    if table.all(Role.BY_CAUSE, Role.READOUT):
        if not totals:
            for column in table.all(Role.COUNT):
                column.role = Role.TOTAL
    elif not table.all(Role.COUNT):
        for column in totals:
            column.role = Role.COUNT
    elif table.all(*LABELS):
        for column in totals:
            if _adds_up_counts(table, column):
                column.role = Role.IGNORE


def _adds_up_counts(table: Table, total: Column) -> bool:
    """Whether each of its values is the row's count, the sum so far, or the sum at the row's time."""
    counts = table.values(table.all(Role.COUNT)[0])
    ends = table.all(Role.TIME, Role.END)
    if counts is None or not ends:
        return False
    by_time: dict[str, float] = {}
    for time, count in zip(ends[0].cells, counts, strict=True):
        by_time[time] = by_time.get(time, 0) + count
    sums = zip(counts, itertools.accumulate(counts), map(by_time.get, ends[0].cells), strict=True)
    stated = [(row, allowed) for row, allowed in zip(table.rows, sums, strict=True) if row.cells[total.index]]
    return all(table.count(row, total) in allowed for row, allowed in stated)


def _warn_of_running_totals(table: Table) -> None:
    for column in table.all(Role.COUNT):
        values = table.values(column) or []
        is_total = re.search(r"\b(total|sum)\b", key_of(column.heading))
        if is_total and not column.given and values == sorted(values) and any(values[:-1]):
            table.warnings.append(f"the column {column.shown} never falls, but is not taken as a running total")


def _check_together(table: Table) -> None:
    """Refuse roles that make no layout together, since one of the columns would go unread."""
    for role in (Role.COUNT, Role.UNITS, Role.SURVIVORS, Role.LOT):
        table.one(role)
    labels = table.all(*LABELS)
    by_cause = table.all(Role.BY_CAUSE)
    on_test = table.all(Role.UNITS, Role.SURVIVORS, Role.REMOVED, Role.INSPECTED)
    if on_test and not labels and not table.all(*FAILURES):
        raise table.unclear("there is no column of failures, with the new ones at each inspection", on_test)
    clashes = [
        (by_cause, labels + table.all(Role.COUNT)),
        (table.all(Role.TOTAL), labels if not table.all(Role.READOUT) else []),
        (table.all(Role.UNKNOWN), labels if not table.all(Role.COUNT) else []),
        (table.all(Role.INSPECTED), labels + table.all(Role.START, Role.UNITS, Role.REMOVED, Role.READOUT)),
        (table.all(Role.READOUT), by_cause + table.all(*TIMES, Role.COUNT, Role.UNKNOWN, Role.REMOVED, Role.SURVIVORS)),
    ]
    for these, those in clashes:
        if these and those:
            why = f"the column {these[0].shown} is not understood beside {those[0].shown}"
            raise table.unclear(why, [these[0], those[0]])
    if not table.all(*TIMES, Role.READOUT):
        raise table.unclear("no column holds the time", table.columns[:1])
