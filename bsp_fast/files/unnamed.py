"""Columns whose headings say nothing. Their values may show them to be harmless, or to be the causes."""

import difflib
import re

from ..model.errors import InputError
from . import headings
from .roles import FAILURES, LABELS, Role
from .rows import listed
from .table import Column, Table
from .vocabulary import DATE, OPEN_END, STRESS_LEVEL, key_of, words_of

_SURELY_SERIAL = 6  # this many rows that count 1, 2, 3, ... or that all differ do not do so by chance
_UNLIKELY_COUNT = 20  # rows do not all stand for the same number of units, if it is as large as this
_LIKELY_SERIAL = 3  # or this many, under a heading such as "No."
_MISSPELT = 0.7  # of likeness; a near miss here only leads to a question
_LEVELS_SHOWN = 4  # enough to know the column by
_CONDITION = re.compile("(test )?conditions?|environment")
_KIND_OF_TEST = re.compile("test( name| type| item)?")  # in a qualification report: HTOL, THB
_PHRASE = re.compile(r"[^\W\d]{2,},? [^\W\d]{2,}")  # two words: "door opened", but not "vendor A"
_SENTENCE = re.compile(_PHRASE.pattern + r",? \w")


def settle_unnamed(table: Table) -> None:
    for column in table.all(None):
        if _is_aside(table, column):
            column.role = Role.IGNORE
    if not _take_as_causes(table, table.known.cause_count):
        for column in table.all(None):
            if column.has_numbers and (_numbers_rows(table, column) or _is_idle_constant(table, column)):
                column.role = Role.IGNORE
        _take_as_causes(table, table.known.cause_count or len(_possible_causes(table)))
    for column in table.all(None):
        if not column.has_numbers and _is_notes(table, column):
            column.role = Role.IGNORE
    if table.all(None):
        raise _refusal(table)
    _check_guessed_time(table)


def is_stress(table: Table, column: Column) -> bool:
    words = words_of(column.heading)
    if _CONDITION.fullmatch(words) or (table.all(Role.READOUT) and _KIND_OF_TEST.fullmatch(words)):
        return True
    return headings.is_stress(column.heading) or (bool(column.words) and all(map(STRESS_LEVEL.fullmatch, column.words)))


def _is_aside(table: Table, column: Column) -> bool:
    if not column.heading and (not column.words or (column.index == 0 and len(column.words) == len(table.rows))):
        return not column.words or column.has_numbers  # R and pandas put row names under no heading
    if headings.is_derived(column.heading):
        return bool(table.all(*FAILURES) or _possible_causes(table))
    if is_stress(table, column):
        return len(column.words) <= 1 and (column.words != {"0"} or bool(table.all(*FAILURES, *LABELS)))
    return bool(column.words) and all(map(DATE.fullmatch, column.words))


def _possible_causes(table: Table) -> list[Column]:
    """Under a heading such as "voltage", failures are told from a stress by a 0."""
    columns = [column for column in table.all(None) if column.has_numbers and headings.may_name_cause(column.heading)]
    return [column for column in columns if "0" in column.words or not is_stress(table, column)]


def unnamed_counts(table: Table) -> list[Column]:
    """The columns without a role that may turn out to count failures."""
    if table.known.exact:
        return []
    return [column for column in _possible_causes(table) if column.index > 0 or not table.counts_from_one(column)]


def may_count_causes(table: Table) -> bool:
    """Whether there is a column of numbers for each cause, under headings that are not known."""
    unnamed = unnamed_counts(table)
    return bool(unnamed) and table.known.cause_count in (None, len(unnamed))


def _take_as_causes(table: Table, wanted: int | None) -> bool:
    """Only where nothing else tells of failures, and there is a column for each cause."""
    columns = _possible_causes(table)
    if not columns or len(columns) != wanted or table.all(Role.BY_CAUSE, Role.READOUT, *LABELS):
        return False
    if table.known.exact:  # a number beside a failure time is as often a code or a stress
        return False
    if any(not _is_sum(table, count, columns + table.all(Role.UNKNOWN)) for count in table.all(Role.COUNT)):
        return False
    if any(_may_end_intervals(table, column) or _counts_survivors(table, column) for column in columns):
        return False
    if any(_may_be_working(table, column) or _may_be_the_time(table, column) for column in columns):
        return False
    for column in columns:
        column.role = Role.BY_CAUSE
        column.cause = column.heading
    if len(columns) == 1:
        table.warnings.append(
            f"the column {columns[0].shown} is taken to count each row's new failures, since no other does; "
            f"to confirm it, give {table.option(columns, Role.COUNT)}"
        )
    elif any(column.guessed for column in table.columns):
        names = listed(column.shown for column in columns)
        table.warnings.append(f"the columns {names} are taken to count the failures of a cause each")
    return True


