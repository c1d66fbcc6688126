"""The engines for many causes and unequal intervals, against listing every outcome."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from pytest import approx

import bsp_fast as bsp
from bsp_fast.risk.acceptance import acceptance_chances
from bsp_fast.risk.accuracy import accuracy_of
from bsp_fast.risk.belief import belief_of
from bsp_fast.risk.claims import ClaimPlanner
from bsp_fast.risk.enumeration import EnumerationPricer
from bsp_fast.risk.methods import exact_pricer
from bsp_fast.risk.schedules import batch_of
from bsp_fast.risk.threads import SERIAL

from .cases import plan_of, problem_of, random_keys, real_cases

ROUNDING = 1e-11  # of a risk, relatively, or of a chance
TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-9, 0)
RULES = [bsp.BayesRule(), bsp.ReliabilityRule(0.3, 0.75), bsp.ReliabilityRule(0.3), bsp.CountRule(), bsp.CountRule(3)]
CLAIM_COSTS = {
    "whole": [1, 2, 4, 7],
    "cents": [1.07, 2.49, 3.99, 7.01],
    "no unit": [1, math.sqrt(5), math.pi, math.exp(2)],
    "some equal": [2, 2, 5, 5],
    "all equal": [3, 3, 3, 3],
    "one free": [0, math.e, 3, 8],
}


def varied_problem(seed, causes):
    keys = random_keys(seed, causes, signed=seed % 7 == 3)
    if seed % 4 == 1:
        keys["prior"] = {
            "lognormal_median": 0.8,
            "lognormal_sigma": 0.7,
            "cause_weights": keys["prior"]["cause_weights"],
        }
    keys["costs"] |= {"item": 0.02, "salvage": 0.01}
    return problem_of(keys | {"weibull_shape": (1, 1, 0.7, 1, 1, 1, 1, 1.8)[seed % 8]})


def unequal_plan(seed, n, k, duration):
    times = np.cumsum(np.random.default_rng([seed, 2]).uniform(0.1, 1, k))
    return bsp.Plan(n, times * duration / times[-1])


def warranty_problem(costs, seed=0, constant=0.0):
    """Rejecting costs about as much as accepting untested."""
    rng = np.random.default_rng(seed)
    prior = bsp.GammaDirichlet(2.5, 2.5, rng.uniform(0.3, 2, len(costs)))
    loss = bsp.WarrantyLoss(lot_size=100, period=0.3, claim_costs=costs, constant=constant)
    reject = 24 * np.mean(costs) * rng.uniform(0.7, 1.6)
    return bsp.Problem(prior, loss, bsp.Costs(reject=reject, item=0.02, salvage=0.01, time=0.1, inspection=0.01))


def assert_within_bound(found, true):
    off = abs(found.risk - true.risk)
    assert off <= found.error_bound + ROUNDING * true.risk


@pytest.mark.parametrize("case", real_cases("many_causes", "readouts"))
def test_real_plans(case):
    found = bsp.evaluate(problem_of(case["problem"]), plan_of(case["plan"]))
    expected = case["expected"]
    assert found.error_bound <= 1e-9 * found.risk
    assert abs(found.risk - expected["risk"]) <= 5e-9 * found.risk + found.error_bound
    assert found.p_accept == approx(expected["p_accept"], abs=1e-4 if found.error_bound else 5e-9)


@pytest.mark.parametrize("case", real_cases("searches"))
def test_real_searches(case):
    best = bsp.optimize(problem_of(case["problem"]), space=bsp.SearchSpace(**case["search"]))
    known = case["best_known"]["risk"]
    assert best.lower_bound <= best.risk <= known * (1 + 5e-9) + best.error_bound
    assert "work" not in best.limits_reached


def merging_case(seed):
    """Nearly none fail in the shortest tests, and nearly all in the longest."""
    causes = 1 + seed % 5
    n, k = {1: (30, 5), 2: (36, 4), 3: (26, 4), 4: (18, 4), 5: (13, 4)}[causes]
    duration = (0.8, 0.02, 2.0, 8.0, 0.4, 1.2)[seed // 5 % 6]
    return varied_problem(seed, causes), unequal_plan(seed, n, k, duration)


@pytest.mark.parametrize("seed", range(30))
def test_error_bound_is_a_true_bound(seed):
    problem, plan = merging_case(seed)
    for rule in RULES[0], RULES[1 + seed % 4]:
        true = bsp.evaluate(problem, plan, rule=rule, method="enumerate")
        for tolerance in TOLERANCES:
            found = bsp.evaluate(problem, plan, rule=rule, method="merge", tolerance=tolerance)
            assert found.error_bound <= tolerance * found.risk
            same_rule = true
            if found.rule != true.rule:
                same_rule = bsp.evaluate(problem, plan, rule=found.rule, method="enumerate")
            assert_within_bound(found, same_rule)
            assert same_rule.risk <= true.risk * (1 + tolerance + ROUNDING)


@pytest.mark.parametrize("rule", RULES[:3])
def test_merging_does_change_the_sums(rule):
    problem, plan = merging_case(0)
    found = bsp.evaluate(problem, plan, rule=rule, method="merge", tolerance=1e-2)
    true = bsp.evaluate(problem, plan, rule=found.rule, method="enumerate")
    assert ROUNDING * true.risk < abs(found.risk - true.risk) <= found.error_bound


@pytest.mark.parametrize("costs", CLAIM_COSTS)
@pytest.mark.parametrize("seed", range(2))
def test_claim_table_against_listed_splits(costs, seed):
    problem = warranty_problem(CLAIM_COSTS[costs], seed)
    for plan in bsp.Plan.equal(70, 0.4, 2), unequal_plan(seed, 32, 3, 1.5):
        true = bsp.evaluate(problem, plan, method="enumerate")
        for tolerance in 1e-3, 1e-7, 0:
            found = bsp.evaluate(problem, plan, method="merge" if plan.h is None else "lattice", tolerance=tolerance)
            assert found.error_bound <= tolerance * found.risk
            assert_within_bound(found, true)


@pytest.fixture(params=list(itertools.product([False, True], [300, 4e6])), ids=str)
def coarse_tables(request, monkeypatch):
    """Small plans get the tables of huge ones: with costs shared between cells, or knots many cells apart, or both."""
    is_whole, most_knots = request.param

    def table(planner, precision):
        if is_whole:
            return planner._table(594, precision, is_whole=True)  # the cents between the least and the greatest cost
        return planner._table(planner._cells(precision), precision, is_whole=False)

    monkeypatch.setattr(ClaimPlanner, "table", table)
    monkeypatch.setattr("bsp_fast.risk.exact.TABLE_WORK", 1)
    monkeypatch.setattr("bsp_fast.risk.claims._FEWEST_CELLS", 97.3)
    monkeypatch.setattr("bsp_fast.risk.claims._MOST_KNOTS", most_knots)


@pytest.mark.usefixtures("coarse_tables")
@pytest.mark.parametrize("seed", range(6))
def test_slack_of_a_coarse_claim_table(seed):
    """A batch shares one table, so its rows must serve limits from below every split to above them all."""
    problem = warranty_problem(CLAIM_COSTS["cents"], seed)
    belief = belief_of(problem)
    even = seed % 2 == 0
    plans = [
        bsp.Plan.equal(n, duration / 3, 3) if even else unequal_plan(seed, n, 3, duration)
        for n, duration in [(4, 3.0), (12, 0.2), (20, 1.0), (9, 6.0)]
    ]
    singles = [batch_of(plan, belief.clock) for plan in plans]
    whole = type(singles[0])(*map(np.concatenate, zip(*singles, strict=True)))
    pricer = exact_pricer(belief, RULES[0], even, SERIAL).with_accuracy(accuracy_of(1e-3)).for_search()
    listing = EnumerationPricer(belief, RULES[0], SERIAL)
    for batch in whole, *singles:
        found = pricer.price(batch)
        true = listing.price(batch).of_decision(problem.costs)
        excess = found.of_decision(problem.costs) - true
        assert np.all(excess >= -ROUNDING * true)
        assert np.all(excess <= found.error + ROUNDING * true)
    lots = np.array([0.4, 1.0, 2.0]), belief.mean_shares, SERIAL
    chances = pricer.acceptance(whole, *lots)
    assert np.all(abs(chances.accept - listing.acceptance(whole, *lots).accept) <= chances.error + ROUNDING)


@pytest.mark.parametrize("plan", [bsp.Plan.equal(200, 0.4, 2), bsp.Plan(200, [0.1, 0.3, 0.9])])
def test_a_constant_above_the_cost_of_rejecting(plan):
    problem = warranty_problem(CLAIM_COSTS["no unit"], constant=1000)
    found = bsp.evaluate(problem, plan)
    assert found.p_accept == 0
    assert found.decision_cost == approx(problem.costs.reject, rel=ROUNDING)


@pytest.mark.parametrize("seed", range(10))
def test_closed_branches_of_splits_against_listed_ones(seed):
    causes = 4 + seed % 5
    problem = problem_of(random_keys(3 * seed, causes, signed=seed % 4 == 3))
    n = {4: 40, 5: 26, 6: 20, 7: 16, 8: 14}[causes]
    for plan, method in (bsp.Plan.equal(n, 0.5, 2), "lattice"), (bsp.Plan(n, [0.3, 1.2]), "merge"):
        true = bsp.evaluate(problem, plan, method="enumerate")
        found = bsp.evaluate(problem, plan, method=method, tolerance=0)
        assert found.risk == approx(true.risk, rel=ROUNDING)
        assert found.p_accept == approx(true.p_accept, abs=ROUNDING)


def chance_from_outcomes(listed, plan, rate, shares):
    edges = np.exp(-rate * np.array([0, *plan.times]))
    cells = np.outer(-np.diff(edges), shares)
    counts = listed.counts[listed.action == "accept"]
    survivors = plan.n - counts.sum(axis=(1, 2))
    factorials = np.array([math.factorial(count) for count in range(plan.n + 1)], float)
    failing = (cells**counts / factorials[counts]).prod(axis=(1, 2))
    return factorials[-1] * (failing * edges[-1] ** survivors / factorials[survivors]).sum()


@pytest.mark.parametrize("seed", range(9))
def test_oc_curve_against_outcomes(seed, monkeypatch):
    monkeypatch.setattr("bsp_fast.risk.exact.TABLE_WORK", 1)
    monkeypatch.setattr("bsp_fast.risk.claims.TABLE_WORK", 1)
    causes = 3 + seed // 3
    problem = problem_of(random_keys(seed, causes)) if seed % 3 else warranty_problem(range(1, causes + 1), seed)
    plan = unequal_plan(seed, 10 - causes, 2, 1.5)
    lives = np.array([0.05, 0.7, 1.5, 40])
    for rule in RULES[:2]:
        listed = bsp.outcomes(problem, plan, rule=rule)
        for shares in np.full(causes, 1 / causes), np.eye(causes)[0], np.array([0] * (causes - 2) + [0.3, 0.7]):
            expected = [chance_from_outcomes(listed, plan, 1 / life, shares) for life in lives]
            assert bsp.oc_curve(problem, plan, lives, rule=rule, shares=shares) == approx(expected, abs=ROUNDING)


@pytest.mark.parametrize("seed", range(15))
def test_merged_chances_are_within_their_error(seed):
    problem, plan = merging_case(seed)
    plan = bsp.Plan(min(plan.n, 20), plan.times)
    belief = belief_of(problem)
    rates = np.array([0.1, 0.8, 1.3, 9.0])
    shares = belief.mean_shares.copy()
    if seed % 2 and len(shares) > 1:
        shares[seed % len(shares)] = 0
        shares /= shares.sum()
    for rule in RULES[:2]:
        listing = EnumerationPricer(belief, rule, SERIAL)
        true = listing.acceptance(batch_of(plan, belief.clock), rates, shares, SERIAL).accept[0]
        for tolerance in 1e-2, None:
            found = acceptance_chances(belief, plan, rule, rates, shares, 1, accuracy_of(tolerance))
            assert np.all(abs(found.accept - true) <= found.error + ROUNDING)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("tolerance", [1e-2, None])
def test_risk_limits_hold_on_merged_plans(seed, tolerance):
    problem = problem_of(random_keys(seed, 2))
    plan = unequal_plan(seed, 40, 4, 1.5)
    good = (0.9, 3.0)[seed % 2]  # so that the limits push the threshold one way, or the other
    limits = bsp.RiskLimits(good_mtbf=good, producer_risk=0.05, bad_mtbf=good / 2.2, consumer_risk=0.05)
    found = bsp.evaluate(problem, plan, rule=RULES[2], method="merge", risk_limits=limits, tolerance=tolerance)
    true = bsp.evaluate(problem, plan, rule=RULES[2], method="enumerate", risk_limits=limits)
    belief = belief_of(problem)
    rates = 1 / np.array([limits.good_mtbf, limits.bad_mtbf])
    listing = EnumerationPricer(belief, found.rule, SERIAL)
    accepted = listing.acceptance(batch_of(plan, belief.clock), rates, belief.mean_shares, SERIAL).accept[0]
    assert 1 - accepted[0] <= limits.producer_risk
    assert accepted[1] <= limits.consumer_risk
    assert found.risk == approx(true.risk, rel=tolerance or 1e-6)


def least_risk_by_listing(problem, rule, space):
    limits = space.risk_limits
    risks = [math.inf if limits else bsp.evaluate(problem, bsp.Plan(0)).risk]
    for n, k in itertools.product(range(1, space.max_n + 1), range(1, (space.max_k or len(space.times)) + 1)):
        if space.times[k - 1] > (space.max_duration or math.inf):
            continue
        try:
            found = bsp.evaluate(problem, bsp.Plan(n, space.times[:k]), rule=rule, risk_limits=limits)
        except ValueError as error:
            assert "no threshold meets" in str(error)
            continue
        if not limits or (found.producer_risk <= limits.producer_risk and found.consumer_risk <= limits.consumer_risk):
            risks.append(found.risk)
    return min(risks)


@pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")
@pytest.mark.parametrize("seed", range(20))
def test_fixed_readouts_against_exhaustive_search(seed):
    rule = RULES[seed % 5]
    problem = problem_of(random_keys(seed) | {"weibull_shape": 1.5 if seed % 6 == 1 else 1})
    more = [{}, {"max_k": 2}, {"max_duration": 0.7}, {"risk_limits": bsp.RiskLimits(3, 0.3, 0.4, 0.3)}][seed // 5]
    space = bsp.SearchSpace(times=(0.1, 0.25, 0.7, 1.0), max_n=12, **more)
    least = least_risk_by_listing(problem, rule, space)
    best = bsp.optimize(problem, rule=rule, space=space, gap=1e-6 if seed % 2 else None)
    assert best.risk == approx(least, rel=1e-9)
    assert best.lower_bound <= least * (1 + ROUNDING)


@pytest.mark.parametrize("seed", range(3))
def test_lower_bound_holds_where_plans_are_screened(seed):
    problem = varied_problem(seed, 2) if seed else warranty_problem(CLAIM_COSTS["whole"])
    times = (0.1, 0.25, 0.7, 1.0, 1.6)
    best = bsp.optimize(problem, space=bsp.SearchSpace(times=times, min_n=36, max_n=39))
    plans = [bsp.Plan(n, times[:k]) for n in range(36, 40) for k in range(1, 6)]
    least = min((bsp.evaluate(problem, plan) for plan in plans), key=lambda found: found.risk)
    assert best.lower_bound <= least.risk * (1 + ROUNDING)
    assert best.risk == approx(least.risk, rel=2e-9)


@pytest.mark.parametrize("case", [real_cases("readouts")[1], real_cases("many_causes")[3]])
def test_the_same_bits_for_any_workers(case):
    problem = problem_of(case["problem"])
    plan = plan_of(case["plan"])
    for rule in bsp.BayesRule(), bsp.ReliabilityRule(1000):
        one, two = (bsp.evaluate(problem, plan, rule=rule, workers=workers, tolerance=1e-7) for workers in (1, 2))
        assert one.to_dict() == two.to_dict()


def test_a_plan_past_the_limits_is_refused_with_advice_that_works():
    problem = problem_of(random_keys(0, 2))
    plan = unequal_plan(0, 600, 12, 1.5)
    with pytest.raises(ValueError, match=r"tolerance=0\.001.*equal intervals"):
        bsp.evaluate(problem, plan)
    found = bsp.evaluate(problem, plan, tolerance=0.001)
    assert found.error_bound <= 0.001 * found.risk


@pytest.mark.parametrize("rule", RULES[:2])
@pytest.mark.parametrize("expected_work", [0, 2e9])
def test_a_pass_that_runs_out_of_work_keeps_a_true_bound(rule, expected_work, monkeypatch):
    """The greater `expected_work` shares each row among several jobs."""
    problem, plan = merging_case(1)
    true = bsp.evaluate(problem, plan, rule=rule, method="enumerate")
    monkeypatch.setattr("bsp_fast.risk.walk._VAST_TOTALS", 0)
    monkeypatch.setattr("bsp_fast.risk.walk._OVERRUN", 0)
    monkeypatch.setattr("bsp_fast.risk.walk._LEAST_ALLOWANCE", 1e4)
    monkeypatch.setattr("bsp_fast.risk.walk.refined", lambda attempt, *_: attempt(1e-15, expected_work))
    found = bsp.evaluate(problem, plan, rule=rule, method="merge", tolerance=0.5)
    assert found.error_bound > 1e-6 * found.risk
    assert_within_bound(found, true)


def test_too_many_causes_for_a_quadratic_loss_are_refused():
    problem = problem_of(random_keys(0, 12))
    plan = bsp.Plan.equal(2000, 0.3, 3)
    with pytest.raises(ValueError, match="CountRule"):
        bsp.evaluate(problem, plan)
    assert bsp.evaluate(problem, plan, rule=bsp.CountRule()).error_bound == 0


def test_a_plan_near_the_limits_gets_a_warning(monkeypatch):
    monkeypatch.setattr("bsp_fast.risk.accuracy.DEFAULT", accuracy_of(None)._replace(patience=1e7))
    (case,) = real_cases("readouts")[:1]
    with pytest.warns(bsp.ModelWarning, match="the risk is good to"):
        found = bsp.evaluate(problem_of(case["problem"]), unequal_plan(0, 600, 7, 1000))
    assert 1e-9 * found.risk < found.error_bound <= 1e-5 * found.risk


def test_twenty_causes_in_cents():
    """Knowing the causes cannot hurt."""
    (case,) = real_cases("many_causes")[:1]
    rng = np.random.default_rng(0)
    problem = problem_of(case["problem"])
    problem = dataclasses.replace(
        problem,
        prior=dataclasses.replace(problem.prior, cause_weights=rng.uniform(0.5, 3, 20)),
        loss=dataclasses.replace(problem.loss, claim_costs=rng.uniform(20, 200, 20).round(2)),
    )
    plan = bsp.Plan.equal(300, 1000, 2)
    found = bsp.evaluate(problem, plan)
    assert found.error_bound <= 1e-9 * found.risk
    assert found.risk < bsp.evaluate(problem, plan, rule=bsp.CountRule()).risk
    assert_within_bound(bsp.evaluate(problem, plan, tolerance=1e-4), found)
