"""Every outcome of a plan, listed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..kernels.types import SEQUENTIAL, Floats, Ints
from ..model.action import Action
from ..model.checks import InputError, TooLargeError
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.rules import Rule
from ..model.values import ArrayValue, Result, figure
from .combinations import count_in_words, count_within, log_ways, vectors_within
from .evaluate import checked_inputs, issue, settled
from .posterior import Evidence, accepts, evidence_of, few_draws_warning, posteriors, total_rates
from .schedules import hazard_widths

_MOST_ENTRIES = 6e7  # counts, and a few more numbers for each outcome
_MOST_WEIGHINGS = 1e10  # outcomes × draws


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(Result, ArrayValue):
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


def outcomes(problem: Problem, plan: Plan, *, rule: Rule | None = None) -> Outcomes:
    """Every vector of counts that `plan` can give, with its probability, posterior loss, MLE and action."""
    rule = checked_inputs(problem, plan, rule)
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


def listed(problem: Problem, plan: Plan) -> tuple[Ints, Evidence, Floats]:
    """All counts, what they say, and the log of the number of ways in which the items can give them."""
    cells = plan.k * problem._cause_count
    count = count_within(plan.n, cells)
    if count * (cells + 4) > _MOST_ENTRIES or count * len(getattr(problem.prior, "draws", ())) > _MOST_WEIGHINGS:
        raise TooLargeError(
            f"this plan has {count_in_words(plan.n, cells)} outcomes, too many to list; "
            "evaluate prices it without listing them, and simulate draws a sample"
        )
    vectors = vectors_within(plan.n, cells)
    counts = vectors.reshape(len(vectors), plan.k, -1)
    return counts, evidence_of(plan.n, hazard_widths(plan, problem.weibull_shape), counts), log_ways(vectors, plan.n)
