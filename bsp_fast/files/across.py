"""A table with a column for each readout, as qualification reports have, turned into one with a row for each."""

import dataclasses
import itertools
import re
from collections import Counter
from typing import NamedTuple

from ..model.checks import within
from ..model.errors import InputError
from . import headings
from .numbers import Stored
from .roles import LABELS, Role
from .rows import Row
from .table import Column, Table
from .vocabulary import MISSING, key_of, unit_in

_OUT_OF = re.compile(r"(\d{1,8}) ?/ ?(\d{1,8})", re.ASCII)  # "1/77": failures, and the items read out


class _Cell(NamedTuple):
    """Of one row and readout. Either is blank if the cell does not give it."""

    failures: str
    items: str


def lengthened(table: Table) -> Table:
    """Each row is a sample of its own, unless the rows are causes."""
    times = _times(table)
    readouts = sorted(times, key=times.__getitem__)
    pending = []
    while len(readouts) > 1 and not readouts[-1].words:
        pending.append(times[readouts.pop()])
    labels = table.all(*LABELS)
    if any(label.role is not Role.CAUSE for label in labels):
        raise table.unclear(f"the column {labels[0].shown} is not understood beside readouts", labels)
    units = table.one(Role.UNITS)
    rows = []
    series = []
    for row, lot in zip(table.rows, _lot_names(table), strict=True):
        cells = [_failures_and_items(table, row, column) for column in readouts]
        _check_row(table, row, readouts, cells)
        series.append([int(failures) for failures, _ in cells if failures])
        for column, (failures, items) in zip(readouts, cells, strict=True):
            on_test = items or (row.cells[units.index] if units else "")
            rows.append(Row(row.number, [lot, Stored(times[column]), failures, on_test]))
            rows[-1].cells.extend(row.cells[label.index] for label in labels)
    _check_series(table, units, series)
    return dataclasses.replace(table, columns=_long_columns(rows, units, labels), rows=rows, pending=pending)


def _long_columns(rows: list[Row], units: Column | None, labels: list[Column]) -> list[Column]:
    layout = [("lot", Role.LOT), ("time", Role.TIME), ("failures", Role.COUNT)]
    layout += [(units.heading if units else "sample size", Role.UNITS)]
    layout += [(label.heading, Role.CAUSE) for label in labels]
    return [Column(at, name, [row.cells[at] for row in rows], role) for at, (name, role) in enumerate(layout)]


def _check_series(table: Table, units: Column | None, series: list[list[int]]) -> None:
    """`series` has each row's counts, readout by readout. They may be something else than new failures."""
    if units and not units.given and table.values(units) == [sum(counts) for counts in series]:
        readings = {Role.TOTAL: "if it adds them up", Role.UNITS: "if every item failed"}
        raise table.either(f"the column {units.shown} equals each row's failures", units, readings)
    _refuse_states(table, series)
    if all(counts == sorted(counts) for counts in series) and any(any(counts[:-1]) for counts in series):
        table.warnings.append("the counts never fall, but are taken as each readout's new failures, not running totals")


def _refuse_states(table: Table, series: list[list[int]]) -> None:
    """A unit fails once, so a unit's row with a 1 at several readouts gives its state, and not new failures."""
    if table.all(Role.UNITS, *LABELS) or not all(column.is_flag for column in table.all(Role.READOUT) if column.words):
        return
    names_units = any(headings.is_unit_id(column.heading) and not column.given for column in table.all(Role.IGNORE))
    if not names_units and table.known.n != len(table.rows):
        return
    for row, counts in zip(table.rows, series, strict=True):
        if sum(counts) > 1:
            raise InputError(
                f"row {row.number} seems to be one unit, but has a 1 at {sum(counts)} readouts; write 1 only at the "
                "readout that found it failed, or add a column with each row's sample size"
            )


def _times(table: Table) -> dict[Column, float]:
    readouts = table.all(Role.READOUT)
    times: dict[Column, float] = {}
    for column in readouts:
        with within(f"the heading {column.shown}"):
            written = headings.readout_in(column.heading)
            if written is None:
                raise InputError("must be the time of its readout, as in 168 h")
            time = table.numbers.value(column.heading if isinstance(column.heading, Stored) else written)
            if time in times.values():
                raise InputError("repeats the time of another readout")
            times[column] = time
    if len({unit_in(column.heading) for column in readouts} - {None}) > 1:
        raise InputError("the readouts are headed in different units of time; use one")
    return times


def _lot_names(table: Table) -> list[str]:
    name_of = {row.number: name for name, rows in table.lots().items() for row in rows}
    names = [name_of[row.number] for row in table.rows]
    if table.all(*LABELS):
        return names
    rows_named = Counter(names)
    return [
        name if rows_named[name] == 1 else f"{name} (row {row.number})".strip()
        for name, row in zip(names, table.rows, strict=True)
    ]


def _failures_and_items(table: Table, row: Row, column: Column) -> _Cell:
    cell = row.cells[column.index]
    if key_of(cell) in MISSING:
        return _Cell("", "")
    out_of = _OUT_OF.fullmatch(cell)
    if not out_of:
        return _Cell(str(table.count(row, column)), "")
    failures = int(out_of[1])
    items = int(out_of[2])
    if 2 * failures > items:
        raise InputError(
            f"{table.place(row, column)}: {cell} may count the items that passed; write the failures alone"
        )
    return _Cell(str(failures), str(items))


def _check_row(table: Table, row: Row, readouts: list[Column], cells: list[_Cell]) -> None:
    """Only the last readouts may be blank, and a sample size or a total must agree with the cells."""
    filled = [bool(failures) for failures, _ in cells]
    for column, (here, later) in zip(readouts, itertools.pairwise([*filled, False]), strict=True):
        if not here and (later or column is readouts[0] or table.all(*LABELS)):
            raise InputError(f"{table.place(row, column)}: is blank; write 0 for none")
    first_items = cells[0].items
    for column in table.all(Role.UNITS):
        if first_items and row.cells[column.index] and table.count(row, column) != int(first_items):
            raise InputError(f"{table.place(row, column)}: the first readout is of {first_items} items")
    for column in table.all(Role.TOTAL):
        if row.cells[column.index] and table.count(row, column) != sum(int(failures or 0) for failures, _ in cells):
            raise InputError(f"{table.place(row, column)}: is not the sum of the row's failures")
