"""Finding the count table in a sheet, among titles, comments, totals and remarks."""

import re

from ..model import checks
from ..model.checks import InputError
from .columns import Table, assign_roles
from .numbers import Numbers, is_number
from .sheets import Row, Sheet
from .vocabulary import TOTAL, UNIT_CELL, key_of, role_of, words_of


def table_in(sheet: Sheet, causes: set[str]) -> Table | None:
    """`causes` are the keys of the problem's causes; a heading that is one of them is never taken for anything else."""
    rows = [row for row in sheet.rows if not _is_comment(row, causes)]
    found = _header(rows, causes)
    if found is None:
        return None
    at, roles = found
    names, notes = list(rows[at].cells), [f"{sheet.form}, with the header in row {rows[at].number}"]
    body = [row for row in rows[at + 1 :] if row.cells != names]
    if comments := [str(row.number) for row in sheet.rows if row.number > rows[at].number and _is_comment(row, causes)]:
        notes.append(f"comments were skipped in rows {', '.join(comments[:20])}")
    if _is_units(body[0]):
        notes.append(f"row {body.pop(0).number} holds units, and was skipped")
    while len(body) > 1 and len(names) > 1 and _is_remark(body[-1], causes):
        notes.append(f"row {body.pop().number} is a remark, and was skipped")
    for row in body:
        if len(row.cells) > len(names):
            raise InputError(
                f"row {row.number} has {len(row.cells)} cells, but the header has {len(names)}, ending with the column "
                f"{checks.shown(names[-1])}; a comma inside a number, as in 1,000 or 0,5, is ambiguous here"
            )
        row.cells.extend([""] * (len(names) - len(row.cells)))
    numbers = Numbers((cell for row in body for cell in row.cells), sheet.separator)
    notes += ["commas are decimal marks"] * ("," in numbers.decimal_marks)
    labels = [column for column, role in enumerate(roles) if role == "label"]
    totals = {row.number: row for row in body if _is_total(row, labels, causes)}
    table = Table(names, [row for row in body if row.number not in totals], numbers, notes)
    assign_roles(table, roles, causes)
    _check_totals(table, list(totals.values()))
    _fill_merged_times(table)
    return table


def _is_comment(row: Row, causes: set[str]) -> bool:
    """Not a row that begins with a serial number such as #101, or a spreadsheet's error such as #N/A."""
    first = row.cells[0]
    return first.startswith("#") and (len(row.cells) == 1 or first[1:2] in (" ", "#")) and key_of(first) not in causes


def _is_units(row: Row) -> bool:
    return all(UNIT_CELL.fullmatch(cell.casefold()) for cell in row.cells)


def _is_remark(row: Row, causes: set[str]) -> bool:
    """Words alone, or a sentence that happens to hold the separator."""
    first, *others = (cell for cell in row.cells if cell)
    sentence = " " in first and not re.search(r"\d", first) and not any(map(is_number, others))
    return first[0].isalpha() and key_of(first) not in causes and (sentence or not others)


def _is_total(row: Row, labels: list[int], causes: set[str]) -> bool:
    cells = [next(cell for cell in row.cells if cell), *(row.cells[column] for column in labels)]
    words = (cell for cell in cells if cell[:1].isalpha() and cell[0].casefold() in "tsgaσ")
    return any(TOTAL.fullmatch(words_of(cell)) and key_of(cell) not in causes for cell in words)


def _header(rows: list[Row], causes: set[str]) -> tuple[int, list[str]] | None:
    """The last row that names a time before times begin below it; or else one of words, whose first column has times.

    Rows between it and the first good time stay in the table, so that a damaged one is reported and not lost.
    """
    rows = rows[:60]
    for guess in (False, True):
        candidates: list[tuple[int, list[str]]] = []
        for at, row in enumerate(rows):
            for above, roles in reversed(candidates):
                times = [cell for cell, role in zip(row.cells, roles, strict=False) if role in ("time", "start", "end")]
                fits = above == at - 1 or len(row.cells) <= len(roles)
                if fits and any(re.match(r"""[-+'="]*[.,]?\d""", cell) for cell in times):
                    return above, roles
            roles = [role_of(name, causes) for name in row.cells]
            first = next(column for column, name in enumerate(row.cells) if name)
            if guess and len(roles) > first + 1 and roles[first] == "cause" and not any(map(is_number, row.cells)):
                roles[first] = "cause" if key_of(row.cells[first]) in causes else "time"
            if {"time", "start", "end"} & set(roles) and not (candidates and _is_units(row)):
                candidates.append((at, roles))
    return None


def _check_totals(table: Table, totals: list[Row]) -> None:
    """A totals row, labelled or with counts alone, must agree with all the rows above it, or those since the last."""
    counted, previous = table.all("cause") + table.all("count"), 0
    others = [column for role in ("time", "start", "end", "label") for column in table.all(role)]
    if counted and len(table.rows) > 1 and not any(table.rows[-1].cells[column] for column in others):
        totals.append(table.rows.pop())
    if len(totals) > 2000:
        raise InputError(f"has {len(totals):,} totals rows; remove them")
    counts = {c: [(row.number, table.count(row, c)) for row in table.rows if row.cells[c]] for c in counted if totals}
    for total in totals:
        for column in (column for column in counted if is_number(total.cells[column])):
            above = [(number, count) for number, count in counts[column] if number < total.number]
            sums = sum(count for _, count in above), sum(count for number, count in above if number > previous)
            if table.count(total, column) not in sums:
                raise InputError(
                    f"{table.place(total, column)}: this looks like a totals row, but the rows above add up to "
                    f"{sums[0]}, not {total.cells[column]}"
                )
        table.notes.append(f"row {total.number} holds totals, and was skipped")
        previous = total.number


def _fill_merged_times(table: Table) -> None:
    """With a row for each cause, an inspection's time is often written once."""
    column = table.one("time")
    if column is not None and table.all("label") and table.all("count"):
        blank = [at for at, row in enumerate(table.rows) if at and not row.cells[column]]
        for at in blank:
            table.rows[at].cells[column] = table.rows[at - 1].cells[column]
        table.notes += ["a blank time is that of the row above"] * bool(blank)
