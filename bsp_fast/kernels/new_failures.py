"""The chance of each number of new failures in the next of equal intervals.

It depends on the failures so far, d, and on the whole intervals that all the items have lived, s, but not on how many
inspections have been made.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import helper, kernel
from .types import Floats

_LEAST_LOG_CHANCE = -600.0  # a smaller chance counts as 0, before it reaches the slow subnormal numbers
_LEAST_CHANCE = math.exp(_LEAST_LOG_CHANCE)
_LEAST_LOG_START = -300.0  # a recurrence that starts lower might fall to 0 before it rises


class Forecast(NamedTuple):
    log_evidence: Floats  # [d, s], from `lattice_means`
    growth: Floats  # [d, s]: of the evidence, if the interval that starts at s ends with d + 1 failures and not d


@kernel
def evidence_growth(log_evidence: Floats) -> Floats:
    """The `growth` of a `Forecast`."""
    n = len(log_evidence) - 1
    growth = np.empty((n, log_evidence.shape[1] - n))
    for d in range(n):
        before = log_evidence[d][n - d :]
        after = log_evidence[d + 1][n - d - 1 :]
        for s in range(growth.shape[1]):
            growth[d, s] = math.exp(min(after[s] - before[s], -_LEAST_LOG_CHANCE))
    return growth


@helper
def fill_chances(
    forecast: Forecast, d: int, s: int, width: int, most_new: int, negligible: float, chances: Floats
) -> int:
    """Set chances[x, j] for x new failures after (d, s + j). Returns the last x that is not `negligible`.

    It is C(n − d, x) evidence(d + x, s + n − d − x) / evidence(d, s): by recurrence, unless x = 0 is too rare.
    """
    alive = len(forecast.growth) - d
    before = forecast.log_evidence[d][s:]
    recurs = True
    log_choose = 0.0
    for new in range(most_new + 1):
        chance = chances[new]
        ratio = (alive - new + 1) / new if new > 0 else 1.0
        if recurs and new > 0:
            fewer = chances[new - 1]
            growth = forecast.growth[d + new - 1][s:]
            for j in range(width):
                grown = fewer[j] * ratio * growth[j]
                chance[j] = grown if fewer[j] > _LEAST_CHANCE else 0.0
        else:
            log_choose += math.log(ratio)
            after = forecast.log_evidence[d + new][s + alive - new :]
            for j in range(width):
                log_chance = log_choose + after[j]
                if s > 0:  # before the test the evidence is 1
                    log_chance -= before[j]
                chance[j] = math.exp(log_chance) if log_chance > _LEAST_LOG_CHANCE else 0.0
                recurs &= log_chance > _LEAST_LOG_START
    for new in range(most_new, 0, -1):
        chance = chances[new]
        matters = False
        for j in range(width):
            matters |= chance[j] > negligible  # without a branch, so that it vectorises
        if matters:
            return new
    return 0
