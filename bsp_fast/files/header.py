"""Finding the sheet that holds the counts, and its header among titles and comments."""

import itertools
import re
from typing import NamedTuple

from ..model import checks
from ..model.errors import InputError
from . import headings
from .numbers import is_number
from .roles import FAILURES, LABELS, TIMES, TYPED, Known, Role
from .rows import Row, Sheet, listed
from .vocabulary import UNIT_CELL, key_of, unit_in

_DEEPEST_HEADER = 60  # rows; a report's title block is shorter
_BEGINS_A_NUMBER = re.compile(r"""[-+'="]*[.,]?\d""")


class Header(NamedTuple):
    sheet: Sheet
    row: Row
    roles: list[Role | None]  # as given, or as each heading suggests
    guessed_time: int | None = None  # the column that is the time only because it comes first

    @property
    def names_failures(self) -> bool:
        return any(role in FAILURES or role in LABELS for role in self.roles)


def find_header(sheets: list[Sheet], known: Known) -> Header:
    """A sheet is passed over only if nothing in it tells of failures."""
    headers = [header for sheet in sheets if (header := _header(sheet, known))]
    if any(header.names_failures for header in headers):
        by_cause = any(Role.BY_CAUSE in header.roles for header in headers)
        headers = [header for header in headers if header.names_failures or not _is_unrelated(header, by_cause)]
    if len(headers) > 1:
        titles = listed(checks.shown(header.sheet.title) for header in headers)
        raise InputError(f"has counts on {len(headers)} sheets ({titles}); choose one with sheet (--sheet)")
    for sheet in [headers[0].sheet] if headers else sheets:
        if sheet.too_large:
            raise sheet.too_large
    if not headers:
        raise InputError(
            "has no counts under a header that names the time; the simplest header is time and then each cause, "
            "as in time,surge,wear, with a row for each inspection that gives its time and not its number; "
            "readouts across the columns are headed as in cause,168 h,500 h; "
            'to name the time\'s column, give --columns "HEADING=time"'
        )
    return headers[0]


def given_for(heading: str, index: int, known: Known) -> str | None:
    """What the caller said of a column, by its heading or as "column 3"."""
    names = {key_of(heading), f"column {index + 1}"} - {""}
    return next((role for name, role in known.given.items() if key_of(name) in names), None)


def is_comment(row: Row, known: Known) -> bool:
    """Not a row that begins with a serial number such as #101, or a spreadsheet's error such as #N/A."""
    first = row.cells[0]
    if not first.startswith("#") or key_of(first) in known.causes or key_of(first) in map(key_of, known.given):
        return False
    return len(row.cells) == 1 or first[1:2] in (" ", "#")


def is_units(row: Row) -> bool:
    return all(not cell or UNIT_CELL.fullmatch(cell.casefold()) for cell in row.cells)


def _is_unrelated(header: Header, causes_elsewhere: bool) -> bool:
    return causes_elsewhere or header.sheet.too_large is not None or any(map(headings.is_stress, header.row.cells))


def _header(sheet: Sheet, known: Known) -> Header | None:
    """A row that names the time; or else one with readouts; or else one of words, whose first column has times."""
    rows = list(itertools.islice((row for row in sheet.rows if not is_comment(row, known)), _DEEPEST_HEADER))
    headers = [Header(sheet, row, _roles(row, known)) for row in rows]
    if named := _above_times(headers):
        return named
    for header in headers[:-1]:
        if across := _with_readouts(header):
            return across
    return _above_times([_with_first_as_time(header) for header in headers])


def _roles(row: Row, known: Known) -> list[Role | None]:
    roles: list[Role | None] = []
    for index, heading in enumerate(row.cells):
        given = given_for(heading, index, known)
        if is_number(heading) and key_of(heading) not in map(key_of, known.given):
            roles.append(Role.BY_CAUSE if key_of(heading) in known.causes else None)
        elif given is None:
            roles.append(headings.role_of(heading, known.causes))
        else:
            roles.append(Role(given) if given in TYPED else Role.BY_CAUSE)
    return roles


def _above_times(headers: list[Header]) -> Header | None:
    """The last row that names a time before times begin below it.

    Rows between it and the first good time stay in the table, so that a damaged one is reported and not lost.
    """
    candidates: list[tuple[int, Header]] = []
    for at, below in enumerate(headers):
        cells = below.row.cells
        for above, header in reversed(candidates):
            times = [cell for cell, role in zip(cells, header.roles, strict=False) if role in TIMES]
            fits = above == at - 1 or len(cells) <= len(header.roles)
            if fits and any(map(_BEGINS_A_NUMBER.match, times)):
                return header
        if any(role in TIMES for role in below.roles) and not (candidates and is_units(below.row)):
            candidates.append((at, below))
    return None


def _with_readouts(header: Header) -> Header | None:
    """Bare numbers are readouts only beside a heading that is known, since any row of data has numbers."""
    if any(role in TIMES for role in header.roles):
        return None
    roles = list(header.roles)
    readouts = []
    for index, heading in enumerate(header.row.cells):
        if roles[index] in (None, Role.READOUT) and headings.readout_in(heading):
            roles[index] = Role.READOUT
            readouts.append(heading)
    with_unit = bool(readouts) and all(map(unit_in, readouts))
    if len(readouts) > 1:
        found = with_unit or any(role in (Role.LOT, Role.UNITS, Role.CAUSE) for role in roles)
    else:
        found = with_unit and Role.UNITS in roles and not any(map(is_number, header.row.cells))
    return header._replace(roles=roles) if found or Role.READOUT in header.roles else None


def _with_first_as_time(header: Header) -> Header:
    cells = header.row.cells
    first = next(index for index, heading in enumerate(cells) if heading)
    if header.roles[first] is not None or first == len(cells) - 1 or any(map(is_number, cells)):
        return header
    if any(role in TIMES for role in header.roles):
        return header
    roles = list(header.roles)
    roles[first] = Role.TIME
    return header._replace(roles=roles, guessed_time=first)
