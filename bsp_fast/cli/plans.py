"""Commands for before the test."""

import dataclasses
import importlib.resources
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..files.problem_file import ProblemFile, read_truth
from ..files.saved_plan import TOML, write_problem
from ..files.text import check_writable
from ..model import checks
from ..model.errors import InputError, UnmetLimitsError
from ..model.priors import Prior
from ..model.problem import clock_of
from ..model.results import Evaluation, Optimum
from ..report import plan_text
from ..report.blocks import Section
from ..report.classical import classical_sections
from ..report.comparison import comparison_section
from ..report.limit_text import risks_section
from ..report.money import Money
from ..report.rule_text import sheet_rule
from ..risk.evaluate import evaluate as evaluate_plan
from ..risk.schedules import evened
from ..search.optimize import optimize as optimize_plan
from . import options
from .output import emit, say, write_page
from .schedule import PlanFlags
from .wording import with_keys, worded


def example(
    name: Annotated[
        str,
        typer.Argument(
            help="paper, warranty, chip, bearing or tube; for counts, warranty-counts, chip-counts or past-lots."
        ),
    ] = "paper",
) -> None:
    """Print a commented problem file to start from."""
    folder = importlib.resources.files("bsp_fast") / "examples"
    files = {file.name.partition(".")[0]: file for file in folder.iterdir()}
    print(files[checks.choice("the example", name.partition(".")[0], tuple(sorted(files)))].read_text("utf-8"), end="")


def optimize(
    path: options.ProblemPath,
    times: options.Readouts = None,
    method: options.Method = "auto",
    report: options.Report = None,
    save: options.Save = None,
    as_json: options.Json = False,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    gap: options.Gap = None,
    tolerance: options.Tolerance = None,
) -> None:
    """Find the cheapest test, and its rule."""
    stated = options.with_readouts(options.load(path, report), times)
    _check_save(save, path, report)
    best = optimize_plan(
        stated.problem,
        rule=stated.rule,
        space=stated.space,
        method=method,
        workers=workers,
        progress=True,
        rng=seed,
        gap=gap,
        tolerance=tolerance,
    )
    _save(save, stated, best)
    write_page(report, stated.problem, best, stated.space)
    emit(
        as_json,
        best.to_dict,
        lambda: [*_sections(stated, best), plan_text.search_section(stated.problem, best)],
        best.warnings,
    )


def evaluate(
    path: options.ProblemPath,
    n: options.Items = None,
    h: options.Step = None,
    k: options.Inspections = None,
    times: options.Times = None,
    max_failures: options.MaxFailures = None,
    compare: Annotated[bool, typer.Option("--compare", help="Show what the best plan would save.")] = False,
    truth: Annotated[
        Path | None, typer.Option(metavar="OTHER.toml", help="Price the plan for lots from this file's prior.")
    ] = None,
    method: options.Method = "auto",
    report: options.Report = None,
    save: options.Save = None,
    as_json: options.Json = False,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    tolerance: options.Tolerance = None,
) -> None:
    """Price one plan: a saved one, or --n with --h and --k, or with --times."""
    others = [truth] if truth else []
    stated = options.load(path, report, *others, max_failures=max_failures)
    _check_save(save, path, report, *others)
    true_prior = _true_prior(truth, stated, compare) if truth else None
    plan = PlanFlags(n, h, k, options.times_of(times)).plan(stated.plan)
    if stated.rule.stops_early or method == "lattice":
        plan = evened(plan, clock_of(stated.problem))
    price = partial(
        evaluate_plan,
        stated.problem,
        plan,
        method=method,
        workers=workers,
        rng=seed,
        tolerance=tolerance,
        truth=true_prior,
    )
    try:
        result = price(rule=stated.rule, risk_limits=stated.space.risk_limits)
    except UnmetLimitsError as error:
        if save is not None:
            raise
        result = _despite_limits(price, stated, error)
    extra: list[Section] = []
    extra_on_page: list[Section] = []
    data = result.to_dict()
    warnings = result.warnings
    if compare:
        best = _rival(stated, workers, tolerance)
        extra.append(comparison_section(stated.problem, result, best, stated.space))
        extra_on_page.append(comparison_section(stated.problem, result, best, stated.space, Money.near(result.risk)))
        warnings += tuple(f"in the search for --compare, {each}" for each in best.warnings if each not in warnings)
        data |= {"optimum": best.to_dict(), "saving": result.risk - best.risk}
    _save(save, stated, result)
    write_page(report, stated.problem, result, stated.space, extra_on_page)
    emit(as_json, lambda: data, lambda: _sections(stated, result) + extra, warnings)


def _despite_limits(price: Callable[..., Evaluation], stated: ProblemFile, error: UnmetLimitsError) -> Evaluation:
    """No threshold meets the risk limits. A price is still of use, but only if nothing will be decided by it."""
    cheapest = price(rule=stated.rule).rule
    result = price(rule=cheapest, risk_limits=stated.space.risk_limits)
    unmet = f"{worded(error)}. The figures are for the cheapest threshold, which ignores the limits"
    return dataclasses.replace(result, warnings=(unmet, *result.warnings))


def _true_prior(path: Path, stated: ProblemFile, compare: bool) -> Prior:
    if compare:
        raise InputError("--truth cannot go with --compare; for the best plan under that prior, optimize its problem")
    try:
        prior, warnings = read_truth(path, stated.problem)
    except InputError as error:
        raise InputError(*with_keys(error.parts)) from None
    for warning in warnings:
        say(f"Warning: {warning}")
    return prior


def _check_save(save: Path | None, source: Path, report: Path | None, *others: Path) -> None:
    """Before any work is done."""
    if save is None:
        return
    check_writable(save, [source, *others], TOML)
    if report is not None and save.resolve() == report.resolve():
        raise InputError(f"--save and --report both name {save}; give each its own file")


def _save(save: Path | None, stated: ProblemFile, result: Evaluation) -> None:
    if save is not None:
        write_problem(save, stated.problem, result, space=stated.space)
        say(f"Wrote {save}")


def _rival(stated: ProblemFile, workers: int | None, tolerance: float | None) -> Optimum:
    """The optimum under the best rule. Risk limits may need a threshold that can move, so then the kind is kept."""
    keep = stated.rule.stops_early or stated.space.risk_limits
    rule = stated.rule.opened() if keep else None
    return optimize_plan(
        stated.problem, rule=rule, space=stated.space, workers=workers, progress=True, tolerance=tolerance
    )


def _sections(stated: ProblemFile, result: Evaluation) -> list[Section]:
    problem = stated.problem
    sections = [*plan_text.caution_sections(result), plan_text.schedule_section(problem, result)]
    if result.plan.n:
        sections.append(sheet_rule(problem, result.plan, result.rule))
    sections.append(plan_text.cost_section(problem, result))
    if stated.space.risk_limits:
        sections.append(risks_section(problem, result, stated.space.risk_limits))
    if result.truth is None:  # the classical plans are priced under the problem's prior
        sections += classical_sections(problem, result, stated.space)
    return sections