def _may_be_working(table: Table, column: Column) -> bool:
    """Whether it begins with most of the items and never rises, as those still on test do."""
    values = table.values(column)
    if values is None or table.known.n is None:
        return False
    return 2 * min(values) > table.known.n and values == sorted(values, reverse=True)


def _may_be_the_time(table: Table, column: Column) -> bool:
    """Whether it rises from row to row, while the first column, which was taken for the time, does not."""
    guessed = next((other for other in table.columns if other.guessed), None)
    times = table.values(guessed) if guessed else None
    values = table.values(column)
    if times is None or values is None or table.all(Role.LOT):
        return False
    return times != sorted(set(times)) and values == sorted(set(values)) and values[0] > 0


def _is_sum(table: Table, total: Column, parts: list[Column]) -> bool:
    if len(parts) < 2:
        return False
    try:
        return all(
            table.count(row, total) == sum(table.count(row, part) for part in parts if row.cells[part.index])
            for row in table.rows
            if row.cells[total.index]
        )
    except InputError:
        return False


def _may_end_intervals(table: Table, column: Column) -> bool:
    """Whether each of its values is the time of the next row."""
    time = table.one(Role.TIME)
    return time is not None and len(table.rows) > 1 and column.cells[:-1] == time.cells[1:] and time.guessed


def _counts_survivors(table: Table, column: Column) -> bool:
    return any(key_of(cell) not in ("", "0") for cell in _in_open_rows(table, column))


def _in_open_rows(table: Table, column: Column) -> list[str]:
    end = table.one(Role.END)
    if end is None:
        return []
    return [cell for cell, time in zip(column.cells, end.cells, strict=True) if key_of(time) in OPEN_END]


def _numbers_rows(table: Table, column: Column) -> bool:
    rows = len(table.rows)
    values = table.values(column)
    is_first = not any(other.words for other in table.columns[: column.index])
    is_headed_so = headings.is_number_sign(column.heading)
    if values not in (list(range(rows)), list(range(1, rows + 1))):
        return is_headed_so and is_first and _is_serial(table, column)
    if is_first and (table.all(*FAILURES) or len(_possible_causes(table)) > 1 or table.known.n == rows):
        return rows > 1 or is_headed_so
    if is_first and is_headed_so and rows >= _LIKELY_SERIAL and table.known.n != sum(values or []):
        return True
    return rows >= _SURELY_SERIAL and (is_first or bool(table.all(*FAILURES, *LABELS)))


def _is_serial(table: Table, column: Column) -> bool:
    if table.known.n is not None and sum(table.values(column) or []) > table.known.n:  # too many to be counts
        return True
    return bool(table.all(*FAILURES)) or len(column.words) == len(table.rows) >= _SURELY_SERIAL


def _is_idle_constant(table: Table, column: Column) -> bool:
    """A constant changes nothing, unless it could be a count, or the status of every row."""
    values = table.values(column)
    if values is None or len(set(values)) > 1:
        return False
    value = values[0]
    if value == 0 and table.all(Role.BY_CAUSE):
        return not _misspelt_cause(table, column)
    if len(values) < 2:
        return False
    if not value.is_integer():
        return True
    if table.all(Role.COUNT) and (table.all(Role.STATUS, Role.FAILED, Role.CENSORED) or _in_open_rows(table, column)):
        return True
    on_test = [max(table.values(other) or [0]) for other in table.all(Role.UNITS)]
    if items := table.known.n or max(on_test, default=0) * len(table.lots()):
        return value > 1 and value * len(values) > items
    return value >= _UNLIKELY_COUNT and len(values) > 2 and not table.all(*FAILURES) and bool(table.all(*LABELS))


