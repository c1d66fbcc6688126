"""From the plan that was chosen to the decision."""

import dataclasses
import itertools
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from mpmath import mpf
from pytest import approx

import bsp_fast as bsp

from .cases import EXAMPLE, problem_of, random_keys
from .oracle import Oracle, vectors

HERE = Path(__file__).parent
LIMITED = HERE / "lab_files" / "limited.toml"
RULES = [bsp.BayesRule(), bsp.ReliabilityRule(0.3), bsp.CountRule(), bsp.SequentialRule()]
PRIORS = [
    EXAMPLE.prior,
    bsp.GammaDirichlet.from_mtbf(0.17, 1.3, 0.9, (1 / 3, 1.8)),
    bsp.RateDirichlet(scipy.stats.lognorm(0.6, scale=2.4), (1.5, 1.8)),
]
pytestmark = pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")


def decided(command, *arguments, rows):
    Path("counts.csv").write_text("hours,capacitor,fan\n" + rows)
    done = command("decide", arguments[0], "counts.csv", *arguments[1:], "--json")
    return json.loads(done.out) if done.code == 0 else done.err


def test_the_saved_rule_decides(command):
    best = json.loads(command("optimize", LIMITED, "--save", "plan.toml", "--json").out)
    assert (best["plan"]["n"], best["rule"], best["rule_name"]) == (56, {"max_failures": 6}, "CountRule")
    assert best["consumer_risk"] == approx(scipy.stats.binom.cdf(6, 56, -np.expm1(-2016 / 10_000)))
    assert json.loads(command("evaluate", "plan.toml", "--json").out).items() <= best.items()
    for source in (["plan.toml"], [LIMITED, "--n", 56]):
        actions = [decided(command, *source, rows=rows)["action"] for rows in ("2016,3,3", "2016,4,3")]
        assert actions == ["accept", "reject"]
    reading = decided(command, "plan.toml", rows="2016,5,3")["reading"]
    assert (reading["failures"], reading["survivors"]) == ({"capacitor": 5, "fan": 3}, 48)


def test_counts_are_held_against_the_saved_plan(command):
    command("evaluate", HERE / "lab_files" / "two.toml", "--n", 34, "--h", 504, "--k", 4, "--save", "plan.toml")
    assert decided(command, "plan.toml", rows="504,0,0\n1008,0,0")["action"] == "continue"
    assert "--n 30 is not the saved plan, n = 34" in decided(command, "plan.toml", "--n", 30, rows="504,0,0")
    assert "--k 1" in decided(command, "plan.toml", "--k", 1, rows="504,0,0")
    assert "h = 504" in decided(command, "plan.toml", rows="600,0,0")
    assert (
        "assumed to be n = 9, h = 600"
        in decided(command, LIMITED, "--n", 9, "--max-failures", 1, rows="600,0,0")["reading"]["notes"][-1]
    )


def test_limits_that_no_threshold_meets(command):
    assert "no threshold meets" in decided(command, LIMITED, "--n", 10, rows="2016,0,0")
    priced = command("evaluate", LIMITED, "--n", 10, "--times", 2016)
    assert (priced.code, "not met" in priced.out, "no threshold meets" in priced.err) == (0, True, True)
    assert command("evaluate", LIMITED, "--n", 10, "--times", 2016, "--save", "plan.toml").code == 2
    assert not Path("plan.toml").exists()


def test_a_plan_is_never_saved_over_an_input(command):
    shutil.copy(LIMITED, "lot.toml")
    Path("link.toml").symlink_to("lot.toml")
    for more in (["lot.toml"], ["link.toml"], ["both", "--report", "both"]):
        assert command("optimize", "lot.toml", "--save", *more).code == 2
    assert Path("lot.toml").read_bytes() == LIMITED.read_bytes()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("shape", [1, 1.7])
