"""Which limits, rather than the costs, decided a search."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ..model.results import Evaluation
from ..model.space import SearchSpace
from ..risk.schedules import batch_of
from .domain import DEFAULT_MAX_K, DEFAULT_MAX_N, DEFAULT_SEQUENTIAL_MAX_K, Domain
from .finder import Finder
from .ledger import Ledger

QUICK_WORK = 5e6  # the dearest plan that a look past a limit prices
_DEAR_LOOK = 3e7  # a plan this dear that is at a limit is taken to be held by it
_BETTER = 1 - 1e-9  # less than this is a tie, but for rounding
_BELOW_TWO = 1.5  # steps of h: tells one from two whatever the rounding
_A_FEW_MORE = 1.02  # the risk is so flat in n that the best plan may stop this far short of the largest one priced
_AT_THE_END = 1 - 1e-5  # of `max_duration`, allowing for h's six digits


class _Limit(NamedTuple):
    name: str
    at_it: bool  # whether the best plan is
    surely: bool  # whether it counts without a look past it
    lifted: Domain | None  # the domain without it, if that is any wider


def limits_reached(finder: Finder, space: SearchSpace, best: Evaluation) -> tuple[str, ...]:
    """A limit counts if a quick search without it finds a cheaper plan beyond it.

    Where that search cannot tell, being at the limit counts. Where items or inspections are free, no cost rules out
    more of them, so their limit always counts.
    """
    ledger = finder.ledger
    cannot_tell = space.spacing == "free" or not ledger.pricer.exact or ledger.work(finder.best()).item() > _DEAR_LOOK
    reached = []
    for limit in _limits(finder, space, best):
        stated = getattr(space, limit.name)
        if limit.surely or (limit.at_it and cannot_tell) or (stated and _cheaper_beyond(finder, limit, best)):
            reached.append(limit.name)
    if space.risk_limits:
        unlimited = best.risk
        if best.plan.n:
            free_pricer = ledger.pricer.with_rule(ledger.pricer.rule).for_search()
            prices = free_pricer.price(batch_of(best.plan, ledger.domain.clock))
            unlimited = prices.risk(free_pricer.costs, best.plan.n).item()
        cheapest = ledger.entries.risk[ledger.entries.allowed].min()
        if min(unlimited, finder.untested, cheapest) < _clearly_below(best, ledger):
            reached.append("risk_limits")
    if best.plan.n and _near_work_limit(finder, best):
        reached.append("work")
    return tuple(reached)


def _clearly_below(best: Evaluation, ledger: Ledger) -> float:
    """The search's own price of the best plan may be a little low, where it merged outcomes."""
    return min(best.risk, ledger.best_risk if best.plan.n else math.inf) * _BETTER


def _limits(finder: Finder, space: SearchSpace, best: Evaluation) -> list[_Limit]:
    domain = finder.domain
    plan = best.plan
    costs = finder.ledger.pricer.costs
    tested = plan.n > 0
    free_items = tested and costs.item == costs.salvage
    free_inspections = tested and not costs.inspection and not domain.is_finite
    most_k = len(domain.times) if domain.times else DEFAULT_MAX_K
    at_max_k = plan.k == domain.max_k and not (domain.times and plan.k == most_k)
    on_first_step = not tested or plan.times[0] < _BELOW_TWO * (domain.h_step or 0.0)
    return [
        _Limit(
            name="min_n",
            at_it=plan.n == space.min_n > 1,
            surely=space.min_n > 0 and finder.untested < best.risk and not space.risk_limits,
            lifted=dataclasses.replace(domain, min_n=1),
        ),
        _Limit(
            name="max_n",
            at_it=plan.n == domain.max_n,
            surely=free_items or plan.n == domain.max_n >= DEFAULT_MAX_N,
            lifted=dataclasses.replace(domain, max_n=DEFAULT_MAX_N) if domain.max_n < DEFAULT_MAX_N else None,
        ),
        _Limit(
            name="max_k",
            at_it=at_max_k,
            surely=free_inspections or (at_max_k and plan.k >= DEFAULT_SEQUENTIAL_MAX_K),
            lifted=dataclasses.replace(domain, max_k=most_k) if domain.max_k < most_k else None,
        ),
        _Limit(
            name="max_duration",
            at_it=tested and plan.times[-1] >= domain.max_duration * _AT_THE_END,
            surely=False,
            lifted=dataclasses.replace(domain, max_duration=math.inf),
        ),
        _Limit(
            name="h_step",
            at_it=False,
            surely=False,
            lifted=dataclasses.replace(domain, h_step=None) if on_first_step else None,
        ),
    ]


def _cheaper_beyond(finder: Finder, limit: _Limit, best: Evaluation) -> bool:
    if limit.lifted is None:
        return False
    ledger = finder.ledger
    start = finder.best()
    most_work = min(max(QUICK_WORK, 2 * ledger.work(start).item()), ledger.most_work)
    wider = Finder(Ledger(ledger.pricer, limit.lifted, most_work, ledger.tick), finder.untested, finder.floor)

    def found() -> bool:
        return not finder.domain.holds(wider.best()).item() and wider.ledger.best_risk < _clearly_below(best, ledger)

    wider.ledger.places(start)
    if best.plan.n == 0:
        wider.bound()
    wider.approach()
    if limit.at_it and not found():
        wider.grid()
    return found()


def _near_work_limit(finder: Finder, best: Evaluation) -> bool:
    """Whether a plan with a few more items, or one more inspection, was too large to price."""
    plan = best.plan
    larger = finder.domain.nearest(
        np.array([math.floor(plan.n * _A_FEW_MORE) + 1, plan.n]), np.array([plan.k, plan.k + 1]), plan.times[-1]
    )
    return bool((finder.ledger.work(larger) > finder.ledger.most_work).any())
