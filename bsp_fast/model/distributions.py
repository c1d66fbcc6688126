"""SciPy's two kinds of continuous distribution, behind one set of names."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Floats
from .errors import InputError
from .values import Json

SciPyDistribution = Any  # SciPy has no types, and no base class that its two kinds share

# A distribution cut at 0 finds its lower end as loc + a × scale, which may round to just below 0.
_ROUNDING = 1e-12  # of the median


def _is_discrete(given: SciPyDistribution) -> bool:
    if hasattr(given, "dist"):
        return hasattr(given.dist, "pmf")
    # All of the new kind have a `pmf`, and their base classes are not public.
    return any(base.__name__ == "DiscreteDistribution" for base in type(given).__mro__)


class RateDistribution:
    """A checked distribution of rates: a frozen one, such as `lognorm(0.6)`, or one such as `exp(Normal())`."""

    def __init__(self, given: SciPyDistribution) -> None:
        if hasattr(given, "freeze") and not given.numargs:  # such as a histogram
            given = given.freeze()
        self.given = given
        self._frozen = all(hasattr(given, name) for name in ("dist", "logpdf", "ppf"))
        new_style = not isinstance(given, type) and all(hasattr(given, name) for name in ("icdf", "logpdf", "sample"))
        if not (self._frozen or new_style) or _is_discrete(given):
            raise InputError(
                "rate_distribution must be a frozen continuous SciPy distribution, such as scipy.stats.lognorm(0.6, "
                f"scale=2.4), or one such as scipy.stats.Uniform(a=1, b=4), not {checks.shown(given)}"
            )
        with np.errstate(all="ignore"):
            lowest, highest = given.support()
            median = given.median()
            if np.ndim(median) or not np.isfinite(median):
                raise InputError("rate_distribution must have valid parameters, each a single number")
        if lowest < -_ROUNDING * abs(median):
            raise InputError("rate_distribution allows negative rates; truncate it at 0, as scipy.stats.truncnorm can")
        self.median = checks.positive("the median of rate_distribution", float(median))
        self.support = (max(float(lowest), 0.0), float(highest))

    def log_density(self, rates: Floats) -> Floats:
        return np.asarray(self.given.logpdf(rates))

    def cdf(self, rates: ArrayLike) -> Floats:
        return np.asarray(self.given.cdf(rates))

    def log_cdf(self, rate: float) -> float:
        # Without a formula, SciPy's new logcdf integrates numerically, and gives NaN over a range this short.
        return float(self.given.logcdf(rate) if self._frozen else np.log(np.maximum(self.cdf(rate), 0.0)))

    def quantiles(self, chances: Floats) -> Floats:
        return np.asarray(self.given.ppf(chances) if self._frozen else self.given.icdf(chances))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        rates = self.given.rvs(size, random_state=rng) if self._frozen else self.given.sample(size, rng=rng)
        return np.maximum(np.asarray(rates, float), 0.0)

    def times(self, factor: float) -> SciPyDistribution:
        """The distribution of `factor` times the rate."""
        if not self._frozen:
            return self.given * factor
        names = [*(self.given.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        stated = {"loc": 0.0, "scale": 1.0} | dict(zip(names, self.given.args, strict=False)) | self.given.kwds
        return self.given.dist(**stated | {"loc": stated["loc"] * factor, "scale": stated["scale"] * factor})

    def as_lognormal(self) -> tuple[float, float] | None:
        """The median and sigma, if this is SciPy's `lognorm`, unshifted."""
        if not self._frozen or self.given.dist.name != "lognorm":
            return None
        stated = dict(zip(("s", "loc", "scale"), self.given.args, strict=False)) | self.given.kwds
        return None if stated.get("loc", 0) else (float(stated.get("scale", 1)), float(stated["s"]))

    def described(self) -> Json:
        """Its name and parameters. The new kind has its parameters in its name."""
        if self._frozen:
            return {"name": self.given.dist.name, "args": self.given.args, "kwds": self.given.kwds}
        return {"name": str(self), "args": (), "kwds": {}}

    def __str__(self) -> str:
        if not self._frozen:
            return " ".join(str(self.given).split())
        arguments = [*map(str, self.given.args), *(f"{key}={value}" for key, value in self.given.kwds.items())]
        return f"{self.given.dist.name}({', '.join(arguments)})"
