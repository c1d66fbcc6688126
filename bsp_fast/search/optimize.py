"""The cheapest plan."""

import dataclasses
import math

from ..model import checks
from ..model.arrays import Seed
from ..model.clock import Clock
from ..model.errors import Fault, InputError, UnmetLimitsError
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.results import Optimum
from ..model.rules import Rule, checked_rule
from ..model.space import SearchSpace
from ..risk.accuracy import accuracy_of
from ..risk.belief import belief_of
from ..risk.evaluate import issue
from ..risk.methods import chosen_method, pricer_for, sampling_warning
from ..risk.schedules import hazard_widths, is_even
from ..risk.threads import Threads
from .procedure import Procedure
from .progress import Progress, Stage, Stages, reporter
from .rivals import better_rival


def optimize(
    problem: Problem,
    *,
    rule: Rule | None = None,
    space: SearchSpace | None = None,
    method: str = "auto",
    workers: int | None = None,
    progress: Progress | bool | None = None,
    rng: Seed = None,
    draws: int | None = None,
    gap: float | None = None,
    tolerance: float | None = None,
) -> Optimum:
    """The life test, or no test, of least expected cost.

    Parameters
    ----------
    problem : Problem
    rule : BayesRule, ReliabilityRule, CountRule or SequentialRule, optional
        The Bayes rule by default. A threshold of None is chosen along with the plan.
    space : SearchSpace, optional
        Limits on the plan. None are needed.
    method : {"auto", "lattice", "merge", "enumerate", "asymptotic", "monte-carlo"}
        As in `evaluate`. With a `weibull_shape` β, "lattice" spaces the inspections evenly in t^β, not on the clock.
    workers : int, optional
        Threads; all usable cores by default. The result does not depend on it.
    progress : bool or callable, optional
        True shows progress on standard error. A function is called with (done, total).
    rng, draws : optional
        For Monte Carlo, as in `evaluate`. Every plan is priced on the same draws.
    gap : float, optional
        Go on until `Optimum.gap` is this small, such as 1e-4; or for a few minutes, and then warn.
    tolerance : float, optional
        As in `evaluate`, for the plan that is returned.
    """
    with reporter(progress, "Searching") as report, Threads(workers) as threads:
        result = optimum(problem, rule, space, method, threads, Stages(report), rng, draws, gap, tolerance)
        report(Stage.DONE.value, Stage.DONE.value)
    issue(result.warnings)
    return result


def checked_search(problem: Problem, rule: Rule | None, space: SearchSpace | None) -> tuple[Rule, SearchSpace]:
    checks.instance("problem", problem, Problem, "a Problem")
    checks.instance("space", space, SearchSpace | None, "a SearchSpace")
    return checked_rule(rule), space or SearchSpace()


def optimum(
    problem: Problem,
    rule: Rule | None,
    space: SearchSpace | None,
    method: str,
    threads: Threads,
    stages: Stages,
    rng: Seed = None,
    draws: int | None = None,
    gap: float | None = None,
    tolerance: float | None = None,
) -> Optimum:
    """`optimize`, with warnings left in the result."""
    rule, space = checked_search(problem, rule, space)
    gap = None if gap is None else checks.positive("gap", gap)
    accuracy = accuracy_of(tolerance)
    belief = belief_of(problem)

    def search(under: Rule) -> Optimum:
        if space.spacing == "free" and under.stops_early:
            raise InputError(
                Fault("spacing", "free"),
                " cannot be searched under ",
                Fault("rule", type(under).__name__),
                "; use equal intervals, or give the times",
            )
        if space.spacing == "free":
            chosen_method(belief, under, method, even=False)
        chosen = chosen_method(belief, under, method, are_even(belief.clock, under, space, method))
        best = search_by(under, chosen)
        if belief.is_tied and method == "auto" and best.error_bound is not None and "work" in best.limits_reached:
            best = min(best, search_by(under, "monte-carlo"), key=_cautious_risk)
        return dataclasses.replace(best, warnings=best.warnings + sampling_warning(belief, method, best.method))

    def search_by(under: Rule, chosen: str) -> Optimum:
        pricer = pricer_for(belief, under, chosen, threads, rng, draws, space.risk_limits).with_accuracy(accuracy)
        return Procedure(pricer, space, method, stages, gap if under == rule else None).run()

    limits = space.risk_limits
    if limits is None or rule.has_threshold:
        return search(rule)
    try:
        best = search(rule)
    except UnmetLimitsError as error:
        rival = better_rival(search, limits, math.inf)
        raise UnmetLimitsError(*error.parts, f". But {rival}" if rival else "") from None
    rival = better_rival(search, limits, best.risk) if "risk_limits" in best.limits_reached else None
    return dataclasses.replace(best, warnings=(*best.warnings, rival)) if rival else best


def _cautious_risk(found: Optimum) -> float:
    """A sampled plan must win by more than chance."""
    return found.risk + 2 * (found.standard_error or 0.0)


def are_even(clock: Clock, rule: Rule, space: SearchSpace, method: str) -> bool:
    """Whether the intervals of the plans to search are equal in hazard time."""
    if space.times:
        return is_even(hazard_widths(Plan(1, space.times), clock))
    if rule.stops_early and method == "auto" and not space.h_step:  # the lattice reaches much further
        return True
    return clock.is_linear or method == "lattice"
