"""Every outcome of a plan, listed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..kernels.types import SEQUENTIAL, Floats, Ints
from ..model.action import Action
from ..model.checks import InputError
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.results import Evaluation
from ..model.rules import HasRule, Rule
from ..model.values import ArrayValue, Result, figure
from .evaluate import checked_inputs, issue, settled
from .listing import listed
from .posterior import accepts, few_draws_warning, posteriors, total_rates


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(HasRule, Result, ArrayValue):
    """Arrays with an entry for each outcome.

    Attributes
    ----------
    counts : array of int, indexed [outcome, inspection, cause]
    probability, posterior_loss : array of float
    total_rate : array of float
        The MLE; infinite if every item fails in the first interval.
    action : array of str
    method : str
        "enumerate", or "monte-carlo" under a SampledPrior.
    """

    plan: Plan
    rule: Rule
    method: str
    counts: Ints
    probability: Floats
    posterior_loss: Floats
    total_rate: Floats
    action: NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.probability)

    def _lines(self) -> list[tuple[str, str]]:
        accepted = self.action == Action.ACCEPT.value
        return [
            ("plan", str(self.plan)),
            ("rule", str(self.rule)),
            ("outcomes", f"{len(self):,}"),
            ("accepted", f"{accepted.sum():,}, with probability {figure(self.probability[accepted].sum(), 4)}"),
        ]


def outcomes(problem: Problem, plan: Plan | Evaluation, *, rule: Rule | None = None) -> Outcomes:
    """Every vector of counts that `plan` can give, with its probability, posterior loss, MLE and action."""
    plan, rule = checked_inputs(problem, plan, rule)
    if rule._statistic == SEQUENTIAL:
        raise InputError("outcomes lists tests that run to the end; use BayesRule, or simulate for SequentialRule")
    if plan.n == 0:
        raise InputError("plan has n = 0: without a test there are no outcomes; evaluate gives its risk")
    counts, evidence, ways = listed(problem, plan)
    rule, found = settled(problem, plan, rule), posteriors(problem, evidence)
    probability = np.exp(ways + found.log_evidence)
    issue(few_draws_warning(1 / max(float(probability @ (1 / found.effective_draws)), 1e-300)))
    action = np.where(accepts(problem, rule, evidence, found.loss), Action.ACCEPT.value, Action.REJECT.value)
    method = "enumerate" if problem.prior._separable else "monte-carlo"
    return Outcomes(plan, rule, method, counts, probability, found.loss, total_rates(*evidence[:3]), action)
