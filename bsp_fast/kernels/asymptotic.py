"""The normal approximation to the reliability rule."""

import math
from typing import NamedTuple

import numpy as np

from .jit import helper, kernel
from .tally import new_sums
from .types import ACCEPT, LAST_GOOD, LOSS, REJECT, Floats, Plans

_SCAN = 32  # steps across the range of cuts, in case the cost has more than one dip
_GOLDEN = (math.sqrt(5) - 1) / 2
_CUT_TOLERANCE = 1e-6  # in log(cut); the cost is flat at its least, so it is off by about the square of this
_LEAST_DECAY = 1e-200  # of ν × width, so that the chance of failing can be divided by
_LARGE_GAP = 40.0  # from here on e^gap − 1 rounds to e^gap, and the product is safer taken in logarithms
_MOST_LOG_SCALE = 600.0  # keeps the scale finite, so that a gap of 0 gives 0 and not NaN


class Lots(NamedTuple):
    """The prior as kinds of lot, an entry a kind."""

    rate: Floats
    weight: Floats
    loss: Floats  # expected, if the lot is accepted


class Estimator(NamedTuple):
    """How well one plan estimates the reliability over a mission of length τ."""

    mission: float
    log_scale: Floats  # log(√I / τ), for each kind of lot


@helper
def _log_information(rate: float, n: int, k: int, widths: Floats) -> float:
    """log I, for I = n Σ e^(−ν t_m) w_m² / (1 − e^(−ν w_m)); e^(−ν t_1) is kept out so that it cannot underflow."""
    total = 0.0
    surviving = 1.0
    for m in range(k):
        fail = -math.expm1(-max(rate * widths[m], _LEAST_DECAY))
        if m > 0:
            surviving *= 1 - fail
        total += surviving * (widths[m] / widths[0]) ** 2 / fail
    return math.log(n * total) + 2 * math.log(widths[0]) - rate * widths[0]


@helper
def _sums_at(lots: Lots, estimator: Estimator, cut: float) -> tuple[float, float, float]:
    """P(accept), P(reject) and E[loss; accept], where P(accept | ν) = Φ((1 − e^((ν − cut) τ)) √I / τ)."""
    accepted = rejected = loss = 0.0
    for i in range(len(lots.rate)):
        gap = (lots.rate[i] - cut) * estimator.mission
        if gap > _LARGE_GAP:
            z = -math.exp(gap + estimator.log_scale[i])
        else:
            z = -math.expm1(gap) * math.exp(min(estimator.log_scale[i], _MOST_LOG_SCALE))
        tail = 0.5 * math.erfc(abs(z) / math.sqrt(2))
        accept = 1 - tail if z > 0 else tail
        reject = tail if z > 0 else 1 - tail
        accepted += lots.weight[i] * accept
        rejected += lots.weight[i] * reject
        loss += lots.weight[i] * accept * lots.loss[i]
    return accepted, rejected, loss


@helper
def _cost_at(lots: Lots, estimator: Estimator, reject: float, log_cut: float) -> float:
    _, rejected, loss = _sums_at(lots, estimator, math.exp(log_cut))
    return loss + reject * rejected


@helper
def _best_cut(lots: Lots, estimator: Estimator, reject: float, low: float, high: float) -> float:
    """Scan the cuts from `low` to `high`, then narrow the best by golden sections, all in log(cut)."""
    step = math.log(high / low) / _SCAN
    best = 0.0
    least_cost = math.inf
    for i in range(_SCAN + 1):
        trial = math.log(low) + i * step
        cost = _cost_at(lots, estimator, reject, trial)
        if cost < least_cost:
            best = trial
            least_cost = cost

    left = best - step
    right = best + step
    while right - left > _CUT_TOLERANCE:
        far_end = right if right - best > best - left else left
        trial = best + (1 - _GOLDEN) * (far_end - best)
        cost = _cost_at(lots, estimator, reject, trial)
        worse = trial
        if cost < least_cost:
            worse = best
            best = trial
            least_cost = cost
        if worse > best:
            right = worse
        else:
            left = worse
    return math.exp(best)


@kernel
def asymptotic_sums(lots: Lots, plans: Plans, mission: float, reject: float, low: float, high: float) -> Floats:
    """Each plan's sums at the best cut from `low` to `high`, with that cut as LAST_GOOD."""
    sums = new_sums(len(plans.n))
    estimator = Estimator(mission, np.empty(len(lots.rate)))
    for plan in range(len(plans.n)):
        for i in range(len(lots.rate)):
            log_information = _log_information(lots.rate[i], plans.n[plan], plans.k[plan], plans.hazard[plan])
            estimator.log_scale[i] = log_information / 2 - math.log(mission)
        cut = low if low == high else _best_cut(lots, estimator, reject, low, high)
        accepted, rejected, loss = _sums_at(lots, estimator, cut)
        sums[plan, ACCEPT] = accepted
        sums[plan, REJECT] = rejected
        sums[plan, LOSS] = loss
        sums[plan, LAST_GOOD] = cut
    return sums
