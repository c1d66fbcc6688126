"""A last look at the columns that are not counted, for anything that changes what the others mean."""

import re

from ..model.errors import InputError
from . import headings
from .roles import FAILURES, LABELS, TIMES, Role
from .rows import listed
from .table import Column, Table
from .unnamed import is_stress, several_levels
from .vocabulary import DITTO, TIME_UNITS, key_of, unit_in

_PLAINLY_A_LEVEL = re.compile(
    r"[-+]?([\d.,]+ ?(° ?[cf]|deg ?[cf]|[km]?v|% ?rh|[km]pa|psi|rpm)|\d{2,3} ?c)"
)  # not lot 7A
_TAKEN_OFF = re.compile(r"\b(removed|withdrawn|replaced|taken off)\b")


def check_asides(table: Table) -> None:
    for column in table.all(Role.LOT):
        if any(map(DITTO.fullmatch, column.words)):
            raise InputError(f"the column {column.shown} has a ditto mark; write out the lot, or leave the cell blank")
    for column in table.all(Role.IGNORE, Role.LOT):
        if column.given or not column.words:
            continue
        is_levels = len(column.words) > 1 and all(map(_PLAINLY_A_LEVEL.fullmatch, column.words))
        if is_levels and not headings.is_unit_id(column.heading):
            raise several_levels(table, column)
        if column.role is Role.IGNORE:
            _check_time_units(table, column)
            _warn_of_removals(table, column)
    _separate_samples(table)


def _check_time_units(table: Table, column: Column) -> None:
    if not all(re.fullmatch(TIME_UNITS, word) for word in column.words):
        return
    units = sorted({unit_in(word) or word for word in column.words})
    if len(units) > 1:
        raise InputError(
            f"the column {column.shown} has several units of time ({listed(units)}); write the times in one, or give "
            f"{table.option([column], Role.IGNORE)} if it is not their unit"
        )
    table.unit = units[0]


def _warn_of_removals(table: Table, column: Column) -> None:
    if table.all(Role.REMOVED, Role.SURVIVORS, *LABELS):
        return
    if rows := [row.number for row in table.rows if _TAKEN_OFF.search(key_of(row.cells[column.index]))]:
        table.warnings.append(
            f"the column {column.shown} speaks of something removed or replaced, but is not read: row {listed(rows)}; "
            "items that were taken off unfailed belong in a column removed"
        )


def _separate_samples(table: Table) -> None:
    """Two rows for one inspection, each with its items on test, may be about different items."""
    on_test = table.all(Role.UNITS, Role.SURVIVORS)
    if not on_test or not table.all(*FAILURES) or table.all(Role.READOUT) or not _repeats_inspections(table):
        return
    for column in table.all(Role.IGNORE):
        if len(column.words) > 1 and is_stress(table, column):
            table.stress = column
            table.notes.append(f"each level of {column.shown} has its own items on test")
            return
    for column in table.all(Role.IGNORE):
        if column.given and len(column.words) > 1 and not table.all(Role.LOT):
            raise InputError(
                f"rows with the same time each have their items under {on_test[0].shown}; give "
                f"{table.option([column], Role.LOT)} if these are different items, or else add the rows up"
            )
    table.warnings.append(
        f"rows with the same time are taken to be about the same items under {on_test[0].shown}; if they are "
        "different items, tell them apart in a column with the role lot"
    )


def _repeats_inspections(table: Table) -> bool:
    telling = table.all(*TIMES, *LABELS)
    for rows in table.lots().values():
        if len({tuple(row.cells[column.index] for column in telling) for row in rows}) < len(rows):
            return True
    return False
