"""The first printed page of a plan's report: all that the lab needs, with blanks to fill in."""

import math

from ..lots.terms import terms_of
from ..model.plan import Plan
from ..model.problem import Problem, cause_names
from ..model.results import Evaluation
from ..model.values import figure
from . import markup, plan_text
from .blocks import Grid, Section

_MOST_ACROSS = 10  # blank columns that are still wide enough to write in
_MOST_DOWN = 12  # blank rows that leave room for the rule; more are set closer, and side by side if they fit
_PAGE_ROWS = 26  # of close rows; with more the counts may run on to another page, so the rule goes before them
_COLUMNS_A_PAGE = 12  # of all the tables that stand side by side
_OTHER_COLUMNS = 2  # the time, and the items still working


def sheet(problem: Problem, result: Evaluation, rule: Section) -> str:
    grids, abreast = _blank_grids(problem, result.plan, numbered=result.rule.statistic.uses_timing)
    rows = sum(len(grid.rows) for grid in grids) / abreast
    kind = "counts close" if rows > _MOST_DOWN or abreast > 1 else "counts"
    counts = markup.section(Section("New failures at each inspection", list(grids)), f"{kind} abreast{abreast}")
    when = markup.section(rule, "rule")
    steps = Section("The test", list(plan_text.instructions(problem, result, listed=False)))
    return "\n".join(
        [
            _blanks("Lot", "Test started"),
            markup.section(steps, "steps"),
            *((when, counts) if rows > _PAGE_ROWS else (counts, when)),
            '<div class="signing"><p class="boxes"><span>Lot accepted</span><span>Lot rejected</span></p>',
            _blanks("Name", "Date", "Signature"),
            "</div>",
        ]
    )


def _blanks(*labels: str) -> str:
    return f'<p class="blanks">{"".join(f"<span>{label}</span>" for label in labels)}</p>'


def _blank_grids(problem: Problem, plan: Plan, *, numbered: bool) -> tuple[list[Grid], int]:
    """The tables, and how many stand side by side. A row is an inspection, or a cause if there are many."""
    terms = terms_of(problem)
    heading = terms.with_unit(terms.on_test("Time"))
    names = cause_names(problem)
    blanks = (*(names if len(names) > 1 else ("Failures",)), "Still working")
    times = [figure(time, 7) for time in plan.times]
    if numbered and plan.k > 1:  # the rule may speak of inspections by their numbers
        heading = f"No.: {heading}"
        times = [f"{m}: {time}" for m, time in enumerate(times, 1)]
    if len(blanks) > _MOST_ACROSS:
        parts = _split(times, math.ceil(plan.k / _MOST_ACROSS))
        return [Grid((heading, *part), _blank_rows(blanks, len(part))) for part in parts], 1
    abreast = min(math.ceil(plan.k / _MOST_DOWN), _COLUMNS_A_PAGE // (len(names) + _OTHER_COLUMNS))
    return [Grid((heading, *blanks), _blank_rows(part, len(blanks))) for part in _split(times, abreast)], abreast


def _blank_rows(labels: tuple[str, ...], cells: int) -> list[tuple[str, ...]]:
    return [(label, *[""] * cells) for label in labels]


def _split(times: list[str], parts: int) -> list[tuple[str, ...]]:
    size = math.ceil(len(times) / parts)
    return [tuple(times[start : start + size]) for start in range(0, len(times), size)]
