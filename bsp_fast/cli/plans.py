"""Commands for before the test."""

import importlib.resources
from typing import Annotated, Any

import typer

from ..files.problem_file import ProblemFile
from ..kernels.types import SEQUENTIAL
from ..model import checks
from ..model.checks import InputError
from ..model.plan import Plan
from ..model.results import Evaluation, Optimum
from ..report import plan_text
from ..report.blocks import Section
from ..report.rule_text import short_rule_section
from ..risk.evaluate import evaluate as evaluate_plan
from ..risk.schedules import evened
from ..search.optimize import optimize as optimize_plan
from . import options
from .output import emit, write_page


def example(
    name: Annotated[
        str, typer.Argument(help="paper, warranty or tube; for counts, warranty-counts or past-lots.")
    ] = "paper",
) -> None:
    """Print a commented problem file to start from."""
    folder = importlib.resources.files("bsp_fast") / "examples"
    files = {file.name.partition(".")[0]: file for file in folder.iterdir()}
    print(files[checks.choice("the example", name.partition(".")[0], tuple(sorted(files)))].read_text("utf-8"), end="")


def optimize(
    path: options.ProblemPath,
    method: options.Method = "auto",
    report: options.Report = None,
    as_json: options.Json = False,
    workers: options.Workers = None,
    seed: options.Seed = 0,
) -> None:
    """Find the cheapest test, and its rule."""
    stated = options.load(path, report)
    best = optimize_plan(
        stated.problem, rule=stated.rule, space=stated.space, method=method, workers=workers, progress=True, rng=seed
    )
    emit(as_json, best.to_dict, lambda: [*_sections(stated, best), plan_text.search_section(best)], best.warnings)
    write_page(report, stated.problem, best, stated.space)


def evaluate(
    path: options.ProblemPath,
    n: options.Items = None,
    h: options.Step = None,
    k: options.Inspections = None,
    times: options.Times = None,
    max_failures: options.MaxFailures = None,
    compare: Annotated[bool, typer.Option("--compare", help="Show what the best plan would save.")] = False,
    method: options.Method = "auto",
    report: options.Report = None,
    as_json: options.Json = False,
    workers: options.Workers = None,
    seed: options.Seed = 0,
) -> None:
    """Price one plan: --n with --h and --k, or with --times."""
    stated, plan = options.load(path, report, max_failures=max_failures), _plan(n, h, k, options.times_of(times))
    if stated.rule._statistic == SEQUENTIAL or method == "lattice":
        plan = evened(plan, stated.problem.weibull_shape)
    result = evaluate_plan(stated.problem, plan, rule=stated.rule, method=method, workers=workers, rng=seed)
    extra: list[Section] = []
    data: dict[str, Any] = result.to_dict()
    if compare:
        best = _rival(stated, workers)
        extra.append(plan_text.comparison_section(result, best))
        data |= {"optimum": best.to_dict(), "saving": result.risk - best.risk}
    emit(as_json, lambda: data, lambda: _sections(stated, result) + extra, result.warnings)
    write_page(report, stated.problem, result, stated.space, extra)


def _plan(n: int | None, h: float | None, k: int | None, times: list[float] | None) -> Plan:
    if n is None:
        raise InputError("give the number of items with --n")
    if times is not None and h is None and k is None:
        return Plan(n, tuple(times))
    if times is None and h is not None and k is not None:
        return Plan.equal(n, h, k)
    if n == 0:
        return Plan(0)
    raise InputError("give the inspections with both --h and --k, or with --times alone")


def _rival(stated: ProblemFile, workers: int | None) -> Optimum:
    """The optimum under the best rule. Risk limits may need a threshold that can move, so then the kind is kept."""
    keep = stated.rule._statistic == SEQUENTIAL or stated.space.risk_limits
    rule = stated.rule._opened() if keep else None
    return optimize_plan(stated.problem, rule=rule, space=stated.space, workers=workers, progress=True)


def _sections(stated: ProblemFile, result: Evaluation) -> list[Section]:
    problem, limits = stated.problem, stated.space.risk_limits
    return [
        plan_text.schedule_section(problem, result),
        *([short_rule_section(problem, result.plan, result.rule)] if result.plan.n else []),
        plan_text.cost_section(problem, result),
        *([plan_text.risks_section(problem, result, limits)] if limits else []),
    ]
