"""Which method serves a problem, and what to say when the one asked for cannot."""

import math

from ..model import checks
from ..model.arrays import Seed
from ..model.errors import Fault, InputError, Instead
from ..model.plan import Plan
from ..model.priors import MAX_DRAWS
from ..model.rules import Rule
from ..model.space import RiskLimits
from .asymptotic import AsymptoticPricer
from .belief import Belief
from .enumeration import EnumerationPricer
from .lattice import LatticePricer, UnequalCountPricer
from .monte_carlo import DEFAULT_DRAWS, MonteCarloPricer
from .pricer import Pricer
from .schedules import Size, batch_of, even_spacing, single_size
from .sequential import SequentialPricer, require_sequential
from .sequential_unequal import EverySequentialPricer, UnequalSequentialPricer
from .threads import SERIAL, Threads
from .tied import TiedPricer
from .tied_belief import TiedBelief
from .tied_sampled import SampledTiedPricer
from .walk import WalkPricer

METHODS = ("auto", "lattice", "merge", "enumerate", "asymptotic", "monte-carlo")
EXACT_METHODS = ("lattice", "merge", "enumerate")
_QUICKLY_ENUMERATED = 1e7  # work: up to a few milliseconds
_SMALL_TEST = Size(n=20, k=2, duration=math.inf)


def chosen_method(belief: Belief, rule: Rule, method: str, even: bool, plan: Plan | None = None) -> str:
    """The method to use. `even` says whether the intervals are equal in hazard time."""
    checks.choice("method", method, METHODS)
    if isinstance(belief, TiedBelief):
        return _tied_method(belief, rule, method, plan)
    exact = "lattice" if even else _unequal_method(belief, rule, plan)
    best = exact if belief.separates else "monte-carlo"
    if rule.stops_early:
        require_sequential(belief)
    if method == "auto":
        return best
    asked = Fault("method", method)
    instead = Instead("method", best)
    if rule.stops_early and method not in EXACT_METHODS:
        raise InputError(asked, " cannot serve ", rule.as_fault(), "; use ", instead)
    if method == "asymptotic" and not rule.has_mission:
        raise InputError(asked, " approximates ", Instead("rule", "ReliabilityRule"), " only; else use ", instead)
    if method in EXACT_METHODS and not belief.separates:
        raise InputError(asked, " cannot serve a SampledPrior; use ", instead)
    if method == "lattice" and not even:
        raise InputError(asked, f" needs {even_spacing(belief.clock, plan)}; for other times use ", instead)
    return method


def require_supported(belief: Belief, rule: Rule) -> None:
    if belief.is_tied and (rule.stops_early or rule.statistic.is_per_time):
        raise InputError(
            rule.as_fault(),
            f" cannot go with {_uncertainty(belief)}; use ",
            Instead("rule", "BayesRule"),
            " or ",
            Instead("rule", "CountRule"),
        )


def _uncertainty(belief: Belief) -> str:
    return "a range of weibull_shape" if belief.shapes else "an acceleration for each cause"


def _tied_method(belief: TiedBelief, rule: Rule, method: str, plan: Plan | None) -> str:
    """Without a plan, "auto" is exact if a small test can be."""
    require_supported(belief, rule)
    if method in ("enumerate", "monte-carlo"):
        return method
    if method != "auto":
        raise InputError(
            Fault("method", method), f" cannot serve {_uncertainty(belief)}; use ", Instead("method", "auto")
        )
    pricer = TiedPricer(belief, rule, SERIAL)
    if plan is None:
        is_exact = pricer.work(_SMALL_TEST) <= pricer.most_search_work
    else:
        is_exact = plan.n == 0 or pricer.work(single_size(batch_of(plan, belief.clock))) <= pricer.most_work
    return "enumerate" if is_exact else "monte-carlo"


def sampling_warning(belief: Belief, asked: str, used: str) -> tuple[str, ...]:
    if not (belief.is_tied and asked == "auto" and used == "monte-carlo"):
        return ()
    return (f"with {_uncertainty(belief)} the exact sums would take too long here, so the risk is sampled",)


def method_for_truth(belief: Belief, rule: Rule, asked: str, method: str, truth: Belief) -> str:
    """The method for lots that come from `truth`, where `chosen_method` made `method` of the one `asked` for."""
    if rule.stops_early and (method != "lattice" or not truth.separates):
        raise InputError(
            Fault("truth"),
            " can go with ",
            rule.as_fault(),
            " only on the lattice (equal intervals), and not as a SampledPrior; or use ",
            Instead("rule", "BayesRule"),
        )
    if method == "asymptotic" or (truth.draw_count and asked in EXACT_METHODS):
        kind = " as a SampledPrior" if truth.draw_count else ""
        raise InputError(
            Fault("method", asked), " cannot serve ", Fault("truth"), f"{kind}; use ", Instead("method", "auto")
        )
    if truth.draw_count:
        return "monte-carlo"
    if asked == "auto" and method == "enumerate" and belief.separates and rule.statistic.uses_timing:
        return "merge"  # it finds chances much sooner, and merges nothing in a small plan
    return method


def _unequal_method(belief: Belief, rule: Rule, plan: Plan | None) -> str:
    if not rule.statistic.uses_timing:
        return "enumerate"
    if plan is None or rule.stops_early:
        return "merge"
    work = EnumerationPricer(belief, rule, SERIAL).work(Size(plan.n, plan.k, 0.0))
    return "enumerate" if work <= _QUICKLY_ENUMERATED else "merge"


def exact_pricer(belief: Belief, rule: Rule, even: bool, threads: Threads, limits: RiskLimits | None = None) -> Pricer:
    """The one that reaches furthest."""
    if belief.is_tied:
        return TiedPricer(belief, rule, threads, limits)
    if rule.stops_early:
        kind = SequentialPricer if even else UnequalSequentialPricer
        return kind(belief, rule, threads, limits)
    if even:
        return LatticePricer(belief, rule, threads, limits)
    if not rule.statistic.uses_timing:
        return UnequalCountPricer(belief, rule, threads, limits)
    return WalkPricer(belief, rule, threads, limits)


def pricer_for(
    belief: Belief,
    rule: Rule,
    method: str,
    threads: Threads,
    rng: Seed = None,
    draws: int | None = None,
    limits: RiskLimits | None = None,
) -> Pricer:
    """The pricer of a method that `chosen_method` returned."""
    if draws is None or method != "monte-carlo":
        draws = DEFAULT_DRAWS
    draws = checks.whole("draws", draws, 2, MAX_DRAWS)
    if isinstance(belief, TiedBelief):
        if method == "monte-carlo":
            return SampledTiedPricer(belief, rule, threads, limits, checks.generator(rng), draws)
        return TiedPricer(belief, rule, threads, limits)
    if method == "enumerate" and rule.stops_early:
        return EverySequentialPricer(belief, rule, threads, limits)
    if method == "enumerate" and rule.statistic.uses_timing:
        return EnumerationPricer(belief, rule, threads, limits)
    if method in EXACT_METHODS:
        return exact_pricer(belief, rule, method == "lattice", threads, limits)
    if limits:
        raise InputError(
            "risk_limits must be checked exactly, which ",
            Fault("method", method),
            " cannot do; use ",
            Instead("method", "auto"),
            " with a GammaDirichlet or RateDirichlet prior",
        )
    if method == "asymptotic":
        return AsymptoticPricer(belief, rule, threads)
    return MonteCarloPricer(belief, rule, threads, checks.generator(rng), draws)
