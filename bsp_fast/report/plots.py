"""The drawing behind `bsp_fast.plots`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.sequential_types import GO_ON, STOP_ACCEPT, STOP_REJECT
from ..lots.decision import Decision
from ..lots.decision_table import BY_CAUSE, DecisionTable, decision_table
from ..lots.knowledge import Knowledge, knowledge_of
from ..lots.terms import Terms, terms_of
from ..model import checks
from ..model.arrays import Floats
from ..model.errors import Fault, InputError, Instead, TooLargeError
from ..model.imports import optional_module
from ..model.plan import Plan
from ..model.problem import Problem, shape_range
from ..model.results import Evaluation, Optimum
from ..model.rules import Rule
from ..model.space import RiskLimits, SearchSpace
from ..model.values import printable
from ..risk.belief import belief_of
from ..risk.evaluate import checked_inputs, settled
from ..search.sweep_result import Sweep, records_of
from . import canvas
from .limit_text import sides_of, terms_by_mtbf
from .money import bound_of
from .risk_curves import RiskCurve, against_h, against_mtbf, against_n, misses

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLUE = "#0072b2"
_GREY = "#777777"
_GREEN = "#00795a"
_RED = "#c8500a"
_LIMIT_MARGIN = 1.5  # beyond the MTBF of a risk limit, as a factor
_ZONES = {  # colours that also differ in grey
    STOP_ACCEPT: ("accept", "#8fd3b6"),
    GO_ON: ("continue", "#f7ecb0"),
    BY_CAUSE: ("depends on the causes", "#9a9a9a"),
    STOP_REJECT: ("reject", "#c8500a"),
}
_OC_TAIL = 0.005  # of the prior, left out at each end of an OC curve
_DENSITY_TAIL = 0.001  # likewise for a density, which should come down to the axis
_OC_POINTS = 60  # enough to look smooth
_VISIBLE_CHANCE = 0.002  # an error this large is as wide as the line, so it is drawn as a band
_LARGE_N = 500  # from here on an OC curve is slow, and gets half the points
_MARGIN = 1.05  # beyond the likely MTBFs, as a factor
_WIDEST_RANGE = 1e6  # of MTBFs on one axis, as a factor
_LONGEST_LIFE = 1e90  # MTBFs beyond this, or its reciprocal, leave no room within the limits on inputs
_THINNEST_BAR = 1 / 60  # of the range of scores, so that a single score shows


class Sketch:
    """Stands in for Matplotlib's Axes, and notes the calls for `canvas` to draw later. Nothing can be read back."""

    def __init__(self) -> None:
        self.steps: list[canvas.Step] = []

    def __getattr__(self, name: str) -> Callable[..., None]:
        return lambda *arguments, **keywords: self.steps.append((name, arguments, keywords))


