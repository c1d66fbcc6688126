"""Priors on the total rate as quadrature rules in x = log(rate)."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .distributions import RateDistribution
from .errors import InputError

_NEGLIGIBLE_LOG = 41.0  # e^-41 of a failure is no failure


class Reach(NamedTuple):
    """What a quadrature rule must serve.

    It resolves the posterior after up to `failures` failures and `exposure` item-time, and leaves out mass below
    e^-depth, also when weighted by rate^growth. If `width` (the shortest interval) is given, it covers the posterior
    after any outcome, however unlikely. `fineness` multiplies the nodes, for quantiles and plots.
    """

    failures: int
    exposure: float
    depth: float
    growth: int = 2
    width: float | None = None
    fineness: int = 1


def trapezoid_step(curvature: float) -> float:
    """The trapezoid step that integrates exp(curvature × (x − e^x)) to about 1e-14."""
    return 2 * math.pi / (8.2 * math.sqrt(curvature) + 16)


class PanelRule:
    """Composite Gauss-Legendre rules for any continuous distribution, kinks, jumps and poles included.

    Panels are halved until a polynomial follows the density from end to end. One that is still rough when a
    billionth wide takes its mass from the distribution function.
    """

    _ORDER = 16
    _SPAN = 200.0  # in x, either side of the median
    _DEPTH = 3000.0  # of the log density, below its peak
    _NARROWEST = 1e-9
    _MOST_PANELS = 50_000

    def __init__(self, distribution: RateDistribution) -> None:
        self.distribution = distribution
        self._points, self._weights = np.polynomial.legendre.leggauss(self._ORDER)
        self._median = distribution.median
        with np.errstate(all="ignore"):
            self._low, self._high, self._log_mass = self._panels()
            self._log_below = distribution.log_cdf(self._median * math.exp(self._low[0]))
        total = np.exp(self._log_mass).sum() + math.exp(self._log_below)
        if not abs(total - 1) < 1e-10:
            raise InputError(
                f"rate_distribution has a density that integrates to {total:.12g}, not 1; "
                "use a smoother one, or give its draws to SampledPrior"
            )

    def _log_density(self, x: Floats) -> Floats:
        rate = self._median * np.exp(x)
        log_density = self.distribution.log_density(rate) + np.log(rate)
        return np.where(np.isfinite(log_density), log_density, -1e6)

    def _nodes(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        half = (high - low)[:, None] / 2
        x = low[:, None] + half * (1 + self._points)
        return x, self._log_density(x) + np.log(half * self._weights)

    def _panels(self) -> tuple[Floats, Floats, Floats]:
        tails = 10.0 ** -np.arange(1, 15)
        ends = np.clip(np.log(np.array(self.distribution.support) / self._median), -self._SPAN, self._SPAN)
        quantiles = self.distribution.quantiles(np.concatenate([tails, np.linspace(0.2, 0.8, 7), 1 - tails]))
        edges = np.concatenate([ends, np.log(quantiles / self._median), np.arange(-self._SPAN, self._SPAN)])
        edges = np.unique(edges[(edges >= ends[0]) & (edges <= ends[1])])
        low, high = edges[:-1], edges[1:]
        legendre, inside = np.polynomial.legendre.legvander, np.array([-1, 1]) * (1 - 1e-7)
        to_ends = legendre(inside, self._ORDER - 1) @ np.linalg.inv(legendre(self._points, self._ORDER - 1))
        done, peak = [], -np.inf
        while len(low):
            if len(low) > self._MOST_PANELS:
                raise InputError("rate_distribution is too rough to integrate; give its draws to SampledPrior")
            half = (high - low)[:, None] / 2
            values = self._log_density(low[:, None] + half * (1 + np.concatenate([self._points, inside])))
            top = values.max(axis=1)
            peak = max(peak, top.max())
            density = np.exp(values - top[:, None])
            inner = density[:, : self._ORDER]
            misfit = np.abs(inner @ to_ends.T - density[:, self._ORDER :]).max(axis=1)
            log_mass = top + np.log(half[:, 0] * (inner @ self._weights))
            # Far out in a tail the density is often computed with few digits, and few are needed.
            smooth = misfit < np.where(log_mass > -25, 1e-10, 1e-7)
            matters = top > peak - self._DEPTH
            narrow = ~smooth & (high - low < np.where(log_mass > -100, self._NARROWEST, 1e-4))
            exact = np.diff(self.distribution.cdf(self._median * np.exp([low[narrow], high[narrow]])), axis=0)[0]
            log_mass[narrow] = np.where(exact > 1e-14, np.log(exact), log_mass[narrow])
            finished = matters & (smooth | narrow) & np.isfinite(log_mass)
            done.append(np.stack([low, high, log_mass])[:, finished])
            low, high = (edge[matters & ~smooth & ~narrow] for edge in (low, high))
            low, high = np.concatenate([low, (low + high) / 2]), np.concatenate([(low + high) / 2, high])
        panels = np.concatenate(done, axis=1)
        low, high, log_mass = panels[:, np.argsort(panels[0])]
        return low, high, log_mass

    def _needed(self, reach: Reach) -> slice:
        """The panels that hold the prior, its moment, and if asked the two most extreme posteriors."""
        tilts = [0 * self._low, reach.growth * self._high]
        if reach.width:
            rate = self._median * np.exp(self._high)
            tilts[1] = tilts[1] + reach.failures * np.log(-np.expm1(-rate * reach.width))
            tilts.append(-reach.exposure * self._median * np.exp(self._low))
        tilted = self._log_mass + np.array(tilts)
        needed = np.flatnonzero((tilted > tilted.max(axis=1, keepdims=True) - reach.depth - 5).any(axis=0))
        if self._high[needed[-1]] >= self._SPAN:
            raise InputError(
                "rate_distribution has so heavy a tail that the expected loss is infinite, or out of numerical reach; "
                "truncate it at the highest believable rate"
            )
        if self._log_mass[needed[[0, -1]]].min() < 100 - self._DEPTH:
            raise InputError("rate_distribution is too narrow for a test this large, which could overturn it; widen it")
        return slice(needed[0], needed[-1] + 1)

    def rule(self, reach: Reach) -> tuple[Floats, Floats]:
        """Rates and log weights, with each panel divided finely enough for the likelihood."""
        with np.errstate(all="ignore"):
            needed = self._needed(reach)
            low, high, log_mass = self._low[needed], self._high[needed], self._log_mass[needed]
            flat = high < -_NEGLIGIBLE_LOG - math.log1p(reach.exposure * self._median)
            parts = np.where(flat, 1, reach.fineness * np.ceil((high - low) / (5 * trapezoid_step(3 + reach.failures))))
            parts = parts.astype(int)
            panel = np.repeat(np.arange(len(low)), parts)
            part = np.arange(len(panel)) - (np.cumsum(parts) - parts)[panel]
            width = ((high - low) / parts)[panel]
            x, log_weight = self._nodes(low[panel] + part * width, low[panel] + (part + 1) * width)
            found = np.bincount(panel, np.exp(log_weight - log_mass[panel, None]).sum(axis=1))
            log_weight -= np.log(np.maximum(found, 1e-300))[panel, None]
            x, log_weight = x.ravel(), log_weight.ravel()
            if needed.start == 0:
                log_weight[0] = np.logaddexp(log_weight[0], self._log_below)
            return self._median * np.exp(x), log_weight - np.logaddexp.reduce(log_weight)
