"""What is believed about a lot's failure rates before the test."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..kernels.types import Floats
from . import checks, lifetimes
from .checks import MAX_CAUSES, InputError, TooLargeError
from .distributions import RateDistribution
from .imports import scipy
from .quadrature import PanelRule, Reach, gamma_rule
from .values import ArrayValue, Value, figure, plain

MAX_DRAWS = 2_000_000
MTBF_KEYS = ("mtbf_low", "mtbf_high", "confidence")  # as a problem file states these two priors
LOGNORMAL_KEYS = ("lognormal_median", "lognormal_sigma")


class Prior(Value):
    """Base of the priors. One that keeps the rate independent of Dirichlet cause shares is `_separable`."""

    _separable = True

    @property
    def _weights(self) -> Floats:
        """The Dirichlet weights of the causes; for other priors, anything proportional to their mean shares."""
        return np.array(self.cause_weights)  # type: ignore[attr-defined]

    def _rule(self, reach: Reach) -> tuple[Floats, Floats]:
        """Rising total rates and their log weights."""
        raise NotImplementedError

    def _draw_totals(self, rng: np.random.Generator, size: int) -> Floats:
        raise NotImplementedError

    def _draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Total rates and cause shares of `size` lots."""
        return self._draw_totals(rng, size), rng.dirichlet(self._weights, size)

    def _sample(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """The draws that Monte Carlo averages over."""
        return self._draw(rng, size)

    def _for_shape(self, weibull_shape: float) -> "Prior":
        """This belief, for lifetimes of the given shape."""
        return self


class MtbfRange(NamedTuple):
    low: float
    high: float
    confidence: float


@dataclass(frozen=True)
class GammaDirichlet(Prior):
    """The total rate is Gamma(shape, rate), and the cause shares are Dirichlet(cause_weights), independently.

    Read it as `shape` failures seen in `rate` units of item-time, of which `cause_weights` fell to each cause.
    """

    shape: float
    rate: float
    cause_weights: tuple[float, ...]
    _mtbf: MtbfRange | None = field(default=None, init=False, repr=False, compare=False)

    _SHAPES = (1e-3, 1e8)

    def __post_init__(self) -> None:
        shape = checks.positive("shape", self.shape)
        if not self._SHAPES[0] <= shape <= self._SHAPES[1]:
            raise InputError(f"shape must lie between {self._SHAPES[0]:g} and {self._SHAPES[1]:g}, but is {shape:g}")
        self._set(shape=shape, rate=checks.positive("rate", self.rate), cause_weights=_weights(self.cause_weights))

    @classmethod
    def from_mtbf(cls, low: float, high: float, confidence: float, cause_weights: Any) -> "GammaDirichlet":
        """The prior whose MTBF lies between `low` and `high` with probability `confidence`, in equal tails.

        A `Problem` with a `weibull_shape` converts it, so that the range still holds for the mean life.
        """
        low, high = checks.positive("low", low), checks.positive("high", high)
        if high <= low:
            raise InputError(f"high must be above low, but the MTBF range is {figure(low)} to {figure(high)}")
        return cls._from_range(MtbfRange(low, high, checks.fraction("confidence", confidence)), cause_weights, 1.0)

    @classmethod
    def _from_range(cls, mtbf: MtbfRange, cause_weights: Any, weibull_shape: float) -> "GammaDirichlet":
        special, tail = scipy("special"), (1 - mtbf.confidence) / 2
        slowest, fastest = (lifetimes.rate_of(life, weibull_shape) for life in (mtbf.high, mtbf.low))

        def excess_spread(log_shape: float) -> float:
            shape = math.exp(log_shape)
            lower = max(special.gammaincinv(shape, tail), 1e-300)
            return math.log(max(special.gammainccinv(shape, tail), 1e-300) / lower) - math.log(fastest / slowest)

        ends = math.log(0.05), math.log(cls._SHAPES[1])
        if not excess_spread(ends[0]) > 0 > excess_spread(ends[1]):
            size = "narrow" if excess_spread(ends[0]) > 0 else "wide"
            raise InputError(f"the MTBF range from low to high is too {size} for a gamma prior at this confidence")
        shape = math.exp(scipy("optimize").brentq(excess_spread, *ends, xtol=1e-14))
        prior = cls(shape, float(special.gammainccinv(shape, tail)) / fastest, cause_weights)
        prior._set(_mtbf=mtbf)
        return prior

    def _for_shape(self, weibull_shape: float) -> Prior:
        return self._from_range(self._mtbf, self.cause_weights, weibull_shape) if self._mtbf else self

    def _rule(self, reach: Reach) -> tuple[Floats, Floats]:
        return gamma_rule(self.shape, self.rate, reach)

    def _draw_totals(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, 1 / self.rate, size)


@dataclass(frozen=True, eq=False, repr=False)
class RateDirichlet(Prior):
    """Any distribution of the total rate, with independent Dirichlet(cause_weights) shares. Results are exact.

    `rate_distribution` is a continuous SciPy distribution: a frozen one, such as `scipy.stats.lognorm(0.6, scale=2.4)`,
    or one of the newer kind, such as `scipy.stats.Uniform(a=1, b=4)`.
    """

    rate_distribution: Any
    cause_weights: tuple[float, ...]
    _lognormal: tuple[float, float] | None = field(default=None, init=False)  # as stated in a problem file
    _rates: RateDistribution = field(init=False)

    def __post_init__(self) -> None:
        distribution = self.rate_distribution
        if hasattr(distribution, "freeze") and not distribution.numargs:  # such as a histogram
            distribution = distribution.freeze()
            self._set(rate_distribution=distribution)
        self._set(_rates=RateDistribution(distribution), cause_weights=_weights(self.cause_weights))

    @cached_property
    def _panels(self) -> PanelRule:
        return PanelRule(self._rates)

    def _rule(self, reach: Reach) -> tuple[Floats, Floats]:
        return self._panels.rule(reach)

    def _draw_totals(self, rng: np.random.Generator, size: int) -> Floats:
        return self._rates.draw(rng, size)

    def to_dict(self) -> dict[str, Any]:
        return plain({"rate_distribution": self._rates.described(), "cause_weights": self.cause_weights})

    def _identity(self) -> tuple[Any, ...]:
        quantiles = self._rates.quantiles(np.linspace(0.01, 0.99, 25))
        return self._rates.described()["name"], quantiles.tobytes(), self.cause_weights

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RateDirichlet) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"RateDirichlet({self._rates}, cause_weights={self.cause_weights})"


