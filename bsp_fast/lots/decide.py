"""The decision on a tested lot."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels.types import RATE, SEQUENTIAL, Floats
from ..model import checks, lifetimes
from ..model.action import Action
from ..model.checks import InputError
from ..model.life_test import LifeTest
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.rules import Rule
from ..model.values import Result, figure
from ..risk.asymptotic import rate_information
from ..risk.evaluate import checked_inputs, issue, settled
from ..risk.posterior import Evidence, accepts, few_draws_warning, posteriors, total_rates
from ..risk.schedules import hazard_widths, is_even
from ..risk.sequential import policy_of, require_sequential
from .evidence import at_risk, evidence_of_test, life_test_of
from .model_check import check_model
from .posterior import Posterior, posterior_of

ACTIONS = (Action.ACCEPT, Action.REJECT, Action.CONTINUE)  # in the order of a policy's codes


@dataclass(frozen=True, repr=False)
class Decision(Result):
    """What to do with the lot, and what its counts say. The estimates are None before any item has been watched.

    Attributes
    ----------
    action : Action
    rule : the rule, with its threshold filled in
    test : LifeTest
    posterior_loss : float
        The expected cost of accepting the lot, given the counts. The Bayes rule compares it with `costs.reject`.
    total_rate, rates, mtbf
        Maximum-likelihood estimates. With no failure the total rate is 1 / (time on test), shared as the prior has
        it; if every item failed in the first interval it is infinite.
    total_rate_standard_error, standard_errors
        Of `total_rate` and `rates`, from the Fisher information. They are large-sample figures.
    reliability : float or None
        Under a ReliabilityRule, the estimate that is compared with its threshold.
    deviance : float or None
        Of the failures by interval against the fitted model, on one degree of freedom less than the inspections.
    fitted_shape : float or None
        The Weibull shape that fits best, if there are enough failures to fit one.
    warnings : tuple of str
        Ways in which the counts contradict the model.
    posterior : Posterior
        Credible intervals for the MTBF and each cause.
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

    @cached_property
    def posterior(self) -> Posterior:
        evidence = evidence_of_test(self.test, self._problem.weibull_shape) if self.test.counts else None
        return posterior_of(self._problem, evidence, self._confidence)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"posterior": self.posterior.to_dict()}

    def _lines(self) -> list[tuple[str, str]]:
        lines = [
            ("action", self.action.value),
            ("rule", str(self.rule)),
            ("posterior_loss", figure(self.posterior_loss)),
        ]
        if self.total_rate is not None and self.rates is not None:
            lines += [
                ("total_rate", figure(self.total_rate, 6)),
                ("rates", ", ".join(figure(x, 6) for x in self.rates)),
            ]
        return lines + [("warning", warning) for warning in self.warnings]


