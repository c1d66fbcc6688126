"""Priors on the total rate as quadrature rules in x = log(rate)."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import TINY, Flags, Floats, Ints, Numbers
from .distributions import RateDistribution
from .errors import InputError

_NEGLIGIBLE_LOG = 41.0  # e^-41 of a failure is no failure

# The trapezoid step is 2π over the frequency at which the integrand's Fourier transform has fallen to about 1e-14.
_FREQUENCY_PER_ROOT = 8.2  # × √curvature, where the integrand is nearly normal
_LEAST_FREQUENCY = 16  # added for a small curvature, where it is skewed

# Finding the panels.
_ORDER = 16  # nodes in a panel
_SPAN = 200.0  # in x, either side of the median; the square of such a rate is still a float
_DEPTH = 3000.0  # of the log density, below its peak: deeper panels are dropped
_LOG_OF_ZERO = -1e6  # stands in for a log density that is not finite; far below _DEPTH
_MOST_PANELS = 50_000  # rough ones at one halving; a density with more is noise
_TAILS = 10.0 ** -np.arange(1, 15)  # with _BODY, the quantiles that are edges at first, so that no peak is missed
_BODY = np.linspace(0.2, 0.8, 7)
_NEAR_ENDS = np.array([-1, 1]) * (1 - 1e-7)  # where the fit is checked: just inside, since an edge may be a jump
_MISFIT = 1e-10  # allowed there, relative to the panel's highest density
_LIGHT_LOG_MASS = -25  # far out in a tail the density is often computed with few digits, and few are needed:
_LIGHT_MISFIT = 1e-7  # so a lighter panel is allowed this
_NARROWEST = 1e-9  # in x; a rough panel is halved no further
_FAINT_LOG_MASS = -100  # a panel lighter than this hardly counts,
_FAINT_NARROWEST = 1e-4  # so its halving ends here
_LEAST_CDF_STEP = 1e-14  # a smaller difference of the distribution function is rounding
_MASS_TOLERANCE = 1e-10  # of the total from 1; the risk could be off by as much

# Making a rule from them.
_EXTRA_DEPTH = 5  # e^5 is about 150: that many dropped panels together stay below e^-depth
_DEPTH_MARGIN = 100  # a needed panel this near to _DEPTH may have needed neighbours that were dropped
_LOSS_CURVATURE = 3  # what the loss and a smooth piece of the prior add to the likelihood's curvature
_STEPS_A_PART = 5  # trapezoid steps that _ORDER Gauss-Legendre nodes can span at the same accuracy


class Reach(NamedTuple):
    """What a quadrature rule must serve.

    It resolves the posterior after up to `failures` failures and `exposure` item-time, and leaves out mass below
    e^-depth, also when weighted by rate^growth. If `width` (the shortest interval) is given, it covers the posterior
    after any outcome, however unlikely. `fineness` multiplies the nodes: more for quantiles and plots, and fewer, in a
    trapezoid rule, for a rough price.
    """

    failures: int
    exposure: float
    depth: float
    growth: int = 2
    width: float | None = None
    fineness: float = 1


def trapezoid_step(curvature: float) -> float:
    """The trapezoid step that integrates exp(curvature × (x − e^x)) to about 1e-14."""
    return 2 * math.pi / float(trapezoid_frequency(curvature))


def trapezoid_frequency(curvature: Numbers) -> Numbers:
    return _FREQUENCY_PER_ROOT * curvature**0.5 + _LEAST_FREQUENCY


class _Panels(NamedTuple):
    """Stretches of x = log(rate / median), an entry each."""

    low: Floats
    high: Floats
    log_mass: Floats

    def at(self, chosen: Flags | Ints | slice) -> "_Panels":
        return _Panels(self.low[chosen], self.high[chosen], self.log_mass[chosen])


class _Fit(NamedTuple):
    """How a polynomial follows the density, an entry a panel."""

    log_mass: Floats
    log_peak: Floats  # of the density
    smooth: Flags


class PanelRule:
    """Composite Gauss-Legendre rules for any continuous distribution, kinks, jumps and poles included.

    Panels are halved until a polynomial follows the density from end to end. One that is still rough when a
    billionth wide takes its mass from the distribution function. Stored results name this class, so it stays here.
    """

    def __init__(self, distribution: RateDistribution) -> None:
        self.distribution = distribution
        self._points, self._weights = np.polynomial.legendre.leggauss(_ORDER)
        self._median = distribution.median
        with np.errstate(all="ignore"):
            self._low, self._high, self._log_mass = self._find_panels()
            self._log_below = distribution.log_cdf(self._median * math.exp(self._low[0]))
        total = np.exp(self._log_mass).sum() + math.exp(self._log_below)
        if not abs(total - 1) < _MASS_TOLERANCE:
            raise InputError(
                f"rate_distribution has a density that integrates to {total:.12g}, not 1; "
                "use a smoother one, or give its draws to SampledPrior"
            )

    def _log_density(self, x: Floats) -> Floats:
        rate = self._median * np.exp(x)
        log_density = self.distribution.log_density(rate) + np.log(rate)
        return np.where(np.isfinite(log_density), log_density, _LOG_OF_ZERO)

    def _first_edges(self) -> Floats:
        """The ends of the support, and within them some quantiles and every whole x."""
        ends = np.log(np.array(self.distribution.support) / self._median)
        lowest, highest = np.clip(ends, -_SPAN, _SPAN)
        quantiles = self.distribution.quantiles(np.concatenate([_TAILS, _BODY, 1 - _TAILS]))
        edges = np.concatenate([[lowest, highest], np.log(quantiles / self._median), np.arange(-_SPAN, _SPAN)])
        return np.unique(edges[(edges >= lowest) & (edges <= highest)])

    def _extrapolation(self) -> Floats:
        """The matrix that takes a polynomial's values at the nodes to its values at _NEAR_ENDS."""
        at_nodes = np.polynomial.legendre.legvander(self._points, _ORDER - 1)
        at_ends = np.polynomial.legendre.legvander(_NEAR_ENDS, _ORDER - 1)
        return np.asarray(at_ends @ np.linalg.inv(at_nodes))

    def _fit(self, low: Floats, high: Floats, extrapolation: Floats) -> _Fit:
        half = (high - low) / 2
        points = np.concatenate([self._points, _NEAR_ENDS])
        log_density = self._log_density(low[:, None] + half[:, None] * (1 + points))
        log_peak = log_density.max(axis=1)
        density = np.exp(log_density - log_peak[:, None])
        at_nodes = density[:, :_ORDER]
        at_ends = density[:, _ORDER:]
        misfit = np.abs(at_nodes @ extrapolation.T - at_ends).max(axis=1)
        log_mass = log_peak + np.log(half * (at_nodes @ self._weights))
        allowed = np.where(log_mass > _LIGHT_LOG_MASS, _MISFIT, _LIGHT_MISFIT)
        return _Fit(log_mass, log_peak, smooth=misfit < allowed)

    def _log_mass_by_cdf(self, panels: _Panels) -> Floats:
        """From the distribution function, where that can tell; otherwise as it was."""
        at_low, at_high = self.distribution.cdf(self._median * np.exp([panels.low, panels.high]))
        mass = at_high - at_low
        return np.where(mass > _LEAST_CDF_STEP, np.log(mass), panels.log_mass)

    def _find_panels(self) -> _Panels:
        """By rising x."""
        edges = self._first_edges()
        low = edges[:-1]
        high = edges[1:]
        extrapolation = self._extrapolation()
        finished = []
        log_peak = -np.inf
        while len(low) > 0:
            if len(low) > _MOST_PANELS:
                raise InputError("rate_distribution is too rough to integrate; give its draws to SampledPrior")
            fit = self._fit(low, high, extrapolation)
            panels = _Panels(low, high, fit.log_mass)
            log_peak = max(log_peak, fit.log_peak.max())
            matters = fit.log_peak > log_peak - _DEPTH
            narrowest = np.where(fit.log_mass > _FAINT_LOG_MASS, _NARROWEST, _FAINT_NARROWEST)
            too_narrow = ~fit.smooth & (high - low < narrowest)
            panels.log_mass[too_narrow] = self._log_mass_by_cdf(panels.at(too_narrow))
            settled = fit.smooth | too_narrow
            finished.append(panels.at(matters & settled & np.isfinite(panels.log_mass)))

            rough = panels.at(matters & ~settled)
            middle = (rough.low + rough.high) / 2
            low = np.concatenate([rough.low, middle])
            high = np.concatenate([middle, rough.high])
        panels = _Panels(*np.concatenate(finished, axis=1))
        return panels.at(np.argsort(panels.low))

    def _needed(self, reach: Reach) -> slice:
        """The panels that hold the prior, its moment, and if asked the two most extreme posteriors."""
        upward = reach.growth * self._high
        log_masses = [self._log_mass]
        if reach.width:
            highest_rate = self._median * np.exp(self._high)
            all_fail = reach.failures * np.log(-np.expm1(-highest_rate * reach.width))
            none_fails = -reach.exposure * self._median * np.exp(self._low)
            upward = upward + all_fail
            log_masses.append(self._log_mass + none_fails)
        log_masses.append(self._log_mass + upward)
        holds_mass = [log_mass > log_mass.max() - reach.depth - _EXTRA_DEPTH for log_mass in log_masses]
        needed = np.flatnonzero(np.any(holds_mass, axis=0))
        first = needed[0]
        last = needed[-1]
        if self._high[last] >= _SPAN:
            raise InputError(
                "rate_distribution has so heavy a tail that the expected loss is infinite, or out of numerical reach; "
                "truncate it at the highest believable rate"
            )
        if min(self._log_mass[first], self._log_mass[last]) < _DEPTH_MARGIN - _DEPTH:
            raise InputError("rate_distribution is too narrow for a test this large, which could overturn it; widen it")
        return slice(first, last + 1)

    def _part_counts(self, panels: _Panels, reach: Reach) -> Ints:
        """How many parts each panel needs. At rates too low to cause a failure the likelihood is flat: one serves."""
        flat = panels.high < -_NEGLIGIBLE_LOG - math.log1p(reach.exposure * self._median)
        widest = _STEPS_A_PART * trapezoid_step(_LOSS_CURVATURE + reach.failures)
        parts = math.ceil(reach.fineness) * np.ceil((panels.high - panels.low) / widest)
        return np.where(flat, 1, parts).astype(np.int64)

    def _nodes(self, panels: _Panels, parts: Ints) -> tuple[Floats, Floats]:
        """x and log weights over equal parts of each panel, scaled so that the panel keeps its mass."""
        panel = np.repeat(np.arange(len(parts)), parts)  # from here on, a row a part
        first_part = np.cumsum(parts) - parts
        part = np.arange(len(panel)) - first_part[panel]
        width = ((panels.high - panels.low) / parts)[panel]
        low = panels.low[panel] + part * width
        high = panels.low[panel] + (part + 1) * width
        half = (high - low)[:, None] / 2
        x = low[:, None] + half * (1 + self._points)
        log_weight = self._log_density(x) + np.log(half * self._weights)

        share_of_panel = np.exp(log_weight - panels.log_mass[panel, None]).sum(axis=1)
        found = np.bincount(panel, share_of_panel)
        log_weight -= np.log(np.maximum(found, TINY))[panel, None]
        return x.ravel(), log_weight.ravel()

    def rule(self, reach: Reach) -> tuple[Floats, Floats]:
        """Rates and log weights, with each panel divided finely enough for the likelihood."""
        with np.errstate(all="ignore"):
            needed = self._needed(reach)
            panels = _Panels(self._low, self._high, self._log_mass).at(needed)
            x, log_weight = self._nodes(panels, self._part_counts(panels, reach))
            if needed.start == 0:  # the mass below the first panel goes to its first node
                log_weight[0] = np.logaddexp(log_weight[0], self._log_below)
            log_total = np.logaddexp.reduce(log_weight)
            return self._median * np.exp(x), log_weight - log_total
