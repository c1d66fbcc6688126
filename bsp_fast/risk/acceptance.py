"""The exact chance that a plan and its rule accept a lot of known quality."""

from collections.abc import Sequence

import numpy as np

from ..kernels.types import POSTERIOR, Floats
from ..model import lifetimes
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.rules import Rule
from .listing import listed
from .methods import chosen_method, exact_pricer
from .posterior import accepts, draw_log_likelihoods
from .schedules import batch_of, is_even
from .threads import Threads


def acceptance_chances(
    problem: Problem, plan: Plan, rule: Rule, lives: Sequence[float], shares: Floats, workers: int | None
) -> Floats:
    """At each true MTBF in `lives`, for a rule whose threshold is filled in."""
    if plan.n == 0 or not lives:
        return np.full(len(lives), float(problem._accepted_untested))
    rates = np.array([lifetimes.rate_of(life, problem.weibull_shape) for life in lives])
    plans = batch_of(plan, problem.weibull_shape)
    even = is_even(plans.hazard[0])
    chosen_method(problem, rule, "auto", even, plan)
    if rule._statistic == POSTERIOR and not problem.prior._separable:
        _, evidence, ways = listed(problem, plan)
        accepted = accepts(problem, rule, evidence)
        laws = (ways + draw_log_likelihoods(evidence, rate[None], shares[None])[:, 0] for rate in rates)
        chances = np.array([np.exp(law[accepted]).sum() for law in laws])
    else:
        with Threads(workers) as threads:
            pricer = exact_pricer(problem, rule, even, threads)
            pricer.check_size(plan.n, plan.k)
            chances = pricer.acceptance(plans, rates, shares, threads)[0]
    return np.clip(chances, 0, 1)
