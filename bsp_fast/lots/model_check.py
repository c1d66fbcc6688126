"""Whether a lot's counts contradict the model. On counts that follow it, each test warns about one time in 200."""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..model.clock import HIGHEST_SHAPE, LOWEST_SHAPE
from ..model.imports import scipy
from ..model.life_test import LifeTest
from ..model.problem import Problem
from ..risk.belief import belief_of
from ..risk.evidence import Evidence
from .evidence import RecordArrays, at_risk, log_likelihood

_LEVEL = 0.005
_FEWEST_FAILURES = 8  # with fewer, the chi-square law is no guide
_FEWEST_EXPECTED = 3.0  # neighbouring intervals are merged until each expects this many


class Findings(NamedTuple):
    deviance: float | None
    fitted_shape: float | None
    warnings: tuple[str, ...]


def check_model(problem: Problem, test: LifeTest, evidence: Evidence, rate: float) -> Findings:
    """`rate` is the MLE of the total rate."""
    failures = evidence.totals[0]
    if not failures.any() or rate == math.inf:
        found = Findings(None, None, ())
    elif test.irregular:
        found = _check_records(problem, test)
    else:
        found = _check_intervals(problem, test, evidence, rate)
    return found._replace(warnings=(*found.warnings, *_prior_warnings(problem, evidence, rate)))


def _check_intervals(problem: Problem, test: LifeTest, evidence: Evidence, rate: float) -> Findings:
    """For items that share one schedule."""
    failures = evidence.totals[0]
    if len(failures) == 1:
        return Findings(None, None, ())
    watched = at_risk(test)
    expected = -watched * np.expm1(-rate * evidence.widths)
    deviance = _deviance(failures, expected, watched)
    if failures.sum() < _FEWEST_FAILURES:
        return Findings(deviance, None, ())
    shape, gain = _fitted_shape(test, problem.weibull_shape)
    groups = _groups(expected)
    merged = _deviance(*(np.bincount(groups, column).astype(float) for column in (failures, expected, watched)))
    chance = min(_chi_square_tail(merged, groups[-1]), _chi_square_tail(2 * gain, 1))
    warnings = _shape_warnings(problem, chance, shape) + _share_warnings(np.array(test.counts))
    return Findings(deviance, shape, tuple(warnings))


def _check_records(problem: Problem, test: LifeTest) -> Findings:
    """Without a common schedule there is no deviance, and the causes are compared in the order of their times."""
    if sum(test.failures) < _FEWEST_FAILURES:
        return Findings(None, None, ())
    shape, gain = _fitted_shape(test, problem.weibull_shape)
    by_end: dict[float, list[int]] = {}
    for record in test.records:
        if record.end is not None and record.cause is not None:
            by_end.setdefault(record.end, [0] * len(test.counts[0]))[record.cause] += record.items
    warnings = _shape_warnings(problem, _chi_square_tail(2 * gain, 1), shape)
    if by_end:
        warnings += _share_warnings(np.array([by_end[end] for end in sorted(by_end)]))
    return Findings(None, shape, tuple(warnings))


def _chi_square_tail(statistic: float, freedom: int) -> float:
    return float(scipy("special").chdtrc(freedom, max(statistic, 0.0))) if freedom > 0 else 1.0


def _chance(value: float) -> str:
    return f"p = {value:.1g}" if value > 1e-12 else "p < 1e-12"


def _deviance(failures: Floats, expected: Floats, watched: Floats) -> float:
    seen, fitted = np.append(failures, watched - failures), np.append(expected, watched - expected)
    return max(2 * float(seen[seen > 0] @ np.log(seen[seen > 0] / np.maximum(fitted[seen > 0], 1e-250))), 0.0)


def _groups(expected: Floats) -> Floats:
    """A group number for each interval. What is left over at the end joins the last group."""
    groups, group, held = np.empty(len(expected), int), 0, 0.0
    for m, count in enumerate(expected):
        groups[m], held = group, held + count
        if held >= _FEWEST_EXPECTED:
            group, held = group + 1, 0.0
    return np.minimum(groups, max(group - 1, 0))


