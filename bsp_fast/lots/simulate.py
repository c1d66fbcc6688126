"""Lots drawn from the prior and tested item by item. The rule is applied as in `decide`; no risk is computed."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels.sequential_types import GO_ON, STOP_ACCEPT
from ..model import checks
from ..model.arrays import TINY, Flags, Floats, Ints, Seed
from ..model.errors import Fault, TooLargeError
from ..model.plan import Plan
from ..model.problem import Problem, factors_of, shape_range
from ..model.results import Evaluation
from ..model.rules import HasRule, Rule
from ..model.values import ArrayValue, Result, figure
from ..risk.belief import Belief, belief_of, few_draws_warning
from ..risk.combinations import distinct_rows
from ..risk.evaluate import checked_inputs, issue, settled
from ..risk.evidence import Evidence, evidence_of_counts
from ..risk.methods import require_supported
from ..risk.schedules import hazard_widths
from ..risk.sequential import Policy
from ..risk.sequential_unequal import UnequalPolicy, policy_of

_BLOCK = 1_000_000  # lifetimes drawn at once
_MOST_LIFETIMES = 5e9  # a few minutes' work
_MOST_NUMBERS = 2e8  # in the result, at 8 bytes each
_OTHER_NUMBERS = 4  # for each lot and cause, beside its counts


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(HasRule, Result, ArrayValue):
    """Means over the simulated lots, and arrays with an entry for each.

    Attributes
    ----------
    risk, standard_error : float
        The mean of `cost`, and its standard error.
    p_accept, expected_failures, expected_duration, expected_inspections : float
    rates : array of float, indexed [lot, cause]
        The true cause rates, in use.
    shapes : array of float, or None
        With a range of shapes, each lot's own. Its rates are per time to that power.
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
    accepted: Flags
    cost: Floats
    shapes: Floats | None = None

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
    problem: Problem, plan: Plan | Evaluation, *, rule: Rule | None = None, lots: int = 10_000, rng: Seed = None
) -> Simulation:
    """Draw `lots` lots from the prior, test each, act on `rule`, and add up the costs. `rng` follows NumPy."""
    plan, rule = checked_inputs(problem, plan, rule)
    lots = checks.whole("lots", lots, 2)
    generator = checks.generator(rng)
    belief = belief_of(problem)
    require_supported(belief, rule)
    most = int(min(_MOST_LIFETIMES / max(plan.n, 1), _MOST_NUMBERS / (plan.k + _OTHER_NUMBERS)) / belief.cause_count)
    if lots > most:
        raise TooLargeError(Fault("lots"), f" is {lots:,}, too many to simulate with this plan; use at most {most:,}")
    rule = settled(problem, plan, rule)
    policy = policy_of(belief, plan) if rule.stops_early and plan.n else None
    drawn = belief.draw_lots(generator, lots)
    rates = drawn.rates[:, None] * drawn.shares
    counts = _tested(plan, rates, drawn.shapes, factors_of(problem), generator)
    if plan.n == 0:
        inspections = np.zeros(lots, np.int64)
        accepted = np.full(lots, belief.accepts_untested)
    elif policy:
        inspections, accepted = _stopped_early(policy, counts)
    else:
        inspections = _inspections_made(plan, counts)
        accepted = _accepted(belief, plan, rule, counts)

    costs = problem.costs
    failures = counts.sum(axis=(1, 2))
    duration = np.append(0, plan.times)[inspections]
    item_cost = plan.n * costs.item - (plan.n - failures) * costs.salvage
    test_cost = item_cost + duration * costs.time + inspections * costs.inspection
    cost = test_cost + np.where(accepted, drawn.losses, costs.reject)
    return Simulation(
        plan=plan,
        rule=rule,
        lots=lots,
        risk=float(cost.mean()),
        standard_error=float(cost.std(ddof=1)) / math.sqrt(lots),
        p_accept=float(accepted.mean()),
        expected_failures=float(failures.mean()),
        expected_duration=float(duration.mean()),
        expected_inspections=float(inspections.mean()),
        rates=rates,
        counts=counts,
        inspections=inspections,
        accepted=accepted,
        cost=cost,
        shapes=drawn.shapes if shape_range(problem) else None,
    )


