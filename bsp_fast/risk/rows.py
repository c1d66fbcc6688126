"""Which numbers of failures matter to a batch of plans, and what the posterior can be after each."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.posterior import posterior_means
from ..kernels.types import Nodes, Plans, Terms
from ..model.arrays import TINY, Floats, Numbers
from ..model.values import derived
from .belief import Belief
from .evidence import log_fail
from .schedules import Size, size_of

_TREND_FAILURES = 300  # the nodes that resolve this many find the highest acceptable rate to a few percent
_TREND_DEPTH = 25.0  # rarer rates than e to minus this have little bearing on the work
_LIKELY_DEVIATIONS = 2  # of the failures above their mean, which is already that of the prior's highest rate
_SPARE_ROWS = 10  # for the long tail of a count whose mean is small


def most_failures(nodes: Nodes, plans: Plans, depth: float) -> int:
    """More have a mass below e^-depth at every node, by Bernstein's inequality."""
    n, _, duration = size_of(plans)
    items = int(np.max(n))
    mean = np.minimum(-items * np.expm1(-nodes.rate * np.max(duration)), nodes.rate * np.max(n * duration))
    room = np.maximum(depth + nodes.log_weight, 0)
    return min(int(np.max(mean + np.sqrt(2 * room * mean) + room)) + 1, items)


class MeanRanges(NamedTuple):
    """Bounds on E[f1] and E[f2] after any outcome, an entry for each number of failures."""

    low1: Floats
    high1: Floats
    low2: Floats
    high2: Floats


def mean_ranges(nodes: Nodes, plans: Plans, most: int) -> MeanRanges:
    """They are least if all fail last in the longest test, and greatest if all fail first in the shortest."""
    n, _, duration = size_of(plans)
    d = np.arange(most + 1)
    last = plans.hazard[np.arange(len(plans.k)), plans.k - 1].min(keepdims=True)
    first = plans.hazard[:, 0].min(keepdims=True)
    longest = np.maximum(np.max(n * duration) - d * last, 0)
    shortest = np.maximum(plans.n.min() - d, 0.0) * float(np.min(duration))
    low = posterior_means(nodes, log_fail(last, nodes.rate), d[:, None].copy(), longest)
    high = posterior_means(nodes, log_fail(first, nodes.rate), d[:, None].copy(), shortest)
    return MeanRanges(low.f1, high.f1, low.f2, high.f2)


class _Verge(NamedTuple):
    rate: float  # above it the lot is rejected whatever the causes
    prior_failures: float  # those that it takes to bring the prior that far
    top_rate: float  # that the prior allows


def doubtful_rows(belief: Belief, size: Size) -> Floats:
    """A quick estimate of the most failures with which a lot may still be accepted."""
    verge = derived(belief, _verge_of)
    n, k, duration = size
    by_verge = -n * k * np.expm1(-verge.rate * duration / k) + verge.prior_failures + 2
    return np.asarray(np.minimum(by_verge, likely_rows(belief, size)))


def likely_rows(belief: Belief, size: Size) -> Numbers:
    """A quick estimate of `most_failures`."""
    mean = -size.n * np.expm1(-derived(belief, _verge_of).top_rate * size.duration)
    return np.asarray(np.minimum(mean + _LIKELY_DEVIATIONS * np.sqrt(mean) + _SPARE_ROWS, size.n))


def _verge_of(belief: Belief) -> _Verge:
    nodes = belief.nodes(_TREND_FAILURES, 0.0, _TREND_DEPTH)
    terms = belief.terms
    top_rate = float(nodes.rate[-1])
    cheapest = terms.constant + terms.linear.min() * nodes.f1 + _least_quadratic(terms) * nodes.f2
    dear = np.flatnonzero(cheapest > terms.reject)
    if not terms.monotone or not len(dear):
        return _Verge(math.inf, 0.0, top_rate)
    rate = float(nodes.rate[dear[0]])
    weights = np.exp(nodes.log_weight)
    mean = float(weights @ nodes.rate)
    relative_variance = max(float(weights @ (nodes.rate / mean - 1) ** 2), TINY)
    return _Verge(rate, max(rate / mean - 1, 0.0) / relative_variance, top_rate)


def _least_quadratic(terms: Terms) -> float:
    """As the kernels bound p·Q·p."""
    least = terms.quadratic.min()
    above = np.diag(terms.quadratic) - least
    return float(least + (1 / np.sum(1 / above) if above.all() else 0.0))