def test_a_saved_plan_prices_to_the_same_bits(tmp_path, prior, rule, shape):
    names = ('a "b"\\\n\x1b', "износ\xa0#")
    problem = dataclasses.replace(EXAMPLE, prior=prior, weibull_shape=shape, causes=names)
    result = bsp.evaluate(problem, bsp.Plan(5, (np.arange(1, 4) / 7) ** (1 / shape)), rule=rule)
    bsp.write_problem(tmp_path / "plan.toml", problem, result)
    saved = bsp.read_problem(tmp_path / "plan.toml")
    assert (saved.problem, saved.plan, saved.rule) == (problem, result.plan, result.rule)
    assert bsp.evaluate(saved.problem, saved.plan, rule=saved.rule).risk == result.risk


@pytest.mark.parametrize("prior", [bsp.SampledPrior([[1, 2], [2, 1]]), bsp.RateDirichlet(scipy.stats.expon(), (1, 1))])
def test_a_prior_that_no_file_can_state(tmp_path, prior):
    with pytest.raises(bsp.InputError, match="cannot state the prior"):
        bsp.write_problem(tmp_path / "plan.toml", dataclasses.replace(EXAMPLE, prior=prior))
    assert not list(tmp_path.iterdir())


def test_a_result_brings_its_rule():
    result = bsp.evaluate(EXAMPLE, bsp.Plan.equal(4, 0.3, 2), rule=bsp.CountRule(0))
    assert bsp.decide(EXAMPLE, result, [[0, 0], [0, 1]]).action == "reject"
    assert bsp.decide(EXAMPLE, result.plan, [[0, 0], [0, 1]]).action == "accept"
    assert bsp.evaluate(EXAMPLE, result) == result
    assert bsp.oc_curve(EXAMPLE, result, 1.0) == approx(np.exp(-2.4))
    for found in (bsp.outcomes(EXAMPLE, result), bsp.simulate(EXAMPLE, result, lots=2)):
        assert found.to_dict()["rule_name"] == "CountRule"


@pytest.mark.parametrize("times", [(0.3, 0.6), (0.2, 0.7)])
@pytest.mark.parametrize("rule", RULES[1:3])
def test_an_open_threshold_is_the_best_within_the_limits(times, rule):
    plan, limits = bsp.Plan(12, times), bsp.RiskLimits(1.5, 0.2, 0.45, 0.08)
    fixed = [bsp.CountRule(c) for c in range(12)]
    if isinstance(rule, bsp.ReliabilityRule):
        rates = np.unique(bsp.outcomes(EXAMPLE, plan).total_rate)[:-1]
        fixed = [bsp.ReliabilityRule(0.3, np.exp(-0.3 * rate) * (1 - 1e-9)) for rate in rates]
    priced = [bsp.evaluate(EXAMPLE, plan, rule=each, risk_limits=limits) for each in fixed]
    found = bsp.evaluate(EXAMPLE, plan, rule=rule, risk_limits=limits)
    assert found.risk == approx(min(each.risk for each in priced if not each.warnings), rel=1e-12)
    assert found.risk > bsp.evaluate(EXAMPLE, plan, rule=rule).risk
    assert bsp.decide(EXAMPLE, plan, [], rule=rule, risk_limits=limits).rule == found.rule


def test_a_rule_with_a_threshold_is_named_when_it_does_better():
    stated = bsp.read_problem(LIMITED)
    space = bsp.SearchSpace(max_n=60, risk_limits=stated.space.risk_limits)
    counted = bsp.optimize(stated.problem, rule=bsp.CountRule(), space=space)
    with pytest.warns(bsp.ModelWarning, match=f"CountRule.*{counted.plan}"):
        assert bsp.optimize(stated.problem, space=space).risk > counted.risk


