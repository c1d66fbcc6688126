"""A plan or a decision as one self-contained, printable page."""

import html
import importlib.resources
from collections.abc import Iterable
from functools import partial

from ..files.text import HTML, FilePath, check_writable, write_whole
from ..lots.decision import Decision
from ..lots.decision_table import DecisionTable, decision_table
from ..model import checks
from ..model.errors import TooLargeError
from ..model.plan import Plan
from ..model.problem import Problem, cause_names
from ..model.results import Evaluation, Optimum
from ..model.space import SearchSpace
from ..model.values import figure, printable
from ..risk.belief import belief_of
from . import lot_text, plan_text, plots
from .blocks import Grid, Section
from .figures import Drawing, figures
from .inputs_text import inputs_section
from .rule_text import full_rule_section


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
    plan = result.plan
    rule = result.rule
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
        title = "Lot decision"
        sections = [
            lot_text.decision_section(problem, result),
            lot_text.counts_section(result.test, cause_names(problem)),
            lot_text.estimates_section(problem, result),
        ]
        later = when
        drawings.insert(0, ("The MTBF, before and after the test", partial(plots.prior_and_posterior, problem, result)))
    else:
        title = "Life test plan"
        schedule = plan_text.schedule_section(problem, result)
        schedule = schedule._replace(blocks=schedule.blocks + _count_sheet(problem, plan))
        sections = [*plan_text.caution_sections(result), schedule, *when]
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
        figures(drawings),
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
    causes = cause_names(problem) if belief_of(problem).cause_count > 1 else ("Failures",)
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
