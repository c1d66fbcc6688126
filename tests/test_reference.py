"""Values computed elsewhere, in high precision."""

import pytest
from pytest import approx

import bsp_fast as bsp

from .cases import EXAMPLE, plan_of, problem_of, reference, rule_of

EXACT = ("printed_plans", "equal_intervals", "unequal_intervals", "lognormal_prior", "warranty", "oc_curves", "weibull")


def check(result, expected):
    for name, value in expected.items():
        if name != "oc":
            assert getattr(result, name) == (approx(value, abs=1e-9) if name == "p_accept" else approx(value, rel=1e-9))


@pytest.mark.parametrize("case", reference(*EXACT))
def test_exact_risk(case):
    problem, plan, rule = problem_of(case["problem"]), plan_of(case["plan"]), rule_of(case.get("rule"))
    check(bsp.evaluate(problem, plan, rule=rule), case["expected"])
    if plan.n <= 20:
        check(bsp.evaluate(problem, plan, rule=rule, method="enumerate"), case["expected"])


@pytest.mark.parametrize("case", reference("asymptotic"))
def test_normal_approximation(case):
    problem, plan, rule = problem_of(case["problem"]), plan_of(case["plan"]), rule_of(case["rule"])
    check(bsp.evaluate(problem, plan, rule=rule, method="asymptotic"), case["expected"])


@pytest.mark.parametrize("case", reference("sequential"))
def test_sequential_risk(case):
    check(bsp.evaluate(problem_of(case["problem"]), plan_of(case["plan"]), rule=bsp.SequentialRule()), case["expected"])


@pytest.mark.parametrize("case", reference("oc_curves"))
def test_oc_curve(case):
    curve = bsp.oc_curve(
        problem_of(case["problem"]), plan_of(case["plan"]), case["mtbf"], rule=rule_of(case.get("rule"))
    )
    assert curve == approx(case["expected"]["oc"], abs=1e-9)


@pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")
@pytest.mark.parametrize("case", reference("decisions"))
def test_decision(case):
    decision, expected = (
        bsp.decide(problem_of(case["problem"]), plan_of(case["plan"]), case["counts"]),
        case["expected"],
    )
    assert decision.posterior_loss == approx(expected["posterior_loss"], rel=1e-9)
    assert decision.total_rate == approx(expected["total_rate"] or float("inf"), rel=1e-9)
    assert decision.action == ("accept" if expected["accept"] else "reject")


@pytest.mark.parametrize("kind", ["bayes", "reliability"])
@pytest.mark.parametrize("case", reference("optima"))
def test_optimum_is_met_and_proved(case, kind):
    rule = bsp.ReliabilityRule(case["mission_time"]) if kind == "reliability" else None
    best = bsp.optimize(problem_of(case["problem"]), rule=rule, space=bsp.SearchSpace(**case["search"]))
    assert best.lower_bound <= best.risk <= case[kind]["risk"] * (1 + 1e-10)
    assert best.proved_best


@pytest.mark.parametrize("case", reference("large_searches"))
def test_large_search(case):
    best = bsp.optimize(problem_of(case["problem"]))
    assert best.lower_bound <= best.risk <= case["best_known"]["risk"] + 0.005
    assert (best.limits_reached, len(best.runners_up)) == ((), 5)


def test_example_with_continuous_h():
    best = bsp.optimize(EXAMPLE)
    assert (best.plan.n, best.plan.h, best.plan.k) == (4, approx(0.2962, abs=1e-4), 3)
    assert best.risk == approx(33.906727, abs=5e-7)


def test_example_with_free_spacing():
    best = bsp.optimize(EXAMPLE, space=bsp.SearchSpace(spacing="free"))
    assert best.risk <= 33.89809
    assert (best.plan.n, best.plan.times) == (4, approx((0.283, 0.577, 0.928), abs=1e-3))


def test_example_with_early_stopping():
    best = bsp.optimize(EXAMPLE, rule=bsp.SequentialRule())
    assert best.risk <= 33.47607
    assert best.best_fixed.risk == approx(33.906727, abs=5e-7)
