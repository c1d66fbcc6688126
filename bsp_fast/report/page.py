"""A plan or a decision as one self-contained, printable page."""

import importlib.resources
from collections.abc import Iterable
from functools import partial

from ..files.text import HTML, FilePath, check_writable, write_whole
from ..lots.decision import Decision
from ..model import checks
from ..model.problem import Problem
from ..model.results import Evaluation, Optimum
from ..model.space import SearchSpace
from . import lot_text, markup, plan_text, plots
from .blocks import Section
from .classical import classical_sections
from .figures import Drawing, Gallery
from .form import form_html
from .inputs_text import inputs_section
from .limit_text import risks_section, terms_by_mtbf
from .money import Money
from .rule_text import sheet_rule
from .sheet import sheet
from .wrong_prior import wrong_prior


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
    """`extra` sections follow a plan's costs, or a decision's verdict."""
    with Gallery() as gallery:
        if isinstance(result, Decision):
            title = "Lot decision"
            body = _decision_body(problem, result, space or SearchSpace(), extra, gallery)
        else:
            title = "Life test plan"
            body = _plan_body(problem, result, space or SearchSpace(), extra, gallery)
    body.append(markup.section(inputs_section(problem, space)))
    style = importlib.resources.files(__package__).joinpath("page.css").read_text("utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        + "\n".join(body)
        + "\n<footer>Made with bsp_fast.</footer>\n</body>\n</html>\n"
    )


def _plan_body(
    problem: Problem, result: Evaluation, space: SearchSpace, extra: Iterable[Section], gallery: Gallery
) -> list[str]:
    plan = result.plan
    rule = result.rule
    money = Money.near(result.risk)
    body = [*_warnings(result), *(markup.section(each, "warning") for each in plan_text.caution_sections(result))]
    if plan.n:
        gallery.add(
            [
                _oc_drawing(problem, result, space),
                ("The cost with other numbers of items", partial(plots.draw_against_n, problem, plan, rule, space)),
                ("The cost with shorter or longer times", partial(plots.draw_against_h, problem, plan, rule, space)),
            ]
        )
        body.append(f'<div class="sheet">\n{sheet(problem, result, sheet_rule(problem, plan, rule))}\n</div>')
        body.append(form_html(problem, plan, rule))
    else:
        body.append(markup.section(plan_text.schedule_section(problem, result), "verdict"))
    sections = [plan_text.cost_section(problem, result, money)]
    if space.risk_limits:
        sections.append(risks_section(problem, result, space.risk_limits))
    if result.truth is None:  # the classical plans are priced under the problem's prior
        sections += classical_sections(problem, result, space, money)
    if_wrong, drawings = wrong_prior(problem, result, space, money)
    gallery.add(drawings)
    body += map(markup.section, [*sections, *extra, if_wrong])
    body.append(gallery.html())
    if isinstance(result, Optimum):
        body.append(markup.section(plan_text.search_section(problem, result, money)))
    return body


def _decision_body(
    problem: Problem, decision: Decision, space: SearchSpace, extra: Iterable[Section], gallery: Gallery
) -> list[str]:
    money = Money.near(problem.costs.reject)
    sections = [
        *extra,
        lot_text.counts_section(problem, decision.test),
        lot_text.estimates_section(problem, decision, space.risk_limits),
        Section("The figures behind the verdict", [lot_text.decision_figures(problem, decision, money)]),
    ]
    caption = f"The {terms_by_mtbf(problem).name}, before and after the test"
    gallery.add([(caption, partial(plots.prior_and_posterior, problem, decision))])
    if decision.plan.n:
        gallery.add([_oc_drawing(problem, decision, space)])
        sections.append(sheet_rule(problem, decision.plan, decision.rule))
    verdict = Section(lot_text.verdict_of(decision), list(lot_text.reasons(problem, decision, money)))
    return [
        markup.section(verdict, f"verdict {decision.action.value}"),
        *_warnings(decision),
        *map(markup.section, sections),
        form_html(problem, decision.plan, decision.rule),
        gallery.html(),
    ]


def _oc_drawing(problem: Problem, result: Evaluation | Decision, space: SearchSpace) -> Drawing:
    draw = partial(plots.draw_oc, problem, result.plan, result.rule, space.risk_limits)
    return "The OC curve: how often a lot is accepted", draw


def _warnings(result: Evaluation | Decision) -> list[str]:
    return [f'<p class="warning">Warning: {markup.text(warning)}.</p>' for warning in result.warnings]
