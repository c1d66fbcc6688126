"""Simulation, Monte Carlo and the normal approximation. All draws are seeded."""

import dataclasses

import numpy as np
import pytest
from pytest import approx

import bsp_fast as bsp

from .cases import EXAMPLE, plan_of, problem_of, reference

RELIABILITY = bsp.ReliabilityRule(0.1, 0.76)
CASES = [
    (EXAMPLE, bsp.Plan.equal(4, 0.3, 3), None),
    (EXAMPLE, bsp.Plan.equal(120, 0.1, 5), None),
    (EXAMPLE, bsp.Plan(12, [0.1, 0.3, 0.8]), RELIABILITY),
    (EXAMPLE, bsp.Plan.equal(9, 0.2, 2), bsp.CountRule(5)),
    (EXAMPLE, bsp.Plan(0), None),
    *(
        (problem_of(c["problem"]), plan_of(c["plan"]), None)
        for c in reference("warranty", "weibull", "lognormal_prior")
    ),
]
SEQUENTIAL = [(problem_of(c["problem"]), plan_of(c["plan"]), bsp.SequentialRule()) for c in reference("sequential")]


def sampled(draws):
    rng = np.random.default_rng(1)
    rates = rng.gamma(2.8, 1, (draws, 1)) * rng.dirichlet((1.5, 1.8), draws)
    return dataclasses.replace(EXAMPLE, prior=bsp.SampledPrior(rates))


@pytest.mark.parametrize(("problem", "plan", "rule"), CASES + SEQUENTIAL)
def test_simulation_confirms_the_exact_risk(problem, plan, rule):
    exact, lots = bsp.evaluate(problem, plan, rule=rule), bsp.simulate(problem, plan, rule=rule, lots=100_000, rng=1)
    assert abs(lots.risk - exact.risk) <= 4 * lots.standard_error + 1e-9
    assert lots.p_accept == approx(exact.p_accept, abs=4 * 0.5 / 100_000**0.5)
    assert lots.expected_inspections == approx(exact.expected_inspections, abs=4 * lots.inspections.std() / 300 + 1e-4)


@pytest.mark.parametrize(("problem", "plan", "rule"), CASES)
def test_monte_carlo_lands_near_the_exact_risk(problem, plan, rule):
    found = bsp.evaluate(problem, plan, rule=rule, method="monte-carlo", rng=2)
    assert abs(found.risk - bsp.evaluate(problem, plan, rule=rule).risk) <= 4 * found.standard_error + 1e-9
    assert found == bsp.evaluate(problem, plan, rule=rule, method="monte-carlo", rng=2)


def test_sequential_oc_curve_matches_simulated_lots_of_one_quality():
    plan, rule = bsp.Plan.equal(6, 0.2, 4), bsp.SequentialRule()
    lots = bsp.simulate(EXAMPLE, plan, rule=rule, lots=400_000, rng=3)
    total = lots.rates.sum(axis=1)
    near = (np.abs(total - 2.5) < 0.1) & (np.abs(lots.rates[:, 0] / total - 0.45) < 0.15)
    assert bsp.oc_curve(EXAMPLE, plan, 0.4, rule=rule) == approx(lots.accepted[near].mean(), abs=2 / near.sum() ** 0.5)


def test_a_sampled_prior_is_estimated_and_says_so():
    problem, plan = sampled(20_000), bsp.Plan.equal(4, 0.3, 3)
    found = bsp.evaluate(problem, plan, rng=0)
    assert found.method == "monte-carlo"
    assert abs(found.risk - 33.908257) < 4 * found.standard_error
    lots = bsp.simulate(problem, plan, lots=100_000, rng=0)
    assert abs(lots.risk - found.risk) < 4 * lots.standard_error
    assert bsp.decide(problem, plan, [[0, 0], [0, 0], [0, 1]]).posterior_loss == approx(8.4394, rel=0.05)


def test_a_sampled_prior_can_tie_rate_to_cause():
    problem = dataclasses.replace(EXAMPLE, prior=bsp.SampledPrior([[1, 0.001]] * 500 + [[0.001, 5]] * 500))
    actions = [bsp.decide(problem, bsp.Plan(3, [0.3]), [row]).action for row in ([2, 0], [0, 2])]
    assert actions == ["accept", "reject"]


def test_few_effective_draws_give_a_warning():
    with pytest.warns(bsp.ModelWarning, match="effective draws"):
        assert bsp.evaluate(sampled(60), bsp.Plan.equal(4, 0.3, 3), rng=0).warnings


def test_a_monte_carlo_search_uses_common_draws():
    best = bsp.optimize(EXAMPLE, method="monte-carlo", rng=4, draws=2000, space=bsp.SearchSpace(h_step=0.05, max_k=3))
    assert best.risk == bsp.evaluate(EXAMPLE, best.plan, method="monte-carlo", rng=4, draws=2000).risk
    assert bsp.evaluate(EXAMPLE, best.plan).risk < 34.1
    assert not best.proved_best


@pytest.mark.parametrize("seed", [1, 2, 4])
@pytest.mark.parametrize(
    ("reject", "rule", "acceleration"),
    [
        (60, bsp.CountRule(2), 1),  # one or two items are always accepted, and four are best
        (60, bsp.CountRule(2), (2, 3)),
        (200, bsp.BayesRule(), 1),  # no test is best, and the draws' mean loss is below the floor of perfect knowledge
        (200, bsp.CountRule(), (2, 3)),
    ],
)
def test_a_search_does_not_take_the_error_of_its_draws_for_a_saving(seed, reject, rule, acceleration):
    costs = dataclasses.replace(EXAMPLE.costs, reject=reject)
    problem = dataclasses.replace(EXAMPLE, costs=costs, acceleration=acceleration)
    exact = bsp.optimize(problem, rule=rule)
    sampled = bsp.optimize(problem, rule=rule, method="monte-carlo", rng=seed, draws=1000)
    assert sampled.plan.n == exact.plan.n
    assert bsp.evaluate(problem, sampled.plan, rule=sampled.rule).risk == approx(exact.risk, rel=0.002)


@pytest.mark.parametrize("spacing", ["equal", "free"])
def test_an_approximate_search_beats_the_printed_plan(spacing):
    case = reference("asymptotic")[0]
    space = bsp.SearchSpace(max_k=5, spacing=spacing)
    best = bsp.optimize(problem_of(case["problem"]), rule=bsp.ReliabilityRule(0.1), method="asymptotic", space=space)
    assert best.method == "asymptotic"
    assert best.lower_bound <= best.risk <= case["expected"]["risk"]


def test_fisher_information_is_that_of_the_multinomial():
    times, rates = np.array([0, 0.2, 0.5, 1.1]), np.array([0.7, 1.9])

    def cells(rates):
        survive = np.exp(-rates.sum() * times)
        return np.append(np.outer(-np.diff(survive), rates / rates.sum()), survive[-1])

    slopes = np.array([cells(rates + 1e-6 * step) - cells(rates - 1e-6 * step) for step in np.eye(2)]) / 2e-6
    found = bsp.fisher_information(EXAMPLE, bsp.Plan(30, times[1:]), rates)
    assert found == approx(30 * (slopes / cells(rates)) @ slopes.T, rel=1e-7)


def test_the_approximation_improves_with_n():
    plans = [bsp.Plan.equal(n, 0.1, 5) for n in (10, 100, 1000)]
    risks = [[bsp.evaluate(EXAMPLE, p, rule=RELIABILITY, method=m).risk for m in ("auto", "asymptotic")] for p in plans]
    assert (np.diff(np.abs(np.diff(risks)).ravel()) < 0).all()
