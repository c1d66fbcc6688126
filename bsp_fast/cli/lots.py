"""Commands for lots that have been tested. They import the count reader themselves, so that others start sooner."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from ..lots.decide import decide as decide_lot
from ..lots.fit import fit_prior as fit_lots
from ..lots.terms import Terms, terms_of
from ..model.errors import InputError
from ..model.problem import clock_of
from ..report.blocks import Section
from ..report.terminal import show
from ..risk.schedules import evened
from . import options
from .output import emit, write_page
from .schedule import PlanFlags


def decide(
    path: options.ProblemPath,
    counts: Annotated[Path, typer.Argument(metavar="COUNTS", help="The counts, as CSV, TSV or xlsx.")],
    n: options.Items = None,
    h: options.Step = None,
    k: options.Inspections = None,
    times: options.Times = None,
    max_failures: options.MaxFailures = None,
    sheet: options.Sheet = None,
    columns: options.Columns = None,
    exact: options.Exact = False,
    confidence: Annotated[float, typer.Option(help="Of the demonstrated limit and the credible intervals.")] = 0.9,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Accept or reject a lot from its counts, by a saved plan. Without one, flags say what the counts do not."""
    from ..files.counts import read_counts
    from ..report import lot_text
    from ..report.reading import reading_data, reading_section

    stated = options.load(path, report, counts, max_failures=max_failures)
    flags = PlanFlags(n, h, k, options.times_of(times))
    saved = stated.plan is not None
    if stated.plan is not None:
        flags.check_against(stated.plan)
        flags = PlanFlags(stated.plan.n, None, None, list(stated.plan.times))
    try:
        read = read_counts(counts, stated.problem, sheet=sheet, columns=columns, exact=exact, **flags._asdict())
    except InputError as error:
        if saved:
            raise InputError(*error.parts, f" (the saved plan is {stated.plan})") from None
        raise
    problem = dataclasses.replace(stated.problem, causes=read.causes)
    test = read.test
    warnings = read.warnings
    if stated.rule.stops_early and not saved:
        test = dataclasses.replace(test, plan=evened(test.plan, clock_of(problem)))
        if k is None and times is None and len(test.counts) == test.plan.k and test.survivors:
            warnings += ("the last row is taken as the final inspection; if more are planned, give --k or --times",)
    decision = decide_lot(
        problem, test.plan, test, rule=stated.rule, confidence=confidence, risk_limits=stated.space.risk_limits
    )
    decision = dataclasses.replace(decision, warnings=warnings + decision.warnings)
    terms = terms_of(problem)
    reading = reading_section(read, saved, terms)

    def sections() -> list[Section]:
        return [
            reading,
            lot_text.counts_section(problem, test),
            lot_text.estimates_section(problem, decision, stated.space.risk_limits),
            lot_text.decision_section(problem, decision),
        ]

    write_page(report, problem, decision, stated.space, [reading])
    if as_json:
        show([reading], stderr=True)
    emit(
        as_json, lambda: decision.to_dict() | {"reading": reading_data(read, saved, terms)}, sections, decision.warnings
    )


def fit_prior(
    counts: Annotated[
        list[Path], typer.Argument(metavar="COUNTS...", help="A file a lot, or files with a lot column.")
    ],
    problem_path: Annotated[
        Path | None,
        typer.Option(
            "--problem", metavar="LOT.toml", help="Take the causes, weibull_shape and acceleration from here."
        ),
    ] = None,
    n: options.Items = None,
    h: options.Step = None,
    times: options.Times = None,
    sheet: options.Sheet = None,
    columns: options.Columns = None,
    exact: options.Exact = False,
    as_json: options.Json = False,
) -> None:
    """Fit a prior to past lots. It is printed as the table of a problem file."""
    from ..files.counts import read_lots
    from ..report import lot_text

    problem = options.load(problem_path, None).problem if problem_path else None
    lots = read_lots(
        counts, problem, n=n, h=h, times=options.times_of(times), sheet=sheet, columns=columns, exact=exact
    )
    show([lot_text.lots_section(lots)], stderr=True)
    terms = terms_of(problem) if problem else Terms()
    tests = [lot.test for lot in lots.values()]
    if problem:
        fit = fit_lots(tests, weibull_shape=problem.weibull_shape, acceleration=problem.acceleration)
    else:
        fit = fit_lots(tests)
    causes = next(iter(lots.values())).causes
    emit(
        as_json,
        lambda: fit.to_dict() | {"causes": causes},
        lambda: lot_text.prior_as_toml(fit, causes, terms),
        [*dict.fromkeys(w for lot in lots.values() for w in lot.warnings), *fit.warnings],
    )
