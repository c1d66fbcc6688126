"""Exact quantiles of a rule's statistic for a lot of known rate, from the outcomes near a first guess."""

import math
import statistics

import numpy as np

from ..kernels.types import SetAside, Sums
from ..model.arrays import Floats
from .schedules import Size

_EXTREME = 1e-15  # a level is kept this far from 0 and 1, where the normal quantile is infinite
_SKEW = 5  # the MLE is skewed in proportion to its relative error, so the window widens by this many times that


def likely_window(size: Size, rate: float, level: float, width: float) -> tuple[Floats, Floats]:
    """MLEs within `width` standard errors of the quantile's normal approximation, widened when failures are few."""
    failures = np.asarray(-size.n * np.expm1(-rate * size.duration), float)
    if width == math.inf:
        return np.zeros_like(failures), np.full_like(failures, math.inf)
    error = 1 / np.sqrt(failures + 1)
    middle = statistics.NormalDist().inv_cdf(min(max(level, _EXTREME), 1 - _EXTREME))
    reach = width * (1 + _SKEW * error)
    return rate * np.exp((middle - reach) * error), rate * np.exp((middle + reach) * error)


def first_beyond(sums: Sums, kept: SetAside, level: float) -> Floats:
    """For each plan, the statistic at which the accepted chance passes `level`; infinite if it was not set aside."""
    found = np.full(len(sums.accept), math.inf)
    ends = np.cumsum(sums.set_aside).tolist()
    for plan, (start, stop, below) in enumerate(zip([0, *ends], ends, sums.accept.tolist(), strict=False)):
        order = start + kept.statistic[start:stop].argsort(kind="stable")
        at = kept.mass[order].cumsum().searchsorted(level - below, side="right")
        if below <= level and at < len(order):
            found[plan] = kept.statistic[order[at]]
    return found
