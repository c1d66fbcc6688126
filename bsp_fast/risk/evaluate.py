"""The price of one plan."""

import dataclasses
import math
import warnings
from typing import Any

from ..kernels.types import CUT, ERROR, Plans
from ..model import checks
from ..model.checks import InputError, ModelWarning
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.results import Evaluation
from ..model.rules import Rule, checked_rule
from ..model.space import RiskLimits
from .limits import UnmetLimitsError, risks_of
from .methods import chosen_method, pricer_for
from .posterior import few_draws_warning
from .pricer import Pricer
from .schedules import batch_of, hazard_widths, is_even
from .threads import Threads


def evaluate(
    problem: Problem,
    plan: Plan | Evaluation,
    *,
    rule: Rule | None = None,
    method: str = "auto",
    workers: int | None = None,
    rng: Any = None,
    draws: int | None = None,
    risk_limits: RiskLimits | None = None,
) -> Evaluation:
    """The expected cost of running `plan` and acting on `rule`.

    Parameters
    ----------
    problem : Problem
    plan : Plan, Evaluation or Optimum
        A result brings its rule, unless `rule` is given.
    rule : BayesRule, ReliabilityRule, CountRule or SequentialRule, optional
        The Bayes rule by default. A threshold of None is replaced by the best one.
    method : {"auto", "lattice", "enumerate", "asymptotic", "monte-carlo"}
        "auto" is exact, or refuses; only a SampledPrior, which has no exact method, gets Monte Carlo.
    workers : int, optional
        Threads; all usable cores by default. The result does not depend on it.
    rng, draws : optional
        For Monte Carlo: a seed or NumPy generator, and the number of draws from the prior (20,000).
    risk_limits : RiskLimits, optional
        A threshold of None is then the best one that meets them, and the result has the two risks.
    """
    plan, rule = checked_inputs(problem, plan, rule)
    plans = batch_of(plan, problem.weibull_shape)
    method = chosen_method(problem, rule, method, is_even(plans.hazard[0]), plan)
    with Threads(workers) as threads:
        pricer = pricer_for(problem, rule, method, threads, rng, draws)
        result = evaluation(pricer, plan, plans) if risk_limits is None else _within(pricer, plan, risk_limits)
    issue(result.warnings)
    return result


def checked_inputs(problem: Problem, plan: Plan | Evaluation, rule: Rule | None) -> tuple[Plan, Rule]:
    """A result stands for its plan, and for its rule unless another is given."""
    checks.instance("problem", problem, Problem, "a Problem")
    if isinstance(plan, Evaluation):
        return plan.plan, plan.rule if rule is None else checked_rule(rule)
    checks.instance("plan", plan, Plan, "a Plan, or the result of optimize or evaluate")
    return plan, checked_rule(rule)


def issue(messages: tuple[str, ...]) -> None:
    """Raise a result's warnings at the caller of a public function."""
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=3)


def settled(problem: Problem, plan: Plan, rule: Rule, limits: RiskLimits | None = None) -> Rule:
    """`rule`, with the threshold that `evaluate` would choose if it has none."""
    if rule._cut(problem.weibull_shape) is not None:
        return rule
    return evaluate(problem, plan, rule=rule, rng=0, risk_limits=limits).rule


def _within(pricer: Pricer, plan: Plan, limits: RiskLimits) -> Evaluation:
    """Price a plan and give its two risks. A threshold left open is chosen exactly, whatever the method."""
    checks.instance("risk_limits", limits, RiskLimits, "a RiskLimits")
    problem, rule = pricer.problem, pricer.rule
    choosing = pricer.cut is None and plan.n > 0
    if choosing:
        even = is_even(hazard_widths(plan, problem.weibull_shape))
        exact = pricer.method if pricer.exact else chosen_method(problem, rule, "auto", even)
        result = evaluation(pricer_for(problem, rule, exact, pricer.threads, limits=limits), plan)
        if not pricer.exact:
            result = evaluation(pricer.with_rule(result.rule), plan)
    else:
        result = evaluation(pricer, plan)
    risks = risks_of(problem, plan, result.rule, limits)
    if choosing and risks.missed(limits):
        raise UnmetLimitsError(
            f"no threshold meets the risk_limits with the plan {plan}: at best, on {result.rule}, "
            f"{' and '.join(risks.missed(limits))}; test more items or for longer, or fix the threshold yourself"
        )
    return dataclasses.replace(
        result,
        producer_risk=risks.producer,
        consumer_risk=risks.consumer,
        warnings=result.warnings + risks.warnings(limits),
    )


def evaluation(pricer: Pricer, plan: Plan, plans: Plans | None = None) -> Evaluation:
    """Price one plan. A cut left open is chosen and rounded, and the figures are those of the rounded one."""
    problem, rule, interval = pricer.problem, pricer.rule, None
    if plan.n == 0:
        return _untested(pricer)
    plans = plans or batch_of(plan, problem.weibull_shape)
    pricer.check_size(plan.n, plan.k)
    if pricer.cut is None:
        rule, interval = _best_rule(pricer, plans)
        pricer = pricer.with_rule(rule)
    row = pricer.price(plans)[0].tolist()
    error = row[ERROR] if pricer.method == "monte-carlo" else None
    return _itemised(problem, plan, rule, pricer.method, row[:CUT], error, interval, pricer.warnings)


def _best_rule(pricer: Pricer, plans: Plans) -> tuple[Rule, tuple[float, float] | None]:
    best = pricer.price(plans)
    try:
        return pricer.rule._settled(*pricer.neighbours(plans, float(best[0, CUT])), pricer.problem.weibull_shape)
    except InputError:  # the cut cannot be written down; in a test that tells nothing, accepting always does as well
        always = pricer.rule._untested(accept=True)
        if pricer.cost_of_decision(pricer.with_rule(always).price(plans)) > pricer.cost_of_decision(best) * (1 + 1e-10):
            raise
        return always, None


def _untested(pricer: Pricer) -> Evaluation:
    problem, error, notes = pricer.problem, None, pricer.warnings[:0]
    accept = problem._accepted_untested
    if not problem.prior._separable:
        losses = problem._mean_loss(problem._nodes(0, 0.0, 0.0))
        error, notes = accept * float(losses.std(ddof=1)) / math.sqrt(len(losses)), few_draws_warning(len(losses))
    elif pricer.method == "monte-carlo":
        error = 0.0
    means = [float(accept), float(not accept), accept * problem._prior_loss, 0.0, 0.0, 0.0]
    return _itemised(problem, Plan(0), pricer.rule._untested(accept), pricer.method, means, error, None, notes)


def _itemised(problem: Problem, plan: Plan, rule: Rule, method: str, means: list[float], *rest: Any) -> Evaluation:
    accept, reject, loss, failures, duration, inspections = means
    accept, reject, loss = max(accept, 0.0), max(reject, 0.0), max(loss, 0.0)  # rounding, under a signed loss
    costs = problem.costs
    test = costs._of_test(plan.n, failures, 0, 0), costs.time * duration, costs.inspection * inspections
    decision = loss, costs.reject * reject
    expected = min(accept, 1.0), failures, duration, inspections
    total_test, total_decision = sum(test), sum(decision)
    return Evaluation(
        plan, rule, method, total_test + total_decision, *expected, total_test, *test, total_decision, *decision, *rest
    )
