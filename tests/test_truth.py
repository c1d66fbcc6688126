"""Plans priced for lots from another prior than the one that their rule believes."""

import dataclasses
import json

import numpy as np
import pytest
import scipy.stats
from pytest import approx

import bsp_fast as bsp
from bsp_fast.report import wrong_prior
from bsp_fast.report.money import Money

from .cases import EXAMPLE, EXAMPLE_KEYS, plan_of, prior_of, problem_of, random_keys, random_plan, real_cases, rule_of
from .oracle import Oracle

PLAN = bsp.Plan.equal(4, 0.3, 3)
WORSE = bsp.GammaDirichlet(2.0, 0.5, (1.0, 2.0))
WORSE_FILE = "[prior]\nshape = 2.0\nrate = 0.5\ncause_weights = [1, 2]\n"
FLAGS = ("--n", 4, "--h", 0.3, "--k", 3)


def by_oracle(keys, truth, plan, rule):
    """The decision's cost and the chance of acceptance."""
    believed = Oracle(keys)
    true = Oracle(keys | {"prior": truth})
    cost = accepted = 0
    for judged, weighed in zip(believed.outcomes(plan.n, plan.times), true.outcomes(plan.n, plan.times), strict=True):
        mass, loss = weighed[:2]
        if believed.accepts(rule, *judged[:4]):
            cost += loss
            accepted += mass
        else:
            cost += mass * keys["costs"]["reject"]
    return float(cost), float(accepted)


@pytest.mark.parametrize("case", real_cases("wrong_prior"))
def test_real_cases(case):
    found = bsp.evaluate(problem_of(case["problem"]), plan_of(case["plan"]), truth=prior_of(case["truth"]))
    assert found.risk == approx(case["expected"]["risk"], rel=0, abs=5e-9 * found.risk + found.error_bound)
    assert found.p_accept == approx(case["expected"]["p_accept"], abs=1e-8)


@pytest.mark.parametrize("rule", [{}, {"max_failures": 1}, {"mission_time": 0.5, "threshold": 0.6}])
@pytest.mark.parametrize("seed", range(8))
def test_against_the_oracle(seed, rule):
    keys = random_keys(seed, causes=seed % 3 + 1 if seed < 4 else 3, signed=seed == 7)
    keys["weibull_shape"] = 1.7 if seed == 4 else 1
    truth = random_keys(seed + 50, causes=len(keys["prior"]["cause_weights"]))["prior"]
    truth["rate"] *= (0.3, 1, 4)[seed % 3]
    plan = random_plan(seed, most_n=4, equal=seed % 2 == 0)
    cost, accepted = by_oracle(keys, truth, plan, rule)
    running = bsp.evaluate(problem_of(keys | {"prior": truth}), plan).test_cost
    for method in ("auto", "enumerate"):
        found = bsp.evaluate(problem_of(keys), plan, rule=rule_of(rule), method=method, truth=prior_of(truth))
        assert (found.decision_cost, found.p_accept, found.test_cost) == approx((cost, accepted, running), rel=1e-9)


@pytest.mark.parametrize("rule", [bsp.BayesRule(), bsp.CountRule(None), bsp.ReliabilityRule(0.1), bsp.SequentialRule()])
def test_the_problems_own_prior_gives_the_usual_answer(rule):
    usual = bsp.evaluate(EXAMPLE, PLAN, rule=rule)
    own = EXAMPLE.prior
    assert bsp.evaluate(EXAMPLE, PLAN, rule=rule, truth=own) == dataclasses.replace(usual, truth=own)
    restated = bsp.RateDirichlet(scipy.stats.gamma(own.shape, scale=1 / own.rate), own.cause_weights)
    for problem, truth in ((EXAMPLE, restated), (dataclasses.replace(EXAMPLE, prior=restated), own)):
        found = bsp.evaluate(problem, PLAN, rule=rule, truth=truth)
        assert (found.risk, found.expected_duration) == approx((usual.risk, usual.expected_duration), rel=1e-9)
    assert bsp.evaluate(EXAMPLE, PLAN, rule=rule, truth=WORSE).rule == usual.rule


def test_early_stopping_against_lots_of_known_quality():
    sharp = bsp.GammaDirichlet(1e8, 1e8 / 2.0, tuple(1e9 * weight for weight in EXAMPLE.prior.cause_weights))
    found = bsp.evaluate(EXAMPLE, PLAN, rule=bsp.SequentialRule(), truth=sharp)
    known = bsp.oc_curve(EXAMPLE, PLAN, [0.5], rule=bsp.SequentialRule())
    assert found.p_accept == approx(float(np.ravel(known)[0]), rel=1e-6)
    loss = bsp.evaluate(dataclasses.replace(EXAMPLE, prior=sharp), PLAN, rule=bsp.CountRule(4)).acceptance_loss
    assert found.acceptance_loss == approx(found.p_accept * loss, rel=1e-6)


def test_no_test_acts_on_the_problems_prior():
    hopeful = dataclasses.replace(EXAMPLE, prior=bsp.GammaDirichlet(2, 4, (1, 1)))
    found = bsp.evaluate(hopeful, bsp.Plan(0), truth=WORSE)
    _, loss = Oracle(EXAMPLE_KEYS | {"prior": WORSE.to_dict()}).mass_and_loss(0, (), (0, 0))
    assert found.p_accept == 1
    assert found.risk == approx(float(loss), rel=1e-10)
    assert found.risk > hopeful.costs.reject


