"""Reports for a factor for each cause and a range of shapes. The sheet's rule and the form are in test_form.py."""

import dataclasses
import math
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import bsp_fast as bsp
from bsp_fast.report import classical, lot_text, page, plan_text, plots
from bsp_fast.report.demonstration_text import demonstrated_blocks

from .test_sheet import CHIP, JARGON, steps, visible

HEATS = (bsp.arrhenius(0.7, 55, 125), bsp.arrhenius(0.9, 55, 125))
CHIPS = dataclasses.replace(CHIP, acceleration=HEATS)
BEARINGS = bsp.Problem(
    bsp.GammaDirichlet.from_b10(1500, 6000, 0.9, (1, 2)),
    bsp.WarrantyLoss(5000, 3000, (100, 80)),
    bsp.Costs(reject=60_000, item=100, salvage=0, time=1, inspection=100),
    time_unit="hours",
    weibull_shape=bsp.ShapeRange(1.1, 2.5),
)
BOTH = dataclasses.replace(BEARINGS, acceleration=(1.0, 1.5))
PLAN = bsp.Plan(8, (1000, 2000))
COUNTS = [[1, 0], [1, 1]]
RULE = bsp.CountRule(1)


def over_shapes(function):
    return integrate.quad(function, 1.1, 2.5, epsabs=1e-12)[0] / 1.4


@pytest.mark.parametrize(
    ("acceleration", "wanted"),
    [
        (HEATS, ["at 125 °C", "at 55 °C", "77.65 for oxide (0.7 eV, about 155000", "269.2 for metal (0.9 eV"]),
        ((20, 5), ["20 for oxide (about 40000 hours in use); 5 for metal (about 10000 hours in use)"]),
        ((HEATS[0], bsp.arrhenius(0.7, 55, 150)), ["125 °C on test against 55 °C", "150 °C on test against 55 °C"]),
        ((0.5, 1.75), ["0.5 for oxide", "1.75 for metal", "2000 hours on test"]),  # their mean is 1
    ],
)
def test_the_sheet_states_each_factor(acceleration, wanted):
    problem = dataclasses.replace(CHIP, acceleration=acceleration)
    told = " ".join(plan_text.instructions(problem, bsp.evaluate(problem, PLAN, rule=RULE), listed=False))
    assert [words for words in wanted if words not in told] == []


@pytest.mark.parametrize("rule", [bsp.BayesRule(), RULE], ids=["bayes", "count"])
@pytest.mark.parametrize("problem", [CHIPS, BEARINGS, BOTH], ids=["factors", "shapes", "both"])
def test_whole_pages(monkeypatch, problem, rule):
    def sketched(gallery, drawings):
        for _, draw in drawings:
            assert steps(draw)

    monkeypatch.setattr(page.Gallery, "add", sketched)
    monkeypatch.setattr("bsp_fast.report.risk_curves._SMOOTH_POINTS", 6)
    monkeypatch.setattr(plots, "_OC_POINTS", 6)
    space = bsp.SearchSpace(risk_limits=bsp.RiskLimits(bad_reliability=0.7, mission_time=2000, consumer_risk=0.9))
    plan = bsp.Plan(4, PLAN.times)
    results = bsp.evaluate(problem, plan, rule=rule), bsp.decide(problem, plan, [[0, 0], [0, 0]], rule=rule)
    for result in results:
        told = visible(page.page(problem, result, space))
        assert not JARGON.search(told)
        assert not re.search(r"\b(nan|ShapeRange)\b", told)
        assert ("1.1 to 2.5" in told) == (problem is not CHIPS)
        assert ("prior.rate" in told) == (problem is CHIPS)


