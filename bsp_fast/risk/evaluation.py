"""One plan's prices, as the `Evaluation` that users see."""

import dataclasses
import math

import numpy as np

from ..kernels.types import Plans
from ..model.errors import Fault, InputError, Instead, TooLargeError
from ..model.plan import Plan
from ..model.results import Evaluation
from ..model.rules import Interval, Rule
from ..model.values import figure, unchecked
from .accuracy import Accuracy
from .belief import Belief, few_draws_warning
from .pricer import Pricer
from .prices import Prices
from .schedules import batch_of

_SAME_COST = 1 + 1e-10  # a ratio of two prices that rounding alone may give


def evaluation(pricer: Pricer, plan: Plan, plans: Plans | None = None, truth: Belief | None = None) -> Evaluation:
    """Price one plan. A cut left open is chosen and rounded, and the figures are those of the rounded one.

    With a `truth`, the figures are for lots that come from it; every choice is still the pricer's own.
    """
    if plan.n == 0:
        return _untested(pricer, truth or pricer.belief)
    plans = plans or batch_of(plan, pricer.belief.clock)
    if truth is None and (prices := pricer.quick_prices(plans)):
        return _itemised(pricer, plan, pricer.rule, prices, None, pricer.warnings)
    pricer.check_size(plans)
    interval = None
    if pricer.cut is None:
        rule, interval = _best_rule(pricer, plans)
        pricer = pricer.with_rule(rule)
    elif pricer.limits:
        pricer = pricer.with_rule(pricer.rule)
    prices = pricer.price(plans) if truth is None else pricer.price_for(plans, truth)
    found = _itemised(pricer, plan, pricer.rule, prices, interval, pricer.warnings)
    if found.error_bound and found.error_bound > pricer.accuracy.wanted * found.risk:
        return _less_accurate(found, found.error_bound, pricer.accuracy)
    return found


def _less_accurate(found: Evaluation, bound: float, accuracy: Accuracy) -> Evaluation:
    """With a warning, unless it is refused."""
    error = bound / found.risk
    if error > accuracy.loosest:
        raise TooLargeError(
            f"a plan with n = {found.plan.n:,} and k = {found.plan.k} cannot be priced within a ",
            Fault("tolerance"),
            f" of {figure(accuracy.loosest, 3)} in a few minutes. Use ",
            Instead("tolerance", 10.0 ** min(math.ceil(math.log10(error)), -1)),
            ", which is quick; or equal intervals, fewer items or inspections, ",
            Instead("rule", "CountRule"),
            ", or ",
            Instead("method", "monte-carlo"),
        )
    warning = (
        f"the risk is good to {figure(bound, 2)}, which is {figure(error, 2)} of it: "
        f"{figure(accuracy.wanted, 3)} would take much longer. Ask for a tolerance to get nearer"
    )
    return dataclasses.replace(found, warnings=(*found.warnings, warning))


def _best_rule(pricer: Pricer, plans: Plans) -> tuple[Rule, Interval | None]:
    best = pricer.price(plans)
    below, above = pricer.neighbours(plans, 0.0 if best.cut is None else best.cut.item())
    try:
        return pricer.rule.between(below, above, pricer.belief.clock)
    except InputError:  # the cut cannot be written down; in a test that tells nothing, accepting always does as well
        always = pricer.rule.untested(accept=True)
        cost = pricer.with_rule(always).price(plans).of_decision(pricer.costs)
        if cost > best.of_decision(pricer.costs) * _SAME_COST:
            raise
        return always, None


def _untested(pricer: Pricer, belief: Belief) -> Evaluation:
    """For lots that come from `belief`."""
    accept = pricer.belief.accepts_untested
    zero = np.zeros(1)
    one = np.ones(1)
    prices = Prices(accept=zero, reject=one, accepted_loss=zero, failures=zero, duration=zero, inspections=zero)
    if accept:
        prices = prices._replace(accept=one, reject=zero, accepted_loss=np.array([belief.prior_loss]))
    warnings: tuple[str, ...] = ()
    if belief.draw_count:
        spread = belief.mean_loss(belief.nodes(0, 0.0, 0.0)).std(ddof=1)
        prices = prices._replace(standard_error=prices.accept * spread / math.sqrt(belief.draw_count))
        warnings = few_draws_warning(belief.draw_count)
    elif pricer.method == "monte-carlo":
        prices = prices._replace(standard_error=zero)
    return _itemised(pricer, Plan(0), pricer.rule.untested(accept), prices, None, warnings)


def _itemised(
    pricer: Pricer, plan: Plan, rule: Rule, prices: Prices, interval: Interval | None, warnings: tuple[str, ...]
) -> Evaluation:
    costs = pricer.costs
    failures = prices.failures.item()
    duration = prices.duration.item()
    inspections = prices.inspections.item()
    item_cost = plan.n * (costs.item - costs.salvage) + costs.salvage * failures
    time_cost = costs.time * duration
    inspection_cost = costs.inspection * inspections
    test_cost = item_cost + time_cost + inspection_cost
    # Under a loss with negative coefficients, rounding can leave these just below 0.
    acceptance_loss = max(prices.accepted_loss.item(), 0.0)
    rejection_cost = costs.reject * max(prices.reject.item(), 0.0)
    decision_cost = acceptance_loss + rejection_cost
    return unchecked(
        Evaluation,
        plan=plan,
        rule=rule,
        method=pricer.method,
        risk=test_cost + decision_cost,
        p_accept=min(max(prices.accept.item(), 0.0), 1.0),
        expected_failures=failures,
        expected_duration=duration,
        expected_inspections=inspections,
        test_cost=test_cost,
        item_cost=item_cost,
        time_cost=time_cost,
        inspection_cost=inspection_cost,
        decision_cost=decision_cost,
        acceptance_loss=acceptance_loss,
        rejection_cost=rejection_cost,
        standard_error=None if prices.standard_error is None else prices.standard_error.item(),
        error_bound=_error_bound(pricer, prices),
        threshold_interval=interval,
        warnings=warnings,
        producer_risk=None,
        consumer_risk=None,
        truth=None,
    )


def _error_bound(pricer: Pricer, prices: Prices) -> float | None:
    if not pricer.exact:
        return None
    return 0.0 if prices.error is None else prices.error.item()
