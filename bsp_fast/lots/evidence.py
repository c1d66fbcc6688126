"""What one tested lot says about its rates, with removed items and failures of unknown cause allowed for."""

import dataclasses
import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple, Protocol, cast

import numpy as np

from ..model import checks
from ..model.arrays import Floats, Ints
from ..model.checks import MAX_INSPECTIONS
from ..model.clock import Clock
from ..model.errors import Fault, InputError
from ..model.life_test import LifeTest
from ..model.plan import SAME_TIME, Plan
from ..model.problem import Problem, cause_names
from ..risk.evidence import Evidence, Spans, by_width
from ..risk.schedules import hazard_widths

# An exact failure time is an interval this short, as a share of the test: 1 − e^(−νw) is then νw to the last bit.
_INSTANT = 1e-40
_PART_DIGITS = 9  # so that an item removed at an inspection is not watched for a sliver of the next interval
_SAME_PLAN = 1e-9  # times that went through a file or a sum differ by less, relatively


class _Frame(Protocol):
    """A data frame, of any library."""

    columns: Iterable[Hashable]

    def __getitem__(self, labels: list[Hashable]) -> object: ...


def life_test_of(problem: Problem, plan: Plan, counts: object, unknown: object, removed: object) -> LifeTest:
    """A data frame's columns are matched to the causes by name. With one cause, the counts may be a flat list."""
    causes = len(cause_names(problem))
    if isinstance(counts, LifeTest):
        if unknown is not None or removed is not None:
            raise InputError(
                Fault("counts"), " is a LifeTest, which has its own unknown and removed; do not give them twice"
            )
        test = _on_plan(counts, plan)
    else:
        if problem.causes and hasattr(counts, "columns"):
            counts = _in_order(cast(_Frame, counts), problem.causes)
        if causes == 1:
            counts = [[row] if np.isscalar(row) else row for row in checks.items("counts", counts, MAX_INSPECTIONS)]
        test = LifeTest(plan, counts, unknown, removed)  # type: ignore[arg-type]  # it checks and converts them
    if test.counts and len(test.counts[0]) != causes:
        raise InputError(Fault("counts"), f" has {len(test.counts[0])} columns, but the problem has {causes} causes")
    return test


def _in_order(frame: _Frame, causes: tuple[str, ...]) -> object:
    labels = list(frame.columns)
    if not any(isinstance(label, str) for label in labels):
        return frame
    by_name = {str(label).strip().casefold(): label for label in labels}
    names = [cause.strip().casefold() for cause in causes]
    if set(by_name) != set(names) or len(labels) != len(names):
        raise InputError(Fault("counts"), f" has the columns {checks.shown(labels)}, but the causes are {causes}")
    return frame[[by_name[name] for name in names]]


def _on_plan(test: LifeTest, plan: Plan) -> LifeTest:
    made = len(test.times)
    same_times = made <= plan.k and np.allclose(test.times, plan.times[:made], rtol=_SAME_PLAN, atol=0)
    if test.plan.n != plan.n or not same_times:
        raise InputError(Fault("counts"), f" come from the plan {test.plan}, not from the plan {plan}")
    return dataclasses.replace(test, plan=plan)


def evidence_of_test(test: LifeTest, clock: Clock) -> Evidence:
    """A single row, for a test with at least one inspection made."""
    causes = np.array(test.counts).sum(axis=0)
    if test.irregular:
        return _evidence_of_records(RecordArrays.of(test), clock, causes)
    widths = hazard_widths(test.plan, clock)[: len(test.counts)]
    failures = np.array(test.failures)
    ends = np.append(0, np.cumsum(widths))
    of_removed = sum(count * clock.on_test(time) for time, count in test.removed)
    exposure = failures @ ends[:-1] + test.survivors * ends[-1] + of_removed
    spans = _spans(RecordArrays.of(test), clock) if test.removed else None
    return Evidence(widths, failures[None], np.array([exposure]), causes[None], spans)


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


def _evidence_of_records(records: RecordArrays, clock: Clock, causes: Ints) -> Evidence:
    """Each failure between a and b multiplies the likelihood by e^(−νa) (1 − e^(−ν(b − a))), whatever it overlaps."""
    spans = _spans(records, clock)
    failed = np.isfinite(spans.width)
    widths, totals = by_width(spans.width[failed], records.items[None, failed])
    return Evidence(widths, totals, np.array([spans.start @ records.items]), causes[None], spans)


def _spans(records: RecordArrays, clock: Clock) -> Spans:
    latest = max(records.start.max(), records.end[np.isfinite(records.end)].max(initial=0.0))
    instant = _INSTANT * (clock.checked_on_test("the last time", latest) if latest else 1.0)
    starts = clock.on_test(records.start)
    return Spans(starts, np.maximum(clock.on_test(records.end) - starts, instant), records.items[None])


def at_risk(test: LifeTest) -> Floats:
    """Items watched through each interval. One removed part of the way through counts in part."""
    ends = np.append(0, test.times)
    failures = np.array(test.failures)
    watched = test.survivors + np.cumsum(failures[::-1])[::-1].astype(float)
    for time, count in test.removed:
        parts = np.clip((time * (1 + SAME_TIME) - ends[:-1]) / np.diff(ends), 0, 1)
        watched += count * parts.round(_PART_DIGITS)
    return np.asarray(watched)
