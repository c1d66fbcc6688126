"""Which limits, rather than the costs, decided a search."""

import dataclasses
import math

import numpy as np

from ..model.plan import Plan
from ..model.results import Evaluation
from ..model.space import SearchSpace
from ..risk.evaluate import evaluation
from .domain import DEFAULT_MAX_K, DEFAULT_MAX_N, H
from .ledger import RISK, Ledger
from .local import LocalSearch

QUICK_WORK = 5e6  # the dearest plan that a look past a limit prices
_BETTER = 1 - 1e-9


def limits_reached(search: LocalSearch, space: SearchSpace, best: Evaluation) -> tuple[str, ...]:
    """A limit counts if the best plan is at it, or if a quick search without it finds a cheaper plan beyond it.

    Where items or inspections are free, no cost rules out more of them, so their limit always counts.
    """
    costs = search.ledger.pricer.problem.costs
    domain, ledger, plan = search.domain, search.ledger, best.plan
    at_edge = {
        "min_n": plan.n == space.min_n > 1
        or (space.min_n > 0 and search.untested < best.risk and not space.risk_limits),
        "max_n": plan.n == domain.max_n or (plan.n > 0 and costs.item == costs.salvage),
        "max_k": plan.k == domain.max_k or (plan.n > 0 and not costs.inspection and not domain.h_step),
        "max_duration": plan.n > 0 and plan.times[-1] >= domain.max_duration * (1 - 1e-5),
        "h_step": False,
    }
    lifted = {"min_n": 1, "max_n": DEFAULT_MAX_N, "max_k": DEFAULT_MAX_K, "max_duration": math.inf, "h_step": None}
    reached = [
        name
        for name, value in lifted.items()
        if at_edge[name] or (getattr(space, name) and _cheaper_beyond(search, name, value, best))
    ]
    if space.risk_limits:
        free = evaluation(ledger.pricer.with_rule(ledger.pricer.rule), plan).risk
        if min(free, search.untested, ledger.priced()[1][:, RISK].min()) < best.risk * _BETTER:
            reached.append("risk_limits")
    if _near_work_limit(ledger, plan):
        reached.append("work")
    return tuple(reached)


def _cheaper_beyond(search: LocalSearch, name: str, value: float | None, best: Evaluation) -> bool:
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
    beyond = not domain.holds(relaxed.best()) and (name != "h_step" or relaxed.best()[H] < domain.h_step)
    return bool(beyond and wider.best_risk < best.risk * _BETTER)


def _near_work_limit(ledger: Ledger, plan: Plan) -> bool:
    domain = ledger.domain
    larger = [[min(plan.n * 1.02 + 1, domain.max_n), plan.k], [plan.n, min(plan.k + 1, domain.most_k)]]
    return plan.n > 0 and bool((ledger.work(np.floor(np.array(larger))) > ledger.most_work).any())
