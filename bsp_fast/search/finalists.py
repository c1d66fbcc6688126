"""From the plans that a search found to the results that it returns."""

import dataclasses
import math
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from ..model.errors import InputError
from ..model.plan import Plan
from ..model.results import Evaluation
from ..risk.evaluation import evaluation
from ..risk.limits import risks_of
from ..risk.methods import chosen_method, pricer_for
from ..risk.pricer import Pricer
from ..risk.schedules import hazard_widths, is_even
from .ledger import SAME_RISK, Ledger
from .points import Points

Priced = TypeVar("Priced", bound=Evaluation)
RUNNERS_UP = 5
_RUNNER_UP_WORK = 3e8  # each is priced as closely as this allows, and its `error_bound` says how close that is
_CHANGES_NOTHING = 1 - 1e-9  # of the risk with no test


def leading_plans(ledger: Ledger, untested: float) -> list[Plan]:
    """The best plans of different sizes. A test that never does better than deciding `untested` is left out."""
    ranked = ledger.entries.take(ledger.ranking())
    stops_early = ledger.pricer.rule.stops_early
    deciding = ranked.risk if stops_early else ranked.decision
    points = ranked.points.take(deciding < untested * _CHANGES_NOTHING)
    if not stops_early:
        return ledger.domain.plans(points.take(slice(RUNNERS_UP + 1)))
    first = points.take(slice(RUNNERS_UP + 1))
    ledger.places(first._replace(k=np.maximum(first.k - 1, 1)))  # in one batch, which the threads can share
    by_size: dict[tuple[int, int], Plan] = {}
    for place in range(min(points.length, 2 * (RUNNERS_UP + 1))):
        (plan,) = ledger.domain.plans(_trimmed(ledger, points.take(np.array([place]))))
        by_size.setdefault((plan.n, plan.k), plan)
        if len(by_size) > RUNNERS_UP:
            break
    return list(by_size.values())


def _trimmed(ledger: Ledger, point: Points) -> Points:
    """A plan that stops early, without the last inspections if they save nothing."""
    risk = ledger.of(point).risk
    too_few = 0
    trial = point.k.item() - 1  # usually every inspection counts; if not, bisect
    while trial > too_few:
        shorter = ledger.of(point._replace(k=np.array([trial])))
        if shorter.miss > 0 or shorter.risk > risk * (1 + SAME_RISK):
            too_few = trial
        else:
            point = shorter.points
        trial = (too_few + point.k.item()) // 2
    return point


class Judge:
    """Prices plans as `evaluate` would. `method` is as the user gave it, and `pricer` is the search's."""

    def __init__(self, pricer: Pricer, method: str) -> None:
        self._pricer = pricer
        self._method = method

    def pricer_for(self, even: bool, plan: Plan | None = None) -> Pricer:
        """Under "auto", each plan gets the exact method that suits it."""
        own = self._pricer
        if not own.exact or self._method != "auto":
            return own
        method = chosen_method(own.belief, own.rule, "auto", even, plan)
        return pricer_for(own.belief, own.rule, method, own.threads, limits=own.limits).with_accuracy(own.accuracy)

    def _priced(self, plan: Plan, most_work: float | None) -> Evaluation:
        pricer = self.pricer_for(is_even(hazard_widths(plan, self._pricer.belief.clock)), plan)
        return evaluation(pricer.with_accuracy(pricer.accuracy.within(most_work)) if most_work else pricer, plan)

    def ranked(self, plans: Iterable[Plan]) -> list[Evaluation]:
        """The cheapest of each size that meets the risk limits, the best first. Ties go to less test."""
        by_size: dict[tuple[int, int], Evaluation] = {}
        for plan in plans:
            try:
                found = self._priced(plan, _RUNNER_UP_WORK if by_size else None)
            except InputError:  # its threshold cannot be written down, which matters only if it would have won
                if by_size:
                    continue
                raise
            if by_size and found.error_bound and found.risk < min(rival.risk for rival in by_size.values()):
                found = self._priced(plan, None)
            rival = by_size.get((plan.n, plan.k))
            if (rival is None or found.risk < rival.risk * (1 - SAME_RISK)) and (kept := self.if_within_limits(found)):
                by_size[plan.n, plan.k] = kept
        least = min((found.risk for found in by_size.values()), default=math.inf) * (1 + SAME_RISK)
        return sorted(by_size.values(), key=lambda found: (max(found.risk, least), found.plan.n, found.plan.k))

    def if_within_limits(self, found: Priced) -> Priced | None:
        """With its two risks, checked on the very plan and rule that are returned."""
        limits = self._pricer.limits
        if not limits:
            return found
        risks = risks_of(self._pricer.belief, found.plan, found.rule, limits)
        if risks.missed(limits):
            return None
        return dataclasses.replace(found, producer_risk=risks.producer, consumer_risk=risks.consumer)