def _tested(plan: Plan, rates: Floats, shapes: Floats, factors: Floats, rng: np.random.Generator) -> Ints:
    """Every item gets a lifetime for each cause, shortened by its factor, and fails from the first to come.

    Lifetimes are compared as powers t^β, and only the first is brought back to the clock.
    """
    lots, causes = rates.shape
    counts = np.empty((lots, plan.k, causes), np.int64)
    cells = (plan.k + 1) * causes  # of a lot; the last interval is that of the survivors
    step = max(_BLOCK // ((plan.n + plan.k + 1) * causes), 1)
    ends = np.array(plan.times)
    for start in range(0, lots, step):
        powers = shapes[start : start + step, None]
        block = np.maximum(rates[start : start + step] * factors**powers, TINY)
        lives = rng.standard_exponential((causes, len(block), plan.n)) / block.T[:, :, None]
        first = lives.min(axis=0)
        if (powers != 1).any():
            with np.errstate(over="ignore"):  # such an item outlives the test
                first **= 1 / powers
        cell = np.searchsorted(ends, first) * causes + lives.argmin(axis=0)
        tally = np.bincount((cell + cells * np.arange(len(block))[:, None]).ravel(), minlength=cells * len(block))
        counts[start : start + step] = tally.reshape(len(block), plan.k + 1, causes)[:, :-1]
    return counts


def _inspections_made(plan: Plan, counts: Ints) -> Ints:
    """The first, and one more after each that leaves an item working."""
    failed = np.cumsum(counts.sum(axis=2), axis=1)
    return 1 + np.count_nonzero(failed[:, :-1] < plan.n, axis=1)


def _accepted(belief: Belief, plan: Plan, rule: Rule, counts: Ints) -> Flags:
    evidence = evidence_of_counts(plan.n, hazard_widths(plan, belief.clock), counts)
    if belief.is_tied and rule.statistic.uses_causes:
        return _accepted_if_tied(belief, rule, evidence)
    if not (belief.draw_count and rule.statistic.uses_causes):
        return belief.accepts(rule, evidence)
    found = belief.posteriors(evidence)
    issue(few_draws_warning(1 / float(np.mean(1 / found.effective_draws))))
    return belief.accepts(rule, evidence, found.loss)


def _accepted_if_tied(belief: Belief, rule: Rule, evidence: Evidence) -> Flags:
    """Each distinct outcome once. Those with few failures are kept apart, since they need far fewer lots."""
    first, same = distinct_rows(np.column_stack([evidence.totals, evidence.causes]))
    distinct = evidence.rows(first)
    failures = distinct.totals.sum(axis=1)
    bands = np.ceil(np.log2(failures + 1))
    accepted = np.empty(len(first), bool)
    for band in np.unique(bands):
        accepted[bands == band] = belief.accepts(rule, distinct.rows(bands == band))
    return accepted[same]


def _stopped_early(policy: Policy | UnequalPolicy, counts: Ints) -> tuple[Ints, Flags]:
    """Follow the policy, and clear the counts that it never sees."""
    lots, k, _ = counts.shape
    inspections = np.zeros(lots, np.int64)
    accepted = np.zeros(lots, bool)
    going = np.arange(lots)
    for made in range(1, k + 1):
        seen = counts[going, :made]
        action = policy.after(totals=seen.sum(axis=2), causes=seen.sum(axis=1))
        inspections[going] = made
        accepted[going] = action == STOP_ACCEPT
        counts[going[action != GO_ON], made:] = 0
        going = going[action == GO_ON]
    return inspections, accepted