@dataclass(frozen=True, eq=False, repr=False)
class SampledPrior(Prior, ArrayValue):
    """A prior given by `draws`: a row of cause rates for each, such as MCMC output thinned to near independence.

    It may tie the rate to the causes. Results are Monte Carlo estimates.
    """

    draws: Floats

    _separable = False

    def __post_init__(self) -> None:
        try:
            draws = np.asarray(self.draws)
        except ValueError as error:
            raise InputError("draws must have the same number of cause rates in every row") from error
        if draws.dtype.kind not in "fiu" or draws.ndim != 2 or len(draws) < 2 or not draws.shape[1]:
            raise InputError("draws must be a table of numbers: at least two rows, and a column for each cause")
        if len(draws) > MAX_DRAWS or draws.shape[1] > MAX_CAUSES:
            raise TooLargeError(f"draws may have up to {MAX_DRAWS:,} rows and {MAX_CAUSES} columns; thin or merge them")
        draws = np.array(draws, float, order="C")
        bad = ~((draws >= 0) & (draws <= checks.LARGEST)).all(axis=1) | ~(draws > 0).any(axis=1)
        if bad.any():
            row = int(np.argmax(bad))
            raise InputError(f"draws[{row}] is {draws[row]}; rates must be finite, not negative, and not all 0")
        self._set(draws=draws)

    @cached_property
    def _lots(self) -> tuple[Floats, Floats]:
        """Each draw's total rate and cause shares, by rising total."""
        totals = self.draws.sum(axis=1)
        order = np.argsort(totals, kind="stable")
        return totals[order], (self.draws / totals[:, None])[order]

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(self._lots[1].mean(axis=0))

    def _rule(self, reach: Reach) -> tuple[Floats, Floats]:
        return self._lots[0].copy(), np.full(len(self.draws), -math.log(len(self.draws)))

    def _draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        picked = rng.integers(len(self.draws), size=size)
        return self._lots[0][picked], self._lots[1][picked]

    def _sample(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        return self._lots[0].copy(), self._lots[1].copy()

    def __repr__(self) -> str:
        return f"SampledPrior({len(self.draws):,} draws of {self.draws.shape[1]} cause rates)"


def lognormal_prior(median: float, sigma: float, cause_weights: Any) -> RateDirichlet:
    median, sigma = checks.positive("lognormal_median", median), checks.positive("lognormal_sigma", sigma)
    prior = RateDirichlet(scipy("stats").lognorm(sigma, scale=median), cause_weights)
    prior._set(_lognormal=(median, sigma))
    return prior


def _weights(values: Any) -> tuple[float, ...]:
    return checks.per_cause("cause_weights", values, checks.positive)
