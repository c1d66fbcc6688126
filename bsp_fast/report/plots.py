"""The drawing behind `bsp_fast.plots`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.sequential import GO_ON, STOP_ACCEPT, STOP_REJECT
from ..lots.decide import Decision
from ..lots.decision_table import BY_CAUSE, DecisionTable, decision_table
from ..lots.evidence import evidence_of_test
from ..lots.posterior import quantiles, rate_weights
from ..model import checks
from ..model.clock import Clock
from ..model.errors import InputError, TooLargeError
from ..model.imports import optional_module
from ..model.plan import Plan
from ..model.problem import Problem, clock_of
from ..model.results import Optimum
from ..model.rules import Rule
from ..model.values import printable
from ..risk import oc
from ..risk.belief import belief_of
from ..risk.evaluate import checked_inputs, settled
from ..risk.evaluation import evaluation
from ..risk.methods import chosen_method, pricer_for
from ..risk.schedules import batch_of, hazard_widths, is_even, single_size
from ..risk.threads import Threads
from ..search.sweep_result import Sweep
from . import canvas

_BLUE, _GREY = "#0072b2", "#777777"
_ZONES = {  # colours that also differ in grey
    STOP_ACCEPT: ("accept", "#8fd3b6"),
    GO_ON: ("continue", "#f7ecb0"),
    BY_CAUSE: ("depends on the causes", "#9a9a9a"),
    STOP_REJECT: ("reject", "#c8500a"),
}
_CURVE_WORK = 1e10  # a curve of large plans gets fewer points


class Sketch:
    """Stands in for Matplotlib's Axes, and notes the calls for `canvas` to draw later. Nothing can be read back."""

    def __init__(self) -> None:
        self.steps: list[canvas.Step] = []

    def __getattr__(self, name: str) -> Callable[..., None]:
        return lambda *arguments, **keywords: self.steps.append((name, arguments, keywords))


def oc_curve(problem: Problem, plan: Plan, *, rule: Rule | None = None, mtbf: Any = None, ax: Any = None) -> Any:
    """The chance of accepting a lot against its true MTBF; by default over the MTBFs that the prior finds likely."""
    plan, rule = checked_inputs(problem, plan, rule)
    if mtbf is None:
        mtbf = np.geomspace(*_likely_lives(problem, *rate_weights(problem, None), 0.005), 60 if plan.n < 500 else 30)
    chances, ax = oc.oc_curve(problem, plan, mtbf, rule=rule), _axes(ax)
    ax.plot(mtbf, chances, color=_BLUE)
    ax.set(xscale="log", ylim=(-0.02, 1.02))
    _apply(ax, canvas.plain_ticks)
    return _labelled(ax, _in_units(problem, "True MTBF"), "Chance of acceptance")


def risk_against_n(problem: Problem, plan: Plan, *, rule: Rule | None = None, n: Any = None, ax: Any = None) -> Any:
    """The risk with other numbers of items, at the plan's inspection times."""

    plan, rule = checked_inputs(problem, plan, rule)

    def sizes(count: int) -> Any:
        return np.unique(np.append(np.linspace(plan.n / 3, 2 * plan.n + 4, count).round().clip(1), plan.n))

    return _risk_curve(problem, plan, rule, n, sizes, lambda n: Plan(n, plan.times), plan.n, ax, "Items on test, n")


def risk_against_h(problem: Problem, plan: Plan, *, rule: Rule | None = None, h: Any = None, ax: Any = None) -> Any:
    """The risk with the plan's times stretched so that the first is `h`."""
    plan, rule = checked_inputs(problem, plan, rule)
    first = plan.times[0] if plan.n else 0.0

    def steps(count: int) -> Any:
        return np.union1d(first * np.geomspace(1 / 3, 3, 3 * count) ** (1 / problem.weibull_shape), [first])

    def stretched(h: float) -> Plan:
        return Plan(plan.n, tuple(time / first * h for time in plan.times))

    return _risk_curve(problem, plan, rule, h, steps, stretched, first, ax, _in_units(problem, "First interval, h"))


def _risk_curve(
    problem: Problem,
    plan: Plan,
    rule: Rule | None,
    values: Any,
    default: Callable[[int], Any],
    plan_at: Callable[[Any], Plan],
    own: float,
    ax: Any,
    label: str,
) -> Any:
    plan, rule = checked_inputs(problem, plan, rule)
    _require_test(plan)
    method = chosen_method(belief_of(problem), rule, "auto", is_even(hazard_widths(plan, clock_of(problem))))
    with Threads(None) as threads:
        pricer = pricer_for(belief_of(problem), rule, method, threads, 0)
        if values is None:
            work = float(pricer.work(single_size(batch_of(plan, clock_of(problem)))))
            values = default(int(np.clip(_CURVE_WORK / work / 4, 4, 50)))
            values = [
                x
                for x in values
                if pricer.work(single_size(batch_of(plan_at(x), clock_of(problem))))
                <= min(max(4 * work, 1e9), pricer.most_work)
            ]
        risks = [
            evaluation(pricer, plan_at(value)).risk for value in checks.items("the values to plot", values, 10_000)
        ]
        risk, ax = evaluation(pricer, plan).risk, _axes(ax)
    ax.plot(values, risks, color=_BLUE, label="estimated" if method == "monte-carlo" else None)
    ax.plot(own, risk, "o", color="black", label="this plan")
    untested = belief_of(problem).untested_risk
    if untested < 2 * max([risk, *risks]) - risk:
        ax.axhline(untested, color=_GREY, linestyle="--", label="no test")
    ax.legend()
    ax.ticklabel_format(axis="y", useOffset=False)
    return _labelled(ax, label, "Expected cost")


