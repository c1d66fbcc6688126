"""Whether a lot's counts contradict the model. On counts that follow it, each test warns about one time in 200."""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Ints
from ..model.clock import HIGHEST_SHAPE, LOWEST_SHAPE, Clock
from ..model.imports import scipy
from ..model.life_test import LifeTest
from ..model.shapes import ShapeRange
from ..risk.belief import Belief
from ..risk.evidence import Evidence
from .evidence import RecordArrays, at_risk, evidence_of_test
from .prior_check import rate_tail, share_tail

_LEVEL = 0.005  # of each test; a lot meets four or five, and false alarms must stay rare
_FEWEST_FAILURES = 8  # with fewer, the chi-square law is no guide
_FEWEST_EXPECTED = 3.0  # neighbouring intervals are merged until each expects this many
_LEAST_SHOWN_CHANCE = 1e-12  # the approximations mean little further out
_TINY = 1e-200  # stands for 0 where a logarithm follows
_LEAST_FITTED = 1e-250  # an expected count; a seen count over it is still finite
_SHAPE_TOLERANCE = 1e-7  # in the logarithm of the shape
_CLEAR_GAIN = 1e-6  # in log likelihood: a shape that beats the ends of its range by less has run into one


class Findings(NamedTuple):
    deviance: float | None
    fitted_shape: float | None
    warnings: tuple[str, ...]


class _ShapeFit(NamedTuple):
    best: float | None  # of all shapes, if the likelihood has a peak
    allowed: float  # the best of those that the problem allows
    gain: float  # in log likelihood, of the one over the other


def check_model(belief: Belief, test: LifeTest, evidence: Evidence) -> Findings:
    """The mix of causes on test is constant with age, whatever their factors, so only the prior's checks need those."""
    stated = belief.shapes or belief.clock.shape
    if not evidence.totals.any() or evidence.total_rates().item() == math.inf:
        found = Findings(None, None, ())
    elif test.irregular:
        found = _check_records(stated, test)
    else:
        found = _check_intervals(stated, test, evidence)
    against_prior = _prior_rate_warnings(belief, test, evidence) + _prior_share_warnings(belief, evidence.causes[0])
    return found._replace(warnings=(*found.warnings, *against_prior))


def _check_intervals(stated: float | ShapeRange, test: LifeTest, evidence: Evidence) -> Findings:
    """For items that share one schedule."""
    failures = evidence.totals[0]
    if len(failures) == 1:
        return Findings(None, None, ())
    if isinstance(stated, ShapeRange):
        evidence = evidence_of_test(test, Clock(_fitted_shape(test, stated).allowed, 1 / test.times[-1]))
    watched = at_risk(test)
    expected = -watched * np.expm1(-evidence.total_rates().item() * evidence.widths)
    deviance = _deviance(failures, expected, watched)
    if failures.sum() < _FEWEST_FAILURES:
        return Findings(deviance, None, ())
    shape, _, gain = _fitted_shape(test, stated)
    groups = _groups(expected)
    merged = _deviance(*(np.bincount(groups, column).astype(float) for column in (failures, expected, watched)))
    chance = min(_chi_square_tail(merged, groups[-1]), _chi_square_tail(2 * gain, 1))
    warnings = _shape_warnings(stated, chance, shape) + _share_warnings(np.array(test.counts))
    return Findings(deviance, shape, tuple(warnings))


def _check_records(stated: float | ShapeRange, test: LifeTest) -> Findings:
    """Without a common schedule there is no deviance, and the causes are compared in the order of their times."""
    if sum(test.failures) < _FEWEST_FAILURES:
        return Findings(None, None, ())
    shape, _, gain = _fitted_shape(test, stated)
    by_end: dict[float, list[int]] = {}
    for record in test.records:
        if record.end is not None and record.cause is not None:
            by_end.setdefault(record.end, [0] * len(test.counts[0]))[record.cause] += record.items
    warnings = _shape_warnings(stated, _chi_square_tail(2 * gain, 1), shape)
    if by_end:
        warnings += _share_warnings(np.array([by_end[end] for end in sorted(by_end)]))
    return Findings(None, shape, tuple(warnings))


def _chi_square_tail(statistic: float, freedom: int) -> float:
    return float(scipy("special").chdtrc(freedom, max(statistic, 0.0))) if freedom > 0 else 1.0


def _chance(value: float) -> str:
    return f"p = {value:.1g}" if value > _LEAST_SHOWN_CHANCE else f"p < {_LEAST_SHOWN_CHANCE:g}"


def _deviance(failures: Floats, expected: Floats, watched: Floats) -> float:
    seen = np.append(failures, watched - failures)
    fitted = np.maximum(np.append(expected, watched - expected), _LEAST_FITTED)
    some = seen > 0
    return max(2 * float(seen[some] @ np.log(seen[some] / fitted[some])), 0.0)