def decide(
    problem: Problem,
    plan: Plan,
    counts: Any,
    *,
    rule: Rule | None = None,
    unknown: Any = None,
    removed: Any = None,
    confidence: float = 0.9,
) -> Decision:
    """Accept or reject a lot from its counts, or continue a test that is unfinished.

    Parameters
    ----------
    problem : Problem
    plan : Plan
    counts : table of int, or LifeTest
        New failures: a row for each inspection made so far, a column for each cause.
    rule : BayesRule, ReliabilityRule, CountRule or SequentialRule, optional
        The Bayes rule by default. A threshold of None is the best one for the plan.
    unknown, removed : optional
        Failures of unknown cause, and items taken off unfailed, as in `LifeTest`.
    confidence : float
        The probability of the posterior's credible intervals.

    Warns
    -----
    ModelWarning
        If the counts contradict a constant failure rate, constant cause shares, or the prior.
    """
    rule, confidence = checked_inputs(problem, plan, rule), checks.fraction("confidence", confidence)
    test, shape = life_test_of(problem, plan, counts, unknown, removed), problem.weibull_shape
    if test.counts and len(test.counts[0]) != problem._cause_count:
        raise InputError(f"counts has {len(test.counts[0])} columns, but the problem has {problem._cause_count} causes")
    if rule._statistic == SEQUENTIAL:
        require_sequential(problem, is_even(hazard_widths(plan, shape)), plan)
    rule, finished = settled(problem, plan, rule), len(test.counts) == plan.k or test.survivors == 0
    evidence = evidence_of_test(test, shape) if test.counts else None
    if evidence is None or not (evidence.exposure[0] or evidence.totals.any()):
        accept = problem._accepted_untested
        action = ACTIONS[not accept] if finished else Action.CONTINUE
        nothing: Any = (None,) * 8
        unwatched = ("no item was watched, so the decision rests on the prior alone",) * bool(finished and plan.n)
        issue(unwatched)
        return Decision(action, plan, rule, test, problem._prior_loss, *nothing, unwatched, problem, confidence)  # type: ignore[call-arg]

    found, total = posteriors(problem, evidence), float(total_rates(*evidence[:3])[0])
    if finished:
        action = ACTIONS[not accepts(problem, rule, evidence, found.loss)[0]]
    else:
        action = _sequential_action(problem, test, evidence) if rule._statistic == SEQUENTIAL else Action.CONTINUE
    causes = evidence.causes[0]
    shares = causes / causes.sum() if causes.any() else problem._mean_shares
    total_error, *errors = _standard_errors(test, evidence, total, shares)
    findings = check_model(problem, test, evidence, total)
    warnings = findings.warnings + few_draws_warning(float(found.effective_draws[0]))
    issue(warnings)
    return Decision(
        action=action,
        plan=plan,
        rule=rule,
        test=test,
        posterior_loss=max(float(found.loss[0]), 0.0),
        total_rate=total,
        rates=tuple(total * share if share else 0.0 for share in shares.tolist()),
        mtbf=float(lifetimes.mtbf_of(total, shape)),
        total_rate_standard_error=total_error,
        standard_errors=tuple(errors),
        reliability=math.exp(-total * rule._mission(shape)) if rule._statistic == RATE else None,  # type: ignore[attr-defined]
        deviance=findings.deviance,
        fitted_shape=findings.fitted_shape,
        warnings=warnings,
        _problem=problem,
        _confidence=confidence,
    )


def _sequential_action(problem: Problem, test: LifeTest, evidence: Evidence) -> Action:
    if test.removed or any(test.unknown):
        raise InputError(
            "SequentialRule cannot stop early once items are removed or a cause is unknown; "
            "run the test to its end, or use BayesRule on the inspections made"
        )
    made = len(test.counts)
    return ACTIONS[policy_of(problem, test.plan).at(made, evidence.causes, evidence.totals @ np.arange(made))[0]]


def _standard_errors(test: LifeTest, evidence: Evidence, total: float, shares: Floats) -> list[float]:
    """Of the total rate, then of each cause's: Var(ν p) = p² / I + ν² p (1 − p) / E[failures of known cause]."""
    if total == math.inf:
        return [math.inf] * (len(shares) + 1)
    widths, known, failures = evidence.widths, evidence.causes.sum(), evidence.totals.sum()
    if test.irregular:  # without a common schedule, the observed information stands in for the expected
        odds = widths / np.expm1(np.minimum(total * widths, 700))
        information, expected = float(evidence.totals[0] @ (odds * (odds + widths))), float(failures)
    elif any(time < test.times[-1] for time, _ in test.removed):
        information, expected = rate_information(total, widths, at_risk(test))
    else:
        watched = test.plan.n * np.exp(-total * (np.cumsum(widths) - widths))
        information, expected = rate_information(total, widths, watched)
    if not (information > 0 and expected > 0):
        return [math.inf] * (len(shares) + 1)
    named = expected * max(known, 1) / max(failures, 1)
    variances = shares**2 / information + total**2 * shares * (1 - shares) / named
    return [information**-0.5, *np.sqrt(variances).tolist()]
