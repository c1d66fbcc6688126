"""What the number of failures alone settles, at the end of a test.

One more failure, or an earlier one, raises the likelihood of high rates against low ones. So the MLE and the posterior
means of f1 and f2 are least when all the failures are found at the last inspection, and most when at the first.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.posterior import RateMeans
from ..kernels.sequential_types import STOP_ACCEPT, STOP_REJECT
from ..kernels.types import Terms
from ..model.arrays import Floats, Ints
from ..model.plan import Plan
from ..model.rules import Rule, Statistic
from ..risk.belief import Belief, rate_means
from ..risk.evidence import Evidence, evidence_of
from ..risk.schedules import hazard_widths
from .decision_table import BY_CAUSE

OPEN = BY_CAUSE  # the number of failures does not settle the action
LOSS_DOUBT = 1e-8  # relative: two quadrature rules for one posterior loss differ by far less
_EVERY_COUNT = 1000  # up to this many failures each number is looked at; beyond, as many again in geometric steps


class Extremes(NamedTuple):
    """Bounds on the posterior means, an entry for each number of failures from 0 to n."""

    least: RateMeans
    most: RateMeans


def bar_of(belief: Belief, rule: Rule) -> float:
    """What the rule compares its statistic with."""
    return (rule.cut(belief.clock) or 0.0) if rule.has_threshold else belief.costs.reject


def actions_by_count(belief: Belief, plan: Plan, rule: Rule) -> Ints:
    """For each number of failures from 0 to n: STOP_ACCEPT or STOP_REJECT where that is sure, or else OPEN."""
    bar = bar_of(belief, rule)
    failures = np.arange(plan.n + 1)
    if rule.statistic is Statistic.COUNT:
        return np.where(failures < bar, STOP_ACCEPT, STOP_REJECT)
    if rule.statistic is Statistic.RATE:
        grid = _Grid(belief, plan)
        least = grid.found_at(-1).total_rates()[grid.below]
        most = grid.found_at(0).total_rates()[grid.above]
        return np.select([most < bar, least >= bar], [STOP_ACCEPT, STOP_REJECT], OPEN)
    if not belief.separates:
        return np.full(plan.n + 1, OPEN)
    known = failures if rule.statistic.uses_causes else np.zeros_like(failures)
    least, most = _loss_range(belief.terms, known, extremes_of(belief, plan))
    return np.select([most < bar, least > bar], [STOP_ACCEPT, STOP_REJECT], OPEN)


def extremes_of(belief: Belief, plan: Plan) -> Extremes:
    """For a belief that separates."""
    grid = _Grid(belief, plan)
    latest = rate_means(belief, grid.found_at(-1))
    earliest = rate_means(belief, grid.found_at(0))
    return Extremes(
        least=RateMeans(*(means[grid.below] for means in latest)),
        most=RateMeans(*(means[grid.above] for means in earliest)),
    )


class _Grid:
    """Some numbers of failures, and for every number its neighbours among them."""

    def __init__(self, belief: Belief, plan: Plan) -> None:
        self._n = plan.n
        self._widths = hazard_widths(plan, belief.clock)
        every = np.arange(plan.n + 1)
        steps = np.geomspace(min(_EVERY_COUNT, plan.n), plan.n, _EVERY_COUNT)
        self._failures = np.union1d(every[:_EVERY_COUNT], np.rint(steps).astype(np.int64))
        self.below = np.searchsorted(self._failures, every, side="right") - 1
        self.above = np.searchsorted(self._failures, every)

    def found_at(self, inspection: int) -> Evidence:
        totals = np.zeros((len(self._failures), len(self._widths)), np.int64)
        totals[:, inspection] = self._failures
        return evidence_of(self._n, self._widths, totals, self._failures[:, None])


def _loss_range(terms: Terms, failures: Ints, extremes: Extremes) -> tuple[Floats, Floats]:
    """Bounds on the posterior loss over all splits s and timings, widened by LOSS_DOUBT.

    s·Q·s lies between d Σ s_j min_i Q_ij and d Σ s_j max_i Q_ij. With either in its place the loss is linear in s,
    and so is extreme when one cause has all d failures.
    """
    total = terms.weights.sum() + failures
    diagonal = np.diag(terms.quadratic)
    pull = terms.quadratic @ terms.weights
    least = np.full(len(failures), np.inf)
    most = np.full(len(failures), -np.inf)
    for cause, row in enumerate(terms.quadratic):
        g1 = (terms.weights @ terms.linear + failures * terms.linear[cause]) / total
        second = terms.weights @ (pull + diagonal) + failures * (2 * pull[cause] + diagonal[cause])
        firsts = np.array([g1 * means.f1 for means in extremes])
        factors = [(second + failures**2 * entry) / (total * (total + 1)) for entry in (row.min(), row.max())]
        seconds = np.array([g2 * means.f2 for g2 in factors for means in extremes])
        doubt = LOSS_DOUBT * (terms.constant + np.abs(firsts).max(axis=0) + np.abs(seconds).max(axis=0))
        least = np.minimum(least, terms.constant + firsts.min(axis=0) + seconds.min(axis=0) - doubt)
        most = np.maximum(most, terms.constant + firsts.max(axis=0) + seconds.max(axis=0) + doubt)
    return least, most
