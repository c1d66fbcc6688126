"""Columns of the items on test. They give n, and any items that go missing between two rows were removed."""

import re
from collections import Counter
from typing import NamedTuple

from ..model.errors import InputError
from .lot import Lot
from .roles import Role
from .rows import Row
from .table import Column, Table
from .vocabulary import key_of


class _Stated(NamedTuple):
    items: int
    row: Row


def follow_numbers_on_test(table: Table, rows: list[tuple[Row, float | None]], lot: Lot) -> None:
    """`rows` have the ends of their intervals with them."""
    units = table.one(Role.UNITS)
    survivors = table.one(Role.SURVIVORS)
    entering = _stated(table, rows, units) if units else {}
    left = _stated(table, rows, survivors) if survivors else {}
    if units and entering:
        if len({stated.items for stated in entering.values()}) == 1:
            _take_as_n(table, units, entering, lot)
        else:
            _follow(table, units, entering, lot)
        if survivors and left:  # the items entering account for every row but the last
            _follow_last(table, survivors, left, lot)
    elif survivors and left:
        _follow(table, survivors, left, lot)


def _stated(table: Table, rows: list[tuple[Row, float | None]], column: Column) -> dict[float, _Stated]:
    by_time: dict[float, _Stated] = {}
    for row, time in rows:
        if row.cells[column.index] and time is not None:
            items = table.count(row, column)
            first = by_time.setdefault(time, _Stated(items, row))
            if first.items != items:
                why = f"{table.place(row, column)}: row {first.row.number} has the same time but differs"
                raise table.unclear(why, [column])
    return by_time


def _leaving(lot: Lot) -> Counter[float]:
    leaving: Counter[float] = Counter()
    for failure in lot.failures:
        leaving[failure.end] += failure.items
    for group in lot.unfailed:
        leaving[group.time] += group.items
    return leaving


def _take_as_n(table: Table, column: Column, stated: dict[float, _Stated], lot: Lot) -> None:
    last = max(stated)
    lot.n = stated[last].items
    left_before = any(items for time, items in _leaving(lot).items() if time < last)
    if len(stated) > 1 and left_before and re.search("enter|risk", key_of(column.heading)):
        place = table.place(stated[last].row, column)
        raise InputError(f"{place}: it stays {lot.n}, but failed items must not be replaced")


def _follow(table: Table, column: Column, stated: dict[float, _Stated], lot: Lot) -> None:
    leaving = _leaving(lot)
    after_row = column.role is Role.SURVIVORS
    gone = 0
    previous = 0.0
    for time in sorted({*stated, *leaving}):
        if time in stated:
            implied = gone + stated[time].items + (leaving[time] if after_row else 0)
            if lot.n is None:
                lot.n = implied
            if implied > lot.n:
                raise _too_many(table, column, stated[time])
            lot.add_removed(time if after_row else previous, lot.n - implied)
            gone += lot.n - implied
        gone += leaving[time]
        previous = time


def _follow_last(table: Table, column: Column, stated: dict[float, _Stated], lot: Lot) -> None:
    last = max(stated)
    remaining = (lot.n or 0) - sum(items for time, items in _leaving(lot).items() if time <= last)
    unfailed_then = sum(group.items for group in lot.unfailed if group.time == last)
    if stated[last].items > remaining + unfailed_then:
        raise _too_many(table, column, stated[last])
    missing = remaining - stated[last].items
    if missing > 0 and len(stated) > 1 and not lot.unfailed:
        _follow(table, column, stated, lot)  # n was repeated on every row, so this column alone shows when they left
    elif missing > 0:
        lot.add_removed(last, missing)


def _too_many(table: Table, column: Column, stated: _Stated) -> InputError:
    why = f"{table.place(stated.row, column)}: {stated.items} is more than the rows before it leave on test"
    if column.role is Role.SURVIVORS:
        return table.unclear(why, [column])
    readings = {Role.INSPECTED: "if each row has other items", Role.COUNT: "if it is the items that a row stands for"}
    return table.either(why, column, readings)
