"""Demonstration tests and demonstrated limits, against direct binomial sums."""

import dataclasses
import json
import math
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import bsp_fast as bsp
from bsp_fast.report.classical import classical_sections
from bsp_fast.report.demonstration_text import demonstrated_blocks

PROBLEM = bsp.Problem(
    prior=bsp.GammaDirichlet(shape=2.8, rate=1.0, cause_weights=(1.5, 1.8)),
    loss=bsp.QuadraticLoss(constant=2, linear=(4, 4), quadratic=((4, 4), (0, 4))),
    costs=bsp.Costs(reject=40, item=0.5, salvage=0.25, time=0.3, inspection=0.1),
)


def passes(n, c, reliability):
    """In whole fractions."""
    return sum(math.comb(n, j) * (1 - reliability) ** j * reliability ** (n - j) for j in range(min(c, n) + 1))


@pytest.mark.parametrize(
    ("given", "n", "c"),
    [
        ({"reliability": 0.999, "confidence": 0.95}, 2995, 0),
        ({"reliability": 0.95, "confidence": 0.95}, 59, 0),
        ({"reliability": 0.95, "confidence": 0.95, "acceleration": 77}, 59, 0),
        ({"reliability": 0.95, "confidence": 0.95, "max_failures": 1}, 93, 1),
        ({"reliability": 0.9, "confidence": 0.95, "test_time": 48, "weibull_shape": 1.5}, 86, 0),
        ({"reliability": 0.9, "confidence": 0.95, "test_time": 4.8, "weibull_shape": 1.5, "acceleration": 10}, 86, 0),
        ({"reliability": 0.95, "confidence": 0.95, "test_time": 200, "weibull_shape": 2}, 15, 0),
        ({"reliability": 0.9, "confidence": 0.9, "good_reliability": 0.95, "producer_risk": 0.2}, 128, 8),
        ({"reliability": 0.9, "confidence": 0.9, "test_time": 1e9, "weibull_shape": 20, "max_failures": 2}, 3, 2),
        ({"reliability": 0.1, "confidence": 0.99}, 2, 0),  # each of these meets its limit exactly
        ({"reliability": 0.9, "confidence": 0.271, "acceleration": 3}, 3, 0),
        ({"reliability": 0.5, "confidence": 0.5, "max_failures": 200}, 401, 200),
        ({"reliability": 0.999999999, "confidence": 0.9}, math.ceil(math.log(0.1) / math.log1p(-1e-9)), 0),
    ],
)
def test_known_sizes(given, n, c):
    found = bsp.demonstration(mission_time=100, **given)
    assert (found.plan.n, found.rule.max_failures) == (n, c)
    assert pickle.loads(pickle.dumps(found)) == found
    assert json.loads(json.dumps(found.to_dict()))["plan"]["n"] == n
    assert "on test" in repr(found)


@pytest.mark.parametrize("seed", range(12))
def test_the_least_n_is_exact(seed):
    rng = np.random.default_rng(seed)
    reliability = Fraction(int(rng.integers(30, 98)), 100)
    risk = Fraction(int(rng.integers(1, 40)), 100)
    c = int(rng.choice([0, 1, 5, 49, 50, 70]))
    found = bsp.demonstration(reliability=float(reliability), confidence=float(1 - risk), max_failures=c)
    n = found.plan.n
    assert passes(n, c, reliability) <= risk < passes(n - 1, c, reliability)
    assert found.consumer_risk == pytest.approx(float(passes(n, c, reliability)), rel=1e-12)


@pytest.mark.parametrize("seed", range(15))
def test_two_risks_take_the_least_n(seed):
    rng = np.random.default_rng(seed)
    bad = rng.uniform(0.05, 0.9)
    good = bad * rng.uniform(0.2, 0.8)
    consumer, producer = rng.uniform(0.03, 0.4, 2)
    found = bsp.demonstration(
        reliability=1 - bad, confidence=1 - consumer, good_reliability=1 - good, producer_risk=producer
    )
    n = np.arange(1, found.plan.n + 1)[:, None]
    c = np.arange(found.rule.max_failures + 30)
    meets = (stats.binom.cdf(c, n, bad) <= consumer) & (stats.binom.sf(c, n, good) <= producer)
    assert np.argwhere(meets)[0].tolist() == [found.plan.n - 1, found.rule.max_failures]
    assert found.producer_risk == pytest.approx(stats.binom.sf(found.rule.max_failures, found.plan.n, good))


@pytest.mark.parametrize(("n", "good_mtbf"), [(10, 3000), (40, 1500), (400, 1100), (5_000_000, 1200)])
def test_two_risks_take_the_least_time(n, good_mtbf):
    found = bsp.demonstration(
        mtbf=1000, confidence=0.9, n=n, good_mtbf=good_mtbf, producer_risk=0.1, weibull_shape=2, acceleration=5
    )
    c = np.arange(found.rule.max_failures + 1)
    ages = stats.weibull_min.ppf(stats.beta.ppf(0.9, c + 1, n - c), 2, scale=1000 / math.gamma(1.5))
    risks = stats.binom.sf(c, n, stats.weibull_min.cdf(ages, 2, scale=good_mtbf / math.gamma(1.5)))
    assert risks[-1] <= 0.1
    assert (risks[:-1] > 0.1).all()
    assert found.plan.times == pytest.approx((ages[-1] / 5,), rel=1e-9)
    assert 0.1 - 1e-12 < found.consumer_risk <= 0.1


