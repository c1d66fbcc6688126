import dataclasses
import itertools

import numpy as np
import pytest
from pytest import approx

import bsp_fast as bsp
from bsp_fast.risk.methods import exact_pricer
from bsp_fast.risk.threads import SERIAL
from bsp_fast.search.bounds import BoxBounds
from bsp_fast.search.domain import Domain
from bsp_fast.search.floors import Floors
from bsp_fast.search.ledger import Ledger

from .cases import EXAMPLE, problem_of, random_keys, reference

RULES = [
    bsp.BayesRule(),
    bsp.ReliabilityRule(0.3),
    bsp.CountRule(),
    bsp.ReliabilityRule(0.3, 0.7),
    bsp.SequentialRule(),
]
LIMITS = bsp.RiskLimits(good_mtbf=3, producer_risk=0.15, bad_mtbf=0.4, consumer_risk=0.1)


def with_costs(**costs):
    return dataclasses.replace(EXAMPLE, costs=dataclasses.replace(EXAMPLE.costs, **costs))


def every_plan(space):
    for n, k in itertools.product(range(max(space.min_n, 1), space.max_n + 1), range(1, space.max_k + 1)):
        for steps in range(1, int(space.max_duration / space.h_step / k + 1e-9) + 1):
            yield bsp.Plan.equal(n, steps * space.h_step, k)


def meets(problem, result, limits):
    good, bad = bsp.oc_curve(problem, result.plan, [limits.good_mtbf, limits.bad_mtbf], rule=result.rule)
    return 1 - good <= limits.producer_risk and bad <= limits.consumer_risk


@pytest.mark.parametrize("seed", range(20))
def test_proofs_and_floors_against_exhaustive_search(seed):
    rule = RULES[seed % 5]
    shape = 1.6 if seed in (10, 11, 12) else 1
    problem = problem_of(random_keys(seed, signed=seed in (5, 6)) | {"weibull_shape": shape})
    space = bsp.SearchSpace(min_n=seed % 3, max_n=8, max_k=3, max_duration=2.0, h_step=0.1)
    plans = [*every_plan(space), *[bsp.Plan(0)] * (space.min_n == 0)]
    least = min(bsp.evaluate(problem, plan, rule=rule).risk for plan in plans)
    best = bsp.optimize(problem, rule=rule, space=space)
    assert best.proved_best
    assert best.lower_bound <= least == approx(best.risk, rel=1e-10)
    assert best.risk == bsp.evaluate(problem, best.plan, rule=best.rule).risk
    loose = bsp.optimize(problem, rule=rule, space=dataclasses.replace(space, h_step=None))
    assert loose.lower_bound <= loose.risk <= least * (1 + 1e-9)
    assert loose.plan.n == 0 or (not loose.proved_best and loose.plan.times[-1] <= 2)


@pytest.mark.parametrize("seed", range(15))
def test_no_plan_in_a_box_costs_less_than_its_floor(seed):
    rng, rule = np.random.default_rng(seed), RULES[seed % 5]
    problem = problem_of(random_keys(seed, signed=seed > 11) | {"weibull_shape": (1, 0.6, 2)[seed % 3]})
    domain = Domain.of(problem, rule, bsp.SearchSpace(), "lattice")
    ledger = Ledger(exact_pricer(problem, rule, True, SERIAL).for_search(), domain, 1e12, lambda: None)
    low = np.column_stack([rng.integers(1, 9, 30), rng.integers(1, 4, 30), np.exp(rng.uniform(-4, 1.5, 30))])
    wider = np.column_stack([rng.integers(0, 2, (30, 2)), low[:, 2] * np.exp(rng.uniform(-4, 0.5, 30))])
    floors = Floors(problem, rule in RULES[1:4], 30.0)
    bounds, _ = BoxBounds(ledger, floors, 1e12).of(np.stack([low, low + wider], axis=1), np.inf)
    inside = low + wider * np.dstack([rng.integers(0, 2, (20, 30, 2)), rng.random((20, 30))])
    assert (bounds <= ledger.rows(inside)[..., 0].min(axis=0) * (1 + 1e-12)).all()


