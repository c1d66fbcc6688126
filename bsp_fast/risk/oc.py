"""The operating characteristic: the chance of accepting a lot of known quality."""

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.arrays import Floats
from ..model.errors import Fault, InputError
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.results import Evaluation
from ..model.rules import Rule
from .acceptance import acceptance_chances, merging_warning
from .belief import belief_of
from .evaluate import checked_inputs, issue, settled

_MOST_POINTS = 100_000  # far more than any curve needs
_TYPED_SUM = 1e-6  # shares typed to seven digits add up to 1 this nearly


def oc_curve(
    problem: Problem,
    plan: Plan | Evaluation,
    mtbf: ArrayLike,
    *,
    rule: Rule | None = None,
    shares: ArrayLike | None = None,
    workers: int | None = None,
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
    plan, rule = checked_inputs(problem, plan, rule)
    rule = settled(problem, plan, rule)
    belief = belief_of(problem)
    given = np.asarray(mtbf, object)
    lives = checks.each("mtbf", given.ravel(), checks.positive, _MOST_POINTS)
    rates = np.array([belief.clock.rate_of(life) for life in lives])
    true_shares = belief.mean_shares if shares is None else _checked_shares(shares, belief.cause_count)
    chances = acceptance_chances(belief, plan, rule, rates, true_shares, workers)
    issue(merging_warning(chances.error.max(initial=0)))
    return chances.accept.reshape(given.shape)


def _checked_shares(shares: ArrayLike, causes: int) -> Floats:
    values = np.array(checks.per_cause("shares", shares, checks.non_negative))
    if len(values) != causes or abs(values.sum() - 1) > _TYPED_SUM:
        raise InputError(Fault("shares"), f" must be {causes} numbers that add up to 1, not {checks.shown(shares)}")
    return np.asarray(values / values.sum())
