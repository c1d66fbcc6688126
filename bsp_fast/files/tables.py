"""The table under a header. Every row is data, or is reported: as a comment, a remark, units or totals."""

import itertools
import re

from ..model import checks
from ..model.errors import InputError
from . import headings
from .columns import assign_roles
from .header import Header, given_for, is_comment, is_units
from .numbers import Formula, Numbers, is_number
from .roles import LABELS, TIMES, Known, Role
from .rows import Row, listed
from .table import Column, Table
from .vocabulary import THOUSANDS, TIME_UNITS, TOTAL, key_of, tells_fate, unit_in, words_of

_WITH_UNIT = re.compile(rf"([\d.,]+) ?({TIME_UNITS})", re.IGNORECASE | re.ASCII)
_ABOUT_COUNTS = re.compile(r"\b[1-9]\d* (\w+ ){0,2}(fail|remov|withdr)")  # "4 more failures"
_MOST_TOTALS = 2000  # each is checked against all the rows above it


def table_under(header: Header, known: Known) -> Table:
    notes = [f"{header.sheet.form}, with the header in row {header.row.number}", *header.sheet.notes]
    warnings = list(header.sheet.warnings)
    body = _body(header, known, notes, warnings)
    unit = _strip_time_unit(header, body) or _unit_under(header, known)
    numbers = Numbers((cell for row in body for cell in row.cells), header.sheet.separator)
    if "," in numbers.decimal_marks:
        notes.append("commas are decimal marks")
    labels = [index for index, role in enumerate(header.roles) if role in LABELS]
    totals = {row.number: row for row in body if _is_total(row, labels, known)}
    rows = [row for row in body if row.number not in totals]
    if len(rows) > 1 and _is_bare_total(rows[-1], header):
        last = rows.pop()
        totals[last.number] = last
    if not rows:
        raise InputError(f"has no counts under the header in row {header.row.number}")
    _fill_merged_times(header, rows, notes)
    table = Table(_columns(header, rows, known), rows, numbers, known, notes, warnings)
    assign_roles(table)
    headed = [unit_in(column.heading) for column in table.all(*TIMES, Role.READOUT)]
    table.unit = next(filter(None, [unit, table.unit, *headed]), None)
    for column in table.all(Role.TIME, Role.END):
        if THOUSANDS.search(key_of(column.heading)):
            warnings.append(f"the times under {column.shown} seem to be in thousands; nothing is converted")
    _check_totals(table, sorted(totals.values()))
    return table


def _body(header: Header, known: Known, notes: list[str], warnings: list[str]) -> list[Row]:
    """The rows of data and totals, made as wide as the header."""
    names = header.row.cells
    above = [row for row in header.sheet.rows if row.number < header.row.number]
    below = [row for row in header.sheet.rows if row.number > header.row.number]
    comments = [row for row in below if is_comment(row, known)]
    repeats = [row for row in below if row.cells == names]
    body = [row for row in below if row.cells != names and not is_comment(row, known)]
    for what, rows in (("rows above the header", above), ("comments", comments), ("repeats of the header", repeats)):
        if rows:
            notes.append(f"{what} were skipped: row {listed(row.number for row in rows)}")
    if like_data := [row.number for row in above + comments if _is_like_data(row, names)]:
        warnings.append(
            f"rows that look like counts were skipped, above the header or as comments: {listed(like_data)}"
        )
    if body and is_units(body[0]):
        notes.append(f"row {body.pop(0).number} holds units, and was skipped")
    if len(names) > 1:
        _drop_last_remarks(body, known, notes, warnings)
    for row in body:
        if len(row.cells) > len(names):
            raise InputError(
                f"row {row.number} has {len(row.cells)} cells, but the header has {len(names)}, ending with the column "
                f"{checks.shown(names[-1])}; a comma inside a number, as in 1,000 or 0,5, is ambiguous here"
            )
    return [Row(row.number, row.cells + [""] * (len(names) - len(row.cells))) for row in body]


def _drop_last_remarks(body: list[Row], known: Known, notes: list[str], warnings: list[str]) -> None:
    while len(body) > 1 and _is_remark(body[-1], known):
        remark = body.pop()
        notes.append(f"row {remark.number} is a remark, and was skipped")
        if _ABOUT_COUNTS.search(key_of(" ".join(remark.cells))):
            warnings.append(f"row {remark.number} was skipped as a remark, but seems to count items")


def _strip_time_unit(header: Header, rows: list[Row]) -> str | None:
    """Turn times such as "168 h" into numbers, if all have one unit, and return it."""
    times = [index for index, role in enumerate(header.roles) if role in TIMES]
    cells = [(row, index) for row in rows for index in times if row.cells[index][:1].isdigit()]
    found = [_WITH_UNIT.fullmatch(row.cells[index]) for row, index in cells]
    units = {unit_in(match[2]) if match else None for match in found}
    if len(units) != 1 or None in units:
        return None
    for (row, index), match in zip(cells, found, strict=True):
        if match:
            row.cells[index] = match[1]
    return units.pop()


def _unit_under(header: Header, known: Known) -> str | None:
    """The unit of the times, if the row after the header holds units."""
    below = (row for row in header.sheet.rows if row.number > header.row.number and not is_comment(row, known))
    row = next(below, None)
    if row is None or not is_units(row):
        return None
    units = [unit_in(cell) for cell, role in zip(row.cells, header.roles, strict=False) if role in TIMES]
    return next(filter(None, units), None)


