"""Lots drawn from the prior and tested item by item. The rule is applied as in `decide`; no risk is computed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.sequential import GO_ON, STOP_ACCEPT
from ..model import checks
from ..model.arrays import Floats, Ints
from ..model.errors import TooLargeError
from ..model.plan import Plan
from ..model.problem import Problem, clock_of
from ..model.results import Evaluation
from ..model.rules import HasRule, Rule
from ..model.values import ArrayValue, Result, figure
from ..risk.belief import belief_of, few_draws_warning
from ..risk.evaluate import checked_inputs, issue, settled
from ..risk.evidence import evidence_of_counts
from ..risk.schedules import hazard_widths
from ..risk.sequential import policy_of

_BLOCK = 1_000_000  # lifetimes drawn at once
_MOST_LIFETIMES = 5e9
_MOST_COUNTS = 2e8


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(HasRule, Result, ArrayValue):
    """Means over the simulated lots, and arrays with an entry for each.

    Attributes
    ----------
    risk, standard_error : float
        The mean of `cost`, and its standard error.
    p_accept, expected_failures, expected_duration, expected_inspections : float
    rates : array of float, indexed [lot, cause]
        The true cause rates.
    counts : array of int, indexed [lot, inspection, cause]
        Zero for inspections that did not take place.
    inspections, accepted, cost : array
    """

    plan: Plan
    rule: Rule
    lots: int
    risk: float
    standard_error: float
    p_accept: float
    expected_failures: float
    expected_duration: float
    expected_inspections: float
    rates: Floats
    counts: Ints
    inspections: Ints
    accepted: NDArray[np.bool_]
    cost: Floats

    def __len__(self) -> int:
        return self.lots

    def _lines(self) -> list[tuple[str, str]]:
        return [
            ("plan", str(self.plan)),
            ("rule", str(self.rule)),
            ("lots", f"{self.lots:,}"),
            ("risk", f"{figure(self.risk, 6)} ± {figure(self.standard_error, 2)} (standard error)"),
            ("p_accept", figure(self.p_accept, 4)),
        ]


def simulate(
    problem: Problem, plan: Plan | Evaluation, *, rule: Rule | None = None, lots: int = 10_000, rng: Any = None
) -> Simulation:
    """Draw `lots` lots from the prior, test each, act on `rule`, and add up the costs. `rng` follows NumPy."""
    plan, rule = checked_inputs(problem, plan, rule)
    lots, rng = checks.whole("lots", lots, 2), checks.generator(rng)
    most = int(min(_MOST_LIFETIMES / max(plan.n, 1), _MOST_COUNTS / (plan.k + 4)) / belief_of(problem).cause_count)
    if lots > most:
        raise TooLargeError(f"lots is {lots:,}, too many to simulate with this plan; use at most {most:,}")
    rule = settled(problem, plan, rule)
    policy = policy_of(belief_of(problem), plan) if rule.stops_early and plan.n else None
    totals, shares = belief_of(problem).draw(rng, lots)
    rates = totals[:, None] * shares
    counts = _tested(plan, rates, problem.weibull_shape, rng)
    if plan.n == 0:
        inspections, accepted = np.zeros(lots, int), np.full(lots, belief_of(problem).accepts_untested)
    elif policy:
        inspections, accepted = _stopped_early(policy, counts)
    else:
        inspections = 1 + (np.cumsum(counts.sum(axis=2), axis=1)[:, :-1] < plan.n).sum(axis=1)
        accepted = _accepted(problem, plan, rule, counts)

    costs, failures, duration = problem.costs, counts.sum(axis=(1, 2)), np.append(0, plan.times)[inspections]
    cost = (
        plan.n * costs.item
        - (plan.n - failures) * costs.salvage
        + duration * costs.time
        + inspections * costs.inspection
    )
    cost = cost + np.where(accepted, problem.loss.at(totals, shares, clock_of(problem)), costs.reject)
    risk, error = float(cost.mean()), float(cost.std(ddof=1)) / math.sqrt(lots)
    means = float(accepted.mean()), float(failures.mean()), float(duration.mean()), float(inspections.mean())
    return Simulation(plan, rule, lots, risk, error, *means, rates, counts, inspections, accepted, cost)


def _tested(plan: Plan, rates: Floats, shape: float, rng: np.random.Generator) -> Ints:
    """Every item gets a lifetime for each cause, and fails from the first to come."""
    lots, causes = rates.shape
    counts, cells = np.empty((lots, plan.k, causes), np.int64), (plan.k + 1) * causes
    step, ends = max(_BLOCK // ((plan.n + plan.k + 1) * causes), 1), np.array(plan.times) ** shape
    for start in range(0, lots, step):
        block = np.maximum(rates[start : start + step], 1e-300)
        lives = rng.standard_exponential((causes, len(block), plan.n)) / block.T[:, :, None]
        cell = np.searchsorted(ends, lives.min(axis=0)) * causes + lives.argmin(axis=0)
        tally = np.bincount((cell + cells * np.arange(len(block))[:, None]).ravel(), minlength=cells * len(block))
        counts[start : start + step] = tally.reshape(len(block), plan.k + 1, causes)[:, :-1]
    return counts


def _accepted(problem: Problem, plan: Plan, rule: Rule, counts: Ints) -> Any:
    evidence, losses = evidence_of_counts(plan.n, hazard_widths(plan, clock_of(problem)), counts), None
    if not belief_of(problem).separates and rule.statistic.uses_causes:
        losses, _, effective = belief_of(problem).posteriors(evidence)
        issue(few_draws_warning(1 / float(np.mean(1 / effective))))
    return belief_of(problem).accepts(rule, evidence, losses)


def _stopped_early(policy: Any, counts: Ints) -> tuple[Ints, Any]:
    """Follow the policy, and clear the counts that it never sees."""
    lots, k, _ = counts.shape
    inspections, accepted, going = np.zeros(lots, int), np.zeros(lots, bool), np.arange(lots)
    for made in range(1, k + 1):
        seen = counts[going, :made]
        action = policy.at(made, seen.sum(axis=1), seen.sum(axis=2) @ np.arange(made))
        inspections[going], accepted[going] = made, action == STOP_ACCEPT
        counts[going[action != GO_ON], made:] = 0
        going = going[action == GO_ON]
    return inspections, accepted
