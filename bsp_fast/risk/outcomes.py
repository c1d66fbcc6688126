"""Every outcome of a plan, listed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..model.action import Action
from ..model.arrays import TINY, Floats, Ints
from ..model.errors import Fault, InputError, Instead
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.results import Evaluation
from ..model.rules import HasRule, Rule
from ..model.values import ArrayValue, Result, figure
from .belief import Belief, belief_of, few_draws_warning
from .evaluate import checked_inputs, issue, settled
from .evidence import Evidence
from .in_use import estimated_test_shares, speeds_of
from .listing import listed
from .methods import require_supported


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(HasRule, Result, ArrayValue):
    """Arrays with an entry for each outcome.

    Attributes
    ----------
    counts : array of int, indexed [outcome, inspection, cause]
    probability, posterior_loss : array of float
    total_rate : array of float, or None
        The MLE, in use; infinite if every item fails in the first interval. None with a range of shapes, since a
        rate's unit changes with the shape.
    action : array of str
    method : str
        "enumerate", or "monte-carlo" under a SampledPrior or where the shares of many causes are sampled.
    """

    plan: Plan
    rule: Rule
    method: str
    counts: Ints
    probability: Floats
    posterior_loss: Floats
    total_rate: Floats | None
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


def _total_rates(belief: Belief, evidence: Evidence) -> Floats | None:
    if belief.shapes:
        return None
    if not belief.is_tied:
        return evidence.total_rates()
    return evidence.total_rates() * (estimated_test_shares(belief, evidence.causes) @ (1 / speeds_of(belief.problem)))


def outcomes(problem: Problem, plan: Plan | Evaluation, *, rule: Rule | None = None) -> Outcomes:
    """Every vector of counts that `plan` can give, with its probability, posterior loss, MLE and action."""
    plan, rule = checked_inputs(problem, plan, rule)
    if rule.stops_early:
        raise InputError(
            "outcomes lists tests that run to the end; use ",
            Instead("rule", "BayesRule"),
            ", or simulate for ",
            rule.as_fault(),
        )
    if plan.n == 0:
        raise InputError(Fault("plan"), " has n = 0: without a test there are no outcomes; evaluate gives its risk")
    belief = belief_of(problem)
    require_supported(belief, rule)
    counts, evidence, ways = listed(belief, plan)
    rule = settled(problem, plan, rule)
    found = belief.posteriors(evidence)
    probability = np.exp(ways + found.log_evidence)
    issue(few_draws_warning(1 / max(float(probability @ (1 / found.effective_draws)), TINY)))
    return Outcomes(
        plan=plan,
        rule=rule,
        method="monte-carlo" if np.isfinite(found.effective_draws).any() else "enumerate",
        counts=counts,
        probability=probability,
        posterior_loss=found.loss,
        total_rate=_total_rates(belief, evidence),
        action=np.where(belief.accepts(rule, evidence, found.loss), Action.ACCEPT.value, Action.REJECT.value),
    )
