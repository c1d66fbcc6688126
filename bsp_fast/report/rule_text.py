"""When to accept, in words and as a table."""

import contextlib
import itertools
from typing import NamedTuple

from ..kernels.sequential import GO_ON, STOP_ACCEPT, STOP_REJECT
from ..lots.decision_table import BY_CAUSE, DecisionTable, Entry, Run, Runs, decision_table
from ..model.errors import TooLargeError
from ..model.plan import Plan
from ..model.problem import Problem, cause_names
from ..model.rules import Rule
from ..model.values import figure
from .blocks import Grid, Section

_HEADINGS = {STOP_ACCEPT: "Accept", GO_ON: "Continue", STOP_REJECT: "Reject", BY_CAUSE: "Run bsp-fast decide"}
_TERMINAL_ROWS = 24  # a screenful
_TERMINAL_ENTRIES = 100  # a table with more is not worth building in the hope that its rows merge into a screenful
_PAGE_ROWS = 2000  # some forty printed pages
_ANY = "any"


class _Line(NamedTuple):
    failures: str
    causes: str
    runs: Runs


def sentence_of(problem: Problem, rule: Rule) -> str:
    return rule.sentence(figure(problem.costs.reject), problem.time_unit)


def short_rule_section(problem: Problem, plan: Plan, rule: Rule) -> Section:
    """For the terminal: with the table only if it is short."""
    blocks: list[str | Grid] = [sentence_of(problem, rule)]
    if not rule.statistic.uses_timing:
        return Section("When to accept", blocks)
    entries = plan.n * plan.k if rule.stops_early else plan.n
    if entries <= _TERMINAL_ENTRIES:
        with contextlib.suppress(TooLargeError):
            table = decision_table(problem, plan, rule)
            grids = table_grids(problem, table, by_cause=True)
            if sum(len(grid.rows) for grid in grids) <= _TERMINAL_ROWS:
                return Section("When to accept", [*blocks, *_score_in_words(table, grids), *grids])
    return Section("When to accept", [*blocks, "Give the counts to `bsp-fast decide`, or print a table with --report."])


def full_rule_section(problem: Problem, rule: Rule, table: DecisionTable | str) -> Section:
    """`table` may be the reason why there is none."""
    blocks: list[str | Grid] = [sentence_of(problem, rule)]
    if isinstance(table, str):
        return Section("When to accept", [*blocks, f"Give the counts to `bsp-fast decide`: {table}."])
    grids = table_grids(problem, table, by_cause=True)
    if sum(len(grid.rows) for grid in grids) > _PAGE_ROWS:
        grids = table_grids(problem, table, by_cause=False)
        blocks.append("Near the boundary the causes matter too, in more ways than a page can list.")
    return Section("When to accept", [*blocks, *_score_in_words(table, grids), *grids])


def _score_in_words(table: DecisionTable, grids: list[Grid]) -> list[str]:
    if not any("score" in cell for grid in grids for row in grid.rows for cell in row):
        return []
    if set(table.weights) == {1}:
        how = "add up the numbers of items still working at each inspection"
    else:
        weights = ", ".join(map(str, table.weights))
        how = f"multiply the items still working at each inspection by {weights} in turn, and add up"
    if len(grids) > 1:
        how += " so far"
    return [f"For the score, {how}. Then find the row for the failures in all."]


def table_grids(problem: Problem, table: DecisionTable, by_cause: bool) -> list[Grid]:
    return [
        _grid(_lines(problem, entries, by_cause), f"At inspection {inspection}" if len(table.entries) > 1 else "")
        for inspection, entries in table.entries.items()
    ]


def _lines(problem: Problem, entries: list[Entry], by_cause: bool) -> list[_Line]:
    """Neighbouring numbers of failures share a line if they have one action, whatever the score and the causes."""
    lines = []
    for action, group in itertools.groupby(entries, lambda entry: _sole_action(entry.overall)):
        alike = list(group)
        if action is not None:
            lines.append(_Line(_span(alike[0].failures, alike[-1].failures), _ANY, alike[0].overall))
            continue
        for entry in alike:
            cases = _by_causes(problem, entry) if by_cause else [(_ANY, entry.overall)]
            lines += [_Line(str(entry.failures), causes, runs) for causes, runs in cases]
    return lines


def _grid(lines: list[_Line], caption: str) -> Grid:
    columns = {"Failures": [line.failures for line in lines]}
    if any(line.causes != _ANY for line in lines):
        columns["Causes"] = [line.causes for line in lines]
    for action, heading in _HEADINGS.items():
        cells = [_scores(line.runs, action) for line in lines]
        if any(cells):
            columns[heading] = cells
    return Grid(tuple(columns), list(zip(*columns.values(), strict=True)), caption)


def _sole_action(runs: Runs) -> int | None:
    return runs[0].action if len(runs) == 1 and runs[0].action != BY_CAUSE else None


def _span(low: int, high: int) -> str:
    return str(low) if low == high else f"{low} to {high}"


def _by_causes(problem: Problem, entry: Entry) -> list[tuple[str, Runs]]:
    if len(set(entry.by_split)) == 1:
        return [(_ANY, entry.by_split[0])]
    names = cause_names(problem)
    cases = []
    pairs = zip(entry.splits.tolist(), entry.by_split, strict=True)
    for (others, runs), group in itertools.groupby(pairs, lambda pair: (pair[0][:-2], pair[1])):
        counts = [split[-2] for split, _ in group]  # the last cause takes the rest
        stated = [*map(str, others), _span(counts[0], counts[-1])]
        cases.append((", ".join(f"{name}: {count}" for name, count in zip(names, stated, strict=False)), runs))
    return cases


def _scores(runs: Runs, action: int) -> str:
    def told(run: Run) -> str:
        if run == runs[0]:
            return f"{run.high} or less"
        if run == runs[-1]:
            return f"{run.low} or more"
        return _span(run.low, run.high)

    mine = [run for run in runs if run.action == action]
    if not mine:
        return ""
    if len(runs) == 1:
        return "always"
    return "score " + ", ".join(map(told, mine))
