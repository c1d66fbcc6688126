"""What is believed about a lot after its test."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..model.life_test import LifeTest
from ..model.rules import Interval
from ..model.values import Result, figure
from ..risk.belief import Belief
from .knowledge import knowledge_of
from .terms import Terms

_PLAIN_TERMS = Terms()


@dataclass(frozen=True, repr=False)
class Posterior(Result):
    """Posterior means and equal-tailed credible intervals. Tuples have an entry for each of `causes`.

    Attributes
    ----------
    method : str
        "quadrature", or "weighted draws" under a SampledPrior or a factor for each cause.
    confidence : float
        The probability of each interval.
    mtbf_median, mtbf_interval
    total_rate_mean, total_rate_interval
    rate_means, rate_intervals
    share_means, share_intervals
        Each cause's share of the failures in use.
    shape_mean, shape_interval, b10_median, b10_interval
        None unless there is a range of shapes. Lives and shares are then averaged over the shape; the rates, whose unit
        changes with it, are those given a shape of `shape_mean`.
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
    _terms: Terms = field(default=_PLAIN_TERMS, compare=False)
    shape_mean: float | None = None
    shape_interval: Interval | None = None
    b10_median: float | None = None
    b10_interval: Interval | None = None

    def _quality(self) -> tuple[float, Interval]:
        """The median and the interval of the MTBF, FIT or B10 life: whichever the prior was stated in."""
        terms = self._terms
        if terms.measure == "b10" and self.b10_median is not None and self.b10_interval is not None:
            return self.b10_median, self.b10_interval
        median = terms.quality_at(np.array([self.mtbf_median])).item()
        if self.shape_mean is None:
            return median, terms.interval_of(self.total_rate_interval)
        low, high = sorted(terms.quality_at(np.array(self.mtbf_interval)).tolist())
        return median, (low, high)

    def _lines(self) -> list[tuple[str, str]]:
        terms = self._terms

        def told(middle: float, low: float, high: float) -> str:
            return f"{figure(middle, 4)} ({figure(low, 4)} to {figure(high, 4)})"

        def rate(mean: float, interval: Interval) -> str:
            return told(*map(terms.rate_shown, (mean, *interval)))

        lines = [("intervals", f"{100 * self.confidence:g}% credible, equal tails")]
        if not terms.rates_in_fit:
            median, interval = self._quality()
            lines.append((f"{terms.in_use(terms.name)}, median", told(median, *interval)))
        if self.shape_mean is not None and self.shape_interval is not None:
            lines.append(("Weibull shape, mean", told(self.shape_mean, *self.shape_interval)))
            lines.append(("rates", f"given a shape of {figure(self.shape_mean, 6)}"))
        word = "FIT" if terms.rates_in_fit else "rate"
        lines.append((f"{terms.in_use(f'total {word}')}, mean", rate(self.total_rate_mean, self.total_rate_interval)))
        for name, mean, interval in zip(self.causes, self.rate_means, self.rate_intervals, strict=True):
            lines.append((terms.in_use(f"{word} of {name}"), rate(mean, interval)))
        return lines


def posterior_of(belief: Belief, test: LifeTest, confidence: float, terms: Terms = _PLAIN_TERMS) -> Posterior:
    known = knowledge_of(belief, test)
    tails = np.array([1 - confidence, 1 + confidence]) / 2
    total = known.total_rate(tails)
    rates = [known.cause_rate(cause, tails) for cause in range(belief.cause_count)]
    shares = [known.share(cause, tails) for cause in range(belief.cause_count)]
    posterior = Posterior(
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
        _terms=terms,
    )
    shape = known.shape(tails)
    if shape is None:
        return posterior
    median, low, high = known.b10_quantiles(np.append(0.5, tails)).tolist()
    return replace(
        posterior, shape_mean=shape.mean, shape_interval=shape.interval, b10_median=median, b10_interval=(low, high)
    )