def oc_curve(
    problem: Problem,
    plan: Plan | Evaluation,
    *,
    rule: Rule | None = None,
    mtbf: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The chance of accepting a lot against its true MTBF; by default over the MTBFs that the prior finds likely."""
    plan, rule = checked_inputs(problem, plan, rule)
    return draw_oc(problem, plan, settled(problem, plan, rule), None, ax, mtbf)


def draw_oc(
    problem: Problem,
    plan: Plan,
    rule: Rule,
    limits: RiskLimits | None,
    ax: "Axes | None",
    mtbf: ArrayLike | None = None,
) -> "Axes":
    terms = terms_by_mtbf(problem)
    sides = sides_of(problem, limits) if limits else []
    notes = []
    if shapes := shape_range(problem):
        notes.append(f"Averaged over Weibull shapes from {shapes}")
        if any(side.mtbf is None for side in sides):
            notes.append("A limit on reliability has no one MTBF, so is not marked")
        sides = [side for side in sides if side.mtbf is not None]
    if mtbf is None:
        points = _OC_POINTS if plan.n < _LARGE_N else _OC_POINTS // 2
        ends = _likely_lives(knowledge_of(belief_of(problem)), _OC_TAIL, 2).tolist()
        for side in sides:
            life = float(terms.clock.mtbf_of(side.rate))
            ends += [life / _LIMIT_MARGIN, life * _LIMIT_MARGIN]
        mtbf = np.geomspace(min(ends), max(ends), points)
    chances, errors = against_mtbf(problem, plan, rule, mtbf)
    qualities = terms.quality_at(np.asarray(mtbf, float).ravel())
    ax = _axes(ax)
    ax.plot(qualities, chances, color=_BLUE)
    if errors.max(initial=0) > _VISIBLE_CHANCE:
        ax.fill_between(qualities, (chances - errors).clip(0), (chances + errors).clip(max=1), color=_BLUE, alpha=0.2)
        error = bound_of(100 * float(errors.max()))
        notes.append(f"Approximate: the true curve is in the band,\nwithin {error} percentage points")
    if notes:
        ax.set_title("\n".join(notes), fontsize="small")
    for side in sides:
        quality = float(terms.quality_of(side.rate))
        if side.good:
            ax.plot(quality, 1 - side.limit, "^", color=_GREEN, label="producer's limit: stay above")
        else:
            ax.plot(quality, side.limit, "v", color=_RED, label="consumer's limit: stay below")
    if sides:
        ax.legend(fontsize="small", edgecolor=_GREY)
    ax.set(xscale="log", ylim=(-0.02, 1.02))
    _apply(ax, canvas.plain_ticks)
    return _labelled(ax, f"True {terms.heading()}", "Chance of acceptance")


def risk_against_n(
    problem: Problem,
    plan: Plan | Evaluation,
    *,
    rule: Rule | None = None,
    n: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The risk with other numbers of items, at the plan's inspection times."""
    plan, rule = checked_inputs(problem, plan, rule)
    _require_test(plan)
    return draw_against_n(problem, plan, rule, SearchSpace(), ax, n)


def draw_against_n(
    problem: Problem, plan: Plan, rule: Rule, space: SearchSpace, ax: "Axes | None", n: ArrayLike | None = None
) -> "Axes":
    curve = against_n(problem, plan, rule, n)
    ax = _draw_risks(problem, curve, rule, space.risk_limits, ax)
    if space.min_n > 1:
        _shade(ax, min(curve.values, default=space.min_n), space.min_n, "below min_n")
    if space.max_n is not None:
        _shade(ax, space.max_n, max(curve.values, default=space.max_n), "above max_n")
    ax.legend(fontsize="small", edgecolor=_GREY)
    return _labelled(ax, "Items on test, n", "Expected cost")


def risk_against_h(
    problem: Problem,
    plan: Plan | Evaluation,
    *,
    rule: Rule | None = None,
    h: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The risk with the plan's times stretched so that the first is `h`."""
    plan, rule = checked_inputs(problem, plan, rule)
    _require_test(plan)
    return draw_against_h(problem, plan, rule, SearchSpace(), ax, h)


def draw_against_h(
    problem: Problem, plan: Plan, rule: Rule, space: SearchSpace, ax: "Axes | None", h: ArrayLike | None = None
) -> "Axes":
    curve = against_h(problem, plan, rule, h)
    ax = _draw_risks(problem, curve, rule, space.risk_limits, ax)
    if space.max_duration:
        longest = space.max_duration * plan.times[0] / plan.times[-1]
        _shade(ax, longest, max(curve.values, default=longest), "beyond max_duration")
    ax.legend(fontsize="small", edgecolor=_GREY)
    terms = terms_of(problem)
    return _labelled(ax, terms.with_unit(f"{terms.on_test('First interval')}, h"), "Expected cost")


def draw_wrong_prior(
    name: str,
    factors: tuple[float, ...],
    own: Floats,
    untested: list[float],
    best: dict[float, float],
    best_name: str,
    ax: "Axes",
) -> "Axes":
    """Costs against the true quality over the believed one."""
    ax.plot(factors, own, "o-", color=_BLUE, markersize=4, label="this plan")
    if best:
        ax.plot(list(best), list(best.values()), "s:", color=_GREEN, markersize=4, label=f"{best_name} for that truth")
    ax.plot(factors, untested, "--", color=_GREY, label="no test")
    ax.set(xscale="log")
    ax.set_xticks([1 / 3, 1 / 2, 1, 2, 3], ["1/3", "1/2", "1", "2", "3"])
    ax.set_xticks([], minor=True)
    ax.ticklabel_format(axis="y", useOffset=False)
    _apply(ax, canvas.money_ticks)
    ax.legend(fontsize="small", edgecolor=_GREY)
    return _labelled(ax, f"True {name} ÷ believed {name}", "Expected cost")


def _shade(ax: "Axes", low: float, high: float, label: str) -> None:
    """Plans that the search may not choose."""
    if low < high:
        ax.axvspan(low, high, color=_GREY, alpha=0.18, linewidth=0, label=label)


def _draw_risks(problem: Problem, curve: RiskCurve, rule: Rule, limits: RiskLimits | None, ax: "Axes | None") -> "Axes":
    ax = _axes(ax)
    ax.plot(curve.values, curve.risks, color=_BLUE, label="estimated" if curve.estimated else None)
    if any(curve.standard_errors):
        low = np.subtract(curve.risks, curve.standard_errors)
        high = np.add(curve.risks, curve.standard_errors)
        ax.fill_between(curve.values, low, high, color=_BLUE, alpha=0.2, label="± one standard error")
    missed = [misses(problem, plan, rule, limits) for plan in curve.plans] if limits else []
    if any(missed):
        values = np.compress(missed, curve.values)
        ax.plot(values, np.compress(missed, curve.risks), "x", color=_RED, markersize=4, label="misses the risk limits")
    ax.plot(curve.own_value, curve.own_risk, "o", color="black", label="this plan")
    untested = belief_of(problem).untested_risk
    highest = max([curve.own_risk, *curve.risks])
    if untested < 2 * highest - curve.own_risk:  # any higher, and its line would flatten the curve
        ax.axhline(untested, color=_GREY, linestyle="--", label="no test")
    ax.ticklabel_format(axis="y", useOffset=False)
    _apply(ax, canvas.money_ticks)
    return ax


def regions(
    problem: Problem,
    plan: Plan | Evaluation,
    *,
    rule: Rule | None = None,
    inspection: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Where the rule accepts and rejects, by failures and score. For a SequentialRule, choose the `inspection`."""
    plan, rule = checked_inputs(problem, plan, rule)
    rule = settled(problem, plan, rule)
    _require_test(plan)
    table = decision_table(problem, plan, rule)
    inspection = plan.k if inspection is None else checks.whole("inspection", inspection, 1, plan.k)
    if inspection not in table.entries:
        raise InputError(
            Fault("inspection"),
            f" must be {plan.k}: only ",
            Instead("rule", "SequentialRule"),
            " decides before the last",
        )
    return draw_regions(table, inspection, _axes(ax))


def draw_regions(table: DecisionTable, inspection: int, ax: "Axes") -> "Axes":
    entries = table.entries[inspection]
    pad = max(1, entries[0].overall[-1].high * _THINNEST_BAR) / 2
    for action, (name, colour) in _ZONES.items():
        bars = [
            (entry.failures, run.low, run.high) for entry in entries for run in entry.overall if run.action == action
        ]
        if bars:
            failures, low, high = np.array(bars, float).T
            across = failures[:, None] + [-0.5, 0.5, 0.5, -0.5]
            up = np.column_stack([low - pad, low - pad, high + pad, high + pad])
            _apply(ax, canvas.add_polygons, np.stack([across, up], -1), colour, name)
    ax.autoscale_view()
    ax.locator_params(integer=True)
    ax.legend(frameon=False, loc="lower left", fontsize="small")
    if len(table.entries) > 1:
        ax.set_title(f"At inspection {inspection}", fontsize="medium")
    return _labelled(ax, "Failures", "Score")


def prior_and_posterior(problem: Problem, decision: Decision, *, ax: "Axes | None" = None) -> "Axes":
    """What was believed about the MTBF before the test and after it, as densities in its logarithm."""
    checks.instance("problem", problem, Problem, "a Problem")
    checks.instance("decision", decision, Decision, "the result of decide")
    belief = belief_of(problem)
    terms = terms_by_mtbf(problem)
    ax = _axes(ax)
    ax.plot(*_density(terms, knowledge_of(belief)), label="prior", color=_GREY, linestyle="--")
    ax.plot(*_density(terms, knowledge_of(belief, decision.test)), label="posterior", color=_BLUE)
    ax.set(xscale="log", ylim=(0, None))
    ax.legend(frameon=False)
    _apply(ax, canvas.plain_ticks)
    return _labelled(ax, terms.heading(), "Density")


def sweep(result: Sweep, *, y: str = "risk", ax: "Axes | None" = None) -> "Axes":
    """A column of the sweep's table against its first key, with a line for each combination of the others."""
    checks.instance("result", result, Sweep, "the result of sweep")
    records = records_of(result)
    key, *others = result.parameters[0]
    checks.choice("y", y, tuple(records[0]))
    lines: dict[str, list[tuple[float | str, object]]] = {}
    for record, case in zip(records, result, strict=True):
        if isinstance(case, Optimum) and record[y] is not None:
            x = record[key] if isinstance(record[key], int | float) else str(record[key]).replace("$", r"\$")
            lines.setdefault(", ".join(f"{other} = {record[other]}" for other in others), []).append((x, record[y]))
    ax = _axes(ax)
    for name, points in lines.items():
        ax.plot(*zip(*points, strict=True), marker="o", label=printable(name))
    if others and lines:
        for text in ax.legend(frameon=False).get_texts():
            text.set_parse_math(False)
    return _labelled(ax, key, y)


def _require_test(plan: Plan) -> None:
    if plan.n == 0:
        raise InputError(Fault("plan"), " has n = 0: without a test there is nothing to plot")


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    _, new = optional_module("matplotlib.pyplot", "plot").subplots(layout="constrained")
    return new


def _labelled(ax: "Axes", x: str, y: str) -> "Axes":
    ax.set_xlabel(printable(x), parse_math=False)
    ax.set_ylabel(printable(y), parse_math=False)
    return ax


def _apply(ax: "Axes", helper: Callable[..., None], *arguments: object) -> None:
    if isinstance(ax, Sketch):
        ax.steps.append((helper.__name__, arguments, {}))
    else:
        helper(ax, *arguments)


def _likely_lives(known: Knowledge, tail: float, points: int) -> Floats:
    low, high = known.mtbf_interval(np.array([tail, 1 - tail]))
    if not 1 / _LONGEST_LIFE < low < _LONGEST_LIFE:
        raise TooLargeError("the prior's MTBFs are out of range for a plot")
    return np.geomspace(low / _MARGIN, min(high * _MARGIN, low * _WIDEST_RANGE), points)


def _density(terms: Terms, known: Knowledge) -> tuple[Floats, Floats]:
    """Qualities, and the density in their logarithm. Each measure is a multiple of the MTBF or its reciprocal."""
    edges = _likely_lives(known, _DENSITY_TAIL, known.plot_points)
    middles = terms.quality_at(np.sqrt(edges[1:] * edges[:-1]))
    return middles, -np.diff(known.chance_of_mtbf_above(edges)) / np.diff(np.log(edges))