@pytest.mark.parametrize("seed", range(6))
def test_lifetimes_are_worth_more_than_any_inspections(seed):
    problem = problem_of(random_keys(seed, signed=seed == 4))
    floors = Floors(problem, False, 30.0)
    for n in (1, 5, 60):
        decision = bsp.evaluate(problem, bsp.Plan.equal(n, 0.05, 300 // n**0.5 // 1)).decision_cost
        assert floors.perfect <= floors.at(np.array([n]))[0] <= decision


def test_the_floor_of_perfect_knowledge():
    assert 27.95 < Floors(EXAMPLE, False, 4000.0).perfect < 27.975


@pytest.mark.parametrize("rule", [bsp.BayesRule(), bsp.CountRule(), bsp.ReliabilityRule(0.3), bsp.SequentialRule()])
def test_risk_limits_against_exhaustive_search(rule):
    problem = problem_of(random_keys(0, 2))
    space = bsp.SearchSpace(max_n=9, max_k=2, max_duration=1.6, h_step=0.2, risk_limits=LIMITS)
    kinds = {
        bsp.CountRule: [bsp.CountRule(c) for c in range(9)],
        bsp.ReliabilityRule: [bsp.ReliabilityRule(0.3, r) for r in np.arange(0.55, 0.9, 0.02)],
    }
    priced = [bsp.evaluate(problem, p, rule=r) for p in every_plan(space) for r in kinds.get(type(rule), [rule])]
    least = next(r.risk for r in sorted(priced, key=lambda r: r.risk) if meets(problem, r, LIMITS))
    best = bsp.optimize(problem, rule=rule, space=space)
    assert meets(problem, best, LIMITS)
    assert best.lower_bound <= best.risk <= least * (1 + 1e-10)


@pytest.mark.parametrize("rule", RULES[:3])
def test_risk_limits_hold_on_the_printed_plan(rule):
    limits = bsp.RiskLimits(0.6, 0.05, 0.22, 0.05)
    best = bsp.optimize(EXAMPLE, rule=rule, space=bsp.SearchSpace(risk_limits=limits))
    assert all(meets(EXAMPLE, result, limits) for result in (best, *best.runners_up))
    assert best.limits_reached == ("risk_limits",)
    assert best.plan.h == float(f"{best.plan.h:.6g}")


def test_risk_limits_that_cannot_be_met():
    with pytest.raises(ValueError, match=r"no plan .* risk_limits.*max_n"):
        bsp.optimize(EXAMPLE, space=bsp.SearchSpace(max_n=5, risk_limits=bsp.RiskLimits(0.5, 0.01, 0.3, 0.01)))


@pytest.mark.parametrize(
    ("problem", "space", "reached"),
    [
        (EXAMPLE, {}, ()),
        (EXAMPLE, {"max_n": 30, "max_k": 8, "max_duration": 5, "h_step": 0.01, "min_n": 1}, ()),
        (EXAMPLE, {"min_n": 4, "max_n": 4, "max_k": 3}, ()),
        (EXAMPLE, {"max_k": 2}, ("max_k",)),
        (EXAMPLE, {"risk_limits": bsp.RiskLimits(1, 0.1, 0.15, 0.15)}, ()),
        (EXAMPLE, {"max_n": 2}, ("max_n",)),
        (EXAMPLE, {"max_n": 0}, ("max_n",)),
        (EXAMPLE, {"min_n": 12}, ("min_n",)),
        (EXAMPLE, {"max_k": 1}, ("max_k",)),
        (EXAMPLE, {"max_duration": 0.2}, ("max_duration",)),
        (EXAMPLE, {"max_duration": 1e-4}, ("max_duration",)),
        (EXAMPLE, {"h_step": 3}, ("h_step",)),
        (with_costs(inspection=0), {}, ("max_k",)),
        (with_costs(salvage=0.5), {}, ("max_n",)),
        (with_costs(reject=1), {"min_n": 1}, ("min_n",)),
    ],
)
def test_limits_that_decide_are_named(problem, space, reached):
    assert bsp.optimize(problem, space=bsp.SearchSpace(**space)).limits_reached == reached


@pytest.mark.parametrize(("reject", "accepted"), [(1, 0), (20, 0), (1000, 1)])
def test_no_test_can_be_best(reject, accepted):
    best = bsp.optimize(with_costs(reject=reject))
    assert (best.plan, best.p_accept, best.saving, best.proved_best) == (bsp.Plan(0), accepted, 0, True)


def test_runners_up_are_dearer_and_of_other_sizes():
    best = bsp.optimize(EXAMPLE)
    everything = [best, *best.runners_up]
    assert [r.risk for r in everything] == sorted(r.risk for r in everything)
    assert len({(r.plan.n, r.plan.k) for r in everything}) == 6


@pytest.mark.parametrize("seed", range(4))
def test_free_spacing_is_never_worse(seed):
    problem, rule = problem_of(random_keys(seed)), RULES[seed]
    space = bsp.SearchSpace(max_n=6, max_k=3, max_duration=1.5, h_step=0.1 if seed % 2 else None)
    free = bsp.optimize(problem, rule=rule, space=dataclasses.replace(space, spacing="free"))
    assert free.lower_bound <= free.risk <= bsp.optimize(problem, rule=rule, space=space).risk
    assert all(time <= 1.5 and (seed % 2 == 0 or time == round(time, 1)) for time in free.plan.times)


def test_weibull_spacing_follows_the_method():
    problem = problem_of(reference("weibull")[0]["problem"])
    clock, hazard = (bsp.optimize(problem, method=m, space=bsp.SearchSpace(min_n=3)) for m in ("auto", "lattice"))
    assert clock.plan.h
    assert np.diff(np.append(0, hazard.plan.times) ** 1.8) == approx(hazard.plan.times[0] ** 1.8)
    assert bsp.evaluate(problem, hazard.plan).method == "lattice"


def test_progress_rises_to_the_end():
    calls = []
    bsp.optimize(EXAMPLE, progress=lambda done, total: calls.append(done / total))
    assert calls == sorted(calls)
    assert calls[-1] == 1
