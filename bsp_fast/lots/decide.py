"""The decision on a tested lot."""

import dataclasses
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..model import checks
from ..model.action import Action
from ..model.arrays import Floats
from ..model.clock import Clock
from ..model.errors import InputError, TooLargeError
from ..model.life_test import LifeTest
from ..model.plan import Plan
from ..model.problem import Problem, clock_of
from ..model.results import Evaluation, risk_lines
from ..model.rules import HasRule, Rule
from ..model.space import RiskLimits
from ..model.values import Result, figure
from ..risk.asymptotic import rate_information
from ..risk.belief import belief_of, few_draws_warning
from ..risk.evaluate import checked_inputs, issue, settled
from ..risk.evidence import Evidence
from ..risk.limits import risks_of
from ..risk.schedules import hazard_widths, is_even
from ..risk.sequential import policy_of, require_sequential
from .evidence import at_risk, evidence_of_test, life_test_of
from .foregone import foregone_action
from .model_check import check_model
from .posterior import Posterior, posterior_of

ACTIONS = (Action.ACCEPT, Action.REJECT, Action.CONTINUE)  # in the order of a policy's codes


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
    foregone : Action or None
        While the action is "continue": the action that every continuation of the test ends in, if there is one.
    producer_risk, consumer_risk : float or None
        Of the plan and rule, where risk limits were given.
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
    foregone: Action | None = None
    producer_risk: float | None = None
    consumer_risk: float | None = None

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
        if self.foregone:
            lines.append(("foregone", self.foregone.value))
        lines += risk_lines(self.producer_risk, self.consumer_risk)
        if self.total_rate is not None and self.rates is not None:
            lines += [
                ("total_rate", figure(self.total_rate, 6)),
                ("rates", ", ".join(figure(x, 6) for x in self.rates)),
            ]
        return lines + [("warning", warning) for warning in self.warnings]


def decide(
    problem: Problem,
    plan: Plan | Evaluation,
    counts: Any,
    *,
    rule: Rule | None = None,
    unknown: Any = None,
    removed: Any = None,
    confidence: float = 0.9,
    risk_limits: RiskLimits | None = None,
) -> Decision:
    """Accept or reject a lot from its counts, or continue a test that is unfinished.

    Parameters
    ----------
    problem : Problem
    plan : Plan, Evaluation or Optimum
        A result brings its rule, unless `rule` is given.
    counts : table of int, or LifeTest
        New failures: a row for each inspection made so far, a column for each cause.
    rule : BayesRule, ReliabilityRule, CountRule or SequentialRule, optional
        The Bayes rule by default. A threshold of None is the best one for the plan.
    unknown, removed : optional
        Failures of unknown cause, and items taken off unfailed, as in `LifeTest`.
    confidence : float
        The probability of the posterior's credible intervals.
    risk_limits : RiskLimits, optional
        A threshold of None is then the best one that meets them, and the result has the two risks.

    Warns
    -----
    ModelWarning
        If the counts contradict a constant failure rate, constant cause shares, or the prior.
    """
    promised = isinstance(plan, Evaluation) and plan.consumer_risk is not None
    plan, rule = checked_inputs(problem, plan, rule)
    confidence = checks.fraction("confidence", confidence)
    checks.instance("risk_limits", risk_limits, RiskLimits | None, "a RiskLimits")
    test = life_test_of(problem, plan, counts, unknown, removed)
    if test.counts and len(test.counts[0]) != belief_of(problem).cause_count:
        raise InputError(
            f"counts has {len(test.counts[0])} columns, but the problem has {belief_of(problem).cause_count} causes"
        )
    if rule.stops_early:
        require_sequential(belief_of(problem), is_even(hazard_widths(plan, clock_of(problem))), plan)
    rule = settled(problem, plan, rule, risk_limits)

    evidence = evidence_of_test(test, problem.weibull_shape) if test.counts else None
    if evidence is not None and not (evidence.exposure[0] or evidence.totals.any()):
        evidence = None
    decision = _from_prior(problem, rule, test, confidence)
    if evidence is not None:
        decision = _from_counts(problem, decision, evidence)
    if decision.action == Action.CONTINUE:
        decision = dataclasses.replace(decision, foregone=_foregone(problem, rule, test, evidence))
    if risk_limits is not None:
        decision = _with_risks(problem, decision, risk_limits)
    if promised or risk_limits is not None or not rule.statistic.uses_timing:
        decision = dataclasses.replace(decision, warnings=decision.warnings + _removal_warning(test))
    issue(decision.warnings)
    return decision


