"""What is believed about a lot after its test."""

from dataclasses import dataclass

import numpy as np

from ..model.life_test import LifeTest
from ..model.rules import Interval
from ..model.values import Result, figure
from ..risk.belief import Belief
from .knowledge import knowledge_of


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


def posterior_of(belief: Belief, test: LifeTest, confidence: float) -> Posterior:
    known = knowledge_of(belief, test)
    tails = np.array([1 - confidence, 1 + confidence]) / 2
    total = known.total_rate(tails)
    rates = [known.cause_rate(cause, tails) for cause in range(belief.cause_count)]
    shares = [known.share(cause, tails) for cause in range(belief.cause_count)]
    return Posterior(
        method=known.method,
        confidence=confidence,
        causes=belief.cause_names,
        mtbf_median=known.mtbf_median(),
        mtbf_interval=known.mtbf_interval(tails),
        total_rate_mean=total.mean,
        total_rate_interval=total.interval,
        rate_means=tuple(rate.mean for rate in rates),
        rate_intervals=tuple(rate.interval for rate in rates),
        share_means=tuple(share.mean for share in shares),
        share_intervals=tuple(share.interval for share in shares),
    )
