"""A lot, what is believed about it, and what things cost."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from . import checks
from .acceleration import checked_factor
from .arrays import Floats, Numbers
from .clock import Clock, checked_shape
from .errors import Fault, InputError
from .losses import Loss
from .priors import Prior
from .shapes import ShapeRange
from .values import Value, figure

_HOURS = {"h", "hr", "hrs", "hour", "hours", "std", "stunde", "stunden", "heure", "heures", "hora", "horas", "ore"}


@dataclass(frozen=True)
class Costs(Value):
    """Money, all in one currency.

    Parameters
    ----------
    reject : float
        The cost of rejecting the lot.
    item : float
        The cost of each item put on test.
    salvage : float
        What each item that survives the test is still worth; at most `item`.
    time : float
        The cost of running the test, per unit of time.
    inspection : float
        The cost of each inspection of all the items.
    """

    reject: float
    item: float
    salvage: float
    time: float
    inspection: float

    def __post_init__(self) -> None:
        self._set(**{f.name: checks.non_negative(f.name, getattr(self, f.name)) for f in dataclasses.fields(self)})
        if self.salvage > self.item:
            raise InputError(
                Fault("salvage"), f" ({figure(self.salvage)}) must not be above item ({figure(self.item)})"
            )


def cost_of_test(
    costs: Costs, n: Numbers, *, failures: Numbers = 0, duration: Numbers = 0, inspections: Numbers = 0
) -> Floats:
    items = n * (costs.item - costs.salvage) + costs.salvage * failures
    return np.asarray(items + costs.time * duration + costs.inspection * inspections)


@dataclass(frozen=True)
class Problem(Value):
    """Everything that is known about a lot before the test.

    Parameters
    ----------
    prior : GammaDirichlet, RateDirichlet or SampledPrior
    loss : QuadraticLoss or WarrantyLoss
        The cost of accepting the lot.
    costs : Costs
    causes : sequence of str, optional
        Names of the causes of failure.
    time_unit : str, optional
        A label for output. Nothing is converted: give every time and rate in the same unit.
    weibull_shape : float or ShapeRange, optional
        The shape β of survival exp(−ν t^β). The prior is on that ν. 1 is exponential.
    acceleration : float, or sequence of float with one for each cause, optional
        The hours of use that an hour on test stands for, as from `arrhenius`. Plans, counts, a search's limits and
        `costs.time` are on the test's clock; priors, losses, risk limits and estimates are in use.
    """

    prior: Prior
    loss: Loss
    costs: Costs
    causes: tuple[str, ...] | None = None
    time_unit: str | None = None
    weibull_shape: float | ShapeRange = 1.0
    acceleration: float | tuple[float, ...] = 1.0

    def __post_init__(self) -> None:
        checks.instance("prior", self.prior, Prior, "a GammaDirichlet, RateDirichlet or SampledPrior")
        checks.instance("loss", self.loss, Loss, "a QuadraticLoss or WarrantyLoss")
        checks.instance("costs", self.costs, Costs, "a Costs")
        checks.instance("time_unit", self.time_unit, str | None, "text")
        self._check_shape()
        self._check_acceleration()
        if self.prior.terms() == "fit" and (self.time_unit or "h").strip(" .").casefold() not in _HOURS:
            raise InputError(
                "FIT counts failures in 1e9 hours, but ",
                Fault("time_unit"),
                f' is {checks.shown(self.time_unit)}; give every time in "hours", or state the prior as an MTBF range',
            )
        linear, _ = self.loss.factors()
        self._check_cause_count(f"the loss's {self.loss.per_cause_key}", len(linear))
        if self.causes is not None:
            names = checks.per_cause("causes", self.causes, _name)
            if len({name.strip().casefold() for name in names}) < len(names):
                raise InputError(Fault("causes"), " must all differ, by more than letter case")
            self._set(causes=names)
            self._check_cause_count("causes", len(names))

    def _check_shape(self) -> None:
        if not isinstance(self.weibull_shape, ShapeRange):
            self._set(weibull_shape=1.0 if self.weibull_shape is None else checked_shape(self.weibull_shape))
        elif not self.prior.follows_shape():
            raise InputError(
                "a range of ",
                Fault("weibull_shape"),
                " cannot go with a prior stated on the rate, whose unit changes with the shape; state it as a range of "
                "MTBF, B10 or FIT (from_mtbf, or mtbf_low and mtbf_high)",
            )
        elif not self.loss.follows_shape:
            raise InputError(
                "a range of ",
                Fault("weibull_shape"),
                " cannot go with a quadratic loss in the rate, whose unit changes with the shape; use a WarrantyLoss "
                "(lot_size, period and claim_costs)",
            )
        self._set(prior=self.prior.for_shape(_middle_shape(self)))

    def _check_acceleration(self) -> None:
        given = 1.0 if self.acceleration is None else self.acceleration
        if isinstance(given, list | tuple) or np.ndim(given) > 0:
            factors = checks.per_cause("acceleration", given, checked_factor)
            self._check_cause_count("acceleration", len(factors))
            self._set(acceleration=factors)
        else:
            self._set(acceleration=checked_factor("acceleration", given))

    def _check_cause_count(self, name: str, count: int) -> None:
        causes = len(self.prior.weights())
        if count != causes:
            raise InputError(
                f"{name} is for {count} causes, but the prior's {self.prior.per_cause_key} is for {causes}"
            )


def cause_names(problem: Problem) -> tuple[str, ...]:
    return problem.causes or tuple(f"cause {j + 1}" for j in range(len(problem.prior.weights())))


def shape_range(problem: Problem) -> ShapeRange | None:
    return problem.weibull_shape if isinstance(problem.weibull_shape, ShapeRange) else None


def _middle_shape(problem: Problem) -> float:
    shape = problem.weibull_shape
    return (shape.low + shape.high) / 2 if isinstance(shape, ShapeRange) else shape


def stated_factors(problem: Problem) -> tuple[float, ...]:
    """One, or one for each cause."""
    return problem.acceleration if isinstance(problem.acceleration, tuple) else (problem.acceleration,)


def factors_of(problem: Problem) -> Floats:
    """An entry a cause."""
    return np.array(stated_factors(problem), float) * np.ones(len(problem.prior.weights()))


def is_uncertain(problem: Problem) -> bool:
    """Whether the rate is tied to the shape or to the causes."""
    return shape_range(problem) is not None or len(set(stated_factors(problem))) > 1


def clock_of(problem: Problem) -> Clock:
    """If the model `is_uncertain`, only a reference: the middle shape, and the factor of a lot with the mean shares."""
    shape = _middle_shape(problem)
    factors = stated_factors(problem)
    if len(set(factors)) == 1:
        return Clock(shape, float(factors[0]))
    weights = problem.prior.weights()
    fastest = max(factors)
    return Clock(
        shape, fastest * float(weights @ (np.array(factors) / fastest) ** shape / weights.sum()) ** (1 / shape)
    )


def _name(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be a name, not {checks.shown(value)}")
    return str(value)
