"""Count files, read with an account of how they were understood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

from ..model import checks
from ..model.checks import within
from ..model.errors import InputError
from ..model.life_test import LifeTest
from ..model.problem import Problem, cause_names, clock_of, shape_range
from ..model.values import Result, figure
from ..risk.evaluate import issue
from .causes import Causes, match_causes
from .grouping import Grouping
from .header import find_header
from .lot import Lot, pooled
from .records import Records, records_of
from .roles import Known, Role, given_roles
from .rows import listed
from .schedule import Schedule
from .sheets import read_sheets
from .table import Column, Table
from .tables import check_given, table_under
from .text import FilePath
from .vocabulary import key_of, unit_in

_MOST_FILES = 10_000  # as many lots as a prior can be fitted to


@dataclass(frozen=True, repr=False)
class CountFile(Result):
    """A lot's `test` as read from a file, and how the file was understood.

    Attributes
    ----------
    test : LifeTest
    causes : tuple of str
        The names of the columns of `test.counts`.
    notes, warnings : tuple of str
        What was skipped or assumed; a warning is something to check.
    columns : tuple of (str, str)
        Every column's heading and role, in the file's order.
    """

    test: LifeTest
    causes: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    columns: tuple[tuple[str, str], ...] = ()

    def _lines(self) -> list[tuple[str, str]]:
        rows = zip(self.test.times, self.test.counts, strict=True)
        return [
            ("plan", str(self.test.plan)),
            ("columns", ", ".join(f"{heading}={role}" for heading, role in self.columns)),
            ("causes", ", ".join(self.causes)),
            *((f"at {figure(time)}", ", ".join(map(str, counts))) for time, counts in rows),
            *(("note", note) for note in self.notes),
            *(("warning", warning) for warning in self.warnings),
        ]


def read_counts(
    path: FilePath,
    problem: Problem | None = None,
    *,
    n: int | None = None,
    h: float | None = None,
    k: int | None = None,
    times: Sequence[float] | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | str | None = None,
    exact: bool = False,
) -> CountFile:
    """One lot's counts from a CSV, TSV or xlsx file. If the file names several lots or plants, they are pooled.

    Parameters
    ----------
    problem : Problem, optional
        Its causes are matched to the file's.
    n : int, optional
        Items put on test, unless the file implies it.
    h, k, times : optional
        The planned inspections, where the file lists each unit's own time or the test is unfinished.
    sheet : str, optional
        Which sheet of a workbook, if several hold counts.
    columns : mapping of str to str, or str, optional
        Roles by heading, as in ``{"von": "start"}`` or ``"von=start,bis=end"``. A role is time, start, end, count,
        status, cause, units, removed, unknown, lot, ignore, survivors, total, inspected, failed, censored, readout
        or a cause's name.
    exact : bool
        The file's times are when items failed, not when they were inspected.
    """
    checks.instance("problem", problem, Problem | None, "a Problem")
    schedule = Schedule(h, k, times, _even_shape(problem))
    known = _known(problem, n, schedule, columns, exact)
    with within(path):
        file = _read(path, problem, known, sheet)
        lots = file.records.lots
        if len(lots) > 1:
            file.table.notes.append(f"{len(lots)} lots or plants were pooled, and n is for all of them together")
        lot = pooled(lots, file.records.layout, known.exact, file.table.warnings)
        causes = match_causes([file.records], problem, _cause_names(problem))
        found = file.counts(lot, causes, schedule, finished=False)
    issue(found.warnings)
    return found


def read_lots(
    paths: Sequence[FilePath],
    problem: Problem | None = None,
    *,
    n: int | None = None,
    h: float | None = None,
    times: Sequence[float] | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | str | None = None,
    exact: bool = False,
) -> dict[str, CountFile]:
    """Past lots by name, for `fit_prior`: one a file, or one for each value in a column headed lot, batch or plant.

    The options are those of `read_counts`, and hold for every file.
    """
    checks.instance("problem", problem, Problem | None, "a Problem")
    schedule = Schedule(h, None, times, 1.0)
    paths = cast(list[FilePath], checks.items("paths", paths, _MOST_FILES))
    known = _known(problem, n, schedule, columns, exact)._replace(shared=len(paths) > 1)
    files: dict[str, _File] = {}
    for path in paths:
        with within(path):
            if str(path) in files:
                raise InputError("is given twice")
            files[str(path)] = _read(path, problem, known, sheet)
    check_given(known, [column for file in files.values() for column in file.table.columns])
    causes = match_causes([file.records for file in files.values()], problem, _cause_names(problem))
    lots = {}
    for path, file in files.items():
        for name, lot in file.records.lots.items():
            place = f"{path}, lot {name}" if name else path
            with within(place):
                lots[place] = file.counts(lot, causes, schedule, finished=True)
    issue(tuple(dict.fromkeys(warning for lot in lots.values() for warning in lot.warnings)))
    return lots


class _File(NamedTuple):
    table: Table
    records: Records

    def counts(self, lot: Lot, causes: Causes, schedule: Schedule, finished: bool) -> CountFile:
        table = self.table
        grouping = Grouping(self.records.layout, schedule, table.known.n, table.known.exact, finished)
        test = grouping.life_test(lot, causes)
        columns = [(column.name, _role(column, causes)) for column in table.columns if column.heading or column.words]
        return CountFile(
            test=test,
            causes=causes.names,
            notes=(*table.notes, *causes.notes, *grouping.notes),
            warnings=(*table.warnings, *grouping.warnings),
            columns=tuple(columns),
        )


def _role(column: Column, causes: Causes) -> str:
    if column.role is not Role.BY_CAUSE:
        return str(column.role)
    if key_of(column.cause) not in causes.by_key:  # it has no counts
        return column.cause
    return causes.names[causes.by_key[key_of(column.cause)]]


def _cause_names(problem: Problem | None) -> tuple[str, ...]:
    return cause_names(problem) if problem else ()


def _even_shape(problem: Problem | None) -> float:
    """No steps are even in t^β for every shape of a range, so they are then even on the clock."""
    return 1.0 if problem is None or shape_range(problem) else clock_of(problem).shape


def _known(
    problem: Problem | None, n: int | None, schedule: Schedule, columns: Mapping[str, str] | str | None, exact: bool
) -> Known:
    checks.instance("exact", exact, bool, "True or False")
    names = _cause_names(problem)
    return Known(
        causes=frozenset(map(key_of, names)),
        cause_count=len(names) or None,
        given=given_roles(columns, problem.causes if problem else None),
        n=None if n is None else checks.whole("n", n, 1),
        scheduled=schedule.has_times,
        exact=exact,
    )


def _read(path: FilePath, problem: Problem | None, known: Known, sheet: str | None) -> _File:
    sheets = read_sheets(path, (*_cause_names(problem), *known.given), sheet)
    header = find_header(sheets, known)
    table = table_under(header, known)
    records = records_of(table)
    table.notes.insert(1, f"layout: {records.layout.description}")
    if others := [checks.shown(other.title) for other in sheets if other is not header.sheet and other.rows]:
        table.notes.append(f"sheets without counts were skipped: {listed(others)}")
    wanted = unit_in(problem.time_unit or "") if problem else None
    if wanted and table.unit not in (None, wanted):
        heading = table.all(Role.TIME, Role.END, Role.READOUT)[0].shown
        table.warnings.append(
            f"the times under {heading} are in {table.unit}s, but time_unit is {wanted}s; nothing is converted"
        )
    return _File(table, records)
