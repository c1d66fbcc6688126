"""Priors whose expected loss comes from lots that are far rarer than float64 can add to 1."""

import dataclasses
import math

import pytest
from pytest import approx
from scipy import integrate, stats

import bsp_fast as bsp

# Each with its first two moments.
LAWS = {
    "lognormal 1.4": (stats.lognorm(1.4), math.exp(1.4**2 / 2), math.exp(2 * 1.4**2)),
    "lognormal 3": (stats.lognorm(3), math.exp(3**2 / 2), math.exp(2 * 3**2)),
    "Lomax": (stats.lomax(2.6), 1 / 1.6, 2 / (1.6 * 0.6)),
    "log-logistic": (stats.fisk(2.5), *(math.pi * m / 2.5 / math.sin(math.pi * m / 2.5) for m in (1, 2))),
}
LOSS = bsp.QuadraticLoss(0, [1, 1], [[1, 2], [0, 1]])  # ν + ν², whatever the shares
LATE = 1e12  # every item fails by then, so that the test tells nothing


def problem_and_loss(name, dearer=3):
    law, mean, square = LAWS[name]
    costs = bsp.Costs(reject=dearer * (mean + square), item=1, salvage=0, time=0, inspection=0)
    return bsp.Problem(bsp.RateDirichlet(law, [1, 2]), LOSS, costs), mean + square


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("times", [(LATE, 2 * LATE), (LATE, 3 * LATE)])
@pytest.mark.parametrize(
    ("rule", "method"),
    [
        (bsp.BayesRule(), "auto"),
        (bsp.BayesRule(), "merge"),
        (bsp.BayesRule(), "enumerate"),
        (bsp.CountRule(3), "auto"),
        (bsp.SequentialRule(), "auto"),
    ],
)
def test_a_test_that_tells_nothing_leaves_the_whole_loss(name, times, rule, method):
    problem, loss = problem_and_loss(name)
    assert bsp.evaluate(problem, bsp.Plan(3, times), rule=rule, method=method).decision_cost == approx(loss, rel=1e-10)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("plan", [bsp.Plan.equal(200, 0.1, 6), bsp.Plan(12, (0.1, 0.5, 2))])
def test_accepting_every_lot_costs_the_whole_loss(name, plan):
    problem, loss = problem_and_loss(name, dearer=1e6)
    assert bsp.evaluate(problem, plan).decision_cost == approx(loss, rel=1e-10)
    assert bsp.evaluate(problem, plan, rule=bsp.CountRule(plan.n)).decision_cost == approx(loss, rel=1e-10)


@pytest.mark.parametrize("name", LAWS)
def test_with_a_factor_for_each_cause_and_as_the_truth(name):
    problem, loss = problem_and_loss(name, dearer=1e6)
    plan = bsp.Plan(4, (0.1, 0.5))
    stressed = dataclasses.replace(problem, acceleration=(2, 5))
    for rule in bsp.BayesRule(), bsp.CountRule(4):
        assert bsp.evaluate(stressed, plan, rule=rule).decision_cost == approx(loss, rel=1e-9)
    believed = dataclasses.replace(problem, prior=bsp.GammaDirichlet(2, 2, [1, 2]))
    for each in believed, dataclasses.replace(believed, acceleration=(2, 5)):
        assert bsp.evaluate(each, plan, truth=problem.prior).decision_cost == approx(loss, rel=1e-9)


@pytest.mark.parametrize("sigma", [1.4, 3, 4])
def test_the_posterior_loss_when_every_item_fails_at_once(sigma):
    def integral(power):
        def integrand(z):
            return math.exp(power * sigma * z - z * z / 2) * (-math.expm1(-math.exp(sigma * z))) ** 3

        return integrate.quad(integrand, -15, 25, points=range(-5, 15), epsabs=0, epsrel=1e-13)[0]

    problem = bsp.Problem(bsp.RateDirichlet(stats.lognorm(sigma), [1, 2]), LOSS, bsp.Costs(10, 1, 0, 0, 0))
    found = bsp.decide(problem, bsp.Plan.equal(3, 1, 1), [[1, 2]])
    assert found.posterior_loss == approx((integral(1) + integral(2)) / integral(0), rel=1e-10)
