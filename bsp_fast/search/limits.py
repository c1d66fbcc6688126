"""Which limits, rather than the costs, decided a search."""

import dataclasses
import math

import numpy as np

from ..model.plan import Plan
from ..model.results import Evaluation
from ..model.space import SearchSpace
from ..risk.evaluate import evaluation
from .domain import DEFAULT_MAX_K, DEFAULT_MAX_N, DEFAULT_SEQUENTIAL_MAX_K, H
from .ledger import RISK, Ledger
from .local import LocalSearch

QUICK_WORK = 5e6  # the dearest plan that a look past a limit prices
_DEAR_LOOK = 3e7  # a plan this dear that is at a limit is taken to be held by it
_BETTER = 1 - 1e-9


def limits_reached(search: LocalSearch, space: SearchSpace, best: Evaluation) -> tuple[str, ...]:
    """A limit counts if a quick search without it finds a cheaper plan beyond it.

    Where that search cannot tell, being at the limit counts. Where items or inspections are free, no cost rules out
    more of them, so their limit always counts.
    """
    domain, ledger, plan, costs = search.domain, search.ledger, best.plan, search.ledger.pricer.problem.costs
    limits = {  # whether the plan is at it, whether it surely counts, and its value when lifted
        "min_n": (
            plan.n == space.min_n > 1,
            space.min_n > 0 and search.untested < best.risk and not space.risk_limits,
            1,
        ),
        "max_n": (plan.n == domain.max_n, plan.n >= DEFAULT_MAX_N and plan.n == domain.max_n, DEFAULT_MAX_N),
        "max_k": (plan.k == domain.max_k, plan.k == domain.max_k and plan.k >= DEFAULT_SEQUENTIAL_MAX_K, DEFAULT_MAX_K),
        "max_duration": (plan.n > 0 and plan.times[-1] >= domain.max_duration * (1 - 1e-5), False, math.inf),
        "h_step": (False, False, None),
    }
    costless = {"max_n": costs.item == costs.salvage, "max_k": not costs.inspection and not domain.h_step}
    cannot_tell = space.spacing == "free" or not ledger.pricer.exact or ledger.work(search.best()) > _DEAR_LOOK
    reached = [
        name
        for name, (at_it, counts, lifted) in limits.items()
        if counts
        or (plan.n and costless.get(name))
        or (at_it and cannot_tell)
        or (getattr(space, name) and _cheaper_beyond(search, name, lifted, best, at_it))
    ]
    if space.risk_limits:
        free = evaluation(ledger.pricer.with_rule(ledger.pricer.rule), plan).risk
        if min(free, search.untested, ledger.priced()[1][:, RISK].min()) < best.risk * _BETTER:
            reached.append("risk_limits")
    if _near_work_limit(ledger, plan):
        reached.append("work")
    return tuple(reached)


def _cheaper_beyond(search: LocalSearch, name: str, value: float | None, best: Evaluation, closely: bool) -> bool:
    ledger, domain, plan = search.ledger, search.domain, best.plan
    if name in ("max_n", "max_k") and getattr(domain, name) >= value:
        return False
    if name == "h_step" and plan.n and plan.times[0] > 1.5 * (domain.h_step or 0.0):
        return False
    start = search.best()[None]
    most_work = min(max(QUICK_WORK, 2 * float(ledger.work(start[0]))), ledger.most_work)
    wider = Ledger(ledger.pricer, dataclasses.replace(domain, **{name: value}), most_work, ledger.tick)  # type: ignore[arg-type]
    relaxed = LocalSearch(wider, search.untested, search.floor)
    relaxed.approach(start)

    def found() -> bool:
        beyond = not domain.holds(relaxed.best()) and (name != "h_step" or relaxed.best()[H] < domain.h_step)
        return bool(beyond and wider.best_risk < best.risk * _BETTER)

    if closely and not found():
        relaxed.flood()
        relaxed.finalists()
    return found()


def _near_work_limit(ledger: Ledger, plan: Plan) -> bool:
    domain = ledger.domain
    larger = [[min(plan.n * 1.02 + 1, domain.max_n), plan.k], [plan.n, min(plan.k + 1, domain.most_k)]]
    return plan.n > 0 and bool((ledger.work(np.floor(np.array(larger))) > ledger.most_work).any())
