"""A plan or a decision as one self-contained, printable page."""

import base64
import html
import importlib.resources
import importlib.util
import io
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from ..files.text import HTML, FilePath, check_writable, write_whole
from ..lots.decide import Decision
from ..lots.decision_table import DecisionTable, decision_table
from ..model import checks
from ..model.checks import InputError, TooLargeError
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.results import Evaluation, Optimum
from ..model.space import SearchSpace
from ..model.values import figure, printable
from . import lot_text, plan_text, plots
from .blocks import Grid, Section
from .inputs_text import inputs_section
from .rule_text import full_rule_section

Drawing = tuple[str, Callable[..., Any]]  # a caption, and a function of ax=


def write_report(
    path: FilePath, problem: Problem, result: Evaluation | Decision, *, space: SearchSpace | None = None
) -> None:
    """Write an HTML page for the result of `optimize`, `evaluate` or `decide`. An existing file is replaced whole.

    `space` adds the search's limits, and the producer's and consumer's risks. The plots need Matplotlib.
    """
    checks.instance("problem", problem, Problem, "a Problem")
    checks.instance("result", result, Evaluation | Decision, "the result of optimize, evaluate or decide")
    checks.instance("space", space, SearchSpace | None, "a SearchSpace")
    check_writable(path, (), HTML)
    write_whole(path, page(problem, result, space))


def page(
    problem: Problem, result: Evaluation | Decision, space: SearchSpace | None, extra: Iterable[Section] = ()
) -> str:
    """`extra` sections follow the main ones."""
    plan, rule = result.plan, result.rule
    table: DecisionTable | str = "there is no test"
    drawings: list[Drawing] = []
    if plan.n:
        try:
            table = decision_table(problem, plan, rule)
        except TooLargeError as error:
            table = str(error)
        drawings.append(("The OC curve", partial(plots.oc_curve, problem, plan, rule=rule)))
    if isinstance(table, DecisionTable):
        drawings += [
            ("Where the rule accepts and rejects", partial(plots.draw_regions, table, m)) for m in table.entries
        ]
    when = [full_rule_section(problem, rule, table)] if plan.n else []
    if isinstance(result, Decision):
        title, causes = "Lot decision", problem._cause_names
        sections = [
            lot_text.decision_section(problem, result),
            lot_text.counts_section(result.test, causes),
            lot_text.estimates_section(problem, result),
        ]
        later = when
        drawings.insert(0, ("The MTBF, before and after the test", partial(plots.prior_and_posterior, problem, result)))
    else:
        title, schedule = "Life test plan", plan_text.schedule_section(problem, result)
        sections = [schedule._replace(blocks=schedule.blocks + _count_sheet(problem, plan)), *when]
        sections.append(plan_text.cost_section(problem, result))
        if space and space.risk_limits:
            sections.append(plan_text.risks_section(problem, result, space.risk_limits))
        later = [plan_text.search_section(result)] if isinstance(result, Optimum) else []
        if plan.n:
            drawings.append(
                ("The cost with other numbers of items", partial(plots.risk_against_n, problem, plan, rule=rule))
            )
            drawings.append(("The cost with other intervals", partial(plots.risk_against_h, problem, plan, rule=rule)))
    body = [
        *(f'<p class="warning">Warning: {_text(warning)}.</p>' for warning in result.warnings),
        *map(_section, [*sections, *extra]),
        _figures(drawings),
        *map(_section, [*later, inputs_section(problem, space)]),
    ]
    style = importlib.resources.files(__package__).joinpath("page.css").read_text("utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        + "\n".join(body)
        + "\n<footer>Made with bsp_fast.</footer>\n</body>\n</html>\n"
    )


def _count_sheet(problem: Problem, plan: Plan) -> list[str | Grid]:
    """Blank cells for the lab to fill in."""
    causes = problem._cause_names if problem._cause_count > 1 else ("Failures",)
    header = ("Inspection", f"Time ({problem.time_unit})" if problem.time_unit else "Time", *causes, "Still working")
    rows = [(str(m), figure(time, 7), *[""] * (len(causes) + 1)) for m, time in enumerate(plan.times, 1)]
    return [Grid(header, rows)] if rows else []


def _text(words: str) -> str:
    return html.escape(printable(words))


def _section(section: Section) -> str:
    blocks = (_grid(block) if isinstance(block, Grid) else f"<p>{_text(block)}</p>" for block in section.blocks)
    return "\n".join([f"<section>\n<h2>{_text(section.title)}</h2>", *blocks, "</section>"])


def _grid(grid: Grid) -> str:
    def line(cells: tuple[str, ...], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>\n"

    caption = f"<caption>{_text(grid.caption)}</caption>" if grid.caption else ""
    head = f"<thead>{line(grid.header, 'th')}</thead>" if grid.header else ""
    rows = "".join(line(row, "td") for row in grid.rows)
    return f'<table class="{"grid" if grid.header else "values"}">{caption}{head}<tbody>\n{rows}</tbody></table>'


def _figures(drawings: list[Drawing]) -> str:
    if not drawings:
        return ""
    if importlib.util.find_spec("matplotlib") is None:
        return "<p>Install Matplotlib to have plots on this page.</p>"
    return "\n".join(
        ['<section>\n<h2>Plots</h2>\n<div class="plots">', *(_figure(*one) for one in drawings), "</div>\n</section>"]
    )


def _figure(caption: str, draw: Callable[..., Any]) -> str:
    import matplotlib.figure

    canvas, picture = matplotlib.figure.Figure((4.8, 3.2), layout="constrained"), io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.hashsalt": "bsp_fast", "svg.fonttype": "none"}):
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        try:
            draw(ax=canvas.subplots())
        except InputError as error:
            return f"<p>{caption} is left out: {_text(str(error))}.</p>"
        canvas.savefig(picture, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>'
