"""What is believed about a lot's failure rates before the test."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import TINY, Floats
from .checks import MAX_CAUSES
from .clock import FIT_HOURS, Clock
from .distributions import RateDistribution, SciPyDistribution
from .errors import Fault, InputError, TooLargeError
from .imports import scipy
from .quadrature import PanelRule
from .values import ArrayValue, Json, Value, figure, plain

MAX_DRAWS = 2_000_000  # each posterior takes a pass over them all
LOGNORMAL_KEYS = ("lognormal_median", "lognormal_sigma")  # as a problem file states that prior
_LEAST_SHAPE = 1e-3  # of a gamma prior; its quadrature rule is tested between these two
_GREATEST_SHAPE = 1e8
_SHAPE_TOLERANCE = 1e-14  # of its logarithm, when it is fitted to a range: no more than rounding
_LEAST_FITTED_SHAPE = 0.05  # below this, the quantiles that a range is fitted to underflow
_COMPARED_LEVELS = np.linspace(0.01, 0.99, 25)  # SciPy cannot compare distributions, so these quantiles stand for one


class GammaLaw(NamedTuple):
    """A gamma total rate, independent of the shares."""

    shape: float
    rate: float


class Draws(NamedTuple):
    """Lots by rising total rate, a row of cause shares each."""

    rates: Floats
    shares: Floats


class Statement(NamedTuple):
    """A prior's table in a problem file, and the function that builds the prior from those values, in order."""

    keys: Json
    build: Callable[..., "Prior"]


class Prior(Value):
    """Base of the priors. Its methods are for the package's own use; docs/code-map.md tells how to add a prior."""

    per_cause_key = "cause_weights"  # the argument with an entry for each cause

    def law(self) -> GammaLaw | PanelRule | Draws:
        """The total rate's distribution, beside Dirichlet shares; or draws, which may tie the two together."""
        raise NotImplementedError

    def weights(self) -> Floats:
        """The Dirichlet weights of the causes; for draws, their mean shares."""
        return np.array(getattr(self, self.per_cause_key))

    def for_shape(self, weibull_shape: float) -> "Prior":
        """This belief, for lifetimes of the given shape."""
        return self

    def follows_shape(self) -> bool:
        """Whether it is stated in terms that mean the same for any Weibull shape. Its law is then a gamma."""
        return False

    def with_lives(self, factor: float, weibull_shape: float) -> "Prior":
        """The belief that every lot lives `factor` times as long."""
        raise InputError(f"a {type(self).__name__} cannot be scaled")

    def terms(self) -> str:
        """Those in which results speak of a lot's quality: "mtbf", "fit" or "b10"."""
        return "mtbf"

    def statement(self) -> Statement | None:
        """None if no problem file can state it."""
        return None


def range_keys(terms: str) -> tuple[str, ...]:
    """As a problem file states a range."""
    return f"{terms}_low", f"{terms}_high", "confidence", "cause_weights"


class MtbfRange(NamedTuple):
    """A range of the MTBF, or of what `terms` names."""

    low: float
    high: float
    confidence: float
    terms: str = "mtbf"

    def rates(self, clock: Clock) -> tuple[float, float]:
        """The lower first."""
        if self.terms == "b10":
            return clock.rate_of_b10(self.high), clock.rate_of_b10(self.low)
        if self.terms == "fit":
            return clock.rate_of(FIT_HOURS / self.low), clock.rate_of(FIT_HOURS / self.high)
        return clock.rate_of(self.high), clock.rate_of(self.low)