@pytest.mark.parametrize(("n", "c"), [(1, 0), (30, 2), (30, 29), (10**9, 3), (10**6, 500)])
def test_the_least_time_gives_its_n_back(n, c):
    given = {"reliability": 0.9, "mission_time": 100, "confidence": 0.95, "max_failures": c, "weibull_shape": 1.5}
    time = bsp.demonstration(n=n, **given).test_time
    assert bsp.demonstration(test_time=time, **given).plan.n == n
    assert bsp.demonstration(test_time=time * (1 - 1e-13), **given).plan.n == n + 1


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "what the test must show"),
        ({"reliability": 95}, "between 0 and 1"),
        ({"reliability": 0.9, "mtbf": 5}, "not both"),
        ({"reliability": 0.9, "test_time": 5}, "mission_time is needed"),
        ({"reliability": 0.9, "good_mtbf": 5}, "without a mission_time"),
        ({"reliability": 0.9, "good_reliability": 0.9}, "a better lot"),
        ({"reliability": 0.9, "producer_risk": 0.1}, "needs a good lot"),
        ({"reliability": 0.9, "good_reliability": 0.95, "producer_risk": 0.1, "max_failures": 0}, "leave out"),
        ({"reliability": 0.9, "good_reliability": 0.90001, "producer_risk": 0.1}, "1,000,000 failures"),
        ({"reliability": 0.9, "good_reliability": 0.95, "producer_risk": 1e-30}, "at least 1e-09"),
        ({"mtbf": 5, "good_mtbf": 10, "producer_risk": 0.1, "test_time": 1000}, "a shorter test_time"),
        ({"mtbf": 5}, "sets no length"),
        ({"mtbf": 5, "n": 3, "test_time": 1}, "not both"),
        ({"mtbf": 5, "n": 3, "max_failures": 3}, "every lot passes"),
        ({"mtbf": 5, "n": 3, "good_mtbf": 6, "producer_risk": 0.1}, "no test of any length"),
        ({"mtbf": 1e20, "test_time": 1}, "more than 1,000,000,000,000 items"),
    ],
)
def test_an_impossible_request_says_why(given, words):
    with pytest.raises(bsp.InputError, match=words):
        bsp.demonstration(confidence=0.9, **given)


def test_the_command():
    def run(*flags):
        command = [sys.executable, "-m", "bsp_fast", "demonstrate", "--confidence", "0.95", *flags]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    assert json.loads(run("--reliability", "0.999", "--json").stdout)["plan"]["n"] == 2995
    refused = run("--mtbf", "100")
    assert refused.returncode == 2
    assert "give --test-time or --n" in refused.stderr


def test_no_failure_among_231_chips():
    problem = bsp.Problem(
        prior=bsp.GammaDirichlet.from_fit(5, 200, 0.9, (1,)),
        loss=bsp.WarrantyLoss(lot_size=1000, period=1e4, claim_costs=(100,)),
        costs=PROBLEM.costs,
        time_unit="hours",
        acceleration=77,
    )
    decision = bsp.decide(problem, bsp.Plan(231, (168, 500, 1000)), [0, 0, 0], confidence=0.6)
    assert 1e9 / decision.demonstrated_mtbf == pytest.approx(51.5146, abs=5e-5)
    assert decision.to_dict()["demonstrated_method"] == "binomial"
    assert "51.5146 FIT" in demonstrated_blocks(problem, decision)[0]


@pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")
def test_demonstrated_limits():
    problem = dataclasses.replace(PROBLEM, weibull_shape=2, acceleration=3)
    plan = bsp.Plan(20, (0.1, 0.2, 0.3))
    counts = [[1, 0], [1, 1]]
    unfinished = bsp.decide(problem, plan, counts)
    fails = stats.weibull_min.cdf(0.6, 2, scale=unfinished.demonstrated_mtbf / math.gamma(1.5))
    assert stats.binom.cdf(3, 20, fails) == pytest.approx(0.1, rel=1e-10)
    timed = bsp.LifeTest(plan, counts, irregular=[(0.15, 0.15, 0, 1)])
    assert bsp.decide(problem, plan, timed).demonstrated_mtbf == unfinished.demonstrated_mtbf
    assert bsp.decide(problem, plan, counts, removed=[0, 4]).demonstrated_mtbf == unfinished.demonstrated_mtbf

    removed = bsp.decide(problem, plan, counts, removed=[4, 0])
    rate = stats.chi2.ppf(0.9, 8) / (2 * (6 * 0.3**2 + 13 * 0.6**2))
    assert removed.demonstrated_method == "chi-square"
    assert removed.demonstrated_mtbf == pytest.approx(math.gamma(1.5) / math.sqrt(rate), rel=1e-12)

    assert bsp.decide(problem, plan, [[12, 8]]).demonstrated_mtbf == 0
    assert bsp.decide(problem, plan, []).demonstrated_mtbf is None
    assert bsp.decide(problem, plan, [[0, 0]], removed={0: 20}).demonstrated_method is None


def test_the_classical_test_stands_beside_the_plan():
    limits = bsp.RiskLimits(good_mtbf=1, producer_risk=0.2, bad_mtbf=0.2, consumer_risk=0.1)
    result = bsp.evaluate(PROBLEM, bsp.Plan(3, (0.05, 0.1)), rule=bsp.CountRule(1))
    [section] = classical_sections(PROBLEM, result, bsp.SearchSpace(max_n=4, risk_limits=limits))
    cells = {row[0]: row[1] for row in section.blocks[1].rows}
    assert cells["Items"] == "5"  # e^(−5 / 2) < 0.1 < e^(−4 / 2)
    cost = bsp.evaluate(PROBLEM, bsp.Plan(5, (0.1,)), rule=bsp.CountRule(0)).risk
    assert cells["Expected cost"] == f"{cost:.8g}"
    for words in ("misses the producer's limit", "max_n is 4", "This plan misses the consumer's limit"):
        assert words in section.blocks[2]
    assert classical_sections(PROBLEM, result, bsp.SearchSpace()) == []
