"""Bad input gets an error that names it; good input makes frozen, picklable values."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pytest
import scipy.stats

import bsp_fast as bsp

from .cases import EXAMPLE, problem_of, random_keys, reference

PLAN, UNEQUAL = bsp.Plan.equal(4, 0.3, 3), bsp.Plan(4, [0.1, 0.5])
SAMPLED = dataclasses.replace(EXAMPLE, prior=bsp.SampledPrior(np.random.default_rng(0).gamma(2, 1, (500, 2))))
VALUES = [
    *(EXAMPLE.prior, EXAMPLE.loss, EXAMPLE.costs, PLAN, bsp.WarrantyLoss(10, 2.0, (1, 2), 1.0)),
    *(bsp.ReliabilityRule(0.1, 0.5), bsp.CountRule(2), bsp.RiskLimits(2, 0.1, 1, 0.1), bsp.SearchSpace()),
]
FIELDS = [(value, field.name) for value in VALUES for field in dataclasses.fields(value) if field.init]


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1, "1", True])
@pytest.mark.parametrize(("value", "name"), FIELDS)
def test_a_bad_value_is_named(value, name, bad):
    with pytest.raises(ValueError, match=name):
        dataclasses.replace(value, **{name: bad})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bsp.Costs(40, 0.5, 0.6, 0, 0), "salvage"),
        (lambda: bsp.QuadraticLoss(1, (-4, 0), ((1, 0), (0, 1))), "negative"),
        (lambda: bsp.QuadraticLoss(1, (0, 0), ((1, -2.1), (0, 1))), "negative"),
        (lambda: bsp.QuadraticLoss(1, (1, 1), ((1, 1), (1, 1))), "ambiguous"),
        (lambda: dataclasses.replace(EXAMPLE, causes=("a",)), "causes"),
        (lambda: dataclasses.replace(EXAMPLE, prior=bsp.GammaDirichlet(1, 1, (1,))), "linear.*cause_weights"),
        (lambda: bsp.Plan(3, [0.2, 0.2]), "times must rise"),
        (lambda: bsp.Plan.equal(2.5, 0.1, 2), "n must be a whole"),
        (lambda: bsp.RateDirichlet(scipy.stats.norm(1), (1,)), "negative rates"),
        (lambda: bsp.SampledPrior([[1, 1], [1, math.nan]]), r"draws\[1\]"),
        (lambda: bsp.decide(EXAMPLE, PLAN, [[1, 0], [1, 1], [2, 1]]), "more than the n = 4.*cumulative"),
        (lambda: bsp.decide(EXAMPLE, PLAN, [[1], [1], [0]]), "counts has 1 columns"),
        (lambda: bsp.decide(EXAMPLE, PLAN, [[0, 0]] * 4), "counts has 4 rows"),
        (lambda: bsp.decide(EXAMPLE, PLAN, [[0.5, 0]]), r"counts\[0\]\[0\]"),
        (lambda: bsp.evaluate(EXAMPLE, PLAN, method="latice"), "did you mean 'lattice'"),
        (lambda: bsp.evaluate(EXAMPLE, PLAN, workers=0), "workers"),
        (lambda: bsp.evaluate(EXAMPLE, UNEQUAL, method="lattice"), "use method='enumerate'"),
        (lambda: bsp.evaluate(EXAMPLE, PLAN, method="asymptotic"), "ReliabilityRule"),
        (lambda: bsp.evaluate(SAMPLED, PLAN, method="lattice"), "monte-carlo"),
        (lambda: bsp.optimize(SAMPLED, rule=bsp.SequentialRule()), "BayesRule"),
        (lambda: bsp.optimize(EXAMPLE, rule=bsp.SequentialRule(), space=bsp.SearchSpace(spacing="free")), "equal"),
        (lambda: bsp.oc_curve(EXAMPLE, PLAN, [1, 0]), r"mtbf\[1\]"),
        (lambda: bsp.oc_curve(EXAMPLE, PLAN, 1, shares=[0.5, 0.6]), "shares"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(bsp.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bsp.evaluate(EXAMPLE, bsp.Plan.equal(10**6, 0.1, 5)), "smaller n"),
        (lambda: bsp.Plan.equal(5, 0.1, 10**9), "smaller k"),
        (lambda: bsp.evaluate(problem_of(random_keys(0, 8)), bsp.Plan.equal(900, 0.1, 5)), "fewer causes"),
        (lambda: bsp.evaluate(EXAMPLE, bsp.Plan.equal(500, 0.1, 8), method="enumerate"), r"\de\d+ outcomes.*lattice"),
        (lambda: bsp.outcomes(EXAMPLE, bsp.Plan.equal(100, 0.1, 5)), "46,897,636,623,981 outcomes"),
        (lambda: bsp.evaluate(EXAMPLE, bsp.Plan.equal(2000, 0.1, 9), rule=bsp.SequentialRule()), "BayesRule"),
        (
            lambda: bsp.optimize(problem_of(reference("large_searches")[2]["problem"]), rule=bsp.SequentialRule()),
            "max_n=",
        ),
        (lambda: bsp.simulate(EXAMPLE, bsp.Plan.equal(10**5, 0.1, 2), lots=10**7), "at most"),
    ],
)
def test_too_much_work_is_refused_with_advice(call, message):
    with pytest.raises(bsp.TooLargeError, match=message):
        call()


RESULTS = [
    lambda: bsp.evaluate(EXAMPLE, PLAN, rule=bsp.ReliabilityRule(0.1)),
    lambda: bsp.optimize(EXAMPLE),
    lambda: bsp.decide(EXAMPLE, PLAN, [[2, 2]]),
    lambda: bsp.decide(EXAMPLE, PLAN, [[2, 2]]).posterior,
    lambda: bsp.outcomes(EXAMPLE, UNEQUAL),
    lambda: bsp.simulate(EXAMPLE, PLAN, lots=5),
    lambda: bsp.sweep(EXAMPLE, {"costs.reject": [-1, 40]}),
]


@pytest.mark.parametrize("make", [*RESULTS, *(lambda value=value: value for value in (*VALUES, EXAMPLE, SAMPLED))])
def test_values_are_frozen_picklable_and_plain(make):
    value = make()
    assert pickle.loads(pickle.dumps(value)) == value
    assert json.loads(json.dumps(value.to_dict(), allow_nan=False)) == value.to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(value, dataclasses.fields(value)[0].name, 1)


@pytest.mark.parametrize("make", RESULTS)
def test_results_show_themselves(make):
    assert "\n" in repr(make())
    assert make()._repr_html_().startswith("<table")


def test_every_public_name_exists():
    assert all(getattr(bsp, name).__doc__ for name in bsp.__all__)


@pytest.mark.parametrize(
    "seen",
    [hash, repr, dataclasses.asdict, dataclasses.replace, bsp.Plan.to_dict, lambda p: pickle.loads(pickle.dumps(p))],
)
def test_an_equal_plan_whose_times_were_never_read_is_the_plan_with_those_times(seen):
    assert seen(bsp.Plan.equal(4, 0.3, 3)) == seen(bsp.Plan(4, (0.3, 0.6, 0.9)))