def _columns(header: Header, rows: list[Row], known: Known) -> list[Column]:
    columns = []
    for index, heading in enumerate(header.row.cells):
        column = Column(index, heading, [row.cells[index] for row in rows], header.roles[index])
        given = given_for(heading, index, known)
        column.given = given is not None and column.role is not None
        column.guessed = index == header.guessed_time
        if column.role is Role.BY_CAUSE:
            column.cause = given or headings.cause_in(heading, known.causes) or heading
        columns.append(column)
    if not known.shared:
        check_given(known, columns)
    return columns


def check_given(known: Known, columns: list[Column]) -> None:
    """A role for a heading that is not there is a slip, and the column that was meant would be read another way."""
    names = list(dict.fromkeys(column.name for column in columns))
    present = {*map(key_of, names), *(f"column {column.index + 1}" for column in columns)}
    for name in known.given:
        if key_of(name) not in present:
            raise InputError(
                f"columns (--columns) names {checks.shown(name)}, which is not a heading; "
                f"the headings are {listed(map(checks.shown, names))}"
            )


def _is_like_data(row: Row, names: list[str]) -> bool:
    numbers = [cell for cell in row.cells if is_number(cell.lstrip("# "))]
    return len(numbers) > 1 and len(numbers) >= len([name for name in names if name]) - 1


def _is_remark(row: Row, known: Known) -> bool:
    """Words alone, or a sentence that happens to hold the separator."""
    first, *others = (cell for cell in row.cells if cell)
    if not first[0].isalpha() or any(key_of(cell) in known.causes or tells_fate(key_of(cell)) for cell in row.cells):
        return False
    is_sentence = " " in first and not re.search(r"\d", first) and not any(map(is_number, others))
    return is_sentence or not others


def _is_total(row: Row, labels: list[int], known: Known) -> bool:
    cells = [next(cell for cell in row.cells if cell), *(row.cells[index] for index in labels)]
    words = (cell for cell in cells if cell[:1].isalpha() and cell[0].casefold() in "tsgaσ")  # a quick first look
    return any(TOTAL.fullmatch(words_of(cell)) and key_of(cell) not in known.causes for cell in words)


def _is_bare_total(row: Row, header: Header) -> bool:
    """A last row with counts, and neither a time nor a label."""
    if Role.READOUT in header.roles:
        telling = [index for index, role in enumerate(header.roles) if role in (Role.LOT, Role.CAUSE)]
    else:
        telling = [index for index, role in enumerate(header.roles) if role in TIMES or role in LABELS]
    words = [cell for cell, role in zip(row.cells, header.roles, strict=True) if role is None and cell[:1].isalpha()]
    return bool(telling) and not words and not any(row.cells[index] for index in telling)


def _check_totals(table: Table, totals: list[Row]) -> None:
    """A totals row must agree with all the rows above it, or with those since the last."""
    if len(totals) > _MOST_TOTALS:
        raise InputError(f"has {len(totals):,} totals rows; remove them")
    counted = table.all(Role.BY_CAUSE, Role.COUNT, Role.READOUT)
    for total in totals:
        has_sum = any(is_number(total.cells[c.index]) or isinstance(total.cells[c.index], Formula) for c in counted)
        if not has_sum and not _is_total(total, [column.index for column in table.all(*LABELS)], table.known):
            raise InputError(f"row {total.number} has no time")
        if not counted and any(is_number(total.cells[column.index]) for column in table.all(*TIMES)):
            table.warnings.append(f"row {total.number} is taken for totals, and not for a unit")
        table.notes.append(f"row {total.number} holds totals, and was skipped")
    for column in counted:
        stated = [total for total in totals if is_number(total.cells[column.index])]
        if stated:
            _check_sums(table, column, stated)


def _check_sums(table: Table, column: Column, totals: list[Row]) -> None:
    counts = [(row.number, table.count(row, column)) for row in table.rows if row.cells[column.index]]
    previous_sum = 0
    for total in totals:
        whole_sum = sum(count for number, count in counts if number < total.number)
        if table.count(total, column) not in (whole_sum, whole_sum - previous_sum):
            raise InputError(
                f"{table.place(total, column)}: this looks like a totals row, but the rows above add up to "
                f"{whole_sum}, not {total.cells[column.index]}"
            )
        previous_sum = whole_sum


def _fill_merged_times(header: Header, rows: list[Row], notes: list[str]) -> None:
    """With a row for each cause, an inspection's time is often written once."""
    roles = header.roles
    times = [index for index, role in enumerate(roles) if role in TIMES]
    labelled = any(role in LABELS or role is None for role in roles)
    if len(times) != 1 or not labelled or Role.COUNT not in roles:
        return
    time = times[0]
    filled = []
    for above, row in itertools.pairwise(rows):
        labels = [cell for cell, role in zip(row.cells, roles, strict=True) if role in LABELS or role is None]
        if not row.cells[time] and any(labels):
            row.cells[time] = above.cells[time]
            filled.append(row.number)
    if filled:
        notes.append(f"a blank time is that of the row above: row {listed(filled)}")
