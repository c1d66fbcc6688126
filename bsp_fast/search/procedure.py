"""One search from start to end, and the result that it adds up to."""

import dataclasses
import math

import numpy as np

from ..model.errors import Fault, Instead, TooLargeError, UnmetLimitsError, Wording
from ..model.plan import Plan
from ..model.results import Evaluation, Optimum
from ..model.rules import BayesRule
from ..model.space import SearchSpace
from ..model.values import figure
from ..risk.evaluation import evaluation
from ..risk.methods import exact_pricer
from ..risk.pricer import Pricer
from .branch import PROOF_MARGIN
from .domain import Domain
from .finalists import RUNNERS_UP, Judge, leading_plans
from .finder import Finder
from .floors import Floors, floors_of
from .free import FreeSearch
from .ledger import SAME_RISK, Ledger
from .limits import QUICK_WORK, limits_reached
from .progress import Stage, Stages
from .proof import lower_bound, proof_margin

_DOUBT = 1e-5  # of the risk: a plan that may be this much cheaper than the best has not been searched
_FREE_STARTS = 3  # the best equal plans, from which free spacing walks on to their neighbours
_USUAL_K = 8  # a sequential search is refused only if its best n is too large even with so few inspections


class Procedure:
    """`method` is as the user gave it; `pricer` is what that came to for evenly spaced plans."""

    def __init__(self, pricer: Pricer, space: SearchSpace, method: str, stages: Stages, gap: float | None) -> None:
        self.pricer = pricer
        self.belief = pricer.belief
        self.rule = pricer.rule
        self.space = space
        self.method = method
        self.stages = stages
        self.gap = gap
        self.judge = Judge(pricer, method)
        self.domain = Domain.of(self.belief, self.rule, space, pricer.method)
        self.no_test = evaluation(pricer, Plan(0))
        # Deciding untested can meet a one-sided limit.
        allowed = self.judge.if_within_limits(self.no_test) if space.min_n == 0 else None
        self.no_test = allowed or self.no_test
        self._skipping = allowed.risk if allowed else math.inf  # the risk of no test, if that is a plan
        self._untested = min(self.no_test.risk, _untested_on_draws(pricer))  # what a test must beat to be of use
        self._surveyed: Ledger | None = None  # once every scale of test has been tried

    def least_so_far(self) -> float:
        """What a run that was interrupted had reached; infinite if that was too little to tell anything."""
        if self._surveyed is None:
            return math.inf
        return min(self._surveyed.best_risk, self._skipping)

    def run(self) -> Optimum:
        if self.domain.max_n == 0:
            return self._result(self._ranked([]), math.inf, ("max_n",), None)
        unlimited = self._without_risk_limits() if self.space.risk_limits else None
        if unlimited and self.gap is None and (answer := self._if_all_within_limits(unlimited)):
            return answer
        floors = floors_of(self.belief, self.rule.statistic.uses_causes)
        finder = self._finder(self.pricer, floors, self.pricer.most_search_work)
        fixed = self._best_fixed(floors) if self.rule.stops_early else None
        self.stages.begin(Stage.BOUND)
        starts = [start.plan for start in (unlimited, fixed) if start and self._follows_pattern(start.plan)]
        finder.ledger.places(self.domain.points(starts))
        if not (fixed and fixed.plan.n):
            finder.bound()
        self._surveyed = finder.ledger
        self.stages.begin(Stage.GRID_BEFORE_GAP if self.gap else Stage.GRID)
        finder.grid()
        self.stages.begin(Stage.PROOF)
        bound = lower_bound(finder, floors, self.space, self.gap, self._skipping)
        if unlimited:
            bound = max(bound, unlimited.lower_bound)
        plans = leading_plans(finder.ledger, self._skipping)
        is_cut_short = False
        if self.space.spacing == "free":
            self.stages.begin(Stage.FREE_SPACING)
            pricer = self.judge.pricer_for(even=False).for_search()
            free = FreeSearch(pricer, self.domain, finder.barrier, self.stages.tick)
            plans += free.run(plans[:_FREE_STARTS] or self.domain.plans(finder.best()))[: RUNNERS_UP + 1]
            is_cut_short = free.cut_short
        self.stages.begin(Stage.RANKING)
        ranked = self._ranked(plans)
        if self.rule.stops_early and _leaves_doubt(finder.ledger, ranked[0]):
            is_cut_short = True
        limits = limits_reached(finder, self.space, ranked[0])
        if is_cut_short and "work" not in limits:
            limits += ("work",)
        return self._result(ranked, bound, limits, fixed)

    def _follows_pattern(self, plan: Plan) -> bool:
        """A plan from a search with free spacing may not."""
        return self.space.spacing == "equal" or plan.h is not None

    def _without_risk_limits(self) -> Optimum:
        """If this meets them it is the answer, found without the jumps that they put in the risk."""
        self.stages.begin(Stage.WITHOUT_LIMITS)
        space = dataclasses.replace(self.space, risk_limits=None)
        return Procedure(self.pricer.with_rule(self.rule), space, self.method, self.stages.nested(), None).run()

    def _finder(self, pricer: Pricer, floors: Floors, most_work: float) -> Finder:
        smallest = self.domain.size(self.domain.nearest(self.domain.min_n, 1, self.domain.life))
        if pricer.work(smallest) > most_work:
            raise TooLargeError(
                f"min_n or risk_limits call for {self.domain.min_n:,} items, but a search under the {pricer.rule} "
                f"reaches {pricer.largest_n(smallest, most_work):,}; ask for fewer, or use ",
                Instead("rule", "CountRule"),
            )
        ledger = Ledger(pricer.for_search(), self.domain, most_work, self.stages.tick)
        return Finder(ledger, self._untested, min(floors.perfect, _perfect_on_draws(pricer)))

    def _best_fixed(self, floors: Floors) -> Evaluation | None:
        """The best plan without early stopping. A search is refused if even that is too large to solve sequentially."""
        self.stages.begin(Stage.WITHOUT_STOPPING)
        space = dataclasses.replace(self.space, max_k=self.domain.max_k)
        even = self.pricer.method == "lattice"
        pricer = exact_pricer(self.belief, BayesRule(), even, self.pricer.threads, space.risk_limits)
        pricer = pricer.with_accuracy(self.pricer.accuracy)
        smallest = self.domain.size(self.domain.nearest(self.domain.min_n, 1, self.domain.life))
        quick = self._finder(pricer, floors, max(QUICK_WORK, float(np.max(pricer.work(smallest)))))
        quick.bound()
        quick.approach()
        near = quick.best()
        most = self.pricer.largest_n(
            self.domain.size(near._replace(k=near.k.clip(max=_USUAL_K))), self.pricer.most_search_work
        )
        if near.n > most and quick.ledger.best_risk < self._skipping:
            raise TooLargeError(
                f"the costs call for {near.n.item()} items or more, too many for a search under ",
                Fault("rule", type(self.rule).__name__),
                "; use ",
                Instead("max_n", most),
                ", or ",
                Instead("rule", "BayesRule"),
            )
        try:
            best = Procedure(pricer, space, "lattice" if even else "auto", self.stages.nested(), None).run()
        except UnmetLimitsError:
            return None
        return Evaluation(**{field.name: getattr(best, field.name) for field in dataclasses.fields(Evaluation)})

    def _ranked(self, plans: list[Plan]) -> list[Evaluation]:
        """The best first, which may be no test."""
        ranked = self.judge.ranked(plans)
        if self._skipping < math.inf:  # leave out those that beat no test only by the error of the draws
            ranked = [found for found in ranked if not self._untested <= found.risk < self._skipping]
        best_test = ranked[0].risk * (1 + SAME_RISK) if ranked else math.inf
        if self._skipping < math.inf and self._skipping <= best_test:
            ranked.insert(0, self.no_test)
        if not ranked:
            raise UnmetLimitsError(*self._no_plan())
        return ranked

    def _if_all_within_limits(self, unlimited: Optimum) -> Optimum | None:
        best = self.judge.if_within_limits(unlimited)
        fixed = unlimited.best_fixed and self.judge.if_within_limits(unlimited.best_fixed)
        if best is None or (unlimited.best_fixed and not fixed):
            return None
        runners_up = tuple(filter(None, map(self.judge.if_within_limits, unlimited.runners_up)))
        return dataclasses.replace(best, runners_up=runners_up, best_fixed=fixed)

    def _no_plan(self) -> Wording:
        limits = {name: getattr(self.space, name) for name in ("max_n", "max_k", "max_duration", "h_step")}
        named = [f"{name} ({figure(value)})" for name, value in limits.items() if value is not None]
        stated = ", ".join([*named, "times"] if self.space.times else named)
        words: Wording = ("no plan was found that meets the ", Fault("risk_limits"))
        words += (": allow larger risks, or MTBFs further apart",)
        if stated:
            words += (f"; or relax {stated}",)
        if self.pricer.cut is not None:
            rules = Instead("rule", "ReliabilityRule"), " or ", Instead("rule", "CountRule")
            words += ("; or use ", *rules, ", and let the search set its threshold")
        return words

    def _result(
        self, ranked: list[Evaluation], bound: float, limits: tuple[str, ...], fixed: Evaluation | None
    ) -> Optimum:
        best = ranked[0]
        merged = any(found.error_bound for found in ranked) or self.pricer.method == "merge"
        margin = proof_margin(self.pricer) if merged else 2 * PROOF_MARGIN
        found = Optimum(
            **{field.name: getattr(best, field.name) for field in dataclasses.fields(Evaluation)},
            lower_bound=float(min(bound, best.risk * (1 - PROOF_MARGIN))),
            proved_best=bool(self.pricer.exact and bound >= best.risk * (1 - margin)),
            limits_reached=limits,
            no_test_risk=self.no_test.risk,
            saving=self.no_test.risk - best.risk,
            runners_up=tuple(ranked[1 : RUNNERS_UP + 1]),
            best_fixed=fixed,
        )
        return dataclasses.replace(found, warnings=(*best.warnings, *self._warnings(found)))

    def _warnings(self, found: Optimum) -> list[str]:
        warnings = []
        if "work" in found.limits_reached:
            warnings.append("plans next to this one were too large to search, and may be cheaper")
        if self.gap is not None and found.gap > self.gap and not found.proved_best:
            reason = "closing it further would take more than a few minutes, or tighter bounds than there are"
            if self.space.spacing == "free" or not self.pricer.exact:
                reason = "only equal intervals, priced exactly, can be bounded more tightly"
            if self.belief.is_tied and not self.space.times:
                reason = "the tighter bounds do not hold under an uncertain model, unless the times are given"
            warnings.append(
                f"the gap is {figure(found.gap, 3)}, not the {figure(self.gap, 3)} asked for: no plan costs less than "
                f"{figure(found.lower_bound, 8)}; {reason}"
            )
        return warnings


def _untested_on_draws(pricer: Pricer) -> float:
    """Sampled risks share the error of their draws, so they are compared with the cost of deciding on those."""
    losses = pricer.drawn_losses
    return math.inf if losses is None else min(float(losses.mean()), pricer.costs.reject)


def _perfect_on_draws(pricer: Pricer) -> float:
    """The same with perfect knowledge. A sampled risk may be below the true floor."""
    losses = pricer.drawn_losses
    return math.inf if losses is None else float(np.minimum(losses, pricer.costs.reject).mean())


def _leaves_doubt(ledger: Ledger, best: Evaluation) -> bool:
    """Whether some plan was priced too loosely to tell that it is no better."""
    entries = ledger.entries
    loose = entries.allowed & (entries.miss == 0) & (entries.error > _DOUBT * best.risk)
    return bool((entries.least_risk[loose] < best.risk * (1 - _DOUBT)).any())
