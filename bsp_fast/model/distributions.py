"""SciPy's two kinds of continuous distribution, behind one set of names."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.types import Floats
from . import checks
from .checks import InputError

# A distribution cut at 0 finds its lower end as loc + a × scale, which may round to just below 0.
_ROUNDING = 1e-12  # of the median


def _is_discrete(given: Any) -> bool:
    if hasattr(given, "dist"):
        return hasattr(given.dist, "pmf")
    # All of the new kind have a `pmf`, and their base classes are not public.
    return any(base.__name__ == "DiscreteDistribution" for base in type(given).__mro__)


class RateDistribution:
    """A checked distribution of rates: a frozen one, such as `lognorm(0.6)`, or one such as `exp(Normal())`."""

    def __init__(self, given: Any) -> None:
        self._given = given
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
        return np.asarray(self._given.logpdf(rates))

    def cdf(self, rates: ArrayLike) -> Floats:
        return np.asarray(self._given.cdf(rates))

    def log_cdf(self, rate: float) -> float:
        # Without a formula, SciPy's new logcdf integrates numerically, and gives NaN over a range this short.
        return float(self._given.logcdf(rate) if self._frozen else np.log(np.maximum(self.cdf(rate), 0.0)))

    def quantiles(self, chances: Floats) -> Floats:
        return np.asarray(self._given.ppf(chances) if self._frozen else self._given.icdf(chances))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        rates = self._given.rvs(size, random_state=rng) if self._frozen else self._given.sample(size, rng=rng)
        return np.maximum(np.asarray(rates, float), 0.0)

    def described(self) -> dict[str, Any]:
        """Its name and parameters. The new kind has its parameters in its name."""
        if self._frozen:
            return {"name": self._given.dist.name, "args": self._given.args, "kwds": self._given.kwds}
        return {"name": str(self), "args": (), "kwds": {}}

    def __str__(self) -> str:
        if not self._frozen:
            return " ".join(str(self._given).split())
        arguments = [*map(str, self._given.args), *(f"{key}={value}" for key, value in self._given.kwds.items())]
        return f"{self._given.dist.name}({', '.join(arguments)})"
