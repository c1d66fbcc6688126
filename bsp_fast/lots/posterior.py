"""What is believed about a lot after its test."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.arrays import Floats
from ..model.clock import Clock
from ..model.imports import scipy
from ..model.problem import Problem, cause_names
from ..model.values import Result, figure
from ..risk.belief import DEPTH, belief_of
from ..risk.evidence import Evidence
from .evidence import log_likelihood

Interval = tuple[float, float]
_FINENESS = 48  # brings quantiles within about 1e-4 of the posterior's spread
_BLOCK = 2_000_000  # entries of a widths × nodes table held at once
_GROUPS = 2000  # of nodes, when each has a beta distribution function to evaluate


@dataclass(frozen=True, repr=False)
class Posterior(Result):
    """Posterior means and equal-tailed credible intervals. Tuples have an entry for each of `causes`.

    Attributes
    ----------
    method : str
        "quadrature", or "weighted draws" under a SampledPrior.
    confidence : float
        The probability of each interval.
    mtbf_median, mtbf_interval
    total_rate_mean, total_rate_interval
    rate_means, rate_intervals
    share_means, share_intervals
        Each cause's share of the failures.
    """

    method: str
    confidence: float
    causes: tuple[str, ...]
    mtbf_median: float
    mtbf_interval: Interval
    total_rate_mean: float
    total_rate_interval: Interval
    rate_means: tuple[float, ...]
    rate_intervals: tuple[Interval, ...]
    share_means: tuple[float, ...]
    share_intervals: tuple[Interval, ...]

    def _lines(self) -> list[tuple[str, str]]:
        def told(middle: float, interval: Interval) -> str:
            return f"{figure(middle, 4)} ({figure(interval[0], 4)} to {figure(interval[1], 4)})"

        by_cause = zip(self.causes, self.rate_means, self.rate_intervals, strict=True)
        return [
            ("intervals", f"{100 * self.confidence:g}% credible, equal tails, by {self.method}"),
            ("MTBF, median", told(self.mtbf_median, self.mtbf_interval)),
            ("total rate, mean", told(self.total_rate_mean, self.total_rate_interval)),
            *((f"rate of {name}", told(mean, interval)) for name, mean, interval in by_cause),
        ]


def rate_weights(problem: Problem, evidence: Evidence | None) -> tuple[Floats, Floats]:
    """The posterior of the total rate, or without evidence its prior: rising rates, finely spaced, and weights."""
    if evidence is None:
        rates, log_weights, *_ = belief_of(problem).nodes(0, 0.0, DEPTH, fineness=_FINENESS)
    elif belief_of(problem).separates:
        reach = int(evidence.totals.sum()), float(evidence.exposure[0]), DEPTH, float(evidence.widths.min())
        rates, log_weights, *_ = belief_of(problem).nodes(*reach, _FINENESS)
        blocks = np.array_split(rates, min(len(rates) * len(evidence.widths) // _BLOCK + 1, len(rates)))
        log_weights = log_weights + np.concatenate([log_likelihood(evidence, block)[0] for block in blocks])
    else:
        rates, shares = belief_of(problem).draws  # type: ignore[attr-defined]
        log_weights = evidence.lot_log_likelihoods(rates, shares)[0]
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -600))
    return rates, weights / weights.sum()


def quantiles(values: Floats, weights: Floats, levels: Any) -> Floats:
    order = np.argsort(values, kind="stable")
    return np.asarray(np.interp(levels, np.cumsum(weights[order]) - weights[order] / 2, values[order]))


def posterior_of(problem: Problem, evidence: Evidence | None, confidence: float) -> Posterior:
    rates, weights = rate_weights(problem, evidence)
    tails, mean = np.array([1 - confidence, 1 + confidence]) / 2, float(weights @ rates)
    low, median, high = quantiles(rates, weights, [tails[0], 0.5, tails[1]]).tolist()
    if belief_of(problem).separates:
        counts = belief_of(problem).terms.weights + (0 if evidence is None else evidence.causes[0])
        pairs = [(count, float(np.delete(counts, j).sum())) for j, count in enumerate(counts)]
        share_means = counts / counts.sum()
        rate_means = mean * share_means
        share_ends: list[Any] = [scipy("special").betaincinv(a, b, tails) if b else [1, 1] for a, b in pairs]
        rate_ends: list[Any] = [_product_quantiles(rates, weights, a, b, tails) if b else [low, high] for a, b in pairs]
    else:
        shares = belief_of(problem).draws[1].T  # type: ignore[attr-defined]
        share_means, rate_means = shares @ weights, shares @ (weights * rates)
        share_ends = [quantiles(share, weights, tails) for share in shares]
        rate_ends = [quantiles(share * rates, weights, tails) for share in shares]
    longest, middle, shortest = Clock(problem.weibull_shape).mtbf_of(np.array([low, median, high])).tolist()
    return Posterior(
        "quadrature" if belief_of(problem).separates else "weighted draws",
        confidence,
        cause_names(problem),
        middle,
        (shortest, longest),
        mean,
        (low, high),
        tuple(rate_means.tolist()),
        tuple((float(low), float(high)) for low, high in rate_ends),
        tuple(share_means.tolist()),
        tuple((float(low), float(high)) for low, high in share_ends),
    )


def _product_quantiles(rates: Floats, weights: Floats, a: float, b: float, levels: Floats) -> list[float]:
    """Quantiles of the total rate times an independent Beta(a, b) share."""
    rates, weights = rates[weights > 1e-14], weights[weights > 1e-14]
    starts = np.arange(0, len(rates), len(rates) // _GROUPS + 1)
    masses = np.add.reduceat(weights, starts)
    log_rates = np.add.reduceat(weights * np.log(rates), starts) / masses

    def excess(log_rate: float, level: float) -> float:
        return float(
            masses @ scipy("special").betainc(a, b, np.exp(np.minimum(log_rate - log_rates, 0))) / masses.sum() - level
        )

    ends = log_rates[0] - 400, log_rates[-1]
    return [
        math.exp(scipy("optimize").brentq(excess, *ends, args=(level,))) if excess(ends[0], level) < 0 else 0.0
        for level in levels
    ]