def regions(
    problem: Problem, plan: Plan, *, rule: Rule | None = None, inspection: int | None = None, ax: Any = None
) -> Any:
    """Where the rule accepts and rejects, by failures and score. For a SequentialRule, choose the `inspection`."""
    plan, rule = checked_inputs(problem, plan, rule)
    rule = settled(problem, plan, rule)
    _require_test(plan)
    table = decision_table(problem, plan, rule)
    inspection = plan.k if inspection is None else checks.whole("inspection", inspection, 1, plan.k)
    if inspection not in table.entries:
        raise InputError(f"inspection must be {plan.k}: only a SequentialRule decides before the last")
    return draw_regions(table, inspection, _axes(ax))


def draw_regions(table: DecisionTable, inspection: int, ax: Any) -> Any:
    entries = table.entries[inspection]
    for action, (name, colour) in _ZONES.items():
        bars = [(entry.failures, *run[:2]) for entry in entries for run in entry.overall if run[2] == action]
        if bars:
            d, low, high = np.array(bars, float).T
            pad = max(0.5, entries[0].overall[-1][1] / 120)  # so that a single score shows
            corners = np.stack(
                [d[:, None] + [-0.5, 0.5, 0.5, -0.5], np.column_stack([low - pad] * 2 + [high + pad] * 2)], -1
            )
            _apply(ax, canvas.add_polygons, corners, colour, name)
    ax.autoscale_view()
    ax.locator_params(integer=True)
    ax.legend(frameon=False, loc="lower left", fontsize="small")
    if len(table.entries) > 1:
        ax.set_title(f"At inspection {inspection}", fontsize="medium")
    return _labelled(ax, "Failures", "Score")


def prior_and_posterior(problem: Problem, decision: Decision, *, ax: Any = None) -> Any:
    """What was believed about the MTBF before the test and after it, as densities in its logarithm."""
    checks.instance("problem", problem, Problem, "a Problem")
    checks.instance("decision", decision, Decision, "the result of decide")
    evidence = evidence_of_test(decision.test, problem.weibull_shape) if decision.test.counts else None
    ax = _axes(ax)
    for name, seen, style in (
        ("prior", None, {"color": _GREY, "linestyle": "--"}),
        ("posterior", evidence, {"color": _BLUE}),
    ):
        rates, weights = rate_weights(problem, seen)
        edges = np.geomspace(
            *_likely_lives(problem, rates, weights, 0.001), 120 if belief_of(problem).separates else 25
        )
        bounds = [clock_of(problem).rate_of(life) for life in edges]
        longer = np.interp(bounds, rates, np.cumsum(weights) - weights / 2)
        ax.plot(np.sqrt(edges[1:] * edges[:-1]), -np.diff(longer) / np.diff(np.log(edges)), label=name, **style)
    ax.set(xscale="log", ylim=(0, None))
    ax.legend(frameon=False)
    _apply(ax, canvas.plain_ticks)
    return _labelled(ax, _in_units(problem, "MTBF"), "Density")


def sweep(result: Sweep, *, y: str = "risk", ax: Any = None) -> Any:
    """A column of the sweep's table against its first key, with a line for each combination of the others."""
    checks.instance("result", result, Sweep, "the result of sweep")
    records, (key, *others) = result._records(), result.parameters[0]
    checks.choice("y", y, tuple(records[0]))
    lines: dict[str, list[tuple[Any, Any]]] = {}
    for record, case in zip(records, result, strict=True):
        if isinstance(case, Optimum) and record[y] is not None:
            x = record[key] if isinstance(record[key], int | float) else str(record[key]).replace("$", r"\$")
            lines.setdefault(", ".join(f"{other} = {record[other]}" for other in others), []).append((x, record[y]))
    ax = _axes(ax)
    for name, points in lines.items():
        ax.plot(*zip(*points, strict=True), marker="o", label=printable(name))
    for text in ax.legend(frameon=False).get_texts() if others and lines else ():
        text.set_parse_math(False)
    return _labelled(ax, key, y)


def _require_test(plan: Plan) -> None:
    if plan.n == 0:
        raise InputError("plan has n = 0: without a test there is nothing to plot")


def _axes(ax: Any) -> Any:
    return optional_module("matplotlib.pyplot", "plot").subplots(layout="constrained")[1] if ax is None else ax


def _in_units(problem: Problem, label: str) -> str:
    return f"{label} ({problem.time_unit})" if problem.time_unit else label


def _labelled(ax: Any, x: str, y: str) -> Any:
    ax.set_xlabel(printable(x), parse_math=False)
    ax.set_ylabel(printable(y), parse_math=False)
    return ax


def _apply(ax: Any, helper: Callable[..., None], *arguments: object) -> None:
    if isinstance(ax, Sketch):
        ax.steps.append((helper.__name__, arguments, {}))
    else:
        helper(ax, *arguments)


def _likely_lives(problem: Problem, rates: Any, weights: Any, tail: float) -> tuple[float, float]:
    high, low = Clock(problem.weibull_shape).mtbf_of(quantiles(rates, weights, [tail, 1 - tail]))
    if not 1e-90 < low < 1e90:
        raise TooLargeError("the prior's MTBFs are out of range for a plot")
    return low / 1.05, min(high * 1.05, low * 1e6)
