"""Decisions, posteriors, checks of the model, fitted priors and decision tables."""

import dataclasses
import math
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.stats
from pytest import approx

import bsp_fast as bsp
from bsp_fast.lots.decision_table import decision_table

from .cases import EXAMPLE, EXAMPLE_KEYS, problem_of, random_keys, random_plan
from .oracle import Oracle

PLAN = bsp.Plan.equal(4, 0.3, 3)
pytestmark = pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")


def test_no_failures_and_all_failures_get_decisions():
    none, everything = bsp.decide(EXAMPLE, PLAN, np.zeros((3, 2), int)), bsp.decide(EXAMPLE, PLAN, [[4, 0]])
    assert (none.action, none.total_rate) == ("accept", approx(1 / 3.6))
    assert (everything.action, everything.rates) == ("reject", (math.inf, 0))
    assert everything.to_dict()["total_rate"] is None


def test_a_data_frame_is_read_by_its_column_names():
    problem, frame = (
        dataclasses.replace(EXAMPLE, causes=("surge", "wear")),
        pd.DataFrame({"Wear": [0, 1], "surge": [2, 1]}),
    )
    assert bsp.decide(problem, PLAN, frame).test.counts == ((2, 0), (1, 1))
    with pytest.raises(ValueError, match="columns"):
        bsp.decide(problem, PLAN, frame.rename(columns={"Wear": "time"}))


def test_one_cause_takes_flat_counts():
    problem = problem_of(random_keys(0, 1))
    assert bsp.decide(problem, PLAN, [0, 1, 2]) == bsp.decide(problem, PLAN, [[0], [1], [2]])


def test_an_unfinished_test_continues():
    assert bsp.decide(EXAMPLE, PLAN, [[1, 0]]).action == "continue"
    assert bsp.decide(EXAMPLE, PLAN, []).action == "continue"
    assert bsp.decide(EXAMPLE, bsp.Plan(0), []).action == "reject"


def test_a_sequential_test_stops_as_its_simulation_does():
    plan, rule = bsp.Plan.equal(5, 0.27, 4), bsp.SequentialRule()
    lots = bsp.simulate(EXAMPLE, plan, rule=rule, lots=40, rng=0)
    assert len(set(lots.inspections)) > 2
    for counts, made, accepted in zip(lots.counts, lots.inspections, lots.accepted, strict=True):
        actions = [bsp.decide(EXAMPLE, plan, counts[:m], rule=rule).action for m in range(1, made + 1)]
        assert actions == ["continue"] * (made - 1) + ["accept" if accepted else "reject"]


def test_removed_items_and_unknown_causes():
    plan, oracle = bsp.Plan(9, [0.2, 0.5]), Oracle(EXAMPLE_KEYS)
    found = bsp.decide(EXAMPLE, plan, [[1, 0], [0, 2]], unknown=[1, 0], removed={0.35: 2})
    exposure, failures = 2 * 0.2 + 2 * 0.35 + 3 * 0.5, ((0.2, 2), (0.3, 2))
    mass, loss = oracle.mass_and_loss(exposure, failures, (1, 2))
    assert found.posterior_loss == approx(float(loss / mass), rel=1e-10)
    assert found.rates == approx(np.array([1, 2]) / 3 * oracle.mle(exposure, failures), rel=1e-10)


def test_standard_errors_invert_the_fisher_information():
    plan = bsp.Plan(60, [0.1, 0.3, 0.4])
    found = bsp.decide(EXAMPLE, plan, [[6, 8], [9, 11], [3, 3]])
    assert found.standard_errors == approx(
        np.diag(np.linalg.inv(bsp.fisher_information(EXAMPLE, plan, found.rates))) ** 0.5
    )


def test_the_posterior_after_no_failure_is_a_gamma():
    posterior, law = (
        bsp.decide(EXAMPLE, PLAN, [[0, 0]] * 3, confidence=0.8).posterior,
        scipy.stats.gamma(2.8, scale=1 / 4.6),
    )
    assert posterior.method == "quadrature"
    assert posterior.mtbf_interval == approx(1 / law.ppf([0.9, 0.1]), rel=1e-4)
    assert posterior.share_intervals[0] == approx(scipy.stats.beta(1.5, 1.8).ppf([0.1, 0.9]))
    share = scipy.stats.beta(1.5, 1.8)
    below = [share.expect(lambda p, end=end: law.cdf(end / p)) for end in posterior.rate_intervals[0]]
    assert below == approx([0.1, 0.9], abs=1e-4)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([[2, 3], [10, 12], [25, 28], [8, 7]], "constant failure rate.*shape"),
        ([[24, 1], [16, 3], [2, 12], [1, 10]], "constant cause shares"),
        ([[0, 0]] * 4, "prior.*slower"),
    ],
)
def test_contradictions_give_warnings(counts, message):
    with pytest.warns(bsp.ModelWarning, match=message):
        assert bsp.decide(EXAMPLE, bsp.Plan.equal(100, 0.1, 4), counts).warnings


@pytest.mark.parametrize("n", [12, 150])
def test_counts_that_follow_the_model_seldom_warn(n):
    plan = bsp.Plan.equal(n, 0.1, 6)
    warned = [bool(bsp.decide(EXAMPLE, plan, c).warnings) for c in bsp.simulate(EXAMPLE, plan, lots=400, rng=0).counts]
    assert np.mean(warned) < 0.05


