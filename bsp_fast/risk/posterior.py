"""The posterior loss and the MLE after given outcomes, many at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.posterior import mle_rates, posterior_means
from ..kernels.types import COUNT, RATE, Floats, Ints, Nodes
from ..model.problem import Problem, share_factors
from ..model.rules import Rule
from .combinations import distinct_rows, log_share_means

FEW_DRAWS = 100  # a posterior that rests on fewer effective draws gets a warning
_BLOCK = 2_000_000  # entries of an outcomes × draws table held at once


class Evidence(NamedTuple):
    """All that outcomes say about the rates, a row an outcome. Times are in t^β."""

    widths: Floats  # of the intervals
    totals: Ints  # failures by interval
    exposure: Floats  # time that items are known to have lived
    causes: Ints  # failures by cause

    def rows(self, which: Any) -> "Evidence":
        return Evidence(self.widths, self.totals[which], self.exposure[which], self.causes[which])


class Posteriors(NamedTuple):
    loss: Floats
    log_evidence: Floats  # log E[likelihood of one ordering of the items' fates]
    effective_draws: Floats  # infinite for a prior that is not sampled


def exposure_of(n: int, widths: Floats, totals: Ints) -> Floats:
    return np.asarray((n - np.cumsum(totals, axis=1)) @ widths, float)


def evidence_of(n: int, widths: Floats, counts: Ints) -> Evidence:
    """From counts indexed [outcome, interval, cause]."""
    totals = counts.sum(axis=2)
    return Evidence(widths, totals, exposure_of(n, widths, totals), counts.sum(axis=1))


def log_fail(widths: Floats, rates: Floats) -> Floats:
    """log(1 − e^(−ν w)), a row a width."""
    return np.asarray(np.log(-np.expm1(-np.maximum(np.outer(widths, rates), 1e-300))))


def by_width(widths: Floats, totals: Ints) -> tuple[Floats, Ints]:
    """Merge intervals of the same width, which the likelihood cannot tell apart."""
    order = np.argsort(widths, kind="stable")
    distinct, first = np.unique(widths[order], return_index=True)
    return distinct, np.ascontiguousarray(np.add.reduceat(totals[:, order], first, axis=1))


def wide_nodes(problem: Problem, failures: int, exposure: float, widths: Floats) -> Nodes:
    """A quadrature rule that covers the posterior after any outcome up to this size."""
    return problem._nodes(failures, exposure, problem._depth, float(widths.min()))


def rate_means(problem: Problem, widths: Floats, totals: Ints, exposure: Floats) -> Floats:
    """Rows of log E[likelihood], E[f1] and E[f2], from the interval totals alone."""
    widths, totals = by_width(widths, totals)
    nodes = wide_nodes(problem, int(totals.sum(axis=1).max()), float(exposure.max()), widths)
    bases, step = log_fail(widths, nodes.rate), 20_000  # steps are short enough for Ctrl-C
    starts = range(0, len(exposure), step)
    return np.hstack([posterior_means(nodes, bases, totals[i : i + step], exposure[i : i + step]) for i in starts])


def loss_given(problem: Problem, m1: Floats, m2: Floats, causes: Ints) -> Floats:
    """The posterior loss, from the posterior means of f1 and f2 and the failures by cause."""
    terms = problem._terms
    g1, g2 = share_factors(terms.linear, terms.quadratic, terms.weights + causes)
    return terms.constant + g1 * m1 + g2 * m2


def posteriors(problem: Problem, evidence: Evidence) -> Posteriors:
    rows = np.column_stack([by_width(evidence.widths, evidence.totals)[1], evidence.exposure])
    if not problem.prior._separable:
        first, same = distinct_rows(np.column_stack([rows, evidence.causes]))
        distinct = evidence.rows(first)
        return Posteriors(*(column[same] for column in _from_draws(problem, distinct)))
    first, same = distinct_rows(rows)
    log_evidence, m1, m2 = rate_means(problem, evidence.widths, evidence.totals[first], evidence.exposure[first])[
        :, same
    ]
    log_evidence += log_share_means(problem._terms.weights, evidence.causes)
    return Posteriors(loss_given(problem, m1, m2, evidence.causes), log_evidence, np.full(len(m1), math.inf))


def draw_log_likelihoods(evidence: Evidence, rates: Floats, shares: Floats) -> Floats:
    """Indexed [outcome, draw]."""
    widths, totals = by_width(evidence.widths, evidence.totals)
    counts = np.column_stack([totals, evidence.causes, evidence.exposure])
    return np.asarray(counts @ np.vstack([log_fail(widths, rates), np.log(np.maximum(shares.T, 1e-300)), -rates]))


def _from_draws(problem: Problem, evidence: Evidence) -> Posteriors:
    rates, shares = problem.prior._lots  # type: ignore[attr-defined]
    losses, step, blocks = problem.loss._at(rates, shares, problem.weibull_shape), max(_BLOCK // len(rates), 8), []
    for i in range(0, len(evidence.exposure), step):
        block = evidence.rows(slice(i, i + step))
        weights = draw_log_likelihoods(block, rates, shares)
        peak = weights.max(axis=1)
        weights -= peak[:, None]
        np.exp(np.maximum(weights, -200, out=weights), out=weights)
        total, squares = weights.sum(axis=1), np.einsum("ij,ij->i", weights, weights)
        blocks.append([weights @ losses / total, peak + np.log(total / len(rates)), total**2 / squares])
    return Posteriors(*np.hstack(blocks))


def total_rates(widths: Floats, totals: Ints, exposure: Floats) -> Floats:
    """The MLE of the total rate."""
    return mle_rates(*by_width(widths, totals), np.ascontiguousarray(exposure))


def statistic_of(statistic: int, evidence: Evidence) -> Floats:
    """RATE or COUNT, for each outcome."""
    return total_rates(*evidence[:3]) if statistic == RATE else evidence.totals.sum(axis=1).astype(float)


def accepts(problem: Problem, rule: Rule, evidence: Evidence, losses: Floats | None = None) -> Any:
    """Whether a rule whose cut is known accepts each finished test. `losses` spares recomputing the posterior."""
    if rule._statistic in (RATE, COUNT):
        return statistic_of(rule._statistic, evidence) < (rule._cut(problem.weibull_shape) or 0.0)
    return (posteriors(problem, evidence).loss if losses is None else losses) <= problem.costs.reject


def few_draws_warning(effective: float) -> tuple[str, ...]:
    if effective >= FEW_DRAWS:
        return ()
    return (f"this result rests on only about {effective:.0f} effective draws and may be far off; use more draws",)
