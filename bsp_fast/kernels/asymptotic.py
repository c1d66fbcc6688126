"""The normal approximation to the reliability rule."""

import math

import numpy as np

from .jit import helper, kernel
from .tally import new_sums
from .types import ACCEPT, LAST_GOOD, LOSS, REJECT, Floats, Plans

_SCAN = 32
_GOLDEN = (math.sqrt(5) - 1) / 2


@helper
def _log_information(rate: float, n: int, k: int, widths: Floats) -> float:
    """log I, for I = n Σ e^(−ν t_m) w_m² / (1 − e^(−ν w_m)); e^(−ν t_1) is kept out so that it cannot underflow."""
    total, surviving = 0.0, 1.0
    for m in range(k):
        fail = -math.expm1(-max(rate * widths[m], 1e-200))
        surviving *= 1 - fail if m else 1.0
        total += surviving * (widths[m] / widths[0]) ** 2 / fail
    return math.log(n * total) + 2 * math.log(widths[0]) - rate * widths[0]


@helper
def _sums_at(lots: Floats, log_scale: Floats, mission: float, cut: float) -> tuple[float, float, float]:
    """P(accept), P(reject) and E[loss; accept], where P(accept | ν) = Φ((1 − e^((ν − cut) τ)) √I / τ)."""
    accepted = rejected = loss = 0.0
    for i in range(len(log_scale)):
        gap = (lots[0, i] - cut) * mission
        z = -math.exp(gap + log_scale[i]) if gap > 40 else -math.expm1(gap) * math.exp(min(log_scale[i], 600.0))
        tail = 0.5 * math.erfc(abs(z) / math.sqrt(2))
        accept, reject = (1 - tail, tail) if z > 0 else (tail, 1 - tail)
        accepted, rejected = accepted + lots[1, i] * accept, rejected + lots[1, i] * reject
        loss += lots[1, i] * accept * lots[2, i]
    return accepted, rejected, loss


@helper
def _cost_at(lots: Floats, log_scale: Floats, mission: float, reject: float, log_cut: float) -> float:
    _, rejected, loss = _sums_at(lots, log_scale, mission, math.exp(log_cut))
    return loss + reject * rejected


@helper
def _best_cut(lots: Floats, log_scale: Floats, mission: float, reject: float, low: float, high: float) -> float:
    """Scan the cuts from `low` to `high`, then narrow the best by golden sections."""
    step = math.log(high / low) / _SCAN
    best, least = 0.0, math.inf
    for i in range(_SCAN + 1):
        cost = _cost_at(lots, log_scale, mission, reject, math.log(low) + i * step)
        if cost < least:
            best, least = math.log(low) + i * step, cost
    left, right = best - step, best + step
    while right - left > 1e-6:
        far = right if right - best > best - left else left
        trial = best + (1 - _GOLDEN) * (far - best)
        cost = _cost_at(lots, log_scale, mission, reject, trial)
        if cost < least:
            left, right = (best, right) if trial > best else (left, best)
            best, least = trial, cost
        else:
            left, right = (left, trial) if trial > best else (trial, right)
    return math.exp(best)


@kernel
def asymptotic_sums(lots: Floats, plans: Plans, mission: float, reject: float, low: float, high: float) -> Floats:
    """Each plan's sums at the best cut from `low` to `high`, with that cut as LAST_GOOD.

    `lots` has rows of total rate, weight and loss.
    """
    sums, log_scale = new_sums(len(plans.n)), np.empty(lots.shape[1])
    for plan in range(len(plans.n)):
        for i in range(len(log_scale)):
            log_information = _log_information(lots[0, i], plans.n[plan], plans.k[plan], plans.hazard[plan])
            log_scale[i] = log_information / 2 - math.log(mission)
        cut = low if low == high else _best_cut(lots, log_scale, mission, reject, low, high)
        sums[plan, ACCEPT], sums[plan, REJECT], sums[plan, LOSS] = _sums_at(lots, log_scale, mission, cut)
        sums[plan, LAST_GOOD] = cut
    return sums
