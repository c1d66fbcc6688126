"""When to accept: the rule in the simplest form that is exact, for the sheet and the terminal alike."""

import itertools
import math
from typing import NamedTuple

from ..kernels.sequential_types import GO_ON, STOP_ACCEPT, STOP_REJECT
from ..lots.decision_table import BY_CAUSE, DecisionTable, Entry, Run, Runs
from ..lots.points import Limit, Points, banded
from ..lots.short_rule import ShortRule, short_rule
from ..lots.terms import terms_of
from ..lots.zones import OPEN
from ..model.plan import Plan
from ..model.problem import Problem, cause_names
from ..model.rules import Rule
from ..risk.belief import belief_of
from .blocks import Grid, Section

Blocks = list[str | Grid]

_TITLE = "When to accept"
_HEADINGS = {STOP_ACCEPT: "Accept", GO_ON: "Continue", STOP_REJECT: "Reject", OPEN: "Use the form"}
_FORM = "type the counts into the form in the report, or give them to `bsp-fast decide`"
_MOST_ROWS = 12  # of a table that shares a printed page with the blanks for the counts
_FEW_ROWS = 6  # a table this short is simpler than adding up points
_FOLDS = 3  # a long list of pairs is laid out so many abreast
_ANY = "any"


class _Line(NamedTuple):
    failures: str
    causes: tuple[str, ...]  # the count of each; empty if they do not matter
    runs: Runs


def sentence_of(problem: Problem, rule: Rule) -> str:
    terms = terms_of(problem)
    unit = terms.in_use(problem.time_unit or "time units") if terms.accelerated else problem.time_unit
    return rule.sentence(f"{problem.costs.reject:,.12g}", unit)


def sheet_rule(problem: Problem, plan: Plan, rule: Rule) -> Section:
    """For a rule with its threshold filled in. What has no short form is sent to the report's form."""
    if not plan.n:
        return Section(_TITLE, ["There is no test, so there are no counts to judge."])
    if not rule.statistic.uses_timing:
        return Section(_TITLE, [sentence_of(problem, rule)])
    short = short_rule(belief_of(problem), plan, rule)
    blocks = _sequential(problem, plan, short) if len(short.zones) > 1 else _at_the_end(problem, plan, short)
    return Section(_TITLE, [*blocks, f"The rule behind this: {sentence_of(problem, rule)}"])


def _at_the_end(problem: Problem, plan: Plan, short: ShortRule) -> Blocks:
    zones = short.zones[plan.k]
    is_whole = short.unlisted is None
    if is_whole and len(zones) == 1 and zones[0].action != OPEN:
        return [f"{_HEADINGS[zones[0].action]} the lot, whatever the counts."]
    if is_whole and [zone.action for zone in zones] == [STOP_ACCEPT, STOP_REJECT]:
        return [f"Accept the lot on {_failures(zones[:1], plan.n)} in all; otherwise reject it."]
    blocks: Blocks = []
    for action in (STOP_ACCEPT, STOP_REJECT):
        if mine := _with(zones, action):
            blocks.append(f"{_HEADINGS[action]} the lot on {_failures(mine, plan.n)} in all.")
    left = _with(zones, OPEN)
    settled: Blocks = [" ".join(map(str, blocks))] if blocks else []
    if short.unlisted:
        return [*settled, *_partly_listed(problem, plan, short.table, left, short.unlisted)]
    if not left:
        return blocks
    lead = f"On {_failures(left, plan.n)}," if blocks else "At the end of the test,"
    return [*settled, *_the_rest(problem, short, lead)]


def _partly_listed(problem: Problem, plan: Plan, listed: DecisionTable | None, left: Runs, unlisted: Run) -> Blocks:
    if left and listed and (table := _table(problem, listed, _MOST_ROWS)):
        beyond = f"On {_failures((unlisted,), plan.n)}, {_FORM}."
        return [f"On {_failures(left, plan.n)}, use this table.", *table, beyond]
    if left and left[-1].high + 1 == unlisted.low:
        unlisted = unlisted._replace(low=left[-1].low)
        left = left[:-1]
    lead = f"On {_failures((*left, unlisted), plan.n)}," if unlisted.low else "At the end of the test,"
    return [f"{lead} {_FORM}."]


