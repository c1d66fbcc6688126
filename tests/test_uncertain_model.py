"""Pricing and searching under a factor for each cause and a range of shapes."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bsp_fast as bsp
from bsp_fast.risk import tied_belief
from bsp_fast.risk.belief import belief_of
from bsp_fast.risk.schedules import batch_of
from bsp_fast.risk.threads import SERIAL
from bsp_fast.risk.tied import TiedPricer

from . import lots_oracle
from .cases import EXAMPLE, plan_of, problem_of, real_cases

BEARING = real_cases("uncertain_shape")[0]
MODELS = [
    {"acceleration": [1, 6]},
    {"acceleration": [5, 1, 2], "weibull_shape": 1.4},
    {"weibull_shape": {"low": 0.8, "high": 2.2}},
    {"weibull_shape": {"low": 1, "high": 2}, "acceleration": [3, 1.5]},
]


def keys_of(model):
    causes = len(model.get("acceleration", "abc"))
    return model | {
        "prior": {"mtbf_low": 0.4, "mtbf_high": 2.5, "confidence": 0.9, "cause_weights": [1.5, 0.7, 2][:causes]},
        "loss": {"constant": 1, "lot_size": 100, "period": 0.3, "claim_costs": [0.6, 2, 1.1][:causes]},
        "costs": {"reject": 24, "item": 0.4, "salvage": 0.1, "time": 0.3, "inspection": 0.1},
    }


@pytest.mark.parametrize("case", real_cases("factor_a_cause", "uncertain_shape"))
def test_real_cases(case):
    problem, plan = problem_of(case["problem"]), plan_of(case["plan"])
    found = bsp.evaluate(problem, plan)
    assert (found.risk, found.p_accept) == approx(tuple(case["expected"].values()), rel=5e-9)
    assert found.error_bound <= 1e-9 * found.risk
    assert found == bsp.evaluate(problem, plan, workers=1)


@pytest.mark.parametrize("model", MODELS)
def test_plans_that_share_their_lots_in_a_search_keep_their_prices(model):
    problem = problem_of(keys_of(model))
    belief = belief_of(problem)
    pricer = TiedPricer(belief, bsp.BayesRule(), SERIAL).for_search()
    for h in 0.1, 0.11, 0.13, 0.3, 0.02:
        plan = bsp.Plan.equal(5, h, 2)
        risk = pricer.price(batch_of(plan, belief.clock)).risk(belief.costs, plan.n)
        assert risk.item() == approx(bsp.evaluate(problem, plan).risk, rel=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_against_the_oracle(model):
    stated, plan = keys_of(model), bsp.Plan(3, [0.15, 0.5])
    problem = problem_of(stated)
    counts, mass, cost = lots_oracle.sums(stated, plan.n, plan.times)
    failures = plan.n - counts[:, -1]
    shares = np.array(stated["prior"]["cause_weights"]) / sum(stated["prior"]["cause_weights"])
    limits = bsp.RiskLimits(good_mtbf=3, producer_risk=0.99, mission_time=0.2, bad_reliability=0.7, consumer_risk=0.99)
    for rule, accepted in (bsp.BayesRule(), cost <= 24 * mass), (bsp.CountRule(1), failures <= 1):
        found = bsp.evaluate(problem, plan, rule=rule, risk_limits=limits)
        assert found.decision_cost == approx(cost[accepted].sum() + 24 * mass[~accepted].sum(), rel=1e-9)
        assert (found.p_accept, found.expected_failures) == approx((mass[accepted].sum(), mass @ failures), rel=1e-9)
        good, bad = (
            lots_oracle.acceptance(stated, plan.times, counts, accepted, rate_of, shares)
            for rate_of in (lambda b: (math.gamma(1 + 1 / b) / 3) ** b, lambda b: -math.log(0.7) / 0.2**b)
        )
        assert (found.producer_risk, found.consumer_risk) == approx((1 - good, bad), abs=1e-9)
        assert bsp.oc_curve(problem, plan, 3, rule=rule) == approx(good, abs=1e-9)
    least = min(cost[failures <= c].sum() + 24 * mass[failures > c].sum() for c in range(4))
    assert bsp.evaluate(problem, plan, rule=bsp.CountRule()).decision_cost == approx(least, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "plan"),
    [
        ({"acceleration": [1, 400]}, bsp.Plan(60, [0.001, 0.003])),
        ({"acceleration": [2, 1], "weibull_shape": 3}, bsp.Plan(150, [0.7])),
        ({"weibull_shape": {"low": 0.5, "high": 4}}, bsp.Plan(30, [0.05, 0.6])),
        ({"weibull_shape": {"low": 0.7, "high": 1.6}}, bsp.Plan(800, [0.01, 0.02])),
    ],
)
def test_finer_rules_change_nothing(model, plan, monkeypatch):
    def priced():
        found = bsp.evaluate(problem_of(keys_of(model)), plan)
        return found.risk, float(bsp.oc_curve(problem_of(keys_of(model)), plan, 1.0))

    usual = priced()
    order = tied_belief.share_order
    monkeypatch.setattr(tied_belief, "share_order", lambda *arguments: 2 * order(*arguments))
    monkeypatch.setattr(tied_belief, "_NARROW_NODES", 60)
    monkeypatch.setattr(tied_belief, "_SHAPE_NODES", 60)
    assert usual == approx(priced(), rel=1e-9)


def test_limiting_cases():
    plain, plan = problem_of(keys_of({"weibull_shape": 1.5, "acceleration": [2, 2]})), bsp.Plan(25, [0.1, 0.2, 0.4])
    one = bsp.evaluate(dataclasses.replace(plain, acceleration=2), plan)
    assert bsp.evaluate(plain, plan) == one
    for change in {"acceleration": (2, 2 + 1e-9)}, {"weibull_shape": bsp.ShapeRange(1.5 - 1e-6, 1.5 + 1e-6)}:
        near = bsp.evaluate(dataclasses.replace(plain, **change), plan)
        assert (near.risk, near.expected_duration) == approx((one.risk, one.expected_duration), rel=1e-8)
    quadratic = dataclasses.replace(EXAMPLE, acceleration=(1, 1 + 1e-10))
    assert bsp.evaluate(quadratic, plan).risk == approx(bsp.evaluate(EXAMPLE, plan).risk, rel=1e-9)


@pytest.mark.parametrize("rule", [bsp.BayesRule(), bsp.CountRule(2)])
@pytest.mark.parametrize("model", MODELS[1:3])
def test_sampling_agrees(model, rule):
    problem, plan = problem_of(keys_of(model)), bsp.Plan(8, [0.1, 0.3])
    sampled = bsp.evaluate(problem, plan, rule=rule, method="monte-carlo", rng=0)
    assert sampled.error_bound is None
    assert sampled.risk == approx(bsp.evaluate(problem, plan, rule=rule).risk, abs=4 * sampled.standard_error)


def test_many_causes_are_sampled_and_say_so():
    stated = real_cases("many_causes")[0]["problem"]
    plan = bsp.Plan(200, [2016])
    with pytest.warns(bsp.ModelWarning, match="the risk is sampled"):
        found = bsp.evaluate(problem_of(stated | {"acceleration": [1, 1, 1, 1, 1, 1 + 1e-9]}), plan, rng=0)
    assert found.method == "monte-carlo"
    assert found.risk == approx(bsp.evaluate(problem_of(stated), plan).risk, abs=4 * found.standard_error)


@pytest.mark.filterwarnings("ignore:a rule with a threshold")
@pytest.mark.parametrize("limits", [None, bsp.RiskLimits(bad_mtbf=0.5, consumer_risk=0.16)])
@pytest.mark.parametrize("rule", [bsp.BayesRule(), bsp.CountRule()])
@pytest.mark.parametrize("model", MODELS[::2])
def test_a_search_against_every_plan(model, rule, limits):
    problem, times = problem_of(keys_of(model)), [0.1, 0.3, 0.7]
    best = bsp.optimize(problem, rule=rule, space=bsp.SearchSpace(max_n=8, times=times, risk_limits=limits))
    plans = [bsp.Plan(0), *(bsp.Plan(n, times[:k]) for n in range(1, 9) for k in (1, 2, 3))]
    rules = [bsp.CountRule(c) for c in range(6)] if rule.has_threshold else [rule]
    priced = sorted((bsp.evaluate(problem, p, rule=r) for p in plans for r in rules), key=lambda found: found.risk)
    least = next(found for found in priced if not limits or bsp.oc_curve(problem, found, 0.5) <= 0.16)
    assert best.lower_bound <= best.risk == approx(least.risk, rel=1e-10)
    assert best.proved_best


def test_with_continuous_times_only_the_floor_of_perfect_knowledge_holds():
    problem = problem_of(keys_of(MODELS[0]))
    with pytest.warns(bsp.ModelWarning, match="do not hold under an uncertain model"):
        best = bsp.optimize(problem, rule=bsp.CountRule(), space=bsp.SearchSpace(max_n=3, max_k=1), gap=1e-4)
    assert best.lower_bound < bsp.evaluate(problem, bsp.Plan(2000, [0.2])).decision_cost + 0.4 < best.risk


def test_stored_files_sweeps_and_saved_plans(tmp_path):
    stated = bsp.read_problem(Path(__file__).parent / "stored" / "0.2-uncertain.toml")
    assert stated.problem.weibull_shape == bsp.ShapeRange(1.5, 3.5)
    assert stated.problem.acceleration == approx((2, bsp.arrhenius(0.3, 40, 70)))
    found = bsp.evaluate(stated.problem, stated.plan)
    bsp.write_problem(tmp_path / "plan.toml", stated.problem, found)
    assert bsp.evaluate(bsp.read_problem(tmp_path / "plan.toml").problem, stated.plan) == found
    space = bsp.SearchSpace(max_n=2, times=[1000])
    narrow, wide = bsp.sweep(stated.problem, {"weibull_shape.high": [2, 3.5], "acceleration[0]": [2]}, space=space)
    assert narrow.risk != wide.risk == bsp.optimize(stated.problem, space=space).risk


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"loss": bsp.QuadraticLoss(1, [1] * 3, np.zeros((3, 3)))}, {}, "quadratic loss.*WarrantyLoss"),
        ({"prior": bsp.GammaDirichlet(2, 1, [1] * 3)}, {}, "stated on the rate.*MTBF"),
        ({"acceleration": (1, 2)}, {}, "acceleration is for 2 causes"),
        ({}, {"rule": bsp.SequentialRule()}, "SequentialRule cannot go with a range of weibull_shape"),
        ({}, {"rule": bsp.ReliabilityRule(100, 0.9)}, "ReliabilityRule cannot go"),
        ({}, {"method": "lattice"}, "lattice.*cannot serve"),
        (
            {"weibull_shape": 1, "acceleration": (1, 2, 3), "prior": bsp.SampledPrior(np.ones((5, 3)))},
            {},
            "SampledPrior cannot go",
        ),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(bsp.InputError, match=message):
        bsp.evaluate(dataclasses.replace(problem_of(BEARING["problem"]), **change), plan_of(BEARING["plan"]), **options)
