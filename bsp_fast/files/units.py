"""Columns that count items: whether they are those on test, or those that each row stands for."""

import itertools
from typing import NamedTuple

from . import headings
from .roles import FAILURES, LABELS, Role
from .table import Column, Table
from .unnamed import may_count_causes
from .vocabulary import NO, SURVIVED

_SURELY_N = 5  # this many rows do not each stand for as many units as there are rows


def settle_units(table: Table) -> None:
    """Where no other column counts items, "n" or "units" may be the number that each row stands for."""
    if table.all(*FAILURES, Role.TOTAL) or not table.all(Role.START, *LABELS) or may_count_causes(table):
        return
    for column in table.all(Role.UNITS):
        if column.given or not headings.may_count_row(column.heading):
            continue
        role = _units_or_count(table, column)
        if role is None:
            readings = {Role.COUNT: "if it is the items in each row", Role.UNITS: "if it is the items on test"}
            raise table.two_ways(column, readings)
        column.role = role
        if role is Role.UNITS and min(map(len, table.lots().values())) == 1:
            table.warnings.append(
                f"the column {column.shown} is taken for each lot's items on test, and each row for one unit; if it "
                f"is the items in each row, give {table.option([column], Role.COUNT)}"
            )


def _units_or_count(table: Table, column: Column) -> Role | None:
    """None if it may be either."""
    values = table.values(column)
    if values is None or any(other.has_numbers and "0" in other.words for other in table.all(None)):
        return None
    if set(values) == {1}:
        return Role.COUNT
    lots = [[table.count(row, column) for row in rows] for rows in table.lots().values()]
    is_constant = all(len(set(counts)) == 1 for counts in lots)
    n = table.known.n
    n_if_units = sum(max(counts) for counts in lots)
    if is_constant and n in (None, n_if_units) and _are_lot_sizes(table, lots):
        return Role.UNITS
    if n == sum(values):
        if n == n_if_units and _lists_only_failures(table):
            return None  # one failure among n, or n failures?
        return Role.COUNT
    if n == n_if_units:
        return Role.UNITS
    if is_constant:
        return Role.UNITS if _is_surely_on_test(table, lots) else None
    falls = all(later < earlier for counts in lots for earlier, later in itertools.pairwise(counts))
    return None if falls and not _has_open_end(table) else Role.COUNT


def _are_lot_sizes(table: Table, lots: list[list[int]]) -> bool:
    """Whether each named lot's one number is its rows, or is more than them in a list of failures."""
    if not table.all(Role.LOT) or table.all(Role.START):
        return False
    if _lists_only_failures(table):
        return all(counts[0] >= len(counts) for counts in lots)
    return all(counts[0] == len(counts) for counts in lots)


def _is_surely_on_test(table: Table, lots: list[list[int]]) -> bool:
    """Whether each lot's one number fits its rows too well to be the items in each of them."""
    lists_all = all(counts[0] == len(counts) >= _SURELY_N for counts in lots)
    lists_failures = _lists_only_failures(table) and all(counts[0] > len(counts) > 1 for counts in lots)
    return lists_all or lists_failures


def _lists_only_failures(table: Table) -> bool:
    words = {word for label in table.all(*LABELS) for word in label.words}
    has_survivors = any(SURVIVED.fullmatch(word) or word in NO for word in words)
    return not has_survivors and not _has_open_end(table)


def _has_open_end(table: Table) -> bool:
    return any(table.values(end) is None for end in table.all(Role.END))


def settle_inspected(table: Table) -> None:
    """The items inspected are the same ones if only failures leave, and others each time if their number grows."""
    column = table.one(Role.INSPECTED)
    if column is None or column.given:
        return
    time = table.one(Role.TIME)
    if time and table.all(*FAILURES) and not table.all(*LABELS):
        steps = _steps(table, column, time)
        if any(step.fewer < 0 for step in steps):
            table.notes.append(f"the column {column.shown} rises, so each row's items were inspected only then")
            return
        only_failures_leave = all(step.fewer == step.failed for step in steps)
        if not steps or (only_failures_leave and any(step.failed for step in steps)):
            column.role = Role.UNITS
            return
    readings = {Role.INSPECTED: "if each row has other items", Role.UNITS: "if the same items stay on test"}
    raise table.two_ways(column, readings)


class _Step(NamedTuple):
    """From one inspection of a lot to its next."""

    failed: int  # at the earlier one
    fewer: int  # items are inspected at the later one


def _steps(table: Table, inspected: Column, time: Column) -> list[_Step]:
    steps = []
    for rows in table.lots().values():
        for row, later in itertools.pairwise(sorted(rows, key=lambda row: table.time(row, time))):
            failed = sum(table.count(row, other) for other in table.all(*FAILURES) if row.cells[other.index])
            inspected_later = table.count(later, inspected)
            steps.append(_Step(failed, fewer=table.count(row, inspected) - inspected_later))
    return steps
