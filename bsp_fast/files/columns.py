"""Giving every column a role: the one given, or from its heading, or from its values. Or else refusing the file."""

import itertools
import re

from ..model.errors import InputError
from . import flags, headings
from .asides import check_asides
from .roles import FAILURES, LABELS, TIMES, Role
from .table import Column, Table
from .unnamed import settle_unnamed, unnamed_counts
from .vocabulary import NO, OPEN_START, PASSED, SURVIVED, key_of, tells_fate, words_of

_ROUNDED = 2e-3  # a time worked out from two others may be shown to three digits
_SURELY_N = 5  # this many rows do not each stand for as many units as there are rows


def assign_roles(table: Table) -> None:
    _refuse_repeated_headings(table)
    for column in table.columns:
        if not column.given:
            _hold_against_values(table, column)
    _settle_times(table)
    _settle_labels(table)
    _settle_units(table)
    _settle_total(table)
    flags.find_flags(table)
    settle_unnamed(table)
    _settle_total(table)
    _warn_of_running_totals(table)
    _settle_inspected(table)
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
        if is_first and len(table.rows) > 2 and table.values(column) == list(range(1, len(table.rows) + 1)):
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
        raise table.either(f"the column {start.shown} can be read two ways", start, readings)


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


def _settle_labels(table: Table) -> None:
    """Whatever its heading, a column of words that tells of fates or causes is not passed over."""
    causes = table.known.causes
    for column in table.all(None, Role.IGNORE):
        if column.given or column.has_numbers or not column.words:
            continue
        telling = {word for word in column.words if word in causes or tells_fate(word)}
        names_cause = bool(telling & causes)
        in_full = any(len(word) > 1 for word in telling)
        if column.role is Role.IGNORE:
            is_label = telling == column.words and in_full
        else:
            is_label = in_full or names_cause or (telling == column.words and "f" in telling)
        if not is_label:
            continue
        counts = table.all(Role.COUNT)
        of_failures = any(headings.names_failures(count.heading) and not count.is_flag for count in counts)
        if table.all(Role.BY_CAUSE, Role.READOUT) or of_failures:  # beside counts of failures, "ok" is only a remark
            if not names_cause or table.all(Role.BY_CAUSE):
                column.role = Role.IGNORE
                continue
        elif counts and len(column.words) == 1 and not names_cause and not table.all(*LABELS):
            if all(headings.names_failures(count.heading) for count in counts):
                column.role = Role.IGNORE
                continue
            readings = {Role.STATUS: "if it is what became of the items", Role.IGNORE: "if it is a remark"}
            raise table.either(f"the column {column.shown} can be read two ways", column, readings)
        elif counts and table.all(Role.CAUSE) and len(set(column.cells)) == 1:
            if not names_cause and all(map(PASSED.fullmatch, telling)):  # "ok" in every row, whatever its cause
                column.role = Role.IGNORE
                continue
        elif not counts and _may_count_causes(table) and all(map(PASSED.fullmatch, telling)):
            column.role = Role.IGNORE
            continue
        column.role = Role.CAUSE if names_cause and telling <= causes else Role.STATUS


def _may_count_causes(table: Table) -> bool:
    """Whether there is a column of numbers for each cause, under headings that are not known."""
    unnamed = unnamed_counts(table)
    return bool(unnamed) and table.known.cause_count in (None, len(unnamed))


def _settle_units(table: Table) -> None:
    """Where no other column counts items, "n" or "units" may be the number that each row stands for."""
    if table.all(*FAILURES, Role.TOTAL) or not table.all(Role.START, *LABELS) or _may_count_causes(table):
        return
    for column in table.all(Role.UNITS):
        if (
            column.given
            or not headings.meanings_of(column.heading) <= {"number", "items"}
            or "test" in key_of(column.heading)
        ):
            continue
        role = _units_or_count(table, column)
        if role is None:
            readings = {Role.COUNT: "if it is the items in each row", Role.UNITS: "if it is the items on test"}
            raise table.either(f"the column {column.shown} can be read two ways", column, readings)
        column.role = role
        if role is Role.UNITS and min(map(len, table.lots().values())) == 1:
            table.warnings.append(
                f"the column {column.shown} is taken for each lot's items on test, and each row for one unit; if it "
                f"is the items in each row, give {table.option([column], Role.COUNT)}"
            )


def _units_or_count(table: Table, column: Column) -> Role | None:
    values = table.values(column)
    if values is None or any(other.has_numbers and "0" in other.words for other in table.all(None)):
        return None
    if set(values) == {1}:
        return Role.COUNT
    has_survivors = any(SURVIVED.fullmatch(word) or word in NO for label in table.all(*LABELS) for word in label.words)
    lots = [[table.count(row, column) for row in rows] for rows in table.lots().values()]
    has_open_end = any(table.values(end) is None for end in table.all(Role.END))
    only_failures = not has_survivors and not has_open_end
    n = table.known.n
    n_if_units = sum(max(counts) for counts in lots)
    is_constant = all(len(set(counts)) == 1 for counts in lots)
    is_by_lot = is_constant and bool(table.all(Role.LOT)) and not table.all(Role.START)
    holds_rows = all(counts[0] == len(counts) or (only_failures and counts[0] > len(counts)) for counts in lots)
    if is_by_lot and holds_rows and n in (None, n_if_units):
        return Role.UNITS
    if n == sum(values):
        return None if n == n_if_units and only_failures else Role.COUNT  # one failure among n, or n failures?
    if n == n_if_units:
        return Role.UNITS
    if is_constant:
        lists_all = all(counts[0] == len(counts) >= _SURELY_N for counts in lots)
        lists_failures = only_failures and all(counts[0] > len(counts) > 1 for counts in lots)
        return Role.UNITS if lists_all or lists_failures else None
    falls = all(later < earlier for counts in lots for earlier, later in itertools.pairwise(counts))
    return None if falls and not has_open_end else Role.COUNT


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


def _settle_inspected(table: Table) -> None:
    """The items inspected are the same ones if only failures leave, and others each time if their number grows."""
    column = table.one(Role.INSPECTED)
    if column is None or column.given:
        return
    time = table.one(Role.TIME)
    if time and table.all(*FAILURES) and not table.all(*LABELS):
        changes = []
        for rows in table.lots().values():
            for row, later in itertools.pairwise(sorted(rows, key=lambda row: table.time(row, time))):
                failed = sum(table.count(row, other) for other in table.all(*FAILURES) if row.cells[other.index])
                changes.append((table.count(later, column) - table.count(row, column), failed))
        if any(change > 0 for change, _ in changes):
            table.notes.append(f"the column {column.shown} rises, so each row's items were inspected only then")
            return
        if not changes or (all(change == -failed for change, failed in changes) and any(f for _, f in changes)):
            column.role = Role.UNITS
            return
    readings = {Role.INSPECTED: "if each row has other items", Role.UNITS: "if the same items stay on test"}
    raise table.either(f"the column {column.shown} can be read two ways", column, readings)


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