@dataclass(frozen=True)
class GammaDirichlet(Prior):
    """The total rate is Gamma(shape, rate), and the cause shares are Dirichlet(cause_weights), independently.

    Read it as `shape` failures seen in `rate` units of item-time, of which `cause_weights` fell to each cause.
    """

    shape: float
    rate: float
    cause_weights: tuple[float, ...]
    _mtbf: MtbfRange | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        shape = checks.positive("shape", self.shape)
        if not _LEAST_SHAPE <= shape <= _GREATEST_SHAPE:
            raise InputError(
                Fault("shape"), f" must lie between {_LEAST_SHAPE:g} and {_GREATEST_SHAPE:g}, but is {shape:g}"
            )
        self._set(shape=shape, rate=checks.positive("rate", self.rate), cause_weights=_weights(self.cause_weights))

    @classmethod
    def from_mtbf(cls, low: float, high: float, confidence: float, cause_weights: ArrayLike) -> "GammaDirichlet":
        """The prior whose MTBF lies between `low` and `high` with probability `confidence`, in equal tails.

        A `Problem` with a `weibull_shape` converts it, so that the range still holds for the mean life.
        """
        return cls._from_range(_checked_range(low, high, confidence, "mtbf"), cause_weights, 1.0)

    @classmethod
    def from_fit(cls, low: float, high: float, confidence: float, cause_weights: ArrayLike) -> "GammaDirichlet":
        """As `from_mtbf`, for failures in 1e9 hours. The problem's times must then be hours.

        With a `weibull_shape` the rate changes with age, and FIT means 1e9 over the mean life.
        """
        return cls._from_range(_checked_range(low, high, confidence, "fit"), cause_weights, 1.0)

    @classmethod
    def from_b10(cls, low: float, high: float, confidence: float, cause_weights: ArrayLike) -> "GammaDirichlet":
        """As `from_mtbf`, for the time by which a tenth have failed. It follows the problem's `weibull_shape`."""
        return cls._from_range(_checked_range(low, high, confidence, "b10"), cause_weights, 1.0)

    @classmethod
    def _from_range(cls, mtbf: MtbfRange, cause_weights: ArrayLike, weibull_shape: float) -> "GammaDirichlet":
        law = _gamma_between(*mtbf.rates(Clock(weibull_shape)), mtbf.confidence)
        prior = cls(law.shape, law.rate, _weights(cause_weights))
        prior._set(_mtbf=mtbf)
        return prior

    def law(self) -> GammaLaw:
        return GammaLaw(self.shape, self.rate)

    def for_shape(self, weibull_shape: float) -> Prior:
        return self._from_range(self._mtbf, self.cause_weights, weibull_shape) if self._mtbf else self

    def follows_shape(self) -> bool:
        return self._mtbf is not None

    def with_lives(self, factor: float, weibull_shape: float) -> Prior:
        stated = self._mtbf
        if stated is None:
            return GammaDirichlet(self.shape, self.rate * factor**weibull_shape, self.cause_weights)
        scale = 1 / factor if stated.terms == "fit" else factor
        scaled = stated._replace(low=stated.low * scale, high=stated.high * scale)
        return self._from_range(scaled, self.cause_weights, weibull_shape)

    def terms(self) -> str:
        return self._mtbf.terms if self._mtbf else "mtbf"

    def statement(self) -> Statement:
        if self._mtbf is None:
            return Statement(self.to_dict() | {"cause_weights": self.cause_weights}, GammaDirichlet)
        low, high, confidence, terms = self._mtbf
        keys: Json = dict(zip(range_keys(terms), (low, high, confidence, self.cause_weights), strict=True))
        return Statement(keys, RANGE_PRIORS[terms])


RANGE_PRIORS = {"mtbf": GammaDirichlet.from_mtbf, "fit": GammaDirichlet.from_fit, "b10": GammaDirichlet.from_b10}


def _checked_range(low: float, high: float, confidence: float, terms: str) -> MtbfRange:
    low = checks.positive("low", low)
    high = checks.positive("high", high)
    if high <= low:
        raise InputError(
            Fault("high"), f" must be above low, but the {terms.upper()} range is {figure(low)} to {figure(high)}"
        )
    return MtbfRange(low, high, checks.fraction("confidence", confidence), terms)


def _gamma_between(slowest: float, fastest: float, confidence: float) -> GammaLaw:
    """The gamma law with equal tails outside these two rates. Its shape alone sets their ratio."""
    special = scipy("special")
    tail = (1 - confidence) / 2

    def excess_spread(log_shape: float) -> float:
        shape = math.exp(log_shape)
        lower = max(special.gammaincinv(shape, tail), TINY)
        upper = max(special.gammainccinv(shape, tail), TINY)
        return math.log(upper / lower) - math.log(fastest / slowest)

    widest = math.log(_LEAST_FITTED_SHAPE)
    narrowest = math.log(_GREATEST_SHAPE)
    if not excess_spread(widest) > 0 > excess_spread(narrowest):
        size = "narrow" if excess_spread(widest) > 0 else "wide"
        raise InputError(f"the range from low to high is too {size} for a gamma prior at this confidence")
    shape = math.exp(scipy("optimize").brentq(excess_spread, widest, narrowest, xtol=_SHAPE_TOLERANCE))
    return GammaLaw(shape, float(special.gammainccinv(shape, tail)) / fastest)


