"""The lab's sheet, the page of a decision, and the terms that results are told in."""

import dataclasses
import html
import math
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bsp_fast as bsp
from bsp_fast.report import limit_text, lot_text, page, plots
from bsp_fast.report.money import Money

from .cases import EXAMPLE

CHROMIUM = shutil.which("chromium")
JARGON = re.compile(r"\b(lattice|work|merged?|quadrature|enumeration)\b", re.IGNORECASE)
CHIP = bsp.Problem(
    prior=bsp.GammaDirichlet.from_fit(5, 150, 0.9, (3, 2)),
    loss=bsp.WarrantyLoss(200_000, 43_800, (600, 500)),
    costs=bsp.Costs(reject=280_000, item=25, salvage=0, time=3, inspection=600),
    causes=("oxide", "metal"),
    time_unit="hours",
    acceleration=bsp.arrhenius(0.7, 55, 125),
)
FACTOR = math.exp(0.7 / 8.617333262e-5 * (1 / 328.15 - 1 / 398.15))
ONCE = bsp.Plan(300, [1000])
RULE = bsp.CountRule(1)


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(page.Gallery, "add", lambda gallery, drawings: None)


def visible(markup):
    return html.unescape(re.sub(r"<(style|script)\b.*?</\1>|<[^>]+>", " ", markup, flags=re.DOTALL))


def steps(draw, *arguments):
    """A plot's calls, by their labels."""
    sketch = plots.Sketch()
    draw(*arguments, ax=sketch)
    return {keywords.get("label") or name: values for name, values, keywords in sketch.steps}


def lot_with(causes):
    prior = bsp.GammaDirichlet.from_mtbf(1e3, 7e3, 0.9, [1] * causes)
    return dataclasses.replace(CHIP, prior=prior, loss=bsp.WarrantyLoss(2000, 8760, [40] * causes), causes=None)


def test_the_sheet_is_the_whole_instruction(no_plots):
    result = bsp.evaluate(CHIP, bsp.Plan(300, [168, 500, 1000]), rule=RULE)
    first, _, rest = visible(page.page(CHIP, result, None)).partition("Signature")
    wanted = ("300 items", "125 °C", "55 °C", "77.65", "1000 hours on test", "77600 hours in use", "oxide", "1 failure")
    assert [words for words in wanted if words not in first] == []
    assert f" {round(result.risk):,} " in rest
    assert not JARGON.search(first + rest)


@pytest.mark.parametrize(("causes", "k"), [(1, 1), (2, 50), (20, 3), (20, 50), (9, 13)])
def test_every_count_has_a_blank(no_plots, causes, k):
    problem = lot_with(causes)
    markup = page.page(problem, bsp.evaluate(problem, bsp.Plan.equal(5, 2, k), rule=RULE), None)
    counts = re.search(r'<section class="counts.*?</section>', markup, re.DOTALL)[0]
    assert counts.count("<td></td>") == k * (causes + 1)


@pytest.mark.skipif(not (CHROMIUM and shutil.which("pdftotext")), reason="needs Chromium and pdftotext")
@pytest.mark.parametrize(("causes", "k"), [(2, 50), (20, 3)])
def test_the_sheet_prints_on_one_page(no_plots, tmp_path, causes, k):
    problem = lot_with(causes)
    source = tmp_path / "sheet.html"
    bsp.write_report(source, problem, bsp.evaluate(problem, bsp.Plan.equal(5, 2, k), rule=RULE))
    pdf = tmp_path / "sheet.pdf"
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", f"--user-data-dir={tmp_path}/profile"]
    subprocess.run([CHROMIUM, *flags, f"--print-to-pdf={pdf}", source.as_uri()], check=True, capture_output=True)
    first = subprocess.run(["pdftotext", "-l", "1", pdf, "-"], check=True, capture_output=True, text=True).stdout
    assert "Signature" in first
    assert "What it costs" not in first


@pytest.mark.parametrize(
    ("scale", "amount", "told"),
    [
        (47399.361, 47399.361, "47,399"),
        (47399.361, -3827.068, "-3,827"),
        (47399.361, 0.034, "0.034"),
        (33.906727, 33.906727, "33.91"),
        (0.0123456, 0.0123456, "0.01235"),
        (0.0, 0.0, "0"),
    ],
)
def test_money_on_the_page(scale, amount, told):
    assert Money.near(scale).told(amount) == told


def test_a_rounded_cost_keeps_a_true_bound():
    result = dataclasses.replace(bsp.evaluate(EXAMPLE, bsp.Plan(1, [1])), risk=1234.4, error_bound=2.0)
    assert re.fullmatch(r"1,234 ± 2\.[45] \(at most\)", Money.near(result.risk).risk(result))


