"""The operating characteristic: the chance of accepting a lot of known quality."""

from typing import Any

import numpy as np

from ..kernels.types import POSTERIOR, Floats
from ..model import checks, lifetimes
from ..model.checks import InputError
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.rules import Rule
from .evaluate import checked_inputs, settled
from .methods import chosen_method, exact_pricer
from .outcomes import listed
from .posterior import accepts, draw_log_likelihoods
from .schedules import batch_of, is_even
from .threads import Threads

_MOST_POINTS = 100_000


def oc_curve(
    problem: Problem, plan: Plan, mtbf: Any, *, rule: Rule | None = None, shares: Any = None, workers: int | None = None
) -> Floats:
    """The exact chance of accepting a lot, at each true MTBF.

    The producer's risk is 1 less its value at a good MTBF, and the consumer's risk is its value at a bad one.

    Parameters
    ----------
    mtbf : float or array of float
        Mean lives. The result has the same shape.
    shares : sequence of float, optional
        The true share of failures from each cause; the prior's mean shares by default.
    """
    rule = settled(problem, plan, checked_inputs(problem, plan, rule))
    given = np.asarray(mtbf, object)
    lives = checks.each("mtbf", given.ravel(), checks.positive, _MOST_POINTS)
    rates = np.array([lifetimes.rate_of(life, problem.weibull_shape) for life in lives])
    true_shares = problem._mean_shares if shares is None else _checked_shares(shares, problem._cause_count)
    if plan.n == 0 or not lives:
        return np.full(given.shape, float(problem._accepted_untested))
    plans = batch_of(plan, problem.weibull_shape)
    even = is_even(plans.hazard[0])
    chosen_method(problem, rule, "auto", even, plan)
    if rule._statistic == POSTERIOR and not problem.prior._separable:
        _, evidence, ways = listed(problem, plan)
        accepted = accepts(problem, rule, evidence)
        laws = (ways + draw_log_likelihoods(evidence, rate[None], true_shares[None])[:, 0] for rate in rates)
        chances = np.array([np.exp(law[accepted]).sum() for law in laws])
    else:
        with Threads(workers) as threads:
            pricer = exact_pricer(problem, rule, even, threads)
            pricer.check_size(plan.n, plan.k)
            chances = pricer.acceptance(plans, rates, true_shares, threads)[0]
    return np.clip(chances, 0, 1).reshape(given.shape)


def _checked_shares(shares: Any, causes: int) -> Floats:
    values = np.array(checks.per_cause("shares", shares, checks.non_negative))
    if len(values) != causes or abs(values.sum() - 1) > 1e-6:
        raise InputError(f"shares must be {causes} numbers that add up to 1, not {checks.shown(shares)}")
    return np.asarray(values / values.sum())
