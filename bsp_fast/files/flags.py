"""Columns of 0 and 1, which may count failures, or say of each unit that it failed, or that it did not."""

import itertools
import re

from ..model.errors import InputError
from ..model.plan import common_step
from . import headings
from .roles import FAILURES, LABELS, Role
from .rows import Row
from .table import Column, Table
from .unnamed import unnamed_counts
from .vocabulary import FAILED, NO, SURVIVED, YES, key_of, words_of

_ONE_IS_FAILED = {"event", "status", "delta"}  # as in survival analysis; a "result" of 1 may be a pass
_LEGEND = re.compile(r"\b([01]) ?[=:] ?([^\W\d][\w -]*?)(?= ?[,;/)\]]| [01] ?[=:]|$)")  # "(1 = failed, 0 = ok)"
_POLARITIES = {Role.FAILED: "if 1 or yes marks a failure", Role.CENSORED: "if it marks a survivor"}


def find_flags(table: Table) -> None:
    """Turn into flags the columns that their headings would make counts."""
    if table.all(Role.BY_CAUSE, Role.READOUT):
        return
    count = next(iter(table.all(Role.COUNT)), None)
    for column in table.all(Role.REMOVED, Role.SURVIVORS):
        if not column.is_flag:
            continue
        if count is None:
            if not unnamed_counts(table):
                column.role = Role.CENSORED
        elif column.role is Role.SURVIVORS and _are_opposites(table, column, count):
            column.role = Role.CENSORED
            count.role = Role.FAILED
        elif _may_flag_counts(column, count):
            readings = {Role.CENSORED: "if 1 marks a row of survivors", Role(str(column.role)): "if it counts items"}
            raise table.either(f"the column {column.shown} has only 0 and 1", column, readings)
    if count and count.role is Role.COUNT and count.is_flag and not count.given and _is_status(table, count):
        count.role = Role.STATUS


def _are_opposites(table: Table, survived: Column, failed: Column) -> bool:
    """Whether each row has a 1 under just one of the two. Only a test of one item could count so."""
    if survived.given or failed.given or table.known.n == 1 or not headings.names_failures(failed.heading):
        return False
    return all({one, other} == {"0", "1"} for one, other in zip(survived.cells, failed.cells, strict=True))


def _may_flag_counts(column: Column, count: Column) -> bool:
    if column.given or column.words <= NO or "failed" in headings.meanings_of(count.heading):
        return False
    if words_of(count.heading) == "n event":
        return False
    if headings.meanings_of(column.heading) & {"number", "items"}:
        return False
    return not re.search("remov|withdr|suspensions|^new ", words_of(column.heading))


def _is_status(table: Table, column: Column) -> bool:
    """A "failed" of 0 is a survivor if the row's labels agree, or if times are exact and the rows are all there is."""
    if words_of(column.heading) not in ("fail", "failed", "failure") or len(table.all(Role.COUNT)) > 1:
        return False
    labels = table.all(*LABELS)
    if not labels:
        others = table.all(Role.UNITS, Role.SURVIVORS, Role.REMOVED, Role.INSPECTED)
        return table.known.exact and not others and table.known.n in (None, len(table.rows))
    unfailed = [row for row in table.rows if row.cells[column.index] in NO]
    beside = {key_of(row.cells[label.index]) for row in unfailed for label in labels}
    says_survived = [not word or (SURVIVED.fullmatch(word) and word not in table.known.causes) for word in beside]
    return bool(beside) and all(says_survived)


def check_flags(table: Table) -> None:
    """Refuse a flag whose 1 may mean either fate, and counts that may be flags."""
    for column in table.all(Role.STATUS, Role.CENSORED, Role.FAILED, Role.COUNT):
        _follow_legend(table, column)
    for column in table.all(Role.STATUS):
        if column.words and column.words <= YES | NO and not column.words <= table.known.causes:
            _settle_polarity(table, column)
    counts = table.all(*FAILURES)
    if counts and _may_be_units(table, counts):
        if len(counts) > 1:
            raise InputError(
                f"the columns {counts[0].shown} and {counts[1].shown} have only 0 and 1, so a row may be an inspection "
                f"or a unit; give {table.option(counts[:1], counts[0].cause or 'count')} if it is an inspection, or "
                "else write each unit's cause, or survived, in one column"
            )
        readings = {Role.STATUS: "if a row is a unit, with 1 for a failure", Role.COUNT: "if a row is an inspection"}
        if not headings.names_failures(counts[0].heading):
            readings[Role.CENSORED] = "if a row is a unit, with 1 for a survivor"
        needs_n = "" if table.known.n else " (as counts, they need n, --n)"
        raise table.either(f"the column {counts[0].shown} has only 0 and 1{needs_n}", counts[0], readings)