@pytest.mark.parametrize("by_mtbf", [True, False])
def test_the_classical_test_averages_over_the_shapes(by_mtbf):
    def passes(n):
        def at(shape):
            rate = (math.gamma(1 + 1 / shape) / 6000) ** shape if by_mtbf else -math.log(0.9) / 1000**shape
            return math.exp(-n * rate * 2000**shape * (1 + 2 * 1.5**shape) / 3)

        return over_shapes(at)

    lot = {"bad_mtbf": 6000} if by_mtbf else {"bad_reliability": 0.9, "mission_time": 1000}
    space = bsp.SearchSpace(risk_limits=bsp.RiskLimits(consumer_risk=0.01, **lot))
    (section,) = classical.classical_sections(BOTH, bsp.evaluate(BOTH, PLAN, rule=RULE), space)
    told = {row[0]: row[1] for row in section.blocks[1].rows}
    n = int(told["Items"])
    assert passes(n) <= 0.01 < passes(n - 1)
    assert float(told["Consumer's risk"].rstrip("%")) == approx(100 * passes(n), rel=5e-3)


def test_the_oc_curve_of_a_range_is_drawn_against_the_mtbf():
    limits = bsp.RiskLimits(bad_reliability=0.9, mission_time=1000, consumer_risk=0.1)
    drawn = steps(plots.draw_oc, BEARINGS, PLAN, RULE, limits)
    lives, chances = drawn["plot"]

    def accepted(shape):
        return stats.binom.cdf(1, 8, -math.expm1(-((2000 * math.gamma(1 + 1 / shape) / lives[20]) ** shape)))

    assert chances[20] == approx(over_shapes(accepted), abs=1e-6)
    assert drawn["set_xlabel"] == ("True MTBF (hours)",)
    assert "not marked" in drawn["set_title"][0]
    assert "consumer's limit: stay below" not in drawn


def test_a_decision_shows_the_shape_and_lives_across_shapes():
    decision = bsp.decide(BEARINGS, PLAN, COUNTS)
    posterior = decision.posterior
    grid, note, *_ = lot_text.estimates_section(BEARINGS, decision).blocks
    rows = {row[0]: row for row in grid.rows}
    for name, interval in (("Weibull shape", posterior.shape_interval), ("B10 life", posterior.b10_interval)):
        assert [float(end) for end in rows[name][-1].split(" to ")] == approx(interval, rel=1e-3)
    assert float(rows["B10 life"][1]) == approx(
        (-math.log(0.9) / decision.total_rate) ** (1 / posterior.shape_mean), rel=1e-5
    )
    assert f"a mean of {posterior.shape_mean:.6g}" in note


def test_the_demonstrated_b10_life_holds_for_every_shape():
    (told,) = demonstrated_blocks(BEARINGS, bsp.decide(BEARINGS, PLAN, COUNTS))
    hazard = -math.log1p(-stats.beta.ppf(0.9, 4, 5))
    least = min(2000 * (-math.log(0.9) / hazard) ** (1 / np.linspace(1.1, 2.5, 50)))
    assert float(re.search(r"B10 life of at least ([\d.]+)", told)[1]) == approx(least, rel=1e-5)
    assert "exact binomial" in told


def test_a_sampled_cost_and_its_saving_show_their_error():
    result = bsp.evaluate(BOTH, PLAN, method="monte-carlo", draws=200, rng=0)
    rows = dict(plan_text.cost_section(BOTH, result).blocks[0].rows)
    assert "(standard error)" in rows["Expected cost (risk)"]
    assert "(standard error)" in rows["Saving over no test"]


def test_the_bearing_example_from_plan_to_decision(command):
    Path("bearing.toml").write_text(command("example", "bearing").out)
    priced = command("evaluate", "bearing.toml", "--n", 10, "--times", "1000,2000", "--save", "plan.toml")
    assert "any Weibull shape from 1.1 to 2.5" in priced.out
    Path("counts.csv").write_text("hours,fatigue\n1000,0\n2000,0\n")
    decided = command("decide", "plan.toml", "counts.csv")
    assert "Weibull shape" in decided.out
    assert "Decision: accept" in decided.out
