"""The exact methods against the oracle, against each other, and against what must hold for any problem."""

import dataclasses
import math

import mpmath
import numpy as np
import pytest
import scipy.stats
from pytest import approx

import bsp_fast as bsp
from bsp_fast.kernels.sequences import sequence_steps
from bsp_fast.risk.belief import belief_of
from bsp_fast.risk.lattice import LatticePricer
from bsp_fast.risk.pricer import Pricer

from .cases import EXAMPLE, EXAMPLE_KEYS, problem_of, random_keys, random_plan, rule_of
from .oracle import Oracle

RULES = [{}, {"mission_time": 0.3, "threshold": 0.72}, {"max_failures": 2}]


def agrees(result, expected):
    assert {name: getattr(result, name) for name in expected} == approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("seed", range(24))
def test_against_the_oracle(seed):
    keys = random_keys(seed, signed=seed % 4 == 3) | {"weibull_shape": 1.7 if seed % 5 == 4 else 1}
    plan, rule = random_plan(seed, equal=seed % 2 == 0), RULES[seed // 8]
    expected = Oracle(keys).evaluate(plan.n, plan.times, rule)
    for method in ("auto", "enumerate"):
        agrees(bsp.evaluate(problem_of(keys), plan, rule=rule_of(rule), method=method), expected)


@pytest.mark.parametrize(("shape", "h"), [(0.002, 1), (0.05, 1e-6), (0.05, 1e4), (1e5, 0.5), (3, 1e-9), (3, 1e6)])
def test_extreme_priors_and_intervals(shape, h):
    keys = EXAMPLE_KEYS | {"prior": {"shape": shape, "rate": shape / 2.9, "cause_weights": [0.01, 200]}}
    expected = Oracle(keys).evaluate(5, [h, 2 * h])
    for method in ("lattice", "enumerate"):
        agrees(bsp.evaluate(problem_of(keys), bsp.Plan.equal(5, h, 2), method=method), expected)


@pytest.mark.parametrize(("causes", "signed", "n", "k"), [(1, False, 45, 4), (1, True, 40, 3), (2, True, 24, 4)])
def test_where_the_printed_sums_fail(causes, signed, n, k):
    keys = random_keys(1, causes, signed)
    found = bsp.evaluate(problem_of(keys), bsp.Plan.equal(n, 0.25, k))
    assert found.decision_cost == approx(Oracle(keys).lattice_decision_cost(n, 0.25, k), rel=1e-11)


@pytest.mark.parametrize(("d", "k"), [(1, 7), (9, 2), (300, 3), (120, 40)])
def test_sequence_counts_match_whole_numbers(d, k):
    counts = [1]
    for _ in range(d):
        counts = [sum(counts[max(j - k + 1, 0) : j + 1]) for j in range(len(counts) + k - 1)]
    top = d * (k - 1)
    steps, low = np.zeros(top + 2), top // 3
    log_first = sequence_steps.py_func(d, k, low, top, np.zeros(top + 2 * k + 2), steps)
    assert log_first == approx(math.log(counts[low]), abs=1e-11)
    assert steps[low:top] == approx([counts[j + 1] / counts[j] for j in range(low, top)], rel=1e-11)


@pytest.mark.parametrize("seed", range(8))
def test_the_best_threshold_is_found_exactly(seed):
    keys, plan = random_keys(seed, signed=seed > 5), random_plan(seed, equal=seed % 2 == 0)
    problem = problem_of(keys)
    best = bsp.evaluate(problem, plan, rule=bsp.ReliabilityRule(0.3))
    assert best.decision_cost == approx(Oracle(keys).best_threshold_decision_cost(plan.n, plan.times), rel=1e-10)
    low, high = best.threshold_interval
    for threshold in (best.rule.threshold, low + (high - low) / 100, high - (high - low) / 100):
        assert bsp.evaluate(problem, plan, rule=bsp.ReliabilityRule(0.3, threshold)).risk == approx(
            best.risk, rel=1e-12
        )


def test_the_best_count_is_found():
    plan = bsp.Plan.equal(30, 0.1, 3)
    risks = [bsp.evaluate(EXAMPLE, plan, rule=bsp.CountRule(c)).risk for c in range(31)]
    assert bsp.evaluate(EXAMPLE, plan, rule=bsp.CountRule()).rule.max_failures == np.argmin(risks)


@pytest.mark.parametrize("seed", range(6))
def test_oc_curve_against_the_oracle(seed):
    keys, plan, rule = random_keys(seed, 2), random_plan(seed, equal=seed < 3), RULES[seed % 3]
    found = bsp.oc_curve(problem_of(keys), plan, [0.5, 2], rule=rule_of(rule), shares=[0.3, 0.7])
    assert found == approx(
        [Oracle(keys).oc(plan.n, plan.times, rule, rate, [0.3, 0.7]) for rate in (2, 0.5)], abs=1e-11
    )


def test_one_inspection_gives_the_binomial_oc_curve():
    mtbf = np.geomspace(0.1, 30, 9)
    found = bsp.oc_curve(EXAMPLE, bsp.Plan(80, [0.2]), mtbf, rule=bsp.CountRule(7))
    assert found == approx(scipy.stats.binom.cdf(7, 80, -np.expm1(-0.2 / mtbf)), abs=1e-12)


@pytest.mark.parametrize("size", [(20, 0.1, 4), (50, 0.15, 2), *range(12)])
@pytest.mark.parametrize("rule", [None, bsp.ReliabilityRule(0.1)])
def test_enumeration_and_lattice_agree(size, rule):
    fixed = isinstance(size, tuple)
    problem = EXAMPLE if fixed else problem_of(random_keys(size, signed=size % 4 == 0))
    plan = bsp.Plan.equal(*size) if fixed else random_plan(size, 25, 4)
    lattice, listed = (bsp.evaluate(problem, plan, rule=rule, method=m) for m in ("lattice", "enumerate"))
    assert (listed.risk, listed.p_accept) == approx((lattice.risk, lattice.p_accept), rel=1e-10)


@pytest.mark.parametrize("rule", [None, bsp.ReliabilityRule(0.1, 0.75)])
@pytest.mark.parametrize("size", [(300, 0.05, 10), (150, 0.6, 6), (400, 0.002, 30)])
def test_skipping_changes_nothing(monkeypatch, size, rule):
    unskipped = dataclasses.replace(EXAMPLE)
    for name in "node_depth", "mass_depth":  # nothing that float64 can hold is left out
        monkeypatch.setattr(belief_of(unskipped), name, 700.0)
    usual, full = (bsp.evaluate(problem, bsp.Plan.equal(*size), rule=rule) for problem in (EXAMPLE, unskipped))
    assert (usual.risk, usual.p_accept) == approx((full.risk, full.p_accept), rel=1e-11)


@pytest.mark.parametrize(("n", "h", "k"), [(1, 0.2, 4), (40, 0.3, 9), (600, 0.4, 12), (600, 1e-3, 3), (300, 50, 3)])
def test_the_chance_that_all_have_failed_ends_a_test_early(n, h, k):
    """By the binomial theorem, from the gamma prior's Laplace transform."""
    with mpmath.workdps(n + 30):
        time = mpmath.mpf(h)
        shape = mpmath.mpf(EXAMPLE.prior.shape)
        all_failed = [
            sum((-1) ** j * math.comb(n, j) * (1 + j * m * time) ** -shape for j in range(n + 1)) for m in range(k)
        ]
        expected = float(k - sum(all_failed))
    found = bsp.evaluate(EXAMPLE, bsp.Plan.equal(n, h, k), rule=bsp.CountRule(0))
    assert (found.expected_inspections, found.expected_duration) == approx((expected, expected * h), rel=1e-11)


def test_ten_thousand_items():
    """With one inspection the count is binomial, and SciPy can integrate the rule's cost."""
    n, h, problem = 10_000, 0.3, EXAMPLE
    rate = np.linspace(1e-9, 60, 600_001)
    weight = scipy.stats.gamma.pdf(rate, 2.8) * (rate[1] - rate[0])
    accept = scipy.stats.binom.cdf(5700, n, -np.expm1(-rate * h))
    loss = 2 + 4 * rate + 4 * (1 - 1.5 * 1.8 / (3.3 * 4.3)) * rate**2
    counted = bsp.evaluate(problem, bsp.Plan(n, [h]), rule=bsp.CountRule(5700))
    assert counted.decision_cost == approx(40 + weight @ (accept * (loss - 40)), rel=1e-10)
    coarse, fine = (bsp.evaluate(problem, bsp.Plan.equal(n, h / k, k)).decision_cost for k in (1, 6))
    assert 27.96 < fine < coarse < counted.decision_cost


@pytest.mark.parametrize("seed", range(10))
def test_the_rules_rank_as_they_must(seed):
    problem, plan = problem_of(random_keys(seed, signed=seed > 7)), random_plan(seed, 16, 4)
    risk = bsp.evaluate(problem, plan).risk
    for rule in (bsp.ReliabilityRule(0.2), bsp.CountRule(), *map(rule_of, RULES)):
        assert risk <= bsp.evaluate(problem, plan, rule=rule).risk * (1 + 1e-12)
    assert bsp.evaluate(problem, plan, rule=bsp.SequentialRule()).risk <= risk * (1 + 1e-12)
    once = bsp.Plan(plan.n, plan.times[:1])
    assert bsp.evaluate(problem, once, rule=bsp.SequentialRule()).risk == approx(
        bsp.evaluate(problem, once).risk, rel=1e-12
    )


@pytest.mark.parametrize("seed", range(6))
def test_sequential_against_the_oracle(seed):
    keys, plan = random_keys(seed, signed=seed == 4) | {"weibull_shape": 1 + seed % 2}, random_plan(seed, 4, 3)
    plan = bsp.Plan(plan.n, np.array(plan.times) ** (1 / keys["weibull_shape"]))
    found = bsp.evaluate(problem_of(keys), plan, rule=bsp.SequentialRule())
    assert found.risk == approx(Oracle(keys).sequential_risk(plan.n, plan.times), rel=1e-10)


@pytest.mark.parametrize("unit", [1e-9, 60, 1e7])
def test_the_time_unit_changes_nothing(unit):
    scaled = bsp.Problem(
        bsp.GammaDirichlet(2.8, unit, (1.5, 1.8)),
        bsp.QuadraticLoss(2, np.full(2, 4 * unit), np.array([[4, 4], [0, 4]]) * unit**2),
        dataclasses.replace(EXAMPLE.costs, time=0.3 / unit),
    )
    for times in ([0.1, 0.2, 0.3], [0.1, 0.25, 0.7]):
        risk = bsp.evaluate(EXAMPLE, bsp.Plan(25, times)).risk
        assert bsp.evaluate(scaled, bsp.Plan(25, np.array(times) * unit)).risk == approx(risk, rel=1e-12)
    assert bsp.optimize(scaled).risk == approx(bsp.optimize(EXAMPLE).risk, rel=1e-10)


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_the_order_of_the_causes_changes_nothing(seed):
    problem, plan = problem_of(random_keys(seed, 4)), random_plan(seed, 20, 4)
    order, prior, loss = np.random.default_rng(seed).permutation(4), problem.prior, problem.loss
    mixed = np.array(loss.quadratic)[np.ix_(order, order)]
    shuffled = bsp.Problem(
        bsp.GammaDirichlet(prior.shape, prior.rate, np.array(prior.cause_weights)[order]),
        bsp.QuadraticLoss(loss.constant, np.array(loss.linear)[order], np.triu(mixed) + np.tril(mixed, -1).T),
        problem.costs,
    )
    assert bsp.evaluate(shuffled, plan).risk == approx(bsp.evaluate(problem, plan).risk, rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_outcomes_add_up(seed):
    keys, plan = random_keys(seed), random_plan(seed, equal=seed % 2 == 0)
    problem = problem_of(keys)
    listed = bsp.outcomes(problem, plan)
    assert len(listed) == math.comb(plan.n + listed.counts[0].size, plan.n)
    assert listed.probability.sum() == approx(1, abs=1e-12)
    assert listed.probability[listed.action == "accept"].sum() == approx(
        bsp.evaluate(problem, plan).p_accept, abs=1e-12
    )
    assert listed.posterior_loss[-2] == approx(
        Oracle(keys).posterior_loss(plan.n, plan.times, listed.counts[-2].tolist())
    )


def test_shape_one_changes_nothing():
    plan = bsp.Plan.equal(9, 0.2, 3)
    assert bsp.evaluate(dataclasses.replace(EXAMPLE, weibull_shape=1), plan) == bsp.evaluate(EXAMPLE, plan)
    assert bsp.evaluate(dataclasses.replace(EXAMPLE, weibull_shape=1 + 1e-9), plan).risk == approx(
        bsp.evaluate(EXAMPLE, plan).risk
    )


def test_weibull_mtbf_is_the_mean_life():
    problem = dataclasses.replace(EXAMPLE, weibull_shape=2.5)
    life = scipy.stats.weibull_min(2.5, scale=0.7)
    found = bsp.oc_curve(problem, bsp.Plan(12, [0.2, 0.5]), life.mean(), rule=bsp.CountRule(4))
    assert found == approx(scipy.stats.binom.cdf(4, 12, life.cdf(0.5)), abs=1e-12)


def test_any_rate_distribution_is_exact():
    plan, gamma = bsp.Plan.equal(40, 0.1, 4), bsp.RateDirichlet(scipy.stats.gamma(2.8), (1.5, 1.8))
    assert bsp.evaluate(dataclasses.replace(EXAMPLE, prior=gamma), plan).risk == approx(
        bsp.evaluate(EXAMPLE, plan).risk, rel=1e-11
    )
    for distribution in (scipy.stats.uniform(1, 4), scipy.stats.triang(0.3, 0, 6), scipy.stats.beta(0.6, 0.7, scale=5)):
        problem = dataclasses.replace(EXAMPLE, prior=bsp.RateDirichlet(distribution, (1.5, 1.8)))
        expected = distribution.expect(lambda rate: scipy.stats.binom.cdf(25, 40, -np.expm1(-0.4 * rate)), points=[1.8])
        assert bsp.evaluate(problem, plan, rule=bsp.CountRule(25)).p_accept == approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_a_small_plan_gets_the_same_bits_by_its_short_way(seed, monkeypatch):
    problem = problem_of(random_keys(seed, signed=seed % 4 == 3))
    plan = bsp.Plan.equal(5 + seed, 0.1, 1 + seed % 5)
    short = bsp.evaluate(problem, plan)
    assert vars(short) == vars(dataclasses.replace(short))
    monkeypatch.setattr(LatticePricer, "quick_prices", Pricer.quick_prices)
    assert bsp.evaluate(problem, plan) == short
