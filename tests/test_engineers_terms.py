"""Acceleration, FIT and B10, and risk limits as a requirement states them."""

import dataclasses
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from pytest import approx

import bsp_fast as bsp

from .cases import EXAMPLE, plan_of, problem_of, random_keys, random_plan, real_cases

RULES = [bsp.BayesRule(), bsp.ReliabilityRule(0.3), bsp.CountRule(), bsp.SequentialRule()]
STORED = Path(__file__).parent / "stored" / "0.2-accelerated.toml"


@pytest.mark.parametrize("case", real_cases("one_factor"))
def test_one_factor(case):
    found = bsp.evaluate(problem_of(case["problem"]), plan_of(case["plan"]))
    assert {key: getattr(found, key) for key in case["expected"]} == approx(case["expected"], rel=5e-9)


@pytest.mark.parametrize("seed", range(12))
def test_a_factor_is_a_change_of_clock(seed):
    rule, factor = RULES[seed % 4], 8.0
    cold = problem_of(random_keys(seed) | {"weibull_shape": (1, 1.7, 0.8)[seed % 3]})
    costs = dataclasses.replace(cold.costs, time=cold.costs.time * factor)
    hot = dataclasses.replace(cold, acceleration=factor, costs=costs)
    slow = random_plan(seed, equal=seed < 6)
    quick = bsp.Plan(slow.n, np.array(slow.times) / factor)
    assert bsp.evaluate(hot, quick, rule=rule).risk == approx(bsp.evaluate(cold, slow, rule=rule).risk, rel=1e-12)
    assert bsp.oc_curve(hot, quick, [0.5, 2], rule=rule) == approx(bsp.oc_curve(cold, slow, [0.5, 2], rule=rule))
    lots = [bsp.simulate(p, plan, rule=rule, lots=200, rng=1) for p, plan in ((hot, quick), (cold, slow))]
    assert lots[0].cost == approx(lots[1].cost)
    counts = lots[0].counts[0][:1]
    one, other = bsp.decide(hot, quick, counts, rule=rule), bsp.decide(cold, slow, counts, rule=rule)
    assert (one.action, one.mtbf) == (other.action, approx(other.mtbf))
    best = [bsp.optimize(p, rule=rule, space=bsp.SearchSpace(max_n=4, max_k=2)).risk for p in (hot, cold)]
    assert best[0] == approx(best[1], rel=1e-8)


def test_a_factor_of_one_changes_no_bit():
    plan = bsp.Plan(5, [0.1, 0.35])
    assert bsp.evaluate(dataclasses.replace(EXAMPLE, acceleration=1), plan) == bsp.evaluate(EXAMPLE, plan)


def test_arrhenius():
    factor = bsp.arrhenius(0.7, 55, 125)
    assert factor == approx(77.65, abs=0.005)
    assert pickle.loads(pickle.dumps(factor)).test_celsius == 125
    with pytest.warns(bsp.ModelWarning, match="kelvin"):
        bsp.arrhenius(0.7, 328, 398)
    with pytest.warns(bsp.ModelWarning, match="cooler"):
        bsp.arrhenius(0.7, 125, 55)
    for arguments, name in (
        ((-1, 55, 125), "activation_energy"),
        ((0.7, -300, 125), "use_celsius"),
        ((67, 55, 125), "eV"),
    ):
        with pytest.raises(bsp.InputError, match=name):
            bsp.arrhenius(*arguments)


@pytest.mark.parametrize("shape", [1, 2.5])
def test_fit_and_b10_ranges(shape):
    def quantiles(prior):
        held = dataclasses.replace(EXAMPLE, prior=prior, weibull_shape=shape).prior
        return scipy.stats.gamma(held.shape, scale=1 / held.rate).ppf([0.05, 0.95])

    b10 = (-math.log(0.9) / quantiles(bsp.GammaDirichlet.from_b10(100, 900, 0.9, (1, 1)))) ** (1 / shape)
    assert b10 == approx([900, 100])
    lives = math.gamma(1 + 1 / shape) * quantiles(bsp.GammaDirichlet.from_fit(10, 200, 0.9, (1, 1))) ** (-1 / shape)
    assert 1e9 / lives == approx([10, 200])


