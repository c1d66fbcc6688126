"""A lot, what is believed about it, and what things cost."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels.types import Floats, Nodes, Terms
from . import checks, lifetimes
from .checks import InputError
from .losses import Loss
from .priors import Prior
from .quadrature import Reach
from .values import Value, figure

DEPTH = 36.0  # mass below e^-DEPTH may be left out of a sum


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
            raise InputError(f"salvage ({figure(self.salvage)}) must not be above item ({figure(self.item)})")

    def _of_test(self, n: Any, failures: Any, duration: Any, inspections: Any) -> Any:
        items = n * (self.item - self.salvage) + self.salvage * failures
        return items + self.time * duration + self.inspection * inspections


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
    weibull_shape : float, optional
        The known shape β of survival exp(−ν t^β). The prior is on that ν. 1 is exponential.
    """

    prior: Prior
    loss: Loss
    costs: Costs
    causes: tuple[str, ...] | None = None
    time_unit: str | None = None
    weibull_shape: float = 1.0

    def __post_init__(self) -> None:
        checks.instance("prior", self.prior, Prior, "a GammaDirichlet, RateDirichlet or SampledPrior")
        checks.instance("loss", self.loss, Loss, "a QuadraticLoss or WarrantyLoss")
        checks.instance("costs", self.costs, Costs, "a Costs")
        checks.instance("time_unit", self.time_unit, str | None, "text")
        shape = 1.0 if self.weibull_shape is None else lifetimes.checked_shape(self.weibull_shape)
        self._set(weibull_shape=shape, prior=self.prior._for_shape(shape))
        lengths = {f"the loss's {self.loss._per_cause}": len(self.loss._factors()[0])}
        if self.causes is not None:
            names = checks.per_cause("causes", self.causes, _name)
            if len({name.strip().casefold() for name in names}) < len(names):
                raise InputError("causes must all differ, by more than letter case")
            self._set(causes=names)
            lengths["causes"] = len(names)
        source = "cause_weights" if self.prior._separable else "draws"
        for name, length in lengths.items():
            if length != self._cause_count:
                raise InputError(f"{name} is for {length} causes, but the prior's {source} is for {self._cause_count}")

    @cached_property
    def _cause_count(self) -> int:
        return len(self.prior._weights)

    @property
    def _cause_names(self) -> tuple[str, ...]:
        return self.causes or tuple(f"cause {j + 1}" for j in range(self._cause_count))

    @property
    def _mean_shares(self) -> Floats:
        return np.asarray(self.prior._weights / self.prior._weights.sum())

    @cached_property
    def _terms(self) -> Terms:
        """The loss and the cause shares as kernels take them. Under a SampledPrior, f1 is each draw's whole loss."""
        (linear, quadratic), weights = self.loss._factors(), np.array(self.prior._weights)
        if not self.prior._separable:
            return Terms(0.0, linear, quadratic, weights, 1.0, 0.0, self.costs.reject, False)
        mean1, mean2 = share_factors(linear, quadratic, weights)
        monotone = bool((linear >= 0).all() and (quadratic >= 0).all())
        return Terms(
            self.loss.constant, linear, quadratic, weights, float(mean1), float(mean2), self.costs.reject, monotone
        )

    def _nodes(
        self, failures: int, exposure: float, depth: float, width: float | None = None, fineness: int = 1
    ) -> Nodes:
        """A quadrature rule for the total rate, with the arguments of `Reach`."""
        rates, log_weights = self.prior._rule(Reach(failures, exposure, depth, self._growth, width, fineness))
        if self.prior._separable:
            return Nodes(rates, log_weights, *self.loss._features(rates, self.weibull_shape))
        losses = self.loss._at(rates, self.prior._lots[1], self.weibull_shape)  # type: ignore[attr-defined]
        return Nodes(rates, log_weights, losses, np.zeros_like(rates))

    @cached_property
    def _growth(self) -> int:
        return self.loss._growth

    def _mean_loss(self, nodes: Nodes) -> Floats:
        """The loss at each node, averaged over the cause shares."""
        return self._terms.constant + self._terms.mean1 * nodes.f1 + self._terms.mean2 * nodes.f2

    @cached_property
    def _prior_loss(self) -> float:
        """The expected loss of accepting the lot untested."""
        with np.errstate(over="ignore", invalid="ignore"):
            nodes = self._nodes(0, 0.0, DEPTH + 10)
            loss = float(np.exp(nodes.log_weight) @ self._mean_loss(nodes))
        if not loss < 1e200:
            raise InputError("the prior and the loss give costs too large to compute with; choose other units")
        return max(loss, 0.0)

    @property
    def _accepted_untested(self) -> bool:
        return self._prior_loss <= self.costs.reject

    @property
    def _untested_risk(self) -> float:
        return min(self._prior_loss, self.costs.reject)

    @cached_property
    def _depth(self) -> float:
        """DEPTH, deepened where one action costs so much more than the other that rarer outcomes matter."""
        ratio = max(self.costs.reject, 1e-300) / max(self._prior_loss, 1e-300)
        return DEPTH + min(abs(math.log(min(max(ratio, 1e-100), 1e100))), 100.0)


def share_factors(linear: Floats, quadratic: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """E[linear·p] and E[p·Q·p] for p ~ Dirichlet(weights), over the last axis of `weights`."""
    total = weights.sum(axis=-1)
    second = (weights * (weights @ quadratic + np.diag(quadratic))).sum(axis=-1)
    return weights @ linear / total, second / (total * (total + 1))


def _name(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be a name, not {checks.shown(value)}")
    return str(value)
