"""The paper's normal approximation, and the Fisher information behind it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.asymptotic import Lots, asymptotic_sums
from ..kernels.types import Plans, Sums
from ..model import checks
from ..model.arrays import Floats, Numbers
from ..model.errors import Fault, InputError
from ..model.plan import Plan
from ..model.problem import Problem, cause_names, clock_of, shape_range
from .in_use import speeds_of
from .pricer import Pricer, Roughness
from .prices import Prices, prices_of
from .schedules import Size, hazard_widths
from .threads import Threads

_TAIL = 1e-7  # the best cut is sought between this quantile of the prior and its opposite,
_MARGIN = 3  # widened this many times at each end
_LEAST_RATE_RATIO = 1e-12  # of the lower quantile to the upper, since a wide prior's may be 0

# Φ is sharper than a likelihood of the same n, so the quadrature rule resolves more failures than there are items.
_EXTRA_FAILURES_AN_ITEM = 3
_EXTRA_FAILURES = 400
# That makes about _NODES_A_ROOT × √(n + _PRIOR_ITEMS) nodes.
_NODES_A_ROOT = 45
_PRIOR_ITEMS = 100

# The work at each node, in nanoseconds.
_INTERVAL_WORK = 20  # of one interval's information
_CUT_WORK = 30  # of Φ at a known cut
_OPEN_CUT_WORK = 1800  # at all the cuts that are tried in finding the best


class AsymptoticPricer(Pricer):
    method = "asymptotic"
    exact = False

    @property
    def roughness(self) -> Roughness:
        """Nothing is drawn at random, so a search can tell the nearest of plans apart."""
        return Roughness.RIPPLES

    def work(self, size: Size) -> Numbers:
        nodes = _NODES_A_ROOT * (size.n + _PRIOR_ITEMS) ** 0.5 + self.belief.draw_count
        deciding = _CUT_WORK if self.cut is not None else _OPEN_CUT_WORK
        return nodes * (_INTERVAL_WORK * size.k + deciding)

    def _price_chunk(self, plans: Plans, threads: Threads) -> Prices:
        nodes = self.nodes_for(plans, _EXTRA_FAILURES_AN_ITEM * int(plans.n.max()) + _EXTRA_FAILURES)
        weights = np.exp(nodes.log_weight)
        if self.cut is None:
            slowest, fastest = nodes.rate[np.searchsorted(np.cumsum(weights), [_TAIL, 1 - _TAIL])]
            low = max(slowest, _LEAST_RATE_RATIO * fastest) / _MARGIN
            high = fastest * _MARGIN
        else:
            low = high = self.cut
        lots = Lots(rate=nodes.rate, weight=weights, loss=self.belief.mean_loss(nodes))
        mission = self.rule.mission(self.belief.clock)
        sums = Sums(asymptotic_sums(lots, plans, mission, self.costs.reject, low, high))
        return prices_of(nodes, plans, sums)._replace(cut=sums.last_good)


def rate_information(rate: float, widths: Floats, at_risk: Floats) -> tuple[float, float]:
    """The information on the total rate and the expected failures, given the items entering each interval."""
    fail = -np.expm1(-rate * widths)
    return float(at_risk @ (widths**2 * np.exp(-rate * widths) / fail)), float(at_risk @ fail)


def fisher_information(problem: Problem, plan: Plan, rates: ArrayLike) -> Floats:
    """The J × J expected Fisher information that `plan` gives about the cause rates, at the given `rates`.

    The total rate ν and the shares are orthogonal, so it is I + E[failures] (diag(1 / (ν ν_j)) − 1 / ν²), where I is
    the information on ν. The rates, and the information, are in use.
    """
    checks.instance("problem", problem, Problem, "a Problem")
    checks.instance("plan", plan, Plan, "a Plan")
    by_cause = np.array(checks.per_cause("rates", rates, checks.positive))
    causes = len(cause_names(problem))
    if len(by_cause) != causes:
        raise InputError(Fault("rates"), f" has {len(by_cause)} entries, but the problem has {causes} causes")
    if shape_range(problem):
        raise InputError(
            "fisher_information cannot go with a range of ",
            Fault("weibull_shape"),
            ", since a rate's unit changes with the shape; give the one shape that the rates are meant at",
        )
    speeds = speeds_of(problem)
    by_cause = by_cause * speeds
    total = math.fsum(by_cause)
    widths = hazard_widths(plan, clock_of(problem))
    entering = plan.n * np.exp(-total * (np.cumsum(widths) - widths))
    information, failures = rate_information(total, widths, entering)
    on_test = information + failures * (np.diag(1 / (total * by_cause)) - 1 / total**2)
    return np.asarray(on_test * np.outer(speeds, speeds))