def _is_finished(test: LifeTest) -> bool:
    return len(test.counts) == test.plan.k or test.survivors == 0


def _verdict(accept: bool) -> Action:
    return Action.ACCEPT if accept else Action.REJECT


def _from_prior(problem: Problem, rule: Rule, test: LifeTest, confidence: float) -> Decision:
    """The decision before any item has been watched."""
    finished = _is_finished(test)
    unwatched = "no item was watched, so the decision rests on the prior alone"
    return Decision(
        action=_verdict(belief_of(problem).accepts_untested) if finished else Action.CONTINUE,
        plan=test.plan,
        rule=rule,
        test=test,
        posterior_loss=belief_of(problem).prior_loss,
        total_rate=None,
        rates=None,
        mtbf=None,
        total_rate_standard_error=None,
        standard_errors=None,
        reliability=None,
        deviance=None,
        fitted_shape=None,
        warnings=(unwatched,) if finished and test.plan.n else (),
        _problem=problem,
        _confidence=confidence,
    )


def _from_counts(problem: Problem, untested: Decision, evidence: Evidence) -> Decision:
    rule, test, shape = untested.rule, untested.test, problem.weibull_shape
    found = belief_of(problem).posteriors(evidence)
    if _is_finished(test):
        action = _verdict(belief_of(problem).accepts(rule, evidence, found.loss)[0])
    elif rule.stops_early:
        action = _sequential_action(problem, test)
    else:
        action = Action.CONTINUE
    total = float(evidence.total_rates()[0])
    causes = evidence.causes[0]
    shares = causes / causes.sum() if causes.any() else belief_of(problem).mean_shares
    total_error, *errors = _standard_errors(test, evidence, total, shares)
    findings = check_model(problem, test, evidence, total)
    return dataclasses.replace(
        untested,
        action=action,
        posterior_loss=max(float(found.loss[0]), 0.0),
        total_rate=total,
        rates=tuple(total * share if share else 0.0 for share in shares.tolist()),
        mtbf=float(Clock(shape).mtbf_of(total)),
        total_rate_standard_error=total_error,
        standard_errors=tuple(errors),
        reliability=rule.reliability(total, clock_of(problem)),
        deviance=findings.deviance,
        fitted_shape=findings.fitted_shape,
        warnings=findings.warnings + few_draws_warning(float(found.effective_draws[0])),
    )


def _foregone(problem: Problem, rule: Rule, test: LifeTest, evidence: Evidence | None) -> Action | None:
    if not rule.stops_early:
        return foregone_action(problem, rule, test, evidence, by_cause=rule.statistic.uses_causes)
    if test.counts:  # the rule goes on only where the verdict is still open: going on is never free
        return None
    first = {ACTIONS[code] for code in policy_of(belief_of(problem), test.plan).first_actions()}
    return first.pop() if first in ({Action.ACCEPT}, {Action.REJECT}) else None


def _with_risks(problem: Problem, decision: Decision, limits: RiskLimits) -> Decision:
    try:
        risks = risks_of(belief_of(problem), decision.plan, decision.rule, limits)
    except TooLargeError:
        unchecked = "the plan is too large for its risks to be checked against the risk limits"
        return dataclasses.replace(decision, warnings=(*decision.warnings, unchecked))
    return dataclasses.replace(
        decision,
        producer_risk=risks.producer,
        consumer_risk=risks.consumer,
        warnings=decision.warnings + risks.warnings(limits),
    )


def _removal_warning(test: LifeTest) -> tuple[str, ...]:
    """A threshold on the count, and the two risks, hold for a test in which every item runs to the end."""
    early = sum(items for time, items in test.removed if time < test.plan.times[-1])
    if not early:
        return ()
    return (f"{early} of the items were removed before the end, so a bad lot passes more easily than the plan allows",)


def _sequential_action(problem: Problem, test: LifeTest) -> Action:
    edges = (0.0, *test.times)
    straddles = any(record.start < time < (record.end or 0.0) for record in test.irregular for time in edges)
    if test.removed or any(test.unknown) or straddles:
        raise InputError(
            "SequentialRule cannot stop early once items are removed, or a failure's cause or interval is unknown; "
            "run the test to its end, or use BayesRule on the inspections made"
        )
    made = len(test.counts)
    causes = np.array(test.counts).sum(axis=0, keepdims=True)
    lived = np.array([test.failures]) @ np.arange(made)
    return ACTIONS[policy_of(belief_of(problem), test.plan).at(made, causes, lived)[0]]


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