def test_sampling_agrees():
    rng = np.random.default_rng(0)

    def drawn(prior):
        rates = rng.gamma(prior.shape, 1 / prior.rate, (20_000, 1))
        return bsp.SampledPrior(rates * rng.dirichlet(prior.cause_weights, len(rates)))

    exact = bsp.evaluate(EXAMPLE, PLAN, truth=WORSE).risk
    for found in (
        bsp.evaluate(EXAMPLE, PLAN, truth=WORSE, method="monte-carlo", rng=1),
        bsp.evaluate(EXAMPLE, PLAN, truth=drawn(WORSE), rng=1),
        bsp.evaluate(dataclasses.replace(EXAMPLE, prior=drawn(EXAMPLE.prior)), PLAN, truth=WORSE, rng=1),
    ):
        assert found.risk == approx(exact, abs=4 * found.standard_error)


def test_merging_keeps_to_its_bound_and_the_tolerance():
    case = real_cases("wrong_prior")[1]
    problem = problem_of(case["problem"])
    plan = bsp.Plan(60, (500, 1200, 2500, 3000, 6000))
    rough, close = (bsp.evaluate(problem, plan, truth=prior_of(case["truth"]), tolerance=t) for t in (1e-3, 1e-8))
    assert close.error_bound <= 1e-8 * close.risk
    assert 0 < rough.error_bound <= 1e-3 * rough.risk
    assert abs(rough.risk - close.risk) <= rough.error_bound + close.error_bound


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"truth": 3}, "truth must be"),
        ({"truth": bsp.GammaDirichlet(2, 1, (1, 1, 1))}, "3 causes"),
        ({"truth": WORSE, "rule": bsp.SequentialRule()}, "SequentialRule"),
        ({"truth": WORSE, "rule": bsp.ReliabilityRule(0.1), "method": "asymptotic"}, "asymptotic"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(bsp.InputError, match=words):
        bsp.evaluate(EXAMPLE, bsp.Plan(3, (0.1, 0.5)), **options)


def test_the_command(command, lot, tmp_path):
    other = tmp_path / "other.toml"
    other.write_text(WORSE_FILE)
    expected = bsp.evaluate(EXAMPLE, PLAN, truth=WORSE)
    assert "another prior" in repr(expected)
    assert json.loads(command("evaluate", lot, *FLAGS, "--truth", other, "--json").out) == expected.to_dict()
    assert "under another prior" in command("evaluate", lot, *FLAGS, "--truth", other).out
    assert command("evaluate", lot, *FLAGS, "--truth", lot).code == 0
    assert "--compare" in command("evaluate", lot, *FLAGS, "--truth", other, "--compare").err
    assert command("evaluate", lot, *FLAGS, "--truth", other, "--save", other).code != 0
    assert other.read_text() == WORSE_FILE
    other.write_text("weibull_shape = 2\n" + WORSE_FILE)
    assert "its weibull_shape is 2" in command("evaluate", lot, *FLAGS, "--truth", other).err


@pytest.mark.parametrize(
    "prior",
    [
        WORSE,
        bsp.GammaDirichlet.from_fit(1e8, 9e8, 0.9, (1, 2)),
        bsp.GammaDirichlet.from_b10(0.1, 0.5, 0.9, (1, 2)),
        bsp.RateDirichlet(scipy.stats.uniform(1, 2), (1, 2)),
        bsp.RateDirichlet(scipy.stats.lognorm(0.5, scale=2), (1, 2)),
    ],
)
def test_longer_lives_are_a_slower_clock(prior):
    def failures(belief, time):
        problem = dataclasses.replace(EXAMPLE, prior=belief, weibull_shape=2.0, time_unit=None)
        return bsp.evaluate(problem, bsp.Plan(3, [time])).expected_failures

    assert failures(prior.with_lives(3, 2.0), 1.5) == approx(failures(prior, 0.5), rel=1e-9)


def test_the_report_compares_with_the_best_plan_and_no_test(monkeypatch):
    result = bsp.evaluate(EXAMPLE, PLAN)
    arguments = EXAMPLE, result, bsp.SearchSpace(), Money(2)
    longer = dataclasses.replace(EXAMPLE.prior, rate=3 * EXAMPLE.prior.rate)
    own = bsp.evaluate(EXAMPLE, PLAN, truth=longer).risk
    best = bsp.optimize(dataclasses.replace(EXAMPLE, prior=longer)).risk
    section, drawings = wrong_prior.wrong_prior(*arguments)
    assert f"if three times, {own:.2f}, against {best:.2f} for the best plan and 40.00 with no test" in str(section)
    assert len(drawings) == 1
    monkeypatch.setattr(wrong_prior, "_SEARCH_WORK", 8e6)
    section, _ = wrong_prior.wrong_prior(*arguments)
    assert "for the cheapest plan found" in str(section)
    assert "for the best plan" not in str(section)
    monkeypatch.setattr(wrong_prior, "_SEARCH_WORK", 1.0)
    section, _ = wrong_prior.wrong_prior(*arguments)
    assert f"{own:.2f}, against 40.00 with no test" in str(section)
    assert "The best plan is left out" in str(section)


@pytest.mark.parametrize("rule", [bsp.BayesRule(), bsp.CountRule(2)])
def test_an_uncertain_model_tends_to_the_known_one(rule):
    case = real_cases("wrong_prior")[0]
    known = dataclasses.replace(problem_of(case["problem"]), weibull_shape=1.5, acceleration=2.0)
    plan = bsp.Plan(10, (1500, 4000))
    truth = prior_of(case["truth"])
    expected = bsp.evaluate(known, plan, rule=rule, truth=truth).risk
    for change in ({"weibull_shape": bsp.ShapeRange(1.49999, 1.50001)}, {"acceleration": (2.0, 2.000001)}):
        found = bsp.evaluate(dataclasses.replace(known, **change), plan, rule=rule, truth=truth)
        assert found.risk == approx(expected, rel=1e-6)
