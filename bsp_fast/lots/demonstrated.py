"""The classical one-sided limit on a tested lot, which owes nothing to the prior."""

import math
from typing import NamedTuple

from ..model.clock import Clock
from ..model.imports import scipy
from ..model.life_test import LifeTest
from ..model.plan import SAME_TIME
from .binomial import hazard_limit
from .evidence import evidence_of_test

BINOMIAL = "binomial"
CHI_SQUARE = "chi-square"


class Demonstrated(NamedTuple):
    """The upper limit on the total rate in use, and the lower limit on the MTBF that it gives."""

    rate: float
    mtbf: float
    method: str


def demonstrated(test: LifeTest, clock: Clock, confidence: float) -> Demonstrated | None:
    """As of the last inspection made. None if no item has been watched.

    If every item was watched until it failed or until then, the number of failures is binomial, whenever they came.
    Otherwise the limit is χ²(2r + 2) / 2T, and a failed item adds to T the time until it was last seen working, which
    errs on the safe side.
    """
    if not test.counts:
        return None
    failures = sum(test.failures)
    end = test.times[-1]
    if all(time >= end * (1 - SAME_TIME) for time, _ in test.removed):
        method = BINOMIAL
        rate = hazard_limit(test.plan.n, failures, confidence) / float(clock.on_test(end))
    else:
        method = CHI_SQUARE
        exposure = evidence_of_test(test, clock).exposure.item()
        if not exposure and not failures:
            return None
        rate = float(scipy("special").gammaincinv(failures + 1, confidence)) / exposure if exposure else math.inf
    return Demonstrated(rate, float(clock.mtbf_of(rate)), method)
