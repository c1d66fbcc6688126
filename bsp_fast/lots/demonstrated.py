"""The classical one-sided limit on a tested lot, which owes nothing to the prior."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.clock import Clock
from ..model.imports import scipy
from ..model.life_test import LifeTest
from ..model.plan import SAME_TIME
from ..model.problem import Problem, clock_of, factors_of, shape_range
from ..model.values import figure
from .binomial import hazard_limit
from .evidence import evidence_of_test

BINOMIAL = "binomial"
CHI_SQUARE = "chi-square"


class Demonstrated(NamedTuple):
    """The upper limit on the total rate in use, and the lower limit on the MTBF that it gives."""

    rate: float
    mtbf: float
    method: str


def cautious_clock(problem: Problem, badness: Callable[[Clock], float]) -> Clock:
    """The lowest factor, as if every failure were of the cause that the test speeds up least; and the worst shape.

    `badness` must have at most one peak over the shapes.
    """
    factor = float(factors_of(problem).min())
    shapes = shape_range(problem)
    if shapes is None:
        return Clock(clock_of(problem).shape, factor)
    ends = shapes.low, shapes.high
    with np.errstate(invalid="ignore"):  # the badness may be infinite at every shape
        peak = scipy("optimize").minimize_scalar(lambda shape: -badness(Clock(shape, factor)), bounds=ends)
    return max((Clock(float(shape), factor) for shape in (*ends, peak.x)), key=badness)


def demonstrated_for(problem: Problem, test: LifeTest, confidence: float) -> Demonstrated | None:
    """The limit that holds whatever the shares and the shape. Its logarithm is convex in 1 / shape."""

    def shortness(clock: Clock) -> float:
        limit = demonstrated(test, clock, confidence)
        return -limit.mtbf if limit else 0.0

    clock = cautious_clock(problem, shortness)
    limit = demonstrated(test, clock, confidence)
    if limit is None:
        return None
    method = limit.method
    if factors_of(problem).max() > clock.factor:
        method += f", at the lowest factor, {figure(clock.factor, 4)}"
    if shape_range(problem):
        method += f", at the most cautious shape, {figure(clock.shape, 4)}"
    return limit._replace(method=method)


def demonstrated(test: LifeTest, clock: Clock, confidence: float) -> Demonstrated | None:
    """As of the last inspection made. None if no item has been watched.

    If every item was watched until it failed or until then, the number of failures is binomial, whenever they came.
    Otherwise the limit is χ²(2r + 2) / 2T, and a failed item adds to T the time until it was last seen working, which
    errs on the safe side.
    """
    if not test.counts:
        return None
    failures = sum(test.failures)
    end = test.times[-1]
    if all(time >= end * (1 - SAME_TIME) for time, _ in test.removed):
        method = BINOMIAL
        rate = hazard_limit(test.plan.n, failures, confidence) / float(clock.on_test(end))
    else:
        method = CHI_SQUARE
        exposure = evidence_of_test(test, clock).exposure.item()
        if not exposure and not failures:
            return None
        rate = float(scipy("special").gammaincinv(failures + 1, confidence)) / exposure if exposure else math.inf
    return Demonstrated(rate, float(clock.mtbf_of(rate)), method)
