"""The cheapest plan."""

import dataclasses
import math
from typing import Any

from ..kernels.types import POSTERIOR, SEQUENTIAL
from ..model import checks
from ..model.errors import UnmetLimitsError
from ..model.problem import Problem
from ..model.results import Optimum
from ..model.rules import Rule, checked_rule
from ..model.space import SearchSpace
from ..risk.evaluate import issue
from ..risk.methods import chosen_method, pricer_for
from ..risk.threads import Threads
from .procedure import Procedure
from .progress import Progress, Stages, reporter
from .rivals import better_rival


def optimize(
    problem: Problem,
    *,
    rule: Rule | None = None,
    space: SearchSpace | None = None,
    method: str = "auto",
    workers: int | None = None,
    progress: Progress | bool | None = None,
    rng: Any = None,
    draws: int | None = None,
) -> Optimum:
    """The life test, or no test, of least expected cost.

    Parameters
    ----------
    problem : Problem
    rule : BayesRule, ReliabilityRule, CountRule or SequentialRule, optional
        The Bayes rule by default. A threshold of None is chosen along with the plan.
    space : SearchSpace, optional
        Limits on the plan. None are needed.
    method : {"auto", "lattice", "enumerate", "asymptotic", "monte-carlo"}
        As in `evaluate`. With a `weibull_shape` β, "lattice" spaces the inspections evenly in t^β, not on the clock.
    workers : int, optional
        Threads; all usable cores by default. The result does not depend on it.
    progress : bool or callable, optional
        True shows progress on standard error. A function is called with (done, total).
    rng, draws : optional
        For Monte Carlo, as in `evaluate`. Every plan is priced on the same draws.
    """
    with reporter(progress, "Searching") as report, Threads(workers) as threads:
        result = optimum(problem, rule, space, method, threads, Stages(report), rng, draws)
        report(100, 100)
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
    rng: Any = None,
    draws: int | None = None,
) -> Optimum:
    """`optimize`, with warnings left in the result."""
    rule, space = checked_search(problem, rule, space)

    def search(under: Rule) -> Optimum:
        if space.spacing == "free":
            chosen_method(problem, under, method, even=False)
        even = problem.weibull_shape == 1 or method == "lattice" or under._statistic == SEQUENTIAL
        chosen = chosen_method(problem, under, method, even)
        pricer = pricer_for(problem, under, chosen, threads, rng, draws, space.risk_limits)
        return Procedure(pricer, space, method, stages).run()

    limits = space.risk_limits
    if limits is None or rule._statistic not in (POSTERIOR, SEQUENTIAL):
        return search(rule)
    try:
        best = search(rule)
    except UnmetLimitsError as error:
        rival = better_rival(search, limits, math.inf)
        raise UnmetLimitsError(f"{error}. But {rival}" if rival else str(error)) from None
    rival = better_rival(search, limits, best.risk) if "risk_limits" in best.limits_reached else None
    return dataclasses.replace(best, warnings=(*best.warnings, rival)) if rival else best
