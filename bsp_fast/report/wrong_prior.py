"""What a plan costs if the lots are better or worse than the prior says: a sentence and a plot."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..lots.terms import terms_of
from ..model.errors import InputError
from ..model.problem import Problem, clock_of
from ..model.results import Evaluation, cut_short
from ..model.space import SearchSpace
from ..risk.accuracy import FOR_PLOTS
from ..risk.belief import Belief, belief_of
from ..risk.evaluation import evaluation
from ..risk.methods import chosen_method, method_for_truth, pricer_for
from ..risk.schedules import hazard_widths, is_even
from ..risk.threads import Threads
from ..risk.truth import truth_belief, untested_risk_for
from ..search.budgeted import Reached, least_risk
from .blocks import Section
from .figures import Drawing
from .money import Money, bound_of
from .plots import draw_wrong_prior

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLE = "If the prior is wrong"
FACTORS = (1 / 3, 3**-0.5, 1.0, 3**0.5, 3.0)  # the true quality over the believed one
_SEARCHED_FIRST = (0, 4, 2)  # places among them; a curve needs these, and takes the others if these were quick
_SEARCHED_NEXT = (1, 3)
_SEARCH_WORK = 4e8  # for each search: about a quarter of a second
_ACCURACY = FOR_PLOTS._replace(wanted=1e-4, patience=3e8)  # the patience is shared among the terms of the loss
_DRAWS = 4000  # where the cost is sampled
_NOTICED = 1e-3  # of a cost: a larger error is mentioned


class Best(NamedTuple):
    costs: dict[int, float]  # by place among the `FACTORS`; empty if the searches could not be made
    is_finished: bool
    why_empty: str = ""

    @property
    def name(self) -> str:
        return "best plan" if self.is_finished else "cheapest plan found"


class Curves(NamedTuple):
    """Expected costs, an entry for each of the `FACTORS`."""

    plan: list[Evaluation]
    untested: list[float]
    best: Best


def curves_of(problem: Problem, result: Evaluation, space: SearchSpace) -> Curves:
    belief = belief_of(problem)
    plan = result.plan
    rule = result.rule
    shape = clock_of(problem).shape
    lives = [1 / factor if terms_of(problem).measure == "fit" else factor for factor in FACTORS]
    truths = [truth_belief(problem, problem.prior.with_lives(life, shape)) for life in lives]
    method = chosen_method(belief, rule, "auto", is_even(hazard_widths(plan, belief.clock)), plan)
    method = method_for_truth(belief, rule, "auto", method, truths[0])
    with Threads(None) as threads:
        pricer = pricer_for(belief, rule, method, threads, 0, _DRAWS).with_accuracy(_ACCURACY)
        costs = [evaluation(pricer, plan, truth=truth) for truth in truths]
    untested = [untested_risk_for(belief, truth) for truth in truths]
    best = _best_costs(truths, costs, space)
    return Curves(costs, untested, best._replace(is_finished=best.is_finished and not cut_short(result)))


def _best_costs(truths: list[Belief], own: list[Evaluation], space: SearchSpace) -> Best:
    """Of the plans that one who knew each truth would choose."""
    too_long = Best({}, False, "searching for it under each prior would take too long")
    if truths[0].draw_count:
        return too_long
    rule = own[0].rule.opened()
    reached: dict[int, Reached] = {}
    for place in _SEARCHED_FIRST + _SEARCHED_NEXT:
        if place in _SEARCHED_NEXT and sum(reached[first].work for first in _SEARCHED_FIRST) > _SEARCH_WORK:
            break
        try:
            reached[place] = least_risk(truths[place].problem, rule, space, _SEARCH_WORK)
        except InputError as error:
            return Best({}, False, f"a search was refused ({error})")
        if reached[place].risk == np.inf:
            return too_long
    costs = {
        place: found.risk if found.is_finished else min(found.risk, own[place].risk)
        for place, found in sorted(reached.items())
    }
    return Best(costs, all(found.is_finished for found in reached.values()))


def wrong_prior(
    problem: Problem, result: Evaluation, space: SearchSpace, money: Money
) -> tuple[Section, list[Drawing]]:
    try:
        curves = curves_of(problem, result, space)
    except InputError as error:
        return Section(TITLE, [f"This part is left out: {error}."]), []
    name = terms_of(problem).name
    low = _comparison(curves, 0, money)
    high = _comparison(curves, len(FACTORS) - 1, money)
    subject = "this plan" if result.plan.n else "deciding without a test"
    words = f"If the true {name} is a third of what was believed, {subject} costs {low}; if three times, {high}."
    notes = ["The plan and its rule stay as they are."]
    if result.plan.n:
        action = "accepted" if belief_of(problem).accepts_untested else "rejected"
        notes.append(f"With no test the lot is {action}, as the believed prior advises.")
    if curves.best.costs:
        notes.append(f"The {curves.best.name} comes from a search that is told the truth, and may be no test.")
        if not curves.best.is_finished:
            notes.append("Those searches were kept short, so a cheaper plan may exist.")
    else:
        notes.append(f"The best plan is left out: {curves.best.why_empty}.")
    notes += _error_notes(curves.plan)
    caption = f"The cost if the true {name} is not as believed"
    return Section(TITLE, [words, " ".join(notes)]), [(caption, partial(_draw, name, curves))]


def _comparison(curves: Curves, place: int, money: Money) -> str:
    others = []
    if curves.best.costs:
        others.append(f"{money.told(curves.best.costs[place])} for the {curves.best.name}")
    if curves.plan[place].plan.n:
        others.append(f"{money.told(curves.untested[place])} with no test")
    cost = money.told(curves.plan[place].risk)
    return f"{cost}, against {' and '.join(others)}" if others else cost


def _error_notes(costs: list[Evaluation]) -> list[str]:
    if spread := max(cost.standard_error or 0.0 for cost in costs):
        return [f"This plan's costs are sampled, with standard errors of up to {bound_of(spread)}."]
    if any((cost.error_bound or 0.0) > _NOTICED * cost.risk for cost in costs):
        return [f"This plan's costs are good to {bound_of(max(cost.error_bound or 0.0 for cost in costs))}."]
    return []


def _draw(name: str, curves: Curves, ax: "Axes") -> None:
    own = np.array([cost.risk for cost in curves.plan])
    best = {FACTORS[place]: cost for place, cost in curves.best.costs.items()}
    draw_wrong_prior(name, FACTORS, own, curves.untested, best, curves.best.name, ax)
