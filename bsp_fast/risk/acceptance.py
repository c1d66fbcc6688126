"""The exact chance that a plan and its rule accept a lot of known quality."""

import numpy as np

from ..model.arrays import Floats
from ..model.plan import Plan
from ..model.rules import Rule
from ..model.space import RiskLimits
from ..model.values import figure
from .accuracy import DEFAULT, Accuracy
from .belief import Belief
from .listing import listed
from .methods import chosen_method, exact_pricer
from .prices import Chances
from .schedules import batch_of, is_even
from .threads import Threads

_UNNOTICED = 1e-5  # in a chance


def acceptance_chances(
    belief: Belief,
    plan: Plan,
    rule: Rule,
    rates: Floats,
    shares: Floats,
    workers: int | None,
    accuracy: Accuracy = DEFAULT,
    limits: RiskLimits | None = None,
) -> Chances:
    """An entry for each true total rate, for a rule whose threshold is filled in. They may be those of `limits`."""
    if plan.n == 0 or not len(rates):
        return Chances.exact(np.full(len(rates), 1.0 if belief.accepts_untested else 0.0))
    plans = batch_of(plan, belief.clock)
    even = is_even(plans.hazard[0])
    chosen_method(belief, rule, "auto", even, plan)
    if not rule.has_threshold and belief.draw_count:
        return Chances.exact(_by_listing(belief, plan, rule, rates, shares).clip(0, 1))
    with Threads(workers) as threads:
        pricer = exact_pricer(belief, rule, even, threads, limits if belief.is_tied else None).with_accuracy(accuracy)
        if not belief.is_tied:
            pricer.check_size(plans)
        if pricer.limits:
            found = pricer.limit_chances(plans, threads)
        else:
            found = pricer.acceptance(plans, rates, shares, threads)
    return Chances(found.accept[0].clip(0, 1), found.error[0])


def merging_warning(error: float) -> tuple[str, ...]:
    if error <= _UNNOTICED:
        return ()
    return (f"the chance of acceptance is approximate for a plan this large: it may be off by {figure(error, 2)}",)


def _by_listing(belief: Belief, plan: Plan, rule: Rule, rates: Floats, shares: Floats) -> Floats:
    _, evidence, ways = listed(belief, plan)
    accepted = belief.accepts(rule, evidence)
    logs = (ways + evidence.lot_log_likelihoods(rate[None], shares[None])[:, 0] for rate in rates)
    return np.array([np.exp(log_chances[accepted]).sum() for log_chances in logs])
