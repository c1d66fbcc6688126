"""Count files, read with an account of how they were understood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..model import checks
from ..model.checks import InputError, within
from ..model.life_test import LifeTest
from ..model.problem import Problem
from ..model.values import Result, figure
from ..risk.evaluate import issue
from .causes import CauseColumns, cause_columns
from .grouping import Grouping, pooled
from .records import Lot, Records, records_of
from .sheets import read_sheets
from .tables import table_in
from .text import FilePath
from .vocabulary import key_of, unit_in


@dataclass(frozen=True, repr=False)
class CountFile(Result):
    """A lot's `test` as read from a file, the `causes` of its columns, and `notes` on how the file was understood."""

    test: LifeTest
    causes: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    columns: tuple[tuple[str, str], ...] = ()

    def _lines(self) -> list[tuple[str, str]]:
        rows = zip(self.test.times, self.test.counts, strict=True)
        return [
            ("plan", str(self.test.plan)),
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
    times: Any = None,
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
    """
    checks.instance("problem", problem, Problem | None, "a Problem")
    if columns or exact:
        raise InputError("columns and exact are not supported yet")
    grouping = Grouping(n, h, k, times, problem.weibull_shape if problem else 1.0, finished=False)
    with within(path):
        file = _read(path, problem, sheet)
        file.notes.extend([f"{len(file.records.lots)} lots or plants were pooled"] * (len(file.records.lots) > 1))
        found = file.counts(pooled(file.records), cause_columns([file.records], problem), grouping)
    issue(found.warnings)
    return found


def read_lots(
    paths: Sequence[FilePath],
    problem: Problem | None = None,
    *,
    n: int | None = None,
    h: float | None = None,
    times: Any = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | str | None = None,
    exact: bool = False,
) -> dict[str, CountFile]:
    """Past lots by name, for `fit_prior`: one a file, or one for each value in a column headed lot, batch or plant."""
    checks.instance("problem", problem, Problem | None, "a Problem")
    if columns or exact:
        raise InputError("columns and exact are not supported yet")
    grouping, files, lots = Grouping(n, h, None, times, 1.0, finished=True), {}, {}
    for path in checks.items("paths", paths, 10_000):
        with within(path):
            if str(path) in files:
                raise InputError("is given twice")
            files[str(path)] = _read(path, problem, sheet)
    causes = cause_columns([file.records for file in files.values()], problem)
    for path, file in files.items():
        issue(file.warnings)
        for name, lot in file.records.lots.items():
            place = f"{path}, lot {name}" if name else path
            with within(place):
                lots[place] = file.counts(lot, causes, grouping)
    return lots


class _File(NamedTuple):
    records: Records
    notes: list[str]
    warnings: tuple[str, ...]

    def counts(self, lot: Lot, columns: CauseColumns, grouping: Grouping) -> CountFile:
        notes = self.notes + columns.notes
        test = grouping.life_test(lot, self.records, columns, notes)
        return CountFile(test, columns.names, tuple(notes), self.warnings)


def _read(path: FilePath, problem: Problem | None, sheet: str | None) -> _File:
    names = problem._cause_names if problem else ()
    keys = set(map(key_of, names))
    tables = [table for found in read_sheets(path, names, sheet) if (table := table_in(found, keys)) and table.rows]
    if not tables:
        raise InputError(
            "has no counts under a header that names the time; the simplest header is time and then each cause, "
            "as in time,surge,wear, with a row for each inspection that gives its time and not its number"
        )
    if len(tables) > 1:
        raise InputError(f"has counts on {len(tables)} sheets; choose one with sheet (--sheet)")
    table, warnings = tables[0], []
    records, wanted = records_of(table, keys), unit_in(problem.time_unit or "") if problem else None
    for heading in (table.names[column] for column in table.all("time") + table.all("end")):
        if wanted and unit_in(heading) not in (None, wanted):
            warnings.append(
                f"the times are headed {checks.shown(heading)}, but time_unit is {wanted}s; nothing is converted"
            )
    return _File(records, [*table.notes[:1], f"layout: {records.layout}", *table.notes[1:]], tuple(warnings))