def test_fit_needs_hours():
    with pytest.raises(bsp.InputError, match=r"FIT.*time_unit.*days"):
        dataclasses.replace(EXAMPLE, prior=bsp.GammaDirichlet.from_fit(10, 200, 0.9, (1, 1)), time_unit="days")


def test_a_stored_plan_keeps_its_terms(tmp_path):
    stated = bsp.read_problem(STORED)
    found = bsp.evaluate(stated.problem, stated.plan, rule=stated.rule, risk_limits=stated.space.risk_limits)
    fail = 1 - 0.99 ** (bsp.arrhenius(0.7, 55, 125) * 1000 / 43800)
    assert (found.producer_risk, found.consumer_risk) == (None, approx(scipy.stats.binom.cdf(1, 231, fail)))
    bsp.write_problem(tmp_path / "plan.toml", stated.problem, found, space=stated.space)
    assert bsp.read_problem(tmp_path / "plan.toml") == stated
    assert all(key in (tmp_path / "plan.toml").read_text() for key in ("fit_low", "test_celsius", "bad_reliability"))
    small = bsp.SearchSpace(times=[1000])
    cool, hot = bsp.sweep(stated.problem, {"acceleration.test_celsius": [105, 125]}, rule=bsp.CountRule(), space=small)
    assert hot.risk < cool.risk


@pytest.mark.filterwarnings("ignore:a rule with a threshold")
@pytest.mark.parametrize("rule", [bsp.BayesRule(), bsp.CountRule(), bsp.ReliabilityRule(0.3), bsp.SequentialRule()])
@pytest.mark.parametrize("side", ["producer", "consumer"])
def test_one_sided_limits_against_exhaustive_search(rule, side):
    problem = problem_of(random_keys(0, 2))
    limits = bsp.RiskLimits(good_mtbf=4, producer_risk=0.06)
    if side == "consumer":
        limits = bsp.RiskLimits(mission_time=0.7, bad_reliability=math.exp(-1), consumer_risk=0.03)
    space = bsp.SearchSpace(max_n=7, max_k=2, max_duration=1.2, h_step=0.3, risk_limits=limits)

    def meets(found):
        good, bad = bsp.oc_curve(problem, found, [4, 0.7])
        return 1 - good <= 0.06 if side == "producer" else bad <= 0.03

    rules = {
        bsp.CountRule: [bsp.CountRule(c) for c in range(8)],
        bsp.ReliabilityRule: [bsp.ReliabilityRule(0.3, r) for r in np.arange(0.5, 1, 0.04)],
    }.get(type(rule), [rule])
    times = [(0.3, 1), (0.6, 1), (0.9, 1), (1.2, 1), (0.3, 2), (0.6, 2)]
    plans = [bsp.Plan(0), *(bsp.Plan.equal(n, h, k) for n in range(1, 8) for h, k in times)]
    priced = sorted((bsp.evaluate(problem, p, rule=r) for p in plans for r in rules), key=lambda found: found.risk)
    least = next(filter(meets, priced)).risk
    best = bsp.optimize(problem, rule=rule, space=space)
    assert meets(best)
    assert best.lower_bound <= best.risk <= least * (1 + 1e-10)
    assert (best.producer_risk is None, best.consumer_risk is None) == (side == "consumer", side == "producer")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "need a consumer_risk"),
        ({"bad_mtbf": 1}, "consumer_risk is missing"),
        ({"producer_risk": 0.1}, "good_mtbf is missing"),
        ({"bad_reliability": 0.9, "consumer_risk": 0.1}, "mission_time"),
        ({"bad_mtbf": 1, "consumer_risk": 0.1, "mission_time": 1}, "mission_time"),
        ({"bad_mtbf": 1, "bad_reliability": 0.9, "consumer_risk": 0.1, "mission_time": 1}, "give one"),
        ({"bad_reliability": 95, "consumer_risk": 0.1, "mission_time": 1}, "bad_reliability"),
    ],
)
def test_limits_that_make_no_sense(keys, message):
    with pytest.raises(bsp.InputError, match=message):
        bsp.RiskLimits(**keys)
