"""When to accept, in words and as a table."""

import contextlib
import itertools

from ..kernels.sequential import GO_ON, STOP_ACCEPT, STOP_REJECT
from ..lots.decision_table import BY_CAUSE, DecisionTable, Entry, Runs, decision_table
from ..model.errors import TooLargeError
from ..model.plan import Plan
from ..model.problem import Problem, cause_names
from ..model.rules import CountRule, ReliabilityRule, Rule
from ..model.values import figure
from .blocks import Grid, Section

_HEADINGS = {STOP_ACCEPT: "Accept", GO_ON: "Continue", STOP_REJECT: "Reject", BY_CAUSE: "Run bsp-fast decide"}
_TERMINAL_ROWS, _PAGE_ROWS = 24, 2000


def rule_in_words(problem: Problem, rule: Rule) -> str:
    if isinstance(rule, CountRule):
        return f"Accept the lot on {rule} in all; otherwise reject it."
    if isinstance(rule, ReliabilityRule):
        mission = f"{figure(rule.mission_time)} {problem.time_unit or 'time units'}"
        return f"Accept the lot only if the estimated chance of surviving {mission} is above {rule.threshold!r}."
    if rule.stops_early:
        return "After each inspection accept, reject or continue, whichever is expected to cost least."
    return (
        "Accept the lot if its expected loss, given the counts, is at most the cost of rejecting it, "
        f"{figure(problem.costs.reject)}; otherwise reject it."
    )


def short_rule_section(problem: Problem, plan: Plan, rule: Rule) -> Section:
    """For the terminal: with the table only if it is short."""
    blocks: list[str | Grid] = [rule_in_words(problem, rule)]
    if not rule.statistic.uses_timing:
        return Section("When to accept", blocks)
    if plan.n * (plan.k if rule.stops_early else 1) <= 100:
        with contextlib.suppress(TooLargeError):
            table = decision_table(problem, plan, rule)
            grids = table_grids(problem, table, by_cause=True)
            if sum(len(grid.rows) for grid in grids) <= _TERMINAL_ROWS:
                return Section("When to accept", [*blocks, *_score_in_words(table, grids), *grids])
    return Section("When to accept", [*blocks, "Give the counts to `bsp-fast decide`, or print a table with --report."])


def full_rule_section(problem: Problem, rule: Rule, table: DecisionTable | str) -> Section:
    """`table` may be the reason why there is none."""
    blocks: list[str | Grid] = [rule_in_words(problem, rule)]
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
    return [f"For the score, {how}{' so far' * (len(grids) > 1)}. Then find the row for the failures in all."]


def table_grids(problem: Problem, table: DecisionTable, by_cause: bool) -> list[Grid]:
    grids = []
    for inspection, entries in table.entries.items():
        lines: list[tuple[str, str, Runs]] = []
        for same, group in itertools.groupby(entries, lambda entry: _sole_action(entry.overall)):
            alike = list(group)
            if same is not None:
                lines.append((_span(alike[0].failures, alike[-1].failures), "any", alike[0].overall))
                continue
            for entry in alike:
                cases = _by_causes(problem, entry) if by_cause else [("any", entry.overall)]
                lines += [(str(entry.failures), causes, runs) for causes, runs in cases]
        used = [action for action in _HEADINGS if any(run[2] == action for *_, runs in lines for run in runs)]
        named = any(causes != "any" for _, causes, _ in lines)
        header = ("Failures", *["Causes"] * named, *(_HEADINGS[action] for action in used))
        rows = [(d, *[causes] * named, *(_scores(runs, action) for action in used)) for d, causes, runs in lines]
        grids.append(Grid(header, rows, f"At inspection {inspection}" if len(table.entries) > 1 else ""))
    return grids


def _sole_action(runs: Runs) -> int | None:
    return runs[0][2] if len(runs) == 1 and runs[0][2] != BY_CAUSE else None


def _span(low: int, high: int) -> str:
    return str(low) if low == high else f"{low} to {high}"


def _by_causes(problem: Problem, entry: Entry) -> list[tuple[str, Runs]]:
    if len(set(entry.by_split)) == 1:
        return [("any", entry.by_split[0])]
    names, cases = cause_names(problem), []
    pairs = zip(entry.splits.tolist(), entry.by_split, strict=True)
    for (others, runs), group in itertools.groupby(pairs, lambda pair: (pair[0][:-2], pair[1])):
        counts = [split[-2] for split, _ in group]  # the last cause takes the rest
        stated = [*map(str, others), _span(counts[0], counts[-1])]
        cases.append((", ".join(f"{name}: {count}" for name, count in zip(names, stated, strict=False)), runs))
    return cases


def _scores(runs: Runs, action: int) -> str:
    def told(index: int) -> str:
        low, high, _ = runs[index]
        return f"{high} or less" if index == 0 else f"{low} or more" if index == len(runs) - 1 else _span(low, high)

    mine = [index for index, run in enumerate(runs) if run[2] == action]
    return "" if not mine else "always" if len(runs) == 1 else "score " + ", ".join(map(told, mine))
