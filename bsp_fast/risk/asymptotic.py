"""The paper's normal approximation, and the Fisher information behind it."""

from typing import Any

import numpy as np

from ..kernels.asymptotic import asymptotic_sums
from ..kernels.running import price_table
from ..kernels.types import CUT, LAST_GOOD, Floats, Plans
from ..model import checks
from ..model.checks import InputError
from ..model.plan import Plan
from ..model.problem import Problem
from .pricer import Pricer
from .schedules import hazard_widths
from .threads import Threads


class AsymptoticPricer(Pricer):
    method = "asymptotic"
    exact = False

    def work(self, n: Any, k: Any) -> Any:
        nodes = 45 * (n + 100) ** 0.5 + len(getattr(self.problem.prior, "draws", ()))
        return nodes * (20 * k + (30 if self.cut is not None else 1800))

    def _price_chunk(self, plans: Plans, threads: Threads) -> Floats:
        # Φ is sharper than a likelihood of the same n, so the rule is made finer.
        nodes = self.nodes_for(plans, 3 * int(plans.n.max()) + 400)
        lots = np.array([nodes.rate, np.exp(nodes.log_weight), self.problem._mean_loss(nodes)])
        likely = nodes.rate[np.searchsorted(np.cumsum(lots[1]), [1e-7, 1 - 1e-7])]
        low, high = (max(likely[0], 1e-12 * likely[1]) / 3, likely[1] * 3) if self.cut is None else (self.cut,) * 2
        mission = self.rule._mission(self.problem.weibull_shape)  # type: ignore[attr-defined]
        sums = asymptotic_sums(lots, plans, mission, self.problem.costs.reject, low, high)
        table = price_table(nodes, plans, sums)
        table[:, CUT] = sums[:, LAST_GOOD]
        return table


def rate_information(rate: float, widths: Floats, at_risk: Floats) -> tuple[float, float]:
    """The information on the total rate and the expected failures, given the items entering each interval."""
    fail = -np.expm1(-rate * widths)
    return float(at_risk @ (widths**2 * np.exp(-rate * widths) / fail)), float(at_risk @ fail)


def fisher_information(problem: Problem, plan: Plan, rates: Any) -> Floats:
    """The J × J expected Fisher information that `plan` gives about the cause rates, at the given `rates`.

    The total rate ν and the shares are orthogonal, so it is I + E[failures] (diag(1 / (ν ν_j)) − 1 / ν²), where I is
    the information on ν.
    """
    checks.instance("problem", problem, Problem, "a Problem")
    checks.instance("plan", plan, Plan, "a Plan")
    causes = np.array(checks.per_cause("rates", rates, checks.positive))
    if len(causes) != problem._cause_count:
        raise InputError(f"rates has {len(causes)} entries, but the problem has {problem._cause_count} causes")
    total, widths = causes.sum(), hazard_widths(plan, problem.weibull_shape)
    information, failures = rate_information(total, widths, plan.n * np.exp(-total * (np.cumsum(widths) - widths)))
    return np.asarray(information + failures * (np.diag(1 / (total * causes)) - 1 / total**2))