def _fitted_shape(test: LifeTest, assumed: float) -> tuple[float | None, float]:
    """The Weibull shape of greatest likelihood, if one is in range, and its gain in log likelihood over `assumed`."""
    records = RecordArrays.of(test)
    records = records._replace(start=records.start / test.times[-1], end=records.end / test.times[-1])
    exact = records.start == records.end
    if (records.end == 0).any():  # the density at time 0 is infinite for every shape below 1
        return None, 0.0
    exact_failures = records.items[exact].sum()
    log_times = records.items[exact] @ np.log(records.end[exact])
    spans = np.isfinite(records.end) & ~exact

    def misfit(log_shape: float) -> float:
        shape = math.exp(log_shape)
        starts = records.start**shape
        widths = np.maximum(records.end[spans] ** shape - starts[spans], 1e-200)
        lived = np.array([max(starts @ records.items, 1e-200)])
        # An interval this narrow stands for the exact times, whose density is ν β t^(β − 1) times the survival.
        totals = np.append(records.items[spans], exact_failures)[None]
        evidence = Evidence(np.append(widths, 1e-200), totals, lived, totals)
        fit = log_likelihood(evidence, evidence.total_rates())[0, 0]
        return -float(fit + exact_failures * log_shape + (shape - 1) * log_times)

    ends = math.log(LOWEST_SHAPE), math.log(HIGHEST_SHAPE)
    best = scipy("optimize").minimize_scalar(misfit, bounds=ends, method="bounded", options={"xatol": 1e-7})
    inside = best.fun < min(map(misfit, ends)) - 1e-6
    return math.exp(best.x) if inside else None, misfit(math.log(assumed)) - best.fun


def _shape_warnings(problem: Problem, chance: float, shape: float | None) -> list[str]:
    if chance >= _LEVEL:
        return []
    assumed = problem.weibull_shape
    model = "a constant failure rate" if assumed == 1 else f"weibull_shape = {assumed:g}"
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
    by_time, by_cause, total = counts.sum(axis=1), counts.sum(axis=0), counts.sum()
    ranks = np.cumsum(by_time) - by_time / 2 - total / 2
    drift = (total - 1) * float(((ranks @ counts) ** 2 / by_cause).sum() / (by_time @ ranks**2))  # Kruskal-Wallis
    groups = _groups(by_time * (by_cause.min() / total))
    merged = np.array([np.bincount(groups, column) for column in counts.T])
    expected = np.outer(by_cause / total, merged.sum(axis=0))
    pearson, freedom = float(((merged - expected) ** 2 / expected).sum()), len(by_cause) - 1
    chance = min(_chi_square_tail(drift, freedom), _chi_square_tail(pearson, freedom * groups[-1]))
    if chance >= _LEVEL:
        return []
    return [f"the counts contradict constant cause shares ({_chance(chance)}): the mix of causes shifts with age"]


def _prior_warnings(problem: Problem, evidence: Evidence, rate: float) -> list[str]:
    """The prior's chance of an estimate as far out as this one, through the signed root of the likelihood ratio."""
    nodes, failures, warnings = belief_of(problem).nodes(1000, 0.0, 25.0), evidence.totals.sum(), []
    weights, fits = np.exp(nodes.log_weight), log_likelihood(evidence, nodes.rate)[0]
    if failures == 0 or rate == math.inf:  # the most extreme outcome, whose chance is its likelihood
        chance, more = float(weights @ np.exp(fits)), failures > 0
    else:
        drop = np.maximum(log_likelihood(evidence, np.array([rate]))[0, 0] - fits, 0)
        above = float(weights @ scipy("special").ndtr(np.sign(nodes.rate - rate) * np.sqrt(2 * drop)))
        chance, more = min(above, 1 - above), above < 0.5
    if 2 * chance < _LEVEL:
        warnings.append(
            f"the counts contradict the prior ({_chance(2 * chance)}): items failed far "
            f"{'faster' if more else 'slower'} than it allows; check the prior and its time unit"
        )
    causes = evidence.causes[0]
    if len(causes) > 1 and causes.any():
        chance = min(_share_tail(problem, j, count, causes.sum()) for j, count in enumerate(causes))
        chance *= 2 * (len(causes) if len(causes) > 2 else 1)
        if chance < _LEVEL:
            warnings.append(f"the counts contradict the prior's cause shares ({_chance(chance)})")
    return warnings


def _share_tail(problem: Problem, cause: int, count: int, total: int) -> float:
    """The prior's chance of this many failures from the cause, or of a number further out on the same side."""
    if not belief_of(problem).separates:
        shares = np.minimum(belief_of(problem).draws[1][:, cause], 1)  # type: ignore[attr-defined]
        return min(
            float(scipy("special").bdtr(count, total, shares).mean()),
            float(scipy("special").bdtrc(count - 1, total, shares).mean()),
        )
    a, b, x = (
        belief_of(problem).terms.weights[cause],
        np.delete(belief_of(problem).terms.weights, cause).sum(),
        np.arange(total + 1),
    )
    logs = scipy("special").betaln(x + a, total - x + b) - scipy("special").betaln(x + 1, total - x + 1)
    law = np.exp(logs - logs.max())
    return float(min(law[: count + 1].sum(), law[count:].sum()) / law.sum())