def _the_rest(problem: Problem, short: ShortRule, lead: str) -> Blocks:
    """For the numbers of failures that do not settle the matter."""
    points = short.by_cause
    if short.table is not None:
        sharp = points is not None and points.is_sharp
        if table := _table(problem, short.table, _FEW_ROWS if sharp else _MOST_ROWS):
            return [f"{lead} use this table.", *table]
    if points is not None:
        return _by_cause(problem, points, lead)
    if short.by_inspection is not None and len(short.by_inspection.each) <= _FOLDS * _MOST_ROWS:
        return _by_inspection(short.by_inspection, lead)
    return [f"{lead} {_FORM}."]


def _sequential(problem: Problem, plan: Plan, short: ShortRule) -> Blocks:
    lead = "After each inspection"
    some_open = any(_with(zones, OPEN) for zones in short.zones.values())
    if some_open and short.table is not None and (table := _table(problem, short.table, _MOST_ROWS)):
        return [f"{lead}, use its table. Stop at the first accept or reject.", *table]
    actions = [action for action in _HEADINGS if any(_with(zones, action) for zones in short.zones.values())]
    rows = []
    for zones, group in itertools.groupby(short.zones, short.zones.__getitem__):
        alike = list(group)
        rows.append((_span(alike[0], alike[-1]), *(_numbers(_with(zones, action), plan.n) for action in actions)))
    if len(rows) > _MOST_ROWS or actions == [OPEN]:
        return [f"{lead}, {_FORM}."]
    blocks: Blocks = [
        f"{lead}, find the number of failures so far in its row. Stop at the first accept or reject.",
        Grid(("Inspection", *(_HEADINGS[action] for action in actions)), rows),
    ]
    if some_open:
        blocks.append(f"For the last column, {_FORM}.")
    return blocks


def _by_inspection(points: Points, lead: str) -> Blocks:
    rows = [(str(inspection), str(each)) for inspection, each in enumerate(points.each, 1)]
    return [
        f"{lead} give each failure the points of the inspection that found it, and add them up.",
        _folded(("Inspection", "Points"), rows),
        _limit_in_words(points.limits[0]),
    ]


def _by_cause(problem: Problem, points: Points, lead: str) -> Blocks:
    blocks: Blocks = [
        f"{lead} give each failure the points of its cause, and add them up.",
        _folded(("Cause", "Points"), list(zip(cause_names(problem), map(str, points.each), strict=True))),
    ]
    if len(points.limits) == 1:
        return [*blocks, _limit_in_words(points.limits[0])]
    if points.is_sharp and len(points.limits) <= _FOLDS * _MOST_ROWS:
        pairs = [(str(limit.fewest), _total(limit.accept_to)) for limit in points.limits]
        told = "Accept the lot if the total is at most the limit for its number of failures; otherwise reject it."
        return [*blocks, told, _folded(("Failures", "Limit"), pairs)]
    cause_rows = len(points.each) if len(points.each) <= _FEW_ROWS else math.ceil(len(points.each) / _FOLDS)
    rows: list[tuple[str, ...]] = [
        (_span(limit.fewest, limit.most), _total(limit.accept_to), str(max(limit.reject_from, 0)))
        for limit in banded(points.limits, max(_MOST_ROWS - cause_rows, _FEW_ROWS))
    ]
    limits = Grid(("Failures", "Accept a total up to", "Reject a total from"), rows)
    return [*blocks, limits, f"For a total between the two, {_FORM}."]


def _total(points: int) -> str:
    return str(points) if points >= 0 else "none passes"


def _limit_in_words(limit: Limit) -> str:
    if limit.is_sharp:
        return f"Accept the lot if the total is at most {limit.accept_to}; otherwise reject it."
    accept = f"Accept the lot if the total is at most {limit.accept_to}. " if limit.accept_to >= 0 else ""
    return f"{accept}Reject the lot if the total is {limit.reject_from} or more. For any other total, {_FORM}."


