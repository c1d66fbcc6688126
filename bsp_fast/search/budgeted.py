"""The least cost of a problem, as nearly as a given amount of work can find it."""

from typing import NamedTuple

from ..model.problem import Problem
from ..model.results import cut_short
from ..model.rules import Rule
from ..model.space import SearchSpace
from ..risk.accuracy import FOR_PLOTS
from ..risk.belief import belief_of
from ..risk.methods import chosen_method, pricer_for
from ..risk.threads import Allowance, OverAllowanceError, Threads
from .optimize import are_even
from .procedure import Procedure
from .progress import Stages


class Reached(NamedTuple):
    risk: float  # infinite if the work was too little to tell anything
    is_finished: bool  # if not, a cheaper plan may have been missed
    work: float


def least_risk(problem: Problem, rule: Rule, space: SearchSpace, work: float) -> Reached:
    belief = belief_of(problem)
    method = chosen_method(belief, rule, "auto", are_even(belief.clock, rule, space, "auto"))
    allowance = Allowance(work)
    with Threads(None) as threads:
        threads.allowance = allowance
        pricer = pricer_for(belief, rule, method, threads, 0, None, space.risk_limits).with_accuracy(FOR_PLOTS)
        procedure = Procedure(pricer, space, "auto", Stages(lambda done, total: None), None)
        try:
            found = procedure.run()
        except OverAllowanceError:
            return Reached(procedure.least_so_far(), False, work)
    return Reached(found.risk, pricer.exact and not cut_short(found), work - allowance.left)
