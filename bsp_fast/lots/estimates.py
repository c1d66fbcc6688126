"""Maximum-likelihood estimates of a tested lot's rates, and their large-sample standard errors."""

import math
from typing import NamedTuple

import numpy as np

from ..model.life_test import LifeTest
from ..risk.asymptotic import rate_information
from ..risk.belief import Belief
from ..risk.evidence import Evidence
from ..risk.in_use import estimated_test_shares, speeds_of
from .evidence import at_risk

_LARGEST_EXPONENT = 700  # exp overflows soon after


class Estimates(NamedTuple):
    total_rate: float
    total_rate_error: float
    rates: tuple[float, ...]
    errors: tuple[float, ...]


def estimates_of(belief: Belief, test: LifeTest, evidence: Evidence) -> Estimates:
    """In use, for a known shape.

    On test, a cause of share p has Var(ν p) = p² / I + ν² p (1 − p) / E[failures of known cause]. In use its rate is
    that over its speed, and the total is ν times the mean of 1 / speed over the failures.
    """
    on_test = evidence.total_rates().item()
    causes = evidence.causes[0]
    shares = estimated_test_shares(belief, evidence.causes)[0]
    slowing = 1 / speeds_of(belief.problem)
    mean_slowing = float(shares @ slowing) if belief.is_tied else 1.0
    total = on_test * mean_slowing
    rates = tuple(on_test * part if part else 0.0 for part in (shares * slowing).tolist())
    information, expected = _information(test, evidence, on_test)
    if not (information > 0 and expected > 0):
        return Estimates(total, math.inf, rates, (math.inf,) * len(rates))
    named = expected * max(causes.sum(), 1) / max(evidence.totals.sum(), 1)
    variances = shares**2 / information + on_test**2 * shares * (1 - shares) / named
    from_shares = on_test * math.sqrt(shares @ (slowing - mean_slowing) ** 2 / named)
    total_error = math.hypot(mean_slowing * information**-0.5, from_shares)
    return Estimates(total, total_error, rates, tuple((slowing * np.sqrt(variances)).tolist()))


def _information(test: LifeTest, evidence: Evidence, rate: float) -> tuple[float, float]:
    """The Fisher information I on the total rate, and the failures expected."""
    widths = evidence.widths
    if rate == math.inf:
        return 0.0, 0.0
    if test.irregular:  # without a common schedule, the observed information stands in for the expected
        odds = widths / np.expm1(np.minimum(rate * widths, _LARGEST_EXPONENT))
        return float(evidence.totals[0] @ (odds * (odds + widths))), float(evidence.totals.sum())
    if any(time < test.times[-1] for time, _ in test.removed):
        return rate_information(rate, widths, at_risk(test))
    watched = test.plan.n * np.exp(-rate * (np.cumsum(widths) - widths))
    return rate_information(rate, widths, watched)