def _groups(expected: Floats) -> Ints:
    """A group number for each interval. What is left over at the end joins the last group."""
    groups = np.empty(len(expected), np.int64)
    group = 0
    held = 0.0
    for interval, count in enumerate(expected):
        groups[interval] = group
        held += count
        if held >= _FEWEST_EXPECTED:
            group += 1
            held = 0.0
    return np.minimum(groups, max(group - 1, 0))


def _fitted_shape(test: LifeTest, stated: float | ShapeRange) -> _ShapeFit:
    if isinstance(stated, ShapeRange):
        low = stated.low
        high = stated.high
    else:
        low = high = stated
    records = RecordArrays.of(test)
    records = records._replace(start=records.start / test.times[-1], end=records.end / test.times[-1])
    exact = records.start == records.end
    if (records.end == 0).any():  # the density at time 0 is infinite for every shape below 1
        return _ShapeFit(None, low, 0.0)
    exact_failures = records.items[exact].sum()
    log_times = records.items[exact] @ np.log(records.end[exact])
    spans = np.isfinite(records.end) & ~exact

    def misfit(log_shape: float) -> float:
        shape = math.exp(log_shape)
        starts = records.start**shape
        widths = np.maximum(records.end[spans] ** shape - starts[spans], _TINY)
        lived = np.array([max(starts @ records.items, _TINY)])
        # An interval this narrow stands for the exact times, whose density is ν β t^(β − 1) times the survival.
        totals = np.append(records.items[spans], exact_failures)[None]
        evidence = Evidence(np.append(widths, _TINY), totals, lived, totals)
        fit = evidence.log_likelihoods(evidence.total_rates()).item()
        return -float(fit + exact_failures * log_shape + (shape - 1) * log_times)

    ends = math.log(LOWEST_SHAPE), math.log(HIGHEST_SHAPE)
    best = scipy("optimize").minimize_scalar(misfit, bounds=ends, method="bounded", options={"xatol": _SHAPE_TOLERANCE})
    inside = best.fun < min(map(misfit, ends)) - _CLEAR_GAIN
    shape = math.exp(best.x) if inside else None
    allowed = min(max(math.exp(best.x), low), high)
    return _ShapeFit(shape, allowed, misfit(math.log(allowed)) - best.fun)


def _shape_warnings(stated: float | ShapeRange, chance: float, shape: float | None) -> list[str]:
    if chance >= _LEVEL:
        return []
    if isinstance(stated, ShapeRange):
        model = f"every weibull_shape from {stated}"
    else:
        model = "a constant failure rate" if stated == 1 else f"weibull_shape = {stated:g}"
    told = f"the counts contradict {model} ({_chance(chance)})"
    if shape is None:
        return [f"{told}, and no Weibull shape fits them"]
    trend = "wear out" if shape > 1 else "fail early"
    return [f"{told}: the Weibull shape that fits best is {shape:.3f}, as when items {trend}; see weibull_shape"]


def _share_warnings(counts: Floats) -> list[str]:
    """Two tests on the table of causes by interval: for a drift with age, and for any other difference."""
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    if min(counts.shape) < 2 or counts.sum() < _FEWEST_FAILURES:
        return []
    by_time = counts.sum(axis=1)
    by_cause = counts.sum(axis=0)
    total = counts.sum()
    ranks = np.cumsum(by_time) - by_time / 2 - total / 2
    drift = (total - 1) * float(((ranks @ counts) ** 2 / by_cause).sum() / (by_time @ ranks**2))  # Kruskal-Wallis
    groups = _groups(by_time * (by_cause.min() / total))
    merged = np.array([np.bincount(groups, column) for column in counts.T])
    expected = np.outer(by_cause / total, merged.sum(axis=0))
    pearson = float(((merged - expected) ** 2 / expected).sum())
    freedom = len(by_cause) - 1
    chance = min(_chi_square_tail(drift, freedom), _chi_square_tail(pearson, freedom * groups[-1]))
    if chance >= _LEVEL:
        return []
    return [f"the counts contradict constant cause shares ({_chance(chance)}): the mix of causes shifts with age"]


def _prior_rate_warnings(belief: Belief, test: LifeTest, evidence: Evidence) -> list[str]:
    tail, is_fast = rate_tail(belief, test, evidence)
    pace = "faster" if is_fast else "slower"
    if 2 * tail >= _LEVEL:
        return []
    return [
        f"the counts contradict the prior ({_chance(2 * tail)}): items failed far {pace} than it allows; "
        "check the prior and its time unit"
    ]


def _prior_share_warnings(belief: Belief, causes: Ints) -> list[str]:
    if len(causes) == 1 or not causes.any():
        return []
    tail = share_tail(belief, causes)
    tests = len(causes) if len(causes) > 2 else 1  # of two causes, each mirrors the other
    chance = 2 * tests * tail
    if chance >= _LEVEL:
        return []
    return [f"the counts contradict the prior's cause shares ({_chance(chance)})"]