@dataclass(frozen=True, eq=False, repr=False)
class RateDirichlet(Prior):
    """Any distribution of the total rate, with independent Dirichlet(cause_weights) shares. Results are exact.

    `rate_distribution` is a continuous SciPy distribution: a frozen one, such as `scipy.stats.lognorm(0.6, scale=2.4)`,
    or one of the newer kind, such as `scipy.stats.Uniform(a=1, b=4)`.
    """

    rate_distribution: SciPyDistribution
    cause_weights: tuple[float, ...]

    def __post_init__(self) -> None:
        self._set(rate_distribution=self._rates.given, cause_weights=_weights(self.cause_weights))

    @cached_property
    def _rates(self) -> RateDistribution:
        return RateDistribution(self.rate_distribution)

    @cached_property
    def _panels(self) -> PanelRule:
        return PanelRule(self._rates)

    def law(self) -> PanelRule:
        return self._panels

    def with_lives(self, factor: float, weibull_shape: float) -> Prior:
        return RateDirichlet(self._rates.times(factor**-weibull_shape), self.cause_weights)

    def statement(self) -> Statement | None:
        lognormal = self._rates.as_lognormal()
        if lognormal is None:
            return None
        keys: Json = dict(zip(LOGNORMAL_KEYS, lognormal, strict=True))
        return Statement(keys | {"cause_weights": self.cause_weights}, lognormal_prior)

    def to_dict(self) -> Json:
        return {"rate_distribution": plain(self._rates.described()), "cause_weights": list(self.cause_weights)}

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        quantiles = self._rates.quantiles(_COMPARED_LEVELS)
        return self._rates.described()["name"], quantiles.tobytes(), self.cause_weights

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RateDirichlet) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"RateDirichlet({self._rates}, cause_weights={self.cause_weights})"


@dataclass(frozen=True, eq=False, repr=False)
class SampledPrior(Prior, ArrayValue):
    """A prior given by `draws`: a row of cause rates for each, such as MCMC output thinned to near independence.

    It may tie the rate to the causes. Results are Monte Carlo estimates.
    """

    draws: Floats

    per_cause_key = "draws"

    def __post_init__(self) -> None:
        try:
            draws = np.asarray(self.draws)
        except ValueError as error:
            raise InputError(Fault("draws"), " must have the same number of cause rates in every row") from error
        if draws.dtype.kind not in "fiu" or draws.ndim != 2 or len(draws) < 2 or not draws.shape[1]:
            raise InputError(
                Fault("draws"), " must be a table of numbers: at least two rows, and a column for each cause"
            )
        if len(draws) > MAX_DRAWS or draws.shape[1] > MAX_CAUSES:
            raise TooLargeError(
                Fault("draws"), f" may have up to {MAX_DRAWS:,} rows and {MAX_CAUSES} columns; thin or merge them"
            )
        draws = np.array(draws, float, order="C")
        usable = ((draws >= 0) & (draws <= checks.LARGEST)).all(axis=1) & (draws > 0).any(axis=1)
        if not usable.all():
            row = int(np.argmin(usable))
            raise InputError(
                Fault("draws"), f"[{row}] is {draws[row]}; rates must be finite, not negative, and not all 0"
            )
        self._set(draws=draws)

    @cached_property
    def _sorted(self) -> Draws:
        totals = self.draws.sum(axis=1)
        order = np.argsort(totals, kind="stable")
        return Draws(totals[order], (self.draws / totals[:, None])[order])

    def law(self) -> Draws:
        return self._sorted

    def with_lives(self, factor: float, weibull_shape: float) -> Prior:
        return SampledPrior(self.draws / factor**weibull_shape)

    def weights(self) -> Floats:
        return np.asarray(self._sorted.shares.mean(axis=0))

    def __repr__(self) -> str:
        return f"SampledPrior({len(self.draws):,} draws of {self.draws.shape[1]} cause rates)"


def lognormal_prior(median: float, sigma: float, cause_weights: ArrayLike) -> RateDirichlet:
    median = checks.positive("lognormal_median", median)
    sigma = checks.positive("lognormal_sigma", sigma)
    return RateDirichlet(scipy("stats").lognorm(sigma, scale=median), _weights(cause_weights))


def _weights(values: object) -> tuple[float, ...]:
    return checks.per_cause("cause_weights", values, checks.positive)
