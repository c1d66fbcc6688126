"""The decision on a tested lot."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.sequential_types import GO_ON, STOP_ACCEPT, STOP_REJECT
from ..model import checks
from ..model.action import Action
from ..model.errors import InputError, Instead, TooLargeError
from ..model.life_test import LifeTest
from ..model.plan import Plan
from ..model.problem import Problem, shape_range
from ..model.results import Evaluation
from ..model.rules import Rule
from ..model.space import RiskLimits
from ..risk.belief import Belief, belief_of, few_draws_warning
from ..risk.evaluate import checked_inputs, issue, settled
from ..risk.evidence import Evidence
from ..risk.in_use import given_shape
from ..risk.limits import risks_of
from ..risk.methods import require_supported
from ..risk.sequential import require_sequential
from ..risk.sequential_unequal import policy_of
from .decision import Decision
from .estimates import estimates_of
from .evidence import evidence_of_test, life_test_of
from .foregone import foregone_action
from .model_check import check_model
from .tied_lot import require_later_failures, sampling_doubts, shape_law

_ACTIONS = {STOP_ACCEPT: Action.ACCEPT, STOP_REJECT: Action.REJECT, GO_ON: Action.CONTINUE}


def decide(
    problem: Problem,
    plan: Plan | Evaluation,
    counts: ArrayLike | LifeTest,
    *,
    rule: Rule | None = None,
    unknown: ArrayLike | None = None,
    removed: ArrayLike | Mapping[float, int] | None = None,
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
        Of `demonstrated_mtbf`, and the probability of the posterior's credible intervals.
    risk_limits : RiskLimits, optional
        A threshold of None is then the best one that meets them, and the result has the two risks.

    Warns
    -----
    ModelWarning
        If the counts contradict a constant failure rate or the stated shapes, constant cause shares, or the prior.
    """
    promised = isinstance(plan, Evaluation) and plan.consumer_risk is not None
    plan, rule = checked_inputs(problem, plan, rule)
    confidence = checks.fraction("confidence", confidence)
    checks.instance("risk_limits", risk_limits, RiskLimits | None, "a RiskLimits")
    belief = belief_of(problem)
    test = life_test_of(problem, plan, counts, unknown, removed)
    require_supported(belief, rule)
    if shape_range(problem):
        require_later_failures(test)
    if rule.stops_early:
        require_sequential(belief)
    rule = settled(problem, plan, rule, risk_limits)

    evidence = _seen(belief, test)
    decision = _from_prior(belief, rule, test, confidence)
    if evidence is not None:
        decision = _from_counts(belief, decision, evidence)
    if decision.action == Action.CONTINUE:
        decision = dataclasses.replace(decision, foregone=_foregone(belief, rule, test, evidence))
    if risk_limits is not None:
        decision = _with_risks(belief, decision, risk_limits)
    if promised or risk_limits is not None or not rule.statistic.uses_timing:
        decision = dataclasses.replace(decision, warnings=decision.warnings + _removal_warning(test))
    issue(decision.warnings)
    return decision


def _seen(belief: Belief, test: LifeTest) -> Evidence | None:
    """None if no item has been watched."""
    if not test.counts:
        return None
    evidence = evidence_of_test(test, belief.clock)
    return evidence if evidence.exposure.any() or evidence.totals.any() else None


def _is_finished(test: LifeTest) -> bool:
    return len(test.counts) == test.plan.k or test.survivors == 0


def _verdict(accept: bool) -> Action:
    return Action.ACCEPT if accept else Action.REJECT


def _from_prior(belief: Belief, rule: Rule, test: LifeTest, confidence: float) -> Decision:
    """The decision before any item has been watched."""
    finished = _is_finished(test)
    unwatched = "no item was watched, so the decision rests on the prior alone"
    return Decision(
        action=_verdict(belief.accepts_untested) if finished else Action.CONTINUE,
        plan=test.plan,
        rule=rule,
        test=test,
        posterior_loss=belief.prior_loss,
        total_rate=None,
        rates=None,
        mtbf=None,
        total_rate_standard_error=None,
        standard_errors=None,
        reliability=None,
        deviance=None,
        fitted_shape=None,
        warnings=(unwatched,) if finished and test.plan.n else (),
        _problem=belief.problem,
        _confidence=confidence,
    )


def _from_counts(belief: Belief, untested: Decision, evidence: Evidence) -> Decision:
    rule = untested.rule
    test = untested.test
    found = belief.posteriors(evidence)
    if _is_finished(test):
        action = _verdict(belief.accepts(rule, evidence, found.loss).item())
    elif rule.stops_early:
        action = _early_action(belief, rule, test)
    else:
        action = Action.CONTINUE
    shapes = shape_law(belief, evidence)
    if shapes is None:
        known = belief
        estimates = estimates_of(belief, test, evidence)
    else:
        known = given_shape(belief, shapes.mean)
        estimates = estimates_of(known, test, evidence_of_test(test, known.clock))
    findings = check_model(belief, test, evidence)
    if belief.is_tied:
        doubts = sampling_doubts(belief, rule, evidence, is_verdict=action != Action.CONTINUE)
    else:
        doubts = few_draws_warning(found.effective_draws.item())
    return dataclasses.replace(
        untested,
        action=action,
        posterior_loss=max(found.loss.item(), 0.0),
        total_rate=estimates.total_rate,
        rates=estimates.rates,
        rate_shape=None if shapes is None else shapes.mean,
        mtbf=float(known.clock.mtbf_of(estimates.total_rate)),
        total_rate_standard_error=estimates.total_rate_error,
        standard_errors=estimates.errors,
        reliability=rule.reliability(estimates.total_rate, belief.clock),
        deviance=findings.deviance,
        fitted_shape=findings.fitted_shape,
        warnings=findings.warnings + doubts,
    )


def _foregone(belief: Belief, rule: Rule, test: LifeTest, evidence: Evidence | None) -> Action | None:
    if not rule.stops_early:
        return foregone_action(belief, rule, test, evidence)
    if test.counts:  # the rule goes on only where the verdict is still open: going on is never free
        return None
    first = {_ACTIONS[code] for code in policy_of(belief, test.plan).first_actions().tolist()}
    return first.pop() if first in ({Action.ACCEPT}, {Action.REJECT}) else None


def _with_risks(belief: Belief, decision: Decision, limits: RiskLimits) -> Decision:
    try:
        risks = risks_of(belief, decision.plan, decision.rule, limits)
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


def _early_action(belief: Belief, rule: Rule, test: LifeTest) -> Action:
    edges = (0.0, *test.times)
    straddles = any(record.start < time < (record.end or 0.0) for record in test.irregular for time in edges)
    if test.removed or any(test.unknown) or straddles:
        raise InputError(
            rule.as_fault(),
            " cannot stop early once items are removed, or a failure's cause or interval is unknown; "
            "run the test to its end, or use ",
            Instead("rule", "BayesRule"),
            " on the inspections made",
        )
    causes = np.array(test.counts).sum(axis=0, keepdims=True)
    return _ACTIONS[policy_of(belief, test.plan).after(np.array([test.failures]), causes).item()]
