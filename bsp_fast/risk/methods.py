"""Which method serves a problem, and what to say when the one asked for cannot."""

from typing import Any

from ..kernels.types import COUNT, RATE, SEQUENTIAL
from ..model import checks
from ..model.checks import InputError
from ..model.plan import Plan
from ..model.priors import MAX_DRAWS
from ..model.problem import Problem
from ..model.rules import Rule
from ..model.space import RiskLimits
from .asymptotic import AsymptoticPricer
from .enumeration import EnumerationPricer, UnequalCountPricer
from .lattice import LatticePricer
from .monte_carlo import DEFAULT_DRAWS, MonteCarloPricer
from .pricer import Pricer
from .schedules import even_spacing
from .sequential import SequentialPricer, require_sequential
from .threads import Threads

METHODS = ("auto", "lattice", "enumerate", "asymptotic", "monte-carlo")


def chosen_method(problem: Problem, rule: Rule, method: Any, even: bool, plan: Plan | None = None) -> str:
    """The method to use. `even` says whether the intervals are equal in the time t^β."""
    checks.choice("method", method, METHODS)
    separable, shape = problem.prior._separable, problem.weibull_shape
    if rule._statistic == SEQUENTIAL:
        require_sequential(problem, even, plan)
        if method not in ("auto", "lattice"):
            raise InputError(f"method={method!r} cannot serve SequentialRule; use method='lattice'")
    exact = "lattice" if even else "enumerate"
    best = exact if separable else "monte-carlo"
    if method == "asymptotic" and rule._statistic != RATE:
        raise InputError(f"method='asymptotic' approximates ReliabilityRule only; for this rule use method={best!r}")
    if method in ("lattice", "enumerate") and not separable:
        raise InputError(f"method={method!r} cannot serve a SampledPrior; use method='monte-carlo'")
    if method == "lattice" and not even:
        raise InputError(f"method='lattice' needs {even_spacing(shape, plan)}; for other times use method='enumerate'")
    return best if method == "auto" else method


def exact_pricer(
    problem: Problem, rule: Rule, even: bool, threads: Threads, limits: RiskLimits | None = None
) -> Pricer:
    kind: type[Pricer] = (
        LatticePricer if even else UnequalCountPricer if rule._statistic == COUNT else EnumerationPricer
    )
    return (SequentialPricer if rule._statistic == SEQUENTIAL else kind)(problem, rule, threads, limits)


def pricer_for(
    problem: Problem,
    rule: Rule,
    method: str,
    threads: Threads,
    rng: Any = None,
    draws: int | None = None,
    limits: RiskLimits | None = None,
) -> Pricer:
    """The pricer of a method that `chosen_method` returned."""
    if method in ("lattice", "enumerate"):
        return exact_pricer(problem, rule, method == "lattice", threads, limits)
    if limits:
        raise InputError(
            f"risk_limits must be checked exactly, which method={method!r} cannot do; "
            "use method='auto' with a GammaDirichlet or RateDirichlet prior"
        )
    if method == "asymptotic":
        return AsymptoticPricer(problem, rule, threads)
    draws = DEFAULT_DRAWS if draws is None else checks.whole("draws", draws, 2, MAX_DRAWS)
    return MonteCarloPricer(problem, rule, threads, checks.generator(rng), draws)
