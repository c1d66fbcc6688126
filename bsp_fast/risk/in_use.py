"""From what an uncertain model's reference clock shows on test, to what holds in use."""

import dataclasses

import numpy as np

from ..model.arrays import Floats, Ints
from ..model.problem import Problem, clock_of, factors_of
from .belief import Belief, belief_of


def given_shape(belief: Belief, shape: float) -> Belief:
    """The belief of someone who knows the shape. Its reference clock is its own."""
    return belief_of(dataclasses.replace(belief.problem, weibull_shape=shape))


def speeds_of(problem: Problem) -> Floats:
    """For a known shape: each cause's rate on the reference clock over its rate in use. All 1 with one factor."""
    clock = clock_of(problem)
    return np.asarray((factors_of(problem) / clock.factor) ** clock.shape)


def estimated_test_shares(belief: Belief, causes: Ints) -> Floats:
    """For a known shape, a row an outcome. Where no cause is known, those of a lot with the prior's mean shares."""
    known = causes.sum(axis=1, keepdims=True)
    return np.where(known > 0, causes / np.maximum(known, 1), belief.mean_shares * speeds_of(belief.problem))