def _folded(header: tuple[str, str], pairs: list[tuple[str, str]]) -> Grid:
    """A long list runs down one pair of columns, and then down the next."""
    if len(pairs) <= _FEW_ROWS:
        return Grid(header, list(pairs))
    height = math.ceil(len(pairs) / _FOLDS)
    folds = [pairs[at : at + height] for at in range(0, len(pairs), height)]
    lines = itertools.zip_longest(*folds, fillvalue=("", ""))
    return Grid(header * len(folds), [tuple(itertools.chain(*line)) for line in lines])


def _with(zones: Runs, action: int) -> Runs:
    return tuple(zone for zone in zones if zone.action == action)


def _numbers(zones: Runs, n: int) -> str:
    def told(zone: Run) -> str:
        if zone.low == 0 and zone.high == n:
            return _ANY
        if zone.low == 0 and zone.high > 0:
            return f"at most {zone.high}"
        if zone.high == n and zone.low < n:
            return f"{zone.low} or more"
        return _span(zone.low, zone.high)

    return ", or ".join(map(told, zones))


def _failures(zones: Runs, n: int) -> str:
    if len(zones) == 1 and zones[0].high == 0:
        return "no failure"
    numbers = _numbers(zones, n)
    return f"{numbers} failure" if numbers in ("1", "at most 1") else f"{numbers} failures"


def _table(problem: Problem, table: DecisionTable, most_rows: int) -> Blocks:
    """Nothing, if it has more rows."""
    grids = _table_grids(problem, table)
    if sum(len(grid.rows) for grid in grids) > most_rows:
        return []
    return [*_score_in_words(table, grids), *grids]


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


def _table_grids(problem: Problem, table: DecisionTable) -> list[Grid]:
    return [
        _grid(problem, _lines(entries), f"At inspection {inspection}" if len(table.entries) > 1 else "")
        for inspection, entries in table.entries.items()
    ]


def _lines(entries: list[Entry]) -> list[_Line]:
    """Neighbouring numbers of failures share a line if they have one action, whatever the score and the causes."""
    lines = []
    for action, group in itertools.groupby(entries, lambda entry: _sole_action(entry.overall)):
        alike = list(group)
        if action is not None and alike[-1].failures - alike[0].failures == len(alike) - 1:
            lines.append(_Line(_span(alike[0].failures, alike[-1].failures), (), alike[0].overall))
            continue
        for entry in alike:
            lines += _by_causes(entry)
    return lines


def _grid(problem: Problem, lines: list[_Line], caption: str) -> Grid:
    names = cause_names(problem) if any(line.causes for line in lines) else ()
    actions = [action for action in _HEADINGS if any(_with(line.runs, action) for line in lines)]
    rows = [
        (line.failures, *(line.causes or [_ANY] * len(names)), *(_scores(line.runs, action) for action in actions))
        for line in lines
    ]
    return Grid(("Failures", *names, *(_HEADINGS[action] for action in actions)), rows, caption)


def _sole_action(runs: Runs) -> int | None:
    return runs[0].action if len(runs) == 1 and runs[0].action != BY_CAUSE else None


def _span(low: int, high: int) -> str:
    return str(low) if low == high else f"{low} to {high}"


def _by_causes(entry: Entry) -> list[_Line]:
    if len(set(entry.by_split)) == 1:
        return [_Line(str(entry.failures), (), entry.by_split[0])]
    lines = []
    pairs = zip(entry.splits.tolist(), entry.by_split, strict=True)
    for (others, runs), group in itertools.groupby(pairs, lambda pair: (pair[0][:-2], pair[1])):
        splits = [split for split, _ in group]  # along these, the last cause loses what the one before it gains
        *_, gainer_from, loser_to = splits[0]
        *_, gainer_to, loser_from = splits[-1]
        counts = (*map(str, others), _span(gainer_from, gainer_to), _span(loser_from, loser_to))
        lines.append(_Line(str(entry.failures), counts, runs))
    return lines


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
