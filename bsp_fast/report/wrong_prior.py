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
from ..risk.threads import Allowance, OverAllowanceError, Threads
from ..risk.truth import truth_belief, untested_risk_for
from ..search.optimize import optimum
from ..search.progress import Stages
from .blocks import Section
from .figures import Drawing
from .money import Money, bound_of
from .plots import draw_wrong_prior

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLE = "If the prior is wrong"
FACTORS = (1 / 3, 3**-0.5, 1.0, 3**0.5, 3.0)  # the true quality over the believed one
_SEARCHED_FIRST = (0, 4, 2)  # places among them; a curve needs these, and takes the others if it can
_SEARCHED_NEXT = (1, 3)
_SEARCH_WORK = 2e9  # for all the searches: under a second, since estimates of work are generous
_SEARCH_TOLERANCE = 1e-4  # finer than a plot shows
_ACCURACY = FOR_PLOTS._replace(wanted=1e-4, patience=3e8)  # the patience is shared among the terms of the loss
_DRAWS = 4000  # where the cost is sampled
_NOTICED = 1e-3  # of a cost: a larger error is mentioned


class Curves(NamedTuple):
    """Expected costs, an entry for each of the `FACTORS`."""

    plan: list[Evaluation]
    untested: list[float]
    best: dict[int, float]  # by place; empty if the searches could not be made
    why_no_best: str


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
    return Curves(costs, untested, *_best_costs(truths, result, space))


def _best_costs(truths: list[Belief], result: Evaluation, space: SearchSpace) -> tuple[dict[int, float], str]:
    """Of the plans that one who knew each truth would choose; or none, and the reason."""
    if truths[0].draw_count:
        return {}, "with a SampledPrior the searches would take too long"
    best: dict[int, float] = {}
    reason = ""
    rule = result.rule.opened()
    with Threads(None) as threads:
        threads.allowance = Allowance(_SEARCH_WORK)
        for place in _SEARCHED_FIRST + _SEARCHED_NEXT:
            unseen = Stages(lambda done, total: None)
            try:
                found = optimum(
                    truths[place].problem, rule, space, "auto", threads, unseen, rng=0, tolerance=_SEARCH_TOLERANCE
                )
            except OverAllowanceError:
                reason = "searching for it under each prior would take too long"
                break
            except InputError as error:
                reason = f"a search was refused ({error})"
                break
            if cut_short(found):
                reason = "a search stopped at plans too large to price"
                break
            best[place] = found.risk
    if len(best) < len(_SEARCHED_FIRST):
        return {}, reason
    return dict(sorted(best.items())), ""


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
    if curves.best:
        notes.append("The best plan is the one that the search finds when it is told the truth; it may be no test.")
    else:
        notes.append(f"The best plan is left out: {curves.why_no_best}.")
    notes += _error_notes(curves.plan)
    caption = f"The cost if the true {name} is not as believed"
    return Section(TITLE, [words, " ".join(notes)]), [(caption, partial(_draw, name, curves))]


def _comparison(curves: Curves, place: int, money: Money) -> str:
    others = []
    if curves.best:
        others.append(f"{money.told(curves.best[place])} for the best plan")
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
    best = {FACTORS[place]: cost for place, cost in curves.best.items()}
    draw_wrong_prior(name, FACTORS, own, curves.untested, best, ax)
