"""One search from start to end: its stages in order, and the result that they add up to."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from ..kernels.types import POSTERIOR, SEQUENTIAL
from ..model.arrays import Floats
from ..model.errors import InputError, TooLargeError, UnmetLimitsError
from ..model.plan import Plan
from ..model.results import Evaluation, Optimum
from ..model.rules import BayesRule
from ..model.space import SearchSpace
from ..model.values import figure
from ..risk.evaluate import evaluation
from ..risk.limits import risks_of
from ..risk.methods import exact_pricer
from ..risk.pricer import Pricer
from ..risk.schedules import hazard_widths, is_even
from .branch import PROOF_MARGIN, lowest_risk
from .domain import Domain, K
from .floors import Floors
from .free import FreeSearch
from .ledger import DECISION, RISK, SAME_RISK, Ledger
from .limits import QUICK_WORK, limits_reached
from .local import LocalSearch, distinct_sizes
from .progress import Stages

Priced = TypeVar("Priced", bound=Evaluation)
_RUNNERS_UP = 5
_NO_POINTS = np.empty((0, 3))


class Procedure:
    """`method` is as the user gave it; `pricer` is what that came to for evenly spaced plans."""

    def __init__(self, pricer: Pricer, space: SearchSpace, method: str, stages: Stages) -> None:
        self.pricer, self.problem, self.space, self.stages = pricer, pricer.problem, space, stages
        self.domain = Domain.of(self.problem, pricer.rule, space, pricer.method)
        self.exact, self.method = pricer.exact, method
        self.sequential = pricer.rule._statistic == SEQUENTIAL
        self.by_spacing = self.exact and method == "auto"  # each plan gets the exact method that suits it
        self.no_test = evaluation(pricer, Plan(0))
        self.may_skip = space.min_n == 0 and not space.risk_limits

    def run(self) -> Optimum:
        if self.domain.max_n == 0:
            return self._result(self._ranked([]), math.inf, ("max_n",), None)
        unlimited = self._without_risk_limits() if self.space.risk_limits else None
        if unlimited and (allowed := self._if_within_limits(unlimited)):
            fixed = unlimited.best_fixed and self._if_within_limits(unlimited.best_fixed)
            if fixed or not unlimited.best_fixed:
                rivals = tuple(filter(None, map(self._if_within_limits, unlimited.runners_up)))
                return dataclasses.replace(allowed, runners_up=rivals, best_fixed=fixed)
        blind = self.pricer.rule._statistic not in (POSTERIOR, SEQUENTIAL)
        floors = Floors(self.problem, blind, self.no_test.risk)
        search = self._local_search(self.pricer, floors, self.pricer.most_search_work)
        fixed = self._best_fixed(floors) if self.sequential else None
        self.stages.begin(50 if fixed else 25)
        search.approach(
            np.array([[fixed.plan.n, fixed.plan.k, *fixed.plan.times[:1]]]) if fixed and fixed.plan.n else _NO_POINTS
        )
        self.stages.begin(70)
        search.flood()
        self.stages.begin(80)
        bound = max(self._bound(search.ledger, floors), unlimited.lower_bound if unlimited else 0.0)
        self.stages.begin(85)
        plans = self._finalists(search)
        cut_short = False
        if self.space.spacing == "free":
            self.stages.begin(95)
            unequal = FreeSearch(self._pricer_for(even=False), self.domain, search.barrier, self.stages.tick)
            plans += unequal.run(plans[:3] or [self.domain.plan(search.best())])[: _RUNNERS_UP + 1]
            cut_short = unequal.cut_short
        self.stages.begin(99)
        ranked = self._ranked(plans)
        limits = limits_reached(search, self.space, ranked[0])
        return self._result(ranked, bound, limits + ("work",) * (cut_short and "work" not in limits), fixed)

    def _without_risk_limits(self) -> Optimum:
        """If this meets them it is the answer, found without the jumps that they put in the risk."""
        self.stages.begin(5)
        pricer, space = self.pricer.with_rule(self.pricer.rule), dataclasses.replace(self.space, risk_limits=None)
        return Procedure(pricer, space, self.method, self.stages.nested()).run()

    def _local_search(self, pricer: Pricer, floors: Floors, most_work: float) -> LocalSearch:
        pricer.check_size(self.domain.min_n, 1)
        if pricer.work(self.domain.min_n, 1) > most_work:
            raise TooLargeError(
                f"min_n or risk_limits call for {self.domain.min_n:,} items, but a search under the {pricer.rule} "
                f"reaches {pricer.largest_n(1, most_work):,}; ask for fewer, or use a CountRule"
            )
        ledger = Ledger(pricer.for_search(), self.domain, most_work, self.stages.tick)
        return LocalSearch(ledger, self.no_test.risk, floors.perfect)

    def _best_fixed(self, floors: Floors) -> Evaluation | None:
        """The best plan without early stopping. A search is refused if even that is too large to solve sequentially."""
        self.stages.begin(10)
        space = dataclasses.replace(self.space, max_k=self.domain.max_k)
        pricer = exact_pricer(self.problem, BayesRule(), True, self.pricer.threads, space.risk_limits)
        quick = self._local_search(pricer, floors, max(QUICK_WORK, pricer.work(self.domain.min_n, 1)))
        quick.approach(_NO_POINTS)
        n, k, _ = quick.best()
        most = self.pricer.largest_n(int(min(k, 8)), self.pricer.most_search_work)
        if n > most and quick.ledger.best_risk < (self.no_test.risk if self.may_skip else math.inf):
            raise TooLargeError(
                f"the costs call for {n:.0f} items or more, too many for a search under SequentialRule; "
                f"use max_n={most}, or BayesRule"
            )
        try:
            best = Procedure(pricer, space, "lattice", self.stages.nested()).run()
        except UnmetLimitsError:
            return None
        return Evaluation(**_fields(best))

    def _bound(self, ledger: Ledger, floors: Floors) -> float:
        """A floor on the risk of every plan in the space. Finding it may add better plans to the ledger."""
        costs, domain = self.problem.costs, self.domain
        if not self.exact:
            return costs._of_test(domain.min_n, 0, 0, 1) + floors.perfect
        untested, even = self.no_test.risk if self.may_skip else math.inf, 0.0
        if domain.h_step or untested <= ledger.best_risk:  # only then can a proof be had
            even = lowest_risk(ledger, floors, untested)
        if self.space.spacing == "equal" and even >= min(ledger.best_risk, untested) * (1 - 2 * PROOF_MARGIN):
            return even
        return max(even * (self.space.spacing == "equal"), floors.of_risk(domain.min_n, domain.max_n, ledger.best_risk))

    def _finalists(self, search: LocalSearch) -> list[Plan]:
        """The best plans of different sizes. A test that never changes the decision is no rival to no test."""
        points = distinct_sizes(search.finalists())[:100]
        if self.may_skip and len(points):
            rows = search.ledger.rows(points)
            points = points[(rows[:, RISK if self.sequential else DECISION] < self.no_test.risk * (1 - 1e-9))]
        trimmed = (self._trimmed(search.ledger, point) for point in points[: (1 + self.sequential) * (_RUNNERS_UP + 1)])
        return [
            self.domain.plan(point) for point in distinct_sizes(np.reshape(list(trimmed), (-1, 3)))[: _RUNNERS_UP + 1]
        ]

    def _trimmed(self, ledger: Ledger, point: Floats) -> Floats:
        """A sequential plan without the last inspections, if they save nothing."""
        risk = ledger.rows(point)[RISK]
        while self.sequential and point[K] > 1 and ledger.scores(point - [0, 1, 0], 1e100) <= risk * (1 + SAME_RISK):
            point = point - [0, 1, 0]
        return point

    def _pricer_for(self, even: bool) -> Pricer:
        if not self.by_spacing:
            return self.pricer
        return exact_pricer(self.problem, self.pricer.rule, even, self.pricer.threads, self.space.risk_limits)

    def _ranked(self, plans: Iterable[Plan]) -> list[Evaluation]:
        """The plans priced as `evaluate` would, the cheapest of each size; the best first, which may be no test."""
        by_size: dict[tuple[int, int], Evaluation] = {}
        for plan in plans:
            pricer = self._pricer_for(is_even(hazard_widths(plan, self.problem.weibull_shape)))
            try:
                found, rival = evaluation(pricer, plan), by_size.get((plan.n, plan.k))
            except InputError:  # its threshold cannot be written down, which matters only if it would have won
                if by_size:
                    continue
                raise
            if (rival is None or found.risk < rival.risk * (1 - SAME_RISK)) and (kept := self._if_within_limits(found)):
                by_size[plan.n, plan.k] = kept
        least = min((found.risk for found in by_size.values()), default=math.inf) * (1 + SAME_RISK)
        ranked = sorted(by_size.values(), key=lambda found: (max(found.risk, least), found.plan.n, found.plan.k))
        if self.may_skip and self.no_test.risk <= least:
            ranked.insert(0, self.no_test)
        if not ranked:
            raise UnmetLimitsError(self._no_plan())
        return ranked

    def _if_within_limits(self, found: Priced) -> Priced | None:
        """With its two risks, checked on the very plan and rule that are returned."""
        limits = self.space.risk_limits
        if not limits:
            return found
        risks = risks_of(self.problem, found.plan, found.rule, limits)
        if not found.plan.n or risks.missed(limits):
            return None
        return dataclasses.replace(found, producer_risk=risks.producer, consumer_risk=risks.consumer)

    def _no_plan(self) -> str:
        given = [name for name in ("max_n", "max_k", "max_duration", "h_step") if getattr(self.space, name) is not None]
        relax = ", ".join(f"{name} ({figure(getattr(self.space, name))})" for name in given)
        advice = "allow larger risks, or MTBFs further apart" + (f"; or relax {relax}" if given else "")
        if self.pricer.cut is not None:
            advice += "; or use a ReliabilityRule or CountRule, and let the search set its threshold"
        return f"no plan was found that meets both risk_limits: {advice}"

    def _result(self, ranked: list[Evaluation], bound: float, limits: tuple[str, ...], fixed: Any) -> Optimum:
        best = ranked[0]
        proved = bool(self.exact and bound >= best.risk * (1 - 2 * PROOF_MARGIN))
        notes = best.warnings
        if "work" in limits:
            faster = self.pricer.method == "enumerate" and self.space.spacing == "equal"
            notes += (
                "plans next to this one were too large to search, and may be cheaper"
                + ("; method='lattice' reaches larger plans" if faster else ""),
            )
        return Optimum(
            **_fields(dataclasses.replace(best, warnings=notes)),
            lower_bound=float(min(bound, best.risk * (1 - PROOF_MARGIN))),
            proved_best=proved,
            limits_reached=limits,
            no_test_risk=self.no_test.risk,
            saving=self.no_test.risk - best.risk,
            runners_up=tuple(ranked[1 : _RUNNERS_UP + 1]),
            best_fixed=fixed,
        )


def _fields(result: Evaluation) -> dict[str, Any]:
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(Evaluation)}
