"""A plan and its rule, priced for lots that come from another prior than the one that the rule believes.

The loss is a sum of terms f(ν) × a product of shares. E[term; accept] is the term's mean times a chance of acceptance:
that of lots whose rates are tilted by f, and whose urn has one more ball for each share in the product.
"""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.types import Nodes, Plans
from ..model import checks
from ..model.arrays import TINY, Floats
from ..model.errors import Fault, InputError
from ..model.priors import Prior
from ..model.problem import Problem, cost_of_test
from .accuracy import MOST_WORK, Accuracy
from .belief import Belief, belief_of
from .claims import Urn
from .prices import Chances, Prices, running_prices
from .schedules import single_size

ChanceOf = Callable[[Nodes, Urn, Accuracy], Chances]
_MOST_ROUNDS = 3  # of tightening the accuracy; each prices every term again
_LONGEST_STEP = 1e-6  # of the accuracy, from one round to the next
_SAFETY = 2  # a round aims this far below its target


def truth_belief(problem: Problem, truth: Prior) -> Belief:
    """Of the problem's lots, if they come from `truth`."""
    checks.instance("truth", truth, Prior, "a GammaDirichlet, RateDirichlet or SampledPrior")
    given = len(truth.weights())
    causes = len(problem.prior.weights())
    if given != causes:
        raise InputError(Fault("truth"), f" is a prior for {given} causes, but the problem has {causes}")
    try:
        return belief_of(dataclasses.replace(problem, prior=truth))
    except InputError as error:
        raise InputError(Fault("truth"), " does not suit the problem: ", *error.parts) from None


def untested_risk_for(belief: Belief, truth: Belief) -> float:
    """The cost, for lots from `truth`, of what `belief` does with no test."""
    return truth.prior_loss if belief.accepts_untested else belief.costs.reject


class _Term(NamedTuple):
    mean: float
    nodes: Nodes
    urn: Urn


def _tilted(nodes: Nodes, feature: Floats) -> tuple[Nodes, float]:
    """The law in proportion to `feature`, and the feature's mean."""
    logs = nodes.log_weight + np.log(np.maximum(feature, TINY))
    log_mean = np.logaddexp.reduce(logs)
    return nodes._replace(log_weight=logs - log_mean), float(np.exp(log_mean))


def _loss_terms(truth: Belief, nodes: Nodes, by_cause: bool) -> list[_Term]:
    """All but the constant. A rule that ignores the causes needs one term for each function of the rate."""
    terms = truth.terms
    first, mean1 = _tilted(nodes, nodes.f1)
    second, mean2 = _tilted(nodes, nodes.f2)

    def term(mean: float, rates: Nodes, *causes: int) -> _Term:
        weights = terms.weights.copy()
        for cause in causes:
            mean *= float(weights[cause] / weights.sum())
            weights[cause] += 1
        return _Term(mean, rates, Urn(weights, 1.0))

    if by_cause:
        every = range(truth.cause_count)
        found = [term(mean1 * terms.linear[j], first, j) for j in every]
        for i, j in itertools.combinations_with_replacement(every, 2):
            entries = 1 if i == j else 2
            found.append(term(mean2 * entries * terms.quadratic[i, j], second, i, j))
    else:
        found = [term(mean1 * terms.mean1, first), term(mean2 * terms.mean2, second)]
    return [each for each in found if each.mean]


def tilted_prices(plans: Plans, truth: Belief, by_cause: bool, chance_of: ChanceOf, accuracy: Accuracy) -> Prices:
    """Of a single plan. The caller checks the error."""
    n, _, duration = single_size(plans)
    costs = truth.costs
    constant = truth.terms.constant
    nodes = truth.nodes(int(n), float(n * duration), truth.node_depth)
    running = running_prices(nodes, plans)
    terms = [_Term(constant, nodes, Urn(truth.terms.weights, 1.0)), *_loss_terms(truth, nodes, by_cause)]
    means = np.array([term.mean for term in terms])
    stakes = np.abs([constant - costs.reject, *means[1:]])  # what each chance adds to the risk

    def priced(wanted: float, patience: float) -> Prices:
        each = Accuracy(wanted, np.inf, patience / len(terms))
        found = [chance_of(term.nodes, term.urn, each) for term in terms]
        accept = np.array([chances.accept.item() for chances in found])
        error = np.array([chances.error.item() for chances in found])
        return running._replace(
            accept=accept[:1],
            reject=1 - accept[:1],
            accepted_loss=np.array([means @ accept]),
            error=np.array([stakes @ error]),
        )

    def relative_error(prices: Prices) -> float:
        assert prices.error is not None
        return float(prices.error.item() / max(prices.risk(costs, n).item(), TINY))

    best_decision = np.exp(nodes.log_weight) @ np.minimum(truth.mean_loss(nodes), costs.reject)
    rough_risk = float(cost_of_test(costs, n, inspections=1) + best_decision)
    wanted = accuracy.wanted * min(rough_risk / max(_SAFETY * float(stakes.sum()), TINY), 1.0)
    best = priced(wanted, accuracy.patience)
    for _ in range(_MOST_ROUNDS):
        error = relative_error(best)
        if error <= accuracy.loosest:
            break
        # In a chance, a claim table's error goes as the square root of its precision.
        wanted *= max((accuracy.loosest / error / _SAFETY) ** 2, _LONGEST_STEP)
        best = min(best, priced(wanted, MOST_WORK), key=relative_error)
        if relative_error(best) > error / _SAFETY:
            break
    return best