def _is_notes(table: Table, column: Column) -> bool:
    """Words are harmless unless they may say what became of the items, or divide them into groups."""
    fates_are_told = _fates_are_told(table, column)
    if not column.words:
        if table.known.cause_count is None and table.all(Role.BY_CAUSE):
            return not headings.may_name_cause(column.heading)  # it may be one more cause, with its counts missing
        return fates_are_told or bool(table.all(Role.COUNT))
    if is_stress(table, column):
        return False
    if fates_are_told:
        return _makes_no_groups(table, column)
    return _tells_no_fates(table, column)


def _fates_are_told(table: Table, column: Column) -> bool:
    """Whether the table says which items failed without this column."""
    counts = table.all(Role.COUNT)
    if table.all(Role.BY_CAUSE, Role.READOUT, *LABELS) or _in_open_rows(table, column):
        return True
    if any(headings.names_failures(count.heading) for count in counts):
        return True
    return bool(counts and table.all(Role.UNITS, Role.SURVIVORS, Role.REMOVED))


def _tells_no_fates(table: Table, column: Column) -> bool:
    if len(set(column.cells)) == 1 and table.lists_fewer_than_n():  # so the rows are failures, whatever it says
        return True
    return all(map(_SENTENCE.search, column.words)) or len(column.words) == len(table.rows) >= _SURELY_SERIAL


def _makes_no_groups(table: Table, column: Column) -> bool:
    has_blanks = "" in column.cells
    if any(map(_SENTENCE.search, column.words)) or (has_blanks and any(map(_PHRASE.search, column.words))):
        return True
    if len(column.words) == 1:  # a mark on some of the units may be a status
        (word,) = column.words
        return not has_blanks or bool(table.all(*FAILURES)) or len(word) > 1
    if not column.cells[0]:  # a group's name would stand in its first row
        return True
    all_differ = len(column.words) == len(table.rows)
    if table.all(Role.READOUT):
        return all_differ and not table.all(Role.LOT) and column.index == 0
    return (all_differ and len(table.rows) > 2) or _has_a_row_an_inspection(table)


def _has_a_row_an_inspection(table: Table) -> bool:
    time = table.one(Role.TIME) or table.one(Role.END)
    if time is None or table.all(*LABELS) or not table.all(*FAILURES):
        return False
    if table.all(Role.START) and _in_open_rows(table, time)[1:]:
        return False
    return all(len({row.cells[time.index] for row in rows}) == len(rows) for rows in table.lots().values())


def _misspelt_cause(table: Table, column: Column) -> str | None:
    missing = table.known.causes - {key_of(other.cause) for other in table.all(Role.BY_CAUSE)}
    close = difflib.get_close_matches(key_of(column.heading), sorted(missing), n=1, cutoff=_MISSPELT)
    return close[0] if close else None


def several_levels(table: Table, column: Column) -> InputError:
    levels = listed(sorted(column.words), _LEVELS_SHOWN)
    return InputError(
        f"the column {column.shown} has several levels of a stress ({levels}), and "
        f"items under different stresses do not share a failure rate; keep the rows of one level, or give "
        f"{table.option([column], column.role or Role.IGNORE)} to pool them"
    )


def _refusal(table: Table) -> InputError:
    columns = table.all(None)
    for column in columns:
        if headings.is_cumulative(column.heading):
            return table.unclear(f"the column {column.shown} is cumulative, and not each row's new failures", [column])
        if is_stress(table, column) and len(column.words) > 1:
            return several_levels(table, column)
    names = listed(column.shown for column in columns)
    why = f"the columns {names} have no role" if len(columns) > 1 else f"the column {names} has no role"
    why += ", and could change the answer"
    if meant := next(filter(None, (_misspelt_cause(table, column) for column in columns)), None):
        why += f" (did you mean {meant!r}?)"
    return table.unclear(why, [column for column in table.columns if column.guessed or column.role is None])


def _check_guessed_time(table: Table) -> None:
    for column in table.columns:
        if not column.guessed:
            continue
        if headings.is_stress(column.heading) or key_of(column.heading).rstrip(".") in ("no", "nr", "#"):
            raise table.unclear("no heading names the time", [column])
        if headings.is_exposure(column.heading):
            raise InputError(
                f"the column {column.shown} may be time added up over the items; write each inspection's time, or "
                f"give {table.option([column], Role.TIME)} if that is what it holds"
            )
        table.notes.append(f"no heading names the time, so it is taken to be the first column, {column.shown}")
        if len(table.rows) > 1 and table.counts_from_one(column):
            table.warnings.append(f"the column {column.shown} is taken for the time, but may only number the rows")
