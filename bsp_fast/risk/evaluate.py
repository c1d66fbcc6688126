"""The price of one plan."""

import dataclasses
import warnings

from ..model import checks
from ..model.arrays import Seed
from ..model.errors import ModelWarning, TooLargeError, UnmetLimitsError
from ..model.plan import Plan
from ..model.priors import Prior
from ..model.problem import Problem, clock_of
from ..model.results import Evaluation
from ..model.rules import Rule, checked_rule
from ..model.space import RiskLimits
from .accuracy import accuracy_of
from .belief import Belief, belief_of
from .evaluation import evaluation
from .limits import risks_of
from .methods import chosen_method, method_for_truth, pricer_for, require_supported, sampling_warning
from .pricer import Pricer
from .schedules import batch_of, hazard_widths, is_even
from .threads import Threads
from .truth import truth_belief

_PRICING_OPTIONS = ("method", "tolerance")  # `evaluate` takes these, and the callers of `settled` do not


def evaluate(
    problem: Problem,
    plan: Plan | Evaluation,
    *,
    rule: Rule | None = None,
    method: str = "auto",
    workers: int | None = None,
    rng: Seed = None,
    draws: int | None = None,
    risk_limits: RiskLimits | None = None,
    tolerance: float | None = None,
    truth: Prior | None = None,
) -> Evaluation:
    """The expected cost of running `plan` and acting on `rule`.

    Parameters
    ----------
    problem : Problem
    plan : Plan, Evaluation or Optimum
        A result brings its rule, unless `rule` is given.
    rule : BayesRule, ReliabilityRule, CountRule or SequentialRule, optional
        The Bayes rule by default. A threshold of None is replaced by the best one.
    method : {"auto", "lattice", "merge", "enumerate", "asymptotic", "monte-carlo"}
        "auto" is exact to within `error_bound`, or refuses. A SampledPrior gets Monte Carlo, and so, with a warning,
        does a range of shapes or a factor for each cause where the exact sums would take too long.
    workers : int, optional
        Threads; all usable cores by default. The result does not depend on it.
    rng, draws : optional
        For Monte Carlo: a seed or NumPy generator, and the number of draws from the prior (20,000).
    risk_limits : RiskLimits, optional
        A threshold of None is then the best one that meets them, and the result has the two risks.
    tolerance : float, optional
        The largest `error_bound` / `risk`. By default 1e-9; where that would take minutes, up to 1e-5 with a warning.
    truth : GammaDirichlet, RateDirichlet or SampledPrior, optional
        Price the plan for lots that come from this prior. The rule, any threshold left open, and the action with no
        test are still those of the problem's prior.
    """
    plan, rule = checked_inputs(problem, plan, rule)
    belief = belief_of(problem)
    plans = batch_of(plan, belief.clock)
    asked = method
    method = chosen_method(belief, rule, asked, is_even(plans.hazard[0]), plan)
    lots = None if truth is None else truth_belief(problem, truth)
    other = lots if lots and lots.problem.prior != problem.prior else None
    if other:
        method = method_for_truth(belief, rule, asked, method, other)
        if other.draw_count and asked == "auto" and belief.separates and plan.n:
            rule = settled(problem, plan, rule, risk_limits)  # exactly, though the price is sampled
    with Threads(workers) as threads:
        pricer = pricer_for(belief, rule, method, threads, rng, draws)
        pricer.accuracy = accuracy_of(tolerance)
        if risk_limits is None:
            result = evaluation(pricer, plan, plans, other)
        else:
            result = _within(pricer, plan, risk_limits, other)
    if lots:
        result = dataclasses.replace(result, truth=lots.problem.prior)
    if sampled := sampling_warning(belief, asked, method):
        result = dataclasses.replace(result, warnings=result.warnings + sampled)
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
    require_supported(belief_of(problem), rule)
    if rule.cut(clock_of(problem)) is not None:
        return rule
    try:
        return evaluate(problem, plan, rule=rule, rng=0, risk_limits=limits).rule
    except TooLargeError as error:
        if not any(option.name in _PRICING_OPTIONS for option in error.instead):
            raise
        raise TooLargeError(
            f"the rule has no threshold, and a plan with n = {plan.n:,} and k = {plan.k} is too large for one to be "
            "chosen here; give the threshold, or let `evaluate` choose it and use that result or its saved plan"
        ) from error


def _within(pricer: Pricer, plan: Plan, limits: RiskLimits, truth: Belief | None) -> Evaluation:
    """Price a plan and give its two risks. A threshold left open is chosen exactly, whatever the method."""
    checks.instance("risk_limits", limits, RiskLimits, "a RiskLimits")
    belief = pricer.belief
    rule = pricer.rule
    choosing = pricer.cut is None and plan.n > 0
    if choosing:
        even = is_even(hazard_widths(plan, belief.clock))
        exact = pricer.method if pricer.exact else chosen_method(belief, rule, "auto", even, plan)
        chooser = pricer_for(belief, rule, exact, pricer.threads, rng=0, limits=limits).with_accuracy(pricer.accuracy)
        result = evaluation(chooser, plan, truth=truth if pricer.exact else None)
        if not pricer.exact:
            result = evaluation(pricer.with_rule(result.rule), plan, truth=truth)
    else:
        result = evaluation(pricer, plan, truth=truth)
    risks = risks_of(belief, plan, result.rule, limits)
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
