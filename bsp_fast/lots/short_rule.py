"""A rule in the simplest form that is exact, or as much of it as has one."""

import contextlib
from typing import NamedTuple

import numpy as np

from ..model.arrays import Ints
from ..model.errors import InputError, TooLargeError
from ..model.plan import Plan
from ..model.rules import Rule, Statistic
from ..risk.belief import Belief
from ..risk.combinations import count_within
from .decision_table import DecisionTable, Run, Runs, decision_table, first_rows, partial_table, runs_of
from .early_stops import early_stops
from .points import Points, cause_points, inspection_points
from .zones import OPEN, actions_by_count

_MOST_RUNS = 5  # of numbers of failures with one action; of more, only the first and the last are worth stating
_MOST_STATES = 2000  # splits × inspections of a sequential rule whose table may yet be short


class ShortRule(NamedTuple):
    """What the number of failures settles, and the ways there are to settle the numbers that it leaves OPEN."""

    zones: dict[int, Runs]  # over the failures so far, for each inspection at which the test may end
    table: DecisionTable | None = None
    by_inspection: Points | None = None
    by_cause: Points | None = None
    unlisted: Run | None = None  # the failures beyond the zones, if those stop short of n


def short_rule(belief: Belief, plan: Plan, rule: Rule) -> ShortRule:
    """For a test, and a rule with its threshold filled in."""
    if belief.is_tied:
        return _by_listing(belief, plan, rule)
    try:
        actions = actions_by_count(belief, plan, rule)
    except InputError:  # the prior cannot be resolved after the most extreme outcomes
        return ShortRule({plan.k: _zones(np.full(plan.n + 1, OPEN))})
    table = None
    if (actions == OPEN).any():
        with contextlib.suppress(TooLargeError):
            table = partial_table(belief, plan, rule, np.flatnonzero(actions == OPEN))
            for entry in table.entries[plan.k]:
                if len(entry.overall) == 1:
                    actions[entry.failures] = entry.overall[0].action
    zones = {plan.k: _zones(actions)}
    if rule.stops_early and plan.k > 1:
        early = {made: _zones(row) for made, row in enumerate(early_stops(belief, plan).by_count, 1)}
        return ShortRule(early | zones, _whole_table(belief, plan, rule))
    spans = [np.arange(run.low, run.high + 1) for run in zones[plan.k] if run.action == OPEN]
    if not spans:
        return ShortRule(zones)
    failures = np.concatenate(spans)
    if rule.statistic is Statistic.RATE:
        return ShortRule(zones, by_inspection=inspection_points(belief, plan, rule, failures))
    if table is not None:
        entries = [entry for entry in table.entries[plan.k] if entry.failures in failures]
        table = table._replace(entries={plan.k: entries}) if len(entries) == len(failures) else None
    return ShortRule(zones, table, by_cause=cause_points(belief, plan, rule, failures))


def _by_listing(belief: Belief, plan: Plan, rule: Rule) -> ShortRule:
    """Under an uncertain model an earlier failure, or one more, may be good news. So only what is listed is sure."""
    try:
        table = first_rows(belief, plan, rule)
    except InputError:  # no simple score, or a prior that cannot be resolved
        table = None
    if table is None:
        return ShortRule({plan.k: (Run(0, plan.n, OPEN),)})
    entries = table.entries[plan.k]
    zones = _zones(np.array([entry.overall[0].action if len(entry.overall) == 1 else OPEN for entry in entries]))
    unsettled = [entry for zone in zones if zone.action == OPEN for entry in entries[zone.low : zone.high + 1]]
    unlisted = Run(len(entries), plan.n, OPEN) if len(entries) <= plan.n else None
    return ShortRule({plan.k: zones}, table._replace(entries={plan.k: unsettled}), unlisted=unlisted)


def _zones(actions: Ints) -> Runs:
    runs = runs_of(np.arange(len(actions)), actions)
    if len(runs) <= _MOST_RUNS:
        return runs
    fewer = actions.copy()
    fewer[runs[1].low : runs[-1].low] = OPEN
    return runs_of(np.arange(len(actions)), fewer)


def _whole_table(belief: Belief, plan: Plan, rule: Rule) -> DecisionTable | None:
    if count_within(plan.n, belief.cause_count) * plan.k > _MOST_STATES:
        return None
    try:
        return decision_table(belief.problem, plan, rule)
    except TooLargeError:
        return None