@pytest.mark.parametrize(
    ("counts", "verdict", "reason"),
    [
        ("0.3,0,0\n0.6,0,0\n0.9,0,0", "Accept the lot", "no more than the 40.00 of rejecting"),
        ("0.3,3,1", "Reject the lot", ", more than the 40.00 of rejecting"),
        ("0.3,1,0", "Continue the test", "next inspection is at 0.6"),
    ],
)
def test_a_decision_leads_with_its_verdict(no_plots, command, lot, counts, verdict, reason):
    Path("counts.csv").write_text(f"time,surge,wear\n{counts}\n")
    done = command("decide", lot, "counts.csv", "--n", 4, "--h", 0.3, "--k", 3, "--report", "d.html")
    text = visible(Path("d.html").read_text("utf-8"))
    places = [text.index(words) for words in (verdict, reason, "How the counts were read", "What the counts say")]
    assert places == sorted(places)
    assert not JARGON.search(text + done.out)
    assert "in use" not in text + done.out


def test_estimates_are_in_fit_and_at_the_mission():
    limits = bsp.RiskLimits(mission_time=43_800, bad_reliability=0.99, consumer_risk=0.1)
    decision = bsp.decide(CHIP, ONCE, [[2, 1]], rule=RULE)
    rows = {row[0]: row[1] for row in lot_text.estimates_section(CHIP, decision, limits).blocks[0].rows}
    rate = -math.log(1 - 3 / 300) / (1000 * FACTOR)
    assert float(rows["FIT in use"]) == approx(1e9 * rate, rel=1e-5)
    assert float(rows["FIT of metal in use"]) == approx(1e9 * rate / 3, rel=1e-5)
    assert rows["Reliability at 43800 hours in use"] == f"{100 * math.exp(-43_800 * rate):.3f}%"
    assert "FIT of oxide in use" in repr(decision.posterior)
    assert "MTBF" not in repr(decision.posterior)


def test_estimates_are_b10_lives_under_a_weibull_shape():
    prior = bsp.GammaDirichlet.from_b10(2e4, 2e5, 0.9, (3, 2))
    problem = dataclasses.replace(CHIP, prior=prior, weibull_shape=2)
    decision = bsp.decide(problem, ONCE, [[20, 10]], rule=RULE)
    name, estimate, _, interval = lot_text.estimates_section(problem, decision).blocks[0].rows[0]
    low, high = map(float, interval.split(" to "))
    assert name == "B10 life in use"
    assert low < float(estimate) < high
    assert float(estimate) == approx(1000 * FACTOR, rel=1e-5)  # a tenth failed by the end of the test


def test_one_limit_shows_one_side():
    limits = bsp.RiskLimits(mission_time=1000 * FACTOR, bad_reliability=0.99, consumer_risk=0.1)
    ((name, lot, chance, limit),) = (
        limit_text.risks_section(CHIP, bsp.evaluate(CHIP, ONCE, rule=RULE), limits).blocks[0].rows
    )
    assert name.startswith("Consumer's")
    assert re.fullmatch(r"99% reliable at \S+ hours in use", lot)
    assert (chance, limit) == (f"{100 * stats.binom.cdf(1, 300, 0.01):.3g}%", "10% (not met)")


def test_plots_mark_the_limits():
    limits = bsp.RiskLimits(bad_mtbf=5e6, consumer_risk=0.05)
    space = bsp.SearchSpace(max_n=400, max_duration=1500, risk_limits=limits)
    oc = steps(plots.draw_oc, CHIP, ONCE, RULE, limits)
    fits, chances = oc["plot"]
    assert chances == approx(stats.binom.cdf(1, 300, -np.expm1(-fits * 1e-6 * FACTOR)), abs=1e-6)
    assert oc["consumer's limit: stay below"][:2] == approx((200, 0.05))
    assert oc["set_xlabel"] == ("True FIT in use",)
    by_n = steps(plots.draw_against_n, CHIP, ONCE, RULE, space)
    sizes = np.array(by_n["plot"][0])
    missing = stats.binom.cdf(1, sizes, -math.expm1(-1000 * FACTOR / 5e6)) > 0.05
    assert by_n["misses the risk limits"][0].tolist() == sizes[missing].tolist()
    assert by_n["above max_n"][0] == 400
    assert steps(plots.draw_against_h, CHIP, bsp.Plan(300, [500, 1000]), RULE, space)["beyond max_duration"][0] == 750


def test_an_approximate_oc_curve_says_so(monkeypatch):
    monkeypatch.setattr(
        plots, "against_mtbf", lambda *given: (np.full(len(given[-1]), 0.5), np.full(len(given[-1]), 0.03))
    )
    assert "within 3 percentage points" in steps(plots.draw_oc, CHIP, ONCE, RULE, None)["set_title"][0]


def test_a_prior_fitted_to_hot_lots_is_in_use(command):
    Path("past.csv").write_text(command("example", "past-lots").out)
    warranty = command("example", "warranty").out
    rates = []
    for factor in (1, 10):
        Path("lot.toml").write_text(f"acceleration = {factor}\n{warranty}")
        rates.append(
            float(re.search(r"rate = (\S+)", command("fit-prior", "past.csv", "--problem", "lot.toml").out)[1])
        )
    assert rates[1] == approx(10 * rates[0], rel=1e-3)
