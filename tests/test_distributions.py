"""Priors from either kind of SciPy distribution."""

import dataclasses
import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import bsp_fast as bsp

from .cases import EXAMPLE

PLAN, WEIGHTS = bsp.Plan.equal(4, 0.3, 3), (1.5, 1.8)


def problem_with(distribution):
    return dataclasses.replace(EXAMPLE, prior=bsp.RateDirichlet(distribution, WEIGHTS))


def test_a_lower_end_that_rounds_below_zero():
    cut = [stats.truncnorm(-m / s, np.inf, m, s) for m in np.arange(1, 30) / 10 for s in (0.3, 0.7, 1.1)]
    rounded = [distribution for distribution in cut if distribution.support()[0] < 0]
    assert len(rounded) >= 3
    for distribution in rounded[:3]:
        result = bsp.evaluate(problem_with(distribution), PLAN, rule=bsp.CountRule(0))
        none_fail = integrate.quad(lambda x, d=distribution: d.pdf(x) * math.exp(-3.6 * x), 0, 30, epsabs=1e-13)[0]
        assert result.p_accept == pytest.approx(none_fail, rel=1e-9)


@pytest.mark.parametrize(
    ("new", "frozen"),
    [
        (lambda: stats.Uniform(a=1, b=4), stats.uniform(1, 3)),
        (lambda: stats.exp(stats.Normal(mu=1, sigma=0.6)), stats.lognorm(0.6, scale=math.e)),
        (lambda: stats.truncate(stats.Normal(mu=2, sigma=1), lb=0), stats.truncnorm(-2, np.inf, 2, 1)),
        (lambda: 2 * stats.make_distribution(stats.gamma)(a=2.8), stats.gamma(2.8, scale=2)),
        (
            lambda: stats.Mixture([stats.Uniform(a=1, b=2), stats.Uniform(a=2, b=3)], weights=[0.25, 0.75]),
            stats.rv_histogram(([1, 3], [1, 2, 3])),
        ),
    ],
)
def test_the_new_kind_prices_as_the_frozen_kind(new, frozen):
    problem, twin = problem_with(new()), problem_with(frozen)
    exact = bsp.evaluate(twin, PLAN).risk
    assert bsp.evaluate(problem, PLAN).risk == pytest.approx(exact, rel=1e-9)
    sampled = bsp.evaluate(problem, PLAN, method="monte-carlo", rng=1)
    assert abs(sampled.risk - exact) < 5 * sampled.standard_error
    assert problem == problem_with(new()) != twin
    assert json.loads(json.dumps(problem.to_dict()))["prior"]["rate_distribution"]["name"] in repr(problem.prior)


def test_refusals():
    cases = [
        (stats.Normal(mu=50, sigma=1), "negative rates"),
        (stats.uniform(-1e-6, 1), "negative rates"),
        (stats.Uniform(a=[1, 2], b=3), "single number"),
        (stats.Uniform, "continuous"),
        (stats.poisson(3), "continuous"),
    ]
    if hasattr(stats, "Binomial"):
        cases.append((stats.Binomial(n=9, p=0.5), "continuous"))
    for distribution, words in cases:
        with pytest.raises(bsp.InputError, match=words):
            bsp.RateDirichlet(distribution, WEIGHTS)
