"""What one tested lot says about its rates, with removed items and failures of unknown cause allowed for."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ..model import checks
from ..model.arrays import Floats, Ints
from ..model.checks import MAX_INSPECTIONS
from ..model.clock import Clock
from ..model.errors import InputError
from ..model.life_test import LifeTest
from ..model.plan import SAME_TIME, Plan
from ..model.problem import Problem
from ..risk.belief import belief_of
from ..risk.evidence import Evidence, by_width, log_fail
from ..risk.schedules import hazard_widths

# An exact failure time is an interval this short, as a share of the test: 1 − e^(−νw) is then νw to the last bit.
_INSTANT = 1e-40


def life_test_of(problem: Problem, plan: Plan, counts: Any, unknown: Any, removed: Any) -> LifeTest:
    """A data frame's columns are matched to the causes by name. With one cause, the counts may be a flat list."""
    if not isinstance(counts, LifeTest):
        labels = list(getattr(counts, "columns", ()))
        if problem.causes and any(isinstance(label, str) for label in labels):
            by_name, names = (
                {str(name).strip().casefold(): name for name in given} for given in (labels, problem.causes)
            )
            if by_name.keys() != names.keys() or len(labels) != len(names):
                raise InputError(f"counts has the columns {checks.shown(labels)}, but the causes are {problem.causes}")
            counts = counts[[by_name[name] for name in names]]
        if belief_of(problem).cause_count == 1:
            counts = [[row] if np.isscalar(row) else row for row in checks.items("counts", counts, MAX_INSPECTIONS)]
        return LifeTest(plan, counts, unknown, removed)
    if unknown is not None or removed is not None:
        raise InputError("counts is a LifeTest, which has its own unknown and removed; do not give them twice")
    same = len(counts.times) <= plan.k and np.allclose(counts.times, plan.times[: len(counts.times)], 1e-9, 0)
    if counts.plan.n != plan.n or not same:
        raise InputError(f"counts come from the plan {counts.plan}, not from the plan {plan}")
    return dataclasses.replace(counts, plan=plan)


def evidence_of_test(test: LifeTest, shape: float) -> Evidence:
    """A single row, for a test with at least one inspection made."""
    if test.irregular:
        return evidence_of_records(RecordArrays.of(test), shape, np.array(test.counts).sum(axis=0))
    widths, failures = hazard_widths(test.plan, Clock(shape))[: len(test.counts)], np.array(test.failures)
    ends = np.append(0, np.cumsum(widths))
    exposure = (
        failures @ ends[:-1] + test.survivors * ends[-1] + sum(count * time**shape for time, count in test.removed)
    )
    return Evidence(widths, failures[None], np.array([exposure]), np.array(test.counts).sum(axis=0)[None])


class RecordArrays(NamedTuple):
    """A test's records, a column each. `end` is infinite for items that did not fail."""

    start: Floats
    end: Floats
    items: Ints

    @classmethod
    def of(cls, test: LifeTest) -> "RecordArrays":
        records = test.records
        return cls(
            start=np.array([record.start for record in records]),
            end=np.array([math.inf if record.end is None else record.end for record in records]),
            items=np.array([record.items for record in records]),
        )


def evidence_of_records(records: RecordArrays, shape: float, causes: Ints) -> Evidence:
    """Each failure between a and b multiplies the likelihood by e^(−νa) (1 − e^(−ν(b − a))), whatever it overlaps."""
    failed = np.isfinite(records.end)
    latest = max(records.start.max(), records.end[failed].max(initial=0.0))
    instant = _INSTANT * (Clock(shape).checked_on_test("the last time", latest) if latest else 1.0)
    starts = records.start**shape
    widths = np.maximum(records.end[failed] ** shape - starts[failed], instant)
    widths, totals = by_width(widths, records.items[None, failed])
    return Evidence(widths, totals, np.array([starts @ records.items]), causes[None])


def log_likelihood(evidence: Evidence, rates: Floats) -> Floats:
    """Indexed [row of evidence, total rate]. The causes play no part."""
    widths, totals = by_width(evidence.widths, evidence.totals)
    return np.asarray(totals @ log_fail(widths, rates) - np.outer(evidence.exposure, rates))


def at_risk(test: LifeTest) -> Floats:
    """Items watched through each interval. One removed part of the way through counts in part."""
    ends, failures = np.append(0, test.times), np.array(test.failures)
    watched = test.survivors + np.cumsum(failures[::-1])[::-1].astype(float)
    for time, count in test.removed:
        watched += count * np.clip((time * (1 + SAME_TIME) - ends[:-1]) / np.diff(ends), 0, 1).round(9)
    return np.asarray(watched)
