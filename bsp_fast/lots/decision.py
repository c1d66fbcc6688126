"""What `decide` returns."""

from dataclasses import dataclass, field
from functools import cached_property

from ..model.action import Action
from ..model.life_test import LifeTest
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.results import risk_lines
from ..model.rules import HasRule, Rule
from ..model.values import Json, Result, figure, plain
from ..risk.belief import belief_of
from .demonstrated import Demonstrated, demonstrated_for
from .posterior import Posterior, posterior_of
from .terms import terms_of


@dataclass(frozen=True, repr=False)
class Decision(HasRule, Result):
    """What to do with the lot, and what its counts say. The estimates are None before any item has been watched.

    Attributes
    ----------
    action : Action
    rule : the rule, with its threshold filled in
    test : LifeTest
    posterior_loss : float
        The expected cost of accepting the lot, given the counts. The Bayes rule compares it with `costs.reject`.
    total_rate, rates, mtbf
        Maximum-likelihood estimates, in use. With no failure the total rate is 1 / (time on test), shared as the prior
        has it; if every item failed in the first interval it is infinite.
    total_rate_standard_error, standard_errors
        Of `total_rate` and `rates`, from the Fisher information. They are large-sample figures.
    rate_shape : float or None
        With a range of shapes, the posterior mean of the shape. The five estimates above take it as known.
    reliability : float or None
        Under a ReliabilityRule, the estimate that is compared with its threshold.
    deviance : float or None
        Of the failures by interval against the fitted model, on one degree of freedom less than the inspections.
    fitted_shape : float or None
        The Weibull shape that fits best, if there are enough failures to fit one.
    warnings : tuple of str
        Ways in which the counts contradict the model.
    foregone : Action or None
        While the action is "continue": the action that every continuation of the test ends in, if there is one.
    producer_risk, consumer_risk : float or None
        Of the plan and rule, where risk limits were given.
    posterior : Posterior
        Credible intervals for the MTBF and each cause.
    demonstrated_mtbf : float or None
        The classical one-sided lower limit at `confidence`, in use, as of the last inspection made. It owes nothing to
        the prior.
    demonstrated_method : str or None
        "binomial", which is exact and gives 0 if every item failed; or "chi-square" if items were removed early.
        Under an uncertain model it goes on to name the lowest factor and the most cautious shape, which are used.
    """

    action: Action
    plan: Plan
    rule: Rule
    test: LifeTest
    posterior_loss: float
    total_rate: float | None
    rates: tuple[float, ...] | None
    mtbf: float | None
    total_rate_standard_error: float | None
    standard_errors: tuple[float, ...] | None
    reliability: float | None
    deviance: float | None
    fitted_shape: float | None
    warnings: tuple[str, ...]
    _problem: Problem = field(compare=False)
    _confidence: float
    foregone: Action | None = None
    producer_risk: float | None = None
    consumer_risk: float | None = None
    rate_shape: float | None = None

    @cached_property
    def posterior(self) -> Posterior:
        return posterior_of(belief_of(self._problem), self.test, self._confidence, terms_of(self._problem))

    @cached_property
    def _demonstrated(self) -> Demonstrated | None:
        return demonstrated_for(self._problem, self.test, self._confidence)

    @property
    def demonstrated_mtbf(self) -> float | None:
        return None if self._demonstrated is None else self._demonstrated.mtbf

    @property
    def demonstrated_method(self) -> str | None:
        return None if self._demonstrated is None else self._demonstrated.method

    def to_dict(self) -> Json:
        return super().to_dict() | {
            "posterior": self.posterior.to_dict(),
            "demonstrated_mtbf": plain(self.demonstrated_mtbf),
            "demonstrated_method": self.demonstrated_method,
        }

    def _lines(self) -> list[tuple[str, str]]:
        lines = [
            ("action", self.action.value),
            ("rule", str(self.rule)),
            ("posterior_loss", figure(self.posterior_loss)),
        ]
        if self.foregone:
            lines.append(("foregone", self.foregone.value))
        lines += risk_lines(self.producer_risk, self.consumer_risk)
        if self.total_rate is not None and self.rates is not None:
            lines += [
                ("total_rate", figure(self.total_rate, 6)),
                ("rates", ", ".join(figure(x, 6) for x in self.rates)),
            ]
        if self.rate_shape is not None:
            lines.append(("rate_shape", f"{figure(self.rate_shape, 6)} (its posterior mean; the rates are given it)"))
        if self.demonstrated_mtbf is not None:
            basis = f"{figure(100 * self._confidence, 12)}% confidence, {self.demonstrated_method}"
            lines.append(("demonstrated_mtbf", f"{figure(self.demonstrated_mtbf, 6)} in use ({basis})"))
        return lines + [("warning", warning) for warning in self.warnings]
