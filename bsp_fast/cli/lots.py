"""Commands for lots that have been tested. They import the count reader themselves, so that others start sooner."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from ..files.problem_file import read_problem
from ..kernels.types import SEQUENTIAL
from ..lots.decide import decide as decide_lot
from ..lots.fit import fit_prior as fit_lots
from ..report.blocks import Section
from ..report.terminal import show
from ..risk.schedules import evened
from . import options
from .output import emit, write_page


def decide(
    path: options.ProblemPath,
    counts: Annotated[Path, typer.Argument(metavar="COUNTS", help="The counts, as CSV, TSV or xlsx.")],
    n: options.Items = None,
    h: options.Step = None,
    k: options.Inspections = None,
    times: options.Times = None,
    max_failures: options.MaxFailures = None,
    sheet: options.Sheet = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Accept or reject a lot from its counts. For an unfinished test, give the whole plan with --k or --times."""
    from ..files.counts import read_counts
    from ..report import lot_text

    stated = options.load(path, report, counts, max_failures=max_failures)
    read = read_counts(counts, stated.problem, n=n, h=h, k=k, times=options.times_of(times), sheet=sheet)
    problem, test, notes = dataclasses.replace(stated.problem, causes=read.causes), read.test, read.notes
    plan, warnings = test.plan, read.warnings
    if stated.rule._statistic == SEQUENTIAL:
        plan = evened(plan, problem.weibull_shape)
        if k is None and times is None and len(test.counts) == plan.k and test.survivors:
            warnings += ("the last row is taken as the final inspection; if more are planned, give --k or --times",)
    reading = lot_text.counts_section(lot_text.READING, test, read.causes, notes)
    if as_json:
        show([reading], stderr=True)
    decision = decide_lot(problem, plan, dataclasses.replace(test, plan=plan), rule=stated.rule)

    decision = dataclasses.replace(decision, warnings=warnings + decision.warnings)

    def sections() -> list[Section]:
        return [reading, lot_text.estimates_section(problem, decision), lot_text.decision_section(problem, decision)]

    emit(as_json, decision.to_dict, sections, decision.warnings)
    write_page(report, problem, decision, None, [Section(reading.title, [f"- {note}" for note in notes])])


def fit_prior(
    counts: Annotated[
        list[Path], typer.Argument(metavar="COUNTS...", help="A file a lot, or files with a lot column.")
    ],
    problem_path: Annotated[
        Path | None, typer.Option("--problem", metavar="LOT.toml", help="Take the causes and weibull_shape from here.")
    ] = None,
    n: options.Items = None,
    h: options.Step = None,
    times: options.Times = None,
    sheet: options.Sheet = None,
    as_json: options.Json = False,
) -> None:
    """Fit a prior to past lots. It is printed as the table of a problem file."""
    from ..files.counts import read_lots
    from ..report import lot_text

    problem = read_problem(problem_path).problem if problem_path else None
    lots = read_lots(counts, problem, n=n, h=h, times=options.times_of(times), sheet=sheet)
    show([lot_text.lots_section(lots)], stderr=True)
    fit = fit_lots([lot.test for lot in lots.values()], weibull_shape=problem.weibull_shape if problem else 1.0)
    causes = next(iter(lots.values())).causes
    emit(
        as_json,
        lambda: fit.to_dict() | {"causes": causes},
        lambda: lot_text.prior_as_toml(fit, causes),
        [*dict.fromkeys(w for lot in lots.values() for w in lot.warnings), *fit.warnings],
    )
