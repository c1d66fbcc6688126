"""How surprising a lot's counts are to the prior. Under an uncertain model the chances are averaged over it."""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import TINY, Floats, Ints
from ..model.imports import scipy
from ..model.life_test import LifeTest
from ..risk.belief import Belief
from ..risk.evidence import Evidence
from ..risk.in_use import given_shape, speeds_of
from ..risk.lot_sets import sampled_shares
from ..risk.tied_belief import TiedBelief
from .evidence import evidence_of_test
from .knowledge import knowledge_of
from .tied_shares import timing_logs

_PRIOR_FAILURES = 1000  # the prior's nodes are close enough to resolve a likelihood as sharp as this many give
_PRIOR_DEPTH = 25.0  # mass below e to minus this is too little to move a chance that is shown
_SHARES = 1024  # a few of them lie beyond the level of the check
_SPEEDS = 128  # of the sampled shares; the spread of the rate smooths over the gaps between them


class RateTail(NamedTuple):
    chance: float
    is_fast: bool


def rate_tail(belief: Belief, test: LifeTest, evidence: Evidence) -> RateTail:
    """The prior's chance of an estimate on test as far out as this one."""
    if belief.shapes:
        shapes, weights = belief.shape_rule(0)
        known = [given_shape(belief, shape) for shape in shapes.tolist()]
        chance = float(weights @ [_chance_beyond(each, evidence_of_test(test, each.clock)) for each in known])
    else:
        chance = _chance_beyond(belief, evidence)
    if not evidence.totals.any():
        return RateTail(chance, is_fast=False)
    return RateTail(min(chance, 1 - chance) if evidence.exposure.any() else chance, is_fast=chance < 0.5)


def _chance_beyond(belief: Belief, evidence: Evidence) -> float:
    """Of a higher estimate, through the signed root of the likelihood ratio; or, with no failure, of that."""
    nodes = belief.nodes(_PRIOR_FAILURES, 0.0, _PRIOR_DEPTH)
    weights = np.exp(nodes.log_weight)
    if belief.is_tied:
        speeds = _prior_shares(belief)[:_SPEEDS] @ speeds_of(belief.problem)
        rates = np.outer(speeds, nodes.rate).ravel()
        weights = np.tile(weights, len(speeds)) / len(speeds)
        fits = timing_logs(evidence, np.log(np.maximum(rates, TINY)))
    else:
        rates = nodes.rate
        fits = evidence.log_likelihoods(rates)[0]
    rate = evidence.total_rates().item()
    if not evidence.totals.any() or rate == math.inf:  # the most extreme outcome, whose chance is its likelihood
        return float(weights @ np.exp(fits))
    drop = np.maximum(evidence.log_likelihoods(np.array([rate])).item() - fits, 0)
    return float(weights @ scipy("special").ndtr(np.sign(rates - rate) * np.sqrt(2 * drop)))


def share_tail(belief: Belief, causes: Ints) -> float:
    """The least, over the causes, of the prior's chance of a share on test as far out as its own."""
    total = int(causes.sum())
    if not isinstance(belief, TiedBelief):
        return _dirichlet_tail(belief, causes)
    if not belief.ties_shares:
        return _dirichlet_tail(belief.in_use(belief.clock.shape), causes)
    shapes, weights = belief.shape_rule(0)
    on_test = np.array([_prior_shares(belief) * belief.speeds(shape) for shape in shapes.tolist()])
    on_test = np.minimum(on_test / on_test.sum(axis=2, keepdims=True), 1)
    at_most = weights @ scipy("special").bdtr(causes, total, on_test).mean(axis=1)
    at_least = weights @ scipy("special").bdtrc(causes - 1, total, on_test).mean(axis=1)
    return float(min(at_most.min(), at_least.min()))


def _dirichlet_tail(belief: Belief, causes: Ints) -> float:
    prior = knowledge_of(belief)
    return min(prior.share_tail(cause, count, int(causes.sum())) for cause, count in enumerate(causes.tolist()))


def _prior_shares(belief: Belief) -> Floats:
    return sampled_shares(tuple(belief.terms.weights.tolist()), _SHARES).shares