@pytest.mark.parametrize("seed", range(24))
def test_foregone_against_every_continuation(seed):
    keys = random_keys(seed, causes=1 + seed % 3, signed=seed % 4 == 1)
    if seed % 4 == 0:  # cheap failures lower the mean claim
        keys["prior"] = {"shape": 30, "rate": 30, "cause_weights": [0.3, 0.3]}
        keys["loss"] = {"lot_size": 100, "period": 0.5, "claim_costs": [0.05, 0.8 + seed / 30]}
    problem, plan = problem_of(keys), bsp.Plan(4, (0.4, 0.6, 1.1))
    rule = [None, None, None, None, bsp.ReliabilityRule(0.3, 0.7), bsp.CountRule(2)][seed % 6]
    every = bsp.outcomes(problem, plan, rule=rule)
    for made in range(3):
        starts = every.counts[:, :made].reshape(len(every), -1)
        for start in np.unique(starts, axis=0):
            endings = set(every.action[(starts == start).all(axis=1)])
            decision = bsp.decide(problem, plan, start.reshape(made, every.counts.shape[2]), rule=rule)
            if decision.action == "continue":
                assert decision.foregone == (endings.pop() if len(endings) == 1 else None)


def test_a_sequential_test_that_goes_on_can_end_either_way():
    plan, rule = bsp.Plan.equal(4, 0.2, 3), bsp.SequentialRule()

    def endings(counts):
        decision = bsp.decide(EXAMPLE, plan, counts, rule=rule)
        if decision.action != "continue":
            return {decision.action}
        found = set().union(*(endings([*counts, new]) for new in vectors(decision.test.survivors, 2)))
        assert (decision.foregone, len(found)) == (None, 2)
        return found

    assert len(endings([])) == 2


@pytest.mark.parametrize("shape", [1, 1.6])
def test_any_records_reach_the_posterior(shape):
    keys = random_keys(1, 2) | {"weibull_shape": shape}
    spans = [(0, 0.5, 0, 2), (0.2, 0.9, 1, 1), (0.3, 0.4, None, 1)]
    records = [*spans, (0.7, 0.7, 1, 1), (0.6, None, None, 2)]
    test = bsp.LifeTest.from_records(bsp.Plan(10, [1]), records, causes=2, made=1)
    found, oracle = bsp.decide(problem_of(keys), test.plan, test), Oracle(keys)
    exposure = sum(start**shape * items for start, _, _, items in records) + 3
    failures = (*((mpf(end**shape - start**shape), items) for start, end, _, items in spans), (mpf(1e-30), 1))
    mass, loss = oracle.mass_and_loss(exposure, failures, (2, 2))
    assert found.posterior_loss == approx(float(loss / mass), rel=1e-10)
    assert found.total_rate == approx(oracle.mle(exposure, failures), rel=1e-10)
    assert found.posterior.total_rate_interval[0] < found.total_rate < found.posterior.total_rate_interval[1]


def test_the_shape_fitted_to_exact_times_is_scipys():
    lives = np.random.default_rng(0).weibull(2.5, 40)
    test = bsp.LifeTest.from_records(bsp.Plan(40, [3]), [(t, t, 0, 1) for t in lives], causes=1, made=1)
    found = bsp.decide(problem_of(random_keys(0, 1)), test.plan, test)
    assert found.fitted_shape == approx(scipy.stats.weibull_min.fit(lives, floc=0)[0], rel=1e-4)
    assert found.total_rate_standard_error == approx(40**0.5 / lives.sum())


def test_no_failures_print_no_estimate(command):
    Path("counts.csv").write_text("hours,capacitor,fan\n2016,0,0\n")
    printed = command("decide", LIMITED, "counts.csv", "--n", 56).out
    assert ("give no estimate" in printed, str(56 * 2016) in printed) == (True, False)


def test_stored_plans_and_results_still_open():
    saved = bsp.read_problem(HERE / "stored" / "0.2-saved-plan.toml")
    assert (saved.plan, saved.rule) == (bsp.Plan(56, [2016]), bsp.CountRule(6))
    problem, best, decision = pickle.loads((HERE / "stored" / "0.1-results.pickle").read_bytes())
    assert bsp.evaluate(problem, best).risk == approx(best.risk, rel=1e-12)
    assert bsp.decide(problem, best, decision.test).action == decision.action
    written = json.loads((HERE / "stored" / "0.1-results.json").read_text())
    for old, new in itertools.zip_longest(written, (best.to_dict(), decision.to_dict())):
        assert old.keys() <= new.keys()