def _follow_legend(table: Table, column: Column) -> None:
    """A heading such as "status (1=censored)" overrules the usual meaning of 0 and 1."""
    if not column.has_numbers or (column.given and column.role is not Role.STATUS):
        return
    legend = re.search(r"[(\[].*", key_of(column.heading))
    if legend is None or not re.search(r"\b[01]\b|cens|surviv|susp", legend[0]):
        return
    roles = {_role_by_legend(code, word, column) for code, word in _LEGEND.findall(legend[0])}
    if column.role is Role.COUNT and not (roles and column.is_flag):
        return
    if column.is_flag and roles in ({Role.FAILED}, {Role.CENSORED}):
        column.role = roles.pop()
    elif column.is_flag and not (roles == set() and re.fullmatch(r"\W*[01] ?(/|or) ?[01]\W*", legend[0])):
        raise table.either(f"the column {column.shown} does not say which value is a failure", column, _POLARITIES)
    elif Role.CENSORED in roles:
        raise InputError(f"the column {column.shown} has codes of its own; write failed or survived, or the cause")


def _role_by_legend(code: str, word: str, column: Column) -> Role | None:
    if word in YES | NO:
        said_of_survivors = headings.role_of(column.heading, set()) in (Role.REMOVED, Role.SURVIVORS)
        if (
            not said_of_survivors
            and not headings.names_failures(column.heading)
            and words_of(column.heading) != "event"
        ):
            return None
        means_failed = (word in YES) != said_of_survivors
    elif SURVIVED.fullmatch(word):
        means_failed = False
    elif FAILED.fullmatch(word) or word in ("event", "death"):
        means_failed = True
    else:
        return None
    return Role.FAILED if means_failed == (code == "1") else Role.CENSORED


def _settle_polarity(table: Table, column: Column) -> None:
    """Programs disagree on "censor": in JMP a 1 is a survivor, and in many R data sets a failure."""
    words = set(words_of(column.heading).split())
    if headings.role_of(column.heading, set()) in (Role.REMOVED, Role.SURVIVORS):
        column.role = Role.CENSORED
        return
    about_censoring = any(word.startswith("cens") for word in words)
    about_failing = headings.names_failures(column.heading) and not any(word.startswith("pass") for word in words)
    if about_censoring or not (column.given or about_failing or words & _ONE_IS_FAILED):
        raise table.either(f"the column {column.shown} does not say which value is a failure", column, _POLARITIES)


def _may_be_frequency(table: Table, units: Column, time: Column, is_named: bool) -> bool:
    """Whether "n" beside a flag may be each row's own number of units, and not the items on test."""
    if units.given or not headings.may_count_row(units.heading):
        return False
    if table.known.n is not None and sum(table.values(units) or []) > table.known.n:
        return False
    in_doubt = table.known.exact or (not is_named and words_of(units.heading) == "n")
    if in_doubt and time.guessed:
        return True
    for rows in table.lots().values():
        ordered = sorted(rows, key=lambda row: table.time(row, time))
        items = [table.count(row, units) for row in ordered if row.cells[units.index]]
        if items and items[0] <= len(rows) and items[0] != table.known.n:
            return True
        if in_doubt and any(earlier - later not in (0, 1) for earlier, later in itertools.pairwise(items)):
            return True
    return False


def _may_be_units(table: Table, counts: list[Column]) -> bool:
    """Whether a table of inspections, with at most one failure in each, could as well be a list of units."""
    time = table.one(Role.TIME)
    if time is None or table.all(*LABELS, Role.REMOVED, Role.SURVIVORS, Role.INSPECTED):
        return False
    if any(column.given or not column.is_flag or "" in column.cells for column in counts):
        return False
    failures = [len([column for column in counts if key_of(row.cells[column.index]) in YES]) for row in table.rows]
    times = table.values(time)
    is_named = all(column.role is not Role.BY_CAUSE or key_of(column.cause) in table.known.causes for column in counts)
    if times is None or len(times) < 2 or max(failures) > 1:
        return False
    if min(failures) == 1 and is_named and not (table.known.exact and table.all(Role.UNITS)):
        return False
    if _repeats_a_time(table, time, [row for row, failed in zip(table.rows, failures, strict=True) if not failed]):
        return True  # nobody lists the same empty inspection twice
    if units := table.one(Role.UNITS):
        return len(counts) == 1 and _may_be_frequency(table, units, time, is_named)
    on_schedule = table.known.scheduled or ((is_named or len(counts) > 1) and common_step(sorted(set(times) - {0})))
    if on_schedule and not table.known.exact and not _repeats_a_time(table, time, table.rows):
        return False
    if table.known.n is None:
        return len(counts) == 1
    return table.known.n == len(times) or any(table.known.n == len(rows) for rows in table.lots().values())


def _repeats_a_time(table: Table, time: Column, among: list[Row]) -> bool:
    """Whether two of these rows have the same lot and time."""
    numbers = {row.number for row in among}
    for rows in table.lots().values():
        times = [table.time(row, time) for row in rows if row.number in numbers]
        if len(set(times)) < len(times):
            return True
    return False
