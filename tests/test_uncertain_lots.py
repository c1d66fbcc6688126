"""Tested and simulated lots under a factor for each cause, a range of shapes, and both."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import bsp_fast as bsp
from bsp_fast.lots.evidence import evidence_of_test
from bsp_fast.model.life_test import Record
from bsp_fast.risk.belief import belief_of

from .cases import plan_of, problem_of, real_cases
from .grid_oracle import chance_below, grid_posterior

pytestmark = pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")

BASE = real_cases("factor_a_cause")[1]["problem"]
RANGE = {"low": 0.8, "high": 2}
MODELS = {
    "factors": BASE | {"weibull_shape": 1.4},
    "range": BASE | {"weibull_shape": RANGE, "acceleration": 6},
    "both": BASE | {"weibull_shape": RANGE},
}
PLAN = bsp.Plan(20, [400, 800, 1500])
COUNTS = [[1, 1], [0, 3], [2, 2]]
TESTS = {
    "plain": bsp.LifeTest(PLAN, COUNTS),
    "none": bsp.LifeTest(PLAN, [[0, 0]] * 3),
    "all at once": bsp.LifeTest(PLAN, [[8, 12]]),
    "untidy": bsp.LifeTest(PLAN, COUNTS, unknown=[1, 0, 1], removed={250: 2, 800: 1}),
    "irregular": bsp.LifeTest(
        PLAN, COUNTS, irregular=[Record(130, 130, 0, 1), Record(100, 700, 1, 2), Record(1100, 1100, 1, 1)]
    ),
}
each_model = pytest.mark.parametrize("model", MODELS)


def decided(stated, test, **options):
    return bsp.decide(problem_of(stated), test.plan, test, **options)


def with_causes(count, **model):
    prior = BASE["prior"] | {"cause_weights": [2] + [1] * (count - 1)}
    loss = BASE["loss"] | {"claim_costs": np.linspace(40, 150, count).tolist()}
    return BASE | {"prior": prior, "loss": loss, "acceleration": np.linspace(3, 12, count).tolist()} | model


@each_model
@pytest.mark.parametrize("name", TESTS)
def test_posterior_agrees_with_a_dense_grid(model, name):
    decision = decided(MODELS[model], TESTS[name])
    shapes = 90 if name == "all at once" else 30  # its posterior is the sharpest
    grid = grid_posterior(MODELS[model], TESTS[name].records, shapes, 60, 1500 if model == "factors" else 300)
    weight = grid["weight"]
    assert decision.posterior_loss == pytest.approx(weight @ grid["loss"], rel=1e-7)
    found = decision.posterior
    tails = pytest.approx([0.05, 0.95], abs=0.004)
    assert chance_below(grid, grid["mtbf"], found.mtbf_interval) == tails
    assert chance_below(grid, grid["share"], found.share_intervals[0]) == tails
    assert found.share_means[0] == pytest.approx(weight @ grid["share"], abs=0.002)
    if model == "factors":
        assert found.shape_mean is found.shape_interval is decision.rate_shape is None
        assert found.total_rate_mean == pytest.approx(weight @ grid["rate"], rel=0.002)
        assert chance_below(grid, grid["rate"] * grid["share"], found.rate_intervals[0]) == tails
    else:
        assert decision.rate_shape == found.shape_mean == pytest.approx(weight @ grid["shape"], rel=1e-6)
        assert chance_below(grid, grid["shape"], found.shape_interval) == tails
        assert chance_below(grid, grid["b10"], found.b10_interval) == tails


def test_rates_under_a_range_are_those_given_the_mean_shape():
    decision = decided(MODELS["both"], TESTS["untidy"])
    known = decided(BASE | {"weibull_shape": decision.rate_shape}, TESTS["untidy"])
    for name in ("total_rate", "rates", "mtbf", "total_rate_standard_error", "standard_errors"):
        assert getattr(decision, name) == getattr(known, name)
    assert decision.posterior.rate_intervals == known.posterior.rate_intervals
    assert "rate_shape" in str(decision)
    assert "given a shape of" in str(decision.posterior)


def cell_chances(rates, factors=(3, 12), shape=1.4):
    on_test = rates * np.array(factors) ** shape
    alive = np.exp(-on_test.sum() * np.array([0, *PLAN.times]) ** shape)
    return np.append(np.outer(-np.diff(alive), on_test / on_test.sum()), alive[-1])


def test_estimates_and_information_are_in_use():
    decision = decided(MODELS["factors"], TESTS["plain"])
    rates = np.array(decision.rates)
    seen = np.append(COUNTS, 11)
    best = optimize.minimize(lambda logs: -seen @ np.log(cell_chances(np.exp(logs))), [-14, -14], tol=1e-9)
    assert rates == pytest.approx(np.exp(best.x), rel=1e-4)
    assert decision.mtbf == pytest.approx(math.gamma(1 + 1 / 1.4) * rates.sum() ** (-1 / 1.4))
    slopes = np.array([cell_chances(rates + step) - cell_chances(rates - step) for step in np.diag(1e-5 * rates)])
    slopes /= 2e-5 * rates[:, None]
    information = PLAN.n * (slopes / cell_chances(rates)) @ slopes.T
    assert bsp.fisher_information(problem_of(MODELS["factors"]), PLAN, rates) == pytest.approx(information, rel=1e-6)
    covariance = np.linalg.inv(information)
    assert decision.standard_errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-6, abs=0)
    assert decision.total_rate_standard_error == pytest.approx(math.sqrt(covariance.sum()), rel=1e-6, abs=0)


@pytest.mark.parametrize("name", TESTS)
def test_limits_are_the_known_model(name):
    one = BASE | {"weibull_shape": 1.4, "acceleration": 6}
    known = decided(one, TESTS[name])
    assert decided(one | {"acceleration": [6, 6]}, TESTS[name]).to_dict() == known.to_dict()
    for near in ({"acceleration": [6, 6 + 1e-7]}, {"weibull_shape": {"low": 1.4 - 1e-7, "high": 1.4 + 1e-7}}):
        found = decided(one | near, TESTS[name])
        for key in ("posterior_loss", "mtbf", "rates", "standard_errors", "demonstrated_mtbf"):
            assert getattr(found, key) == pytest.approx(getattr(known, key), rel=1e-5, abs=0)
        assert found.posterior.mtbf_interval == pytest.approx(known.posterior.mtbf_interval, rel=0.005)
        assert len(found.warnings) == len(known.warnings)


@pytest.mark.parametrize(("shape", "warns"), [(0.4, True), (0.85, False), (1.9, False), (4, True)])
def test_counts_outside_the_range_get_a_warning(shape, warns):
    plan = bsp.Plan(300, [1000, 2000, 3000, 4500])
    failures = np.rint(-300 * np.diff(np.exp(-((np.array([0, *plan.times]) / 4000) ** shape)))).astype(int)
    counts = np.column_stack([failures // 2, failures - failures // 2])
    found = bsp.decide(problem_of(MODELS["range"]), plan, counts)
    assert any("every weibull_shape from 0.8 to 2" in warning for warning in found.warnings) == warns
    assert found.fitted_shape == pytest.approx(shape, rel=0.1)


def test_factors_far_apart_raise_no_false_alarm():
    stated = BASE | {"prior": BASE["prior"] | {"cause_weights": [40, 4]}, "acceleration": [1, 100]}
    problem = problem_of(stated)
    plan = bsp.Plan(60, [1000, 2000, 4000])
    lots = bsp.simulate(problem, plan, lots=60, rng=1)
    assert sum(bool(bsp.decide(problem, plan, counts).warnings) for counts in lots.counts) <= 3
    assert any("prior's cause shares" in each for each in bsp.decide(problem, plan, [[9, 0]] * 3).warnings)


@pytest.mark.parametrize(
    ("model", "removed"), [("factors", None), ("range", None), ("range", {100: 1}), ("both", {100: 1})]
)
def test_foregone_is_what_every_continuation_ends_in(model, removed):
    plan = bsp.Plan(6, [700, 900, 1000])
    seen = set()
    for first, reject in itertools.product(([0, 3], [3, 0]), (30_000, 70_000, 150_000)):
        problem = problem_of(MODELS[model] | {"costs": BASE["costs"] | {"reject": reject}})
        alive = 2 if removed else 3
        rests = [rest for rest in itertools.product(range(alive + 1), repeat=4) if sum(rest) <= alive]
        tests = [bsp.LifeTest(plan, [first, rest[:2], rest[2:]], removed=removed) for rest in rests]
        belief = belief_of(problem)
        ends = {belief.accepts(bsp.BayesRule(), evidence_of_test(test, belief.clock)).item() for test in tests}
        foregone = bsp.decide(problem, plan, [first], removed=removed).foregone
        assert foregone == (None if len(ends) == 2 else "accept" if True in ends else "reject")
        seen.add(foregone)
    assert len(seen) > 1


@each_model
def test_the_count_rule_counts(model):
    problem = problem_of(MODELS[model])
    assert bsp.decide(problem, PLAN, COUNTS, rule=bsp.CountRule(9)).action == "accept"
    assert bsp.decide(problem, PLAN, COUNTS[:2], rule=bsp.CountRule(4)).foregone == "reject"
    assert bsp.decide(problem, PLAN, []).action == "continue"


@pytest.mark.parametrize("name", ["plain", "none", "untidy"])
def test_the_demonstrated_mtbf_is_the_most_cautious(name):
    found = decided(MODELS["both"], TESTS[name])
    known = [decided(BASE | {"weibull_shape": s, "acceleration": 3}, TESTS[name]) for s in np.linspace(0.8, 2, 25)]
    least = min(each.demonstrated_mtbf for each in known)
    assert least * (1 - 1e-3) < found.demonstrated_mtbf <= least * (1 + 1e-12)
    assert "lowest factor, 3, at the most cautious shape" in found.demonstrated_method


def test_sampled_shares_warn_of_a_doubtful_verdict():
    stated = with_causes(7)
    test = bsp.LifeTest(bsp.Plan(20, [800]), [[1, 0, 1, 0, 0, 1, 0]])
    loss = decided(stated, test).posterior_loss
    near, far = (decided(stated | {"costs": BASE["costs"] | {"reject": loss * x}}, test) for x in (1.001, 1.5))
    assert any("in doubt" in warning for warning in near.warnings)
    assert not far.warnings
    sharp = decided(stated, bsp.LifeTest(bsp.Plan(400, [800]), [[20] * 7]))
    assert any("rests on only about" in warning for warning in sharp.warnings)


def assert_agrees(simulated, risk, p_accept):
    assert abs(simulated.risk - risk) < 4 * simulated.standard_error
    assert abs(simulated.p_accept - p_accept) < 4 * stats.bernoulli.std(p_accept) / math.sqrt(simulated.lots)


@pytest.mark.parametrize("case", real_cases("factor_a_cause", "uncertain_shape"))
def test_simulation_agrees_with_the_reference(case):
    simulated = bsp.simulate(problem_of(case["problem"]), plan_of(case["plan"]), lots=40_000, rng=2)
    assert_agrees(simulated, **case["expected"])


@pytest.mark.parametrize("rule", [bsp.BayesRule(), bsp.CountRule(2)])
@pytest.mark.parametrize("stated", [with_causes(3), with_causes(4), MODELS["both"]])
def test_simulation_agrees_with_evaluate(stated, rule):
    problem = problem_of(stated)
    plan = bsp.Plan(8, [600, 1500])
    exact = bsp.evaluate(problem, plan, rule=rule, method="enumerate")
    assert_agrees(bsp.simulate(problem, plan, rule=rule, lots=40_000, rng=3), exact.risk, exact.p_accept)


@each_model
def test_outcomes_agree_with_evaluate_and_decide(model):
    problem = problem_of(MODELS[model])
    plan = bsp.Plan(4, [600, 1500])
    listed = bsp.outcomes(problem, plan)
    assert listed.probability.sum() == pytest.approx(1, abs=1e-8)
    accepted = listed.probability[listed.action == "accept"].sum()
    assert accepted == pytest.approx(bsp.evaluate(problem, plan).p_accept, abs=1e-8)
    for at in (0, 7, 30):
        decision = bsp.decide(problem, plan, listed.counts[at])
        assert listed.posterior_loss[at] == pytest.approx(decision.posterior_loss, rel=1e-7)
        if model == "factors":
            assert listed.total_rate[at] == pytest.approx(decision.total_rate, rel=1e-9, abs=0)
    assert (listed.total_rate is None) == (model != "factors")


@each_model
@pytest.mark.parametrize("rule", [bsp.SequentialRule(), bsp.ReliabilityRule(100, 0.9)])
def test_other_rules_are_refused_by_name(model, rule):
    problem = problem_of(MODELS[model])
    for job in (bsp.simulate, bsp.outcomes, lambda *inputs, rule: bsp.decide(*inputs, COUNTS, rule=rule)):
        with pytest.raises(bsp.InputError, match=type(rule).__name__):
            job(problem, PLAN, rule=rule)


def test_what_has_no_meaning_is_refused_by_name():
    problem = problem_of(MODELS["range"])
    lots = [TESTS["plain"], TESTS["untidy"], TESTS["none"]]
    with pytest.raises(bsp.InputError, match="range of weibull_shape"):
        bsp.fisher_information(problem, PLAN, [1e-6, 1e-6])
    with pytest.raises(bsp.InputError, match="time 0 exactly"):
        bsp.decide(problem, PLAN, bsp.LifeTest(PLAN, COUNTS, irregular=[Record(0, 0, 0, 1)]))
    with pytest.raises(bsp.InputError, match="range of weibull_shape"):
        bsp.fit_prior(lots, weibull_shape=problem.weibull_shape)
    with pytest.raises(bsp.InputError, match="acceleration for each cause"):
        bsp.fit_prior(lots, acceleration=(3, 12))
    assert bsp.fit_prior(lots, acceleration=(3, 3)).prior == bsp.fit_prior(lots, acceleration=3).prior


def test_a_posterior_pickled_without_a_shape_loads():
    posterior = decided(MODELS["range"], TESTS["plain"]).posterior
    assert pickle.loads(pickle.dumps(posterior)) == posterior
    old = bsp.Posterior.__new__(bsp.Posterior)
    old.__setstate__(
        {key: value for key, value in posterior.__getstate__().items() if not key.startswith(("b10", "shape"))}
    )
    assert old.to_dict()["shape_mean"] is None