def test_the_fitted_shape_is_the_weibull_mle():
    times, failures = np.array([0, 0.2, 0.5, 0.6, 1.0]), np.array([4, 30, 16, 35])

    def misfit(logs):
        life = scipy.stats.weibull_min(math.exp(logs[0]), scale=math.exp(logs[1]))
        return -failures @ np.log(np.diff(life.cdf(times))) - 15 * life.logsf(1.0)

    shape = math.exp(scipy.optimize.minimize(misfit, [0, 0], method="Nelder-Mead", tol=1e-9).x[0])
    counts, plan = np.column_stack([failures // 2, failures - failures // 2]), bsp.Plan(100, times[1:])
    assert bsp.decide(EXAMPLE, plan, counts).fitted_shape == approx(shape, rel=1e-5)
    assert bsp.decide(dataclasses.replace(EXAMPLE, weibull_shape=shape), plan, counts).warnings == ()


@pytest.mark.parametrize("shape", [1, 2.2])
def test_an_mtbf_range_keeps_its_tails(shape):
    prior = bsp.GammaDirichlet.from_mtbf(1e4, 7e4, 0.9, (1, 1))
    prior = dataclasses.replace(EXAMPLE, prior=prior, weibull_shape=shape).prior
    rates = scipy.stats.gamma(prior.shape, scale=1 / prior.rate).ppf([0.95, 0.05])
    assert math.gamma(1 + 1 / shape) * rates ** (-1 / shape) == approx([1e4, 7e4], rel=1e-9)


def test_fit_prior_recovers_the_prior():
    plans = bsp.Plan.equal(40, 0.1, 3), bsp.Plan(25, [0.2, 0.7])
    lots = [(plan, counts) for plan in plans for counts in bsp.simulate(EXAMPLE, plan, lots=500, rng=plan.n).counts]
    fit = bsp.fit_prior(lots)
    assert (fit.prior.shape, fit.prior.rate, *fit.prior.cause_weights) == approx((2.8, 1, 1.5, 1.8), rel=0.15)
    assert fit.warnings == ()


def test_fit_prior_maximises_the_marginal_likelihood():
    plan = bsp.Plan.equal(12, 0.2, 2)
    lots = bsp.simulate(EXAMPLE, plan, lots=12, rng=5).counts.tolist()
    prior = bsp.fit_prior([(plan, counts) for counts in lots]).prior

    def likelihood(values):
        oracle = Oracle(EXAMPLE_KEYS | {"prior": {"shape": values[0], "rate": values[1], "cause_weights": values[2:]}})
        evidence = [
            (*oracle.evidence(12, plan.times, list(map(sum, c))), tuple(np.sum(c, axis=0).tolist())) for c in lots
        ]
        return math.prod(oracle.mass_and_loss(*each)[0] for each in evidence)

    best = np.array([prior.shape, prior.rate, *prior.cause_weights])
    assert all(likelihood(best) > likelihood(best * (1 + step)) for step in 0.01 * np.vstack([np.eye(4), -np.eye(4)]))


def test_too_few_or_too_alike_lots():
    lot = (bsp.Plan(30, [0.2]), [[5, 6]])
    with pytest.raises(ValueError, match="too few"):
        bsp.fit_prior([lot] * 2)
    with pytest.raises(ValueError, match="too few failures"):
        bsp.fit_prior([(lot[0], [[0, 0]])] * 9)
    with pytest.warns(bsp.ModelWarning, match="too alike"):
        assert bsp.fit_prior([lot] * 20).prior.shape <= 220 * (1 + 1e-9)


def looked_up(table, n, counts):
    """What a lab would read from the table."""
    score = (n - np.cumsum(counts.sum(axis=1))) @ table.weights[: len(counts)]
    entry = table.entries[len(counts)][counts.sum()]
    row = 0 if len(entry.splits) == 1 else entry.splits.tolist().index(counts.sum(axis=0).tolist())
    return next(
        ("accept", "reject", "continue")[action] for low, high, action in entry.by_split[row] if low <= score <= high
    )


@pytest.mark.parametrize("seed", range(16))
def test_the_decision_table_agrees_with_every_outcome(seed):
    problem, plan = problem_of(random_keys(seed, signed=seed % 8 < 2)), random_plan(seed, equal=seed % 2 == 0)
    plan = bsp.Plan(6, [0.25, 0.5, 1.0]) if seed == 3 else plan  # widths in whole ratios tie different outcomes
    listed = bsp.outcomes(problem, plan, rule=[None, None, bsp.ReliabilityRule(0.3), bsp.CountRule()][seed // 4])
    table = decision_table(problem, plan, listed.rule)
    assert [looked_up(table, plan.n, counts) for counts in listed.counts] == listed.action.tolist()


def test_the_sequential_table_agrees_with_decide():
    plan, rule = bsp.Plan.equal(5, 0.27, 4), bsp.SequentialRule()
    table = decision_table(EXAMPLE, plan, rule)
    with warnings.catch_warnings(action="ignore"):
        for m, counts in enumerate(bsp.simulate(EXAMPLE, plan, lots=80, rng=0).counts):
            assert (
                looked_up(table, 5, counts[: m % 4 + 1])
                == bsp.decide(EXAMPLE, plan, counts[: m % 4 + 1], rule=rule).action
            )
