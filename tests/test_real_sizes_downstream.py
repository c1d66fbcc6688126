"""Plans of the size that labs run, through the command, the report, decisions, simulation and sweeps."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bsp_fast as bsp
from bsp_fast.report import plan_text, risk_curves
from bsp_fast.report.comparison import comparison_section
from bsp_fast.search.sweep_result import table_of

from .cases import EXAMPLE, plan_of, problem_of, real_cases

CASES = real_cases("many_causes", "readouts")
READOUTS = real_cases("readouts")
FIXED_READOUTS = real_cases("searches")[2]
each_case = pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))


def written(case, **space):
    bsp.write_problem("lot.toml", problem_of(case["problem"]), space=bsp.SearchSpace(**space))
    return "lot.toml"


def flags(plan):
    return "--n", plan["n"], "--times", ",".join(map(str, plan["times"]))


def words(text):
    return " ".join(text.split())


def stopped(best):
    return dataclasses.replace(best, limits_reached=("work",))


@each_case
@pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")  # chance counts may seem to contradict the model
def test_simulated_lots_cost_the_risk_and_are_decided_alike(case):
    problem, plan = problem_of(case["problem"]), plan_of(case["plan"])
    lots = bsp.simulate(problem, plan, lots=1000, rng=1)
    assert lots.risk == approx(case["expected"]["risk"], abs=4 * lots.standard_error)
    for counts, accepted in zip(lots.counts[:3], lots.accepted, strict=False):
        action = bsp.decide(problem, plan, counts).action
        assert bsp.decide(problem, plan, counts[:-1]).foregone in (None, action)
        assert (action == "accept") == accepted


@each_case
def test_the_plotted_oc_curve_is_the_exact_one(case):
    problem, plan = problem_of(case["problem"]), plan_of(case["plan"])
    prior = case["problem"]["prior"]
    lives = np.geomspace(prior["mtbf_low"], prior["mtbf_high"], 5)
    plotted = risk_curves.against_mtbf(problem, plan, bsp.BayesRule(), lives)
    assert plotted.accept == approx(bsp.oc_curve(problem, plan, lives), abs=1e-3)
    assert plotted.accept[0] < 0.5 < plotted.accept[-1]


@pytest.mark.parametrize("case", [CASES[2], READOUTS[3], READOUTS[4]], ids=["20 causes", "readouts", "weekly"])
def test_a_plan_is_saved_and_reported_and_its_lot_decided(command, case):
    done = command("evaluate", written(case), *flags(case["plan"]), "--save", "p.toml", "--report", "p.html", "--json")
    result = json.loads(done.out)
    assert result["risk"] == approx(case["expected"]["risk"], rel=5e-9 + result["error_bound"] / result["risk"])
    assert json.loads(command("evaluate", "p.toml", "--json").out) == result
    assert Path("p.html").read_text().count("<figure>") >= 3
    causes = len(case["problem"]["prior"]["cause_weights"])
    rows = [["time", *(f"cause {j + 1}" for j in range(causes))], *([t, *[0] * causes] for t in case["plan"]["times"])]
    Path("counts.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    assert "Decision: accept" in command("decide", "p.toml", "counts.csv", "--report", "d.html").out
    assert Path("d.html").read_text().count("<figure>") >= 2


def test_a_merged_cost_is_shown_with_a_true_bound(command):
    case = READOUTS[0]
    arguments = ("evaluate", written(case), *flags(case["plan"]), "--method", "merge", "--tolerance", 1e-4)
    result = json.loads(command(*arguments, "--json").out)
    assert 1e-9 < result["error_bound"] / result["risk"] <= 1e-4
    for text in (command(*arguments, "--report", "p.html").out, Path("p.html").read_text()):
        risk = float(re.search(r"Expected cost \(risk\)\D+([\d.,]+)", text)[1].replace(",", ""))
        bound = float(re.search(r"by at most (\S+)\.", words(text))[1])
        rounding = 0.5 if "<html" in text else 0.01  # the page shows whole units
        assert bound >= result["error_bound"]
        assert risk == approx(case["expected"]["risk"], abs=bound + rounding)
        assert "were priced together" in words(text)
        assert "Figures are exact" not in words(text)


def test_a_bound_is_rounded_up():
    assert [float(plan_text.bound_of(error)) for error in (0.0121, 0.012, 991.0)] == [0.013, 0.012, 1000]


def test_the_flag_and_the_file_give_the_readouts_alike(command):
    times = FIXED_READOUTS["search"]["times"]
    flagged = command("optimize", written(FIXED_READOUTS, h_step=168), "--times", "168,500,1000", "--save", "p.toml")
    assert "takes the place of the file's h_step" in flagged.err
    saved = bsp.read_problem("p.toml")
    assert saved.space == bsp.SearchSpace(times=times)
    best = json.loads(command("optimize", written(FIXED_READOUTS, times=times), "--json").out)
    assert best["plan"] == saved.plan.to_dict()
    assert best["risk"] <= FIXED_READOUTS["best_known"]["risk"] * (1 + 5e-9)


def test_a_stored_plan_with_readouts_still_opens():
    saved = bsp.read_problem(Path(__file__).with_name("stored") / "0.2-saved-readouts.toml")
    assert saved.space.times == (168, 500, 1000)
    assert saved.plan == bsp.Plan(722, (168, 500, 1000))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("optimize", "--times", "2,1"), "--times must rise"),
        (("optimize", "--tolerance", 2), "--tolerance is a share"),
        (("evaluate", "--n", 4, "--times", 1, "--tolerance", -1), "--tolerance must"),
        (("sweep", "--vary", "costs.reject=30", "--tolerance", 1), "--tolerance is a share"),
        (("sweep", "--vary", "search.times=[2,1]"), " times must rise"),
    ],
)
def test_errors_name_the_flags(command, lot, arguments, message):
    done = command(arguments[0], lot, *arguments[1:])
    assert done.code == 2
    assert message in done.err


def test_decide_advises_no_flag_that_it_lacks(command, lot):
    lot.write_text(lot.read_text() + "\n[rule]\nmission_time = 0.1\n")
    Path("counts.csv").write_text("time,failures\n0.1,3\n")
    plan = ("--n", 90000, "--times", "0.1,0.25,0.7,0.9,1.7,2.2,3.9,4.1")
    assert "--method monte-carlo" in command("evaluate", lot, *plan).err
    done = command("decide", lot, "counts.csv", *plan)
    assert done.code == 2
    assert "give the threshold" in done.err
    assert "--" not in done.err


def test_an_error_in_the_file_names_its_key(command):
    path = Path(written(READOUTS[3], times=[1, 2]))
    path.write_text(path.read_text().replace("[1.0, 2.0]", "[2.0, 1.0]"))
    assert " times must rise" in command("optimize", path).err


def test_a_sweep_takes_readouts_and_a_tolerance():
    problem = problem_of(READOUTS[0]["problem"])
    schedules = [(24, 48, 168, 500), (24, 48, 168, 500, 1000)]
    space = bsp.SearchSpace(min_n=300, max_n=300)
    table = bsp.sweep(problem, {"search.times": schedules}, space=space, tolerance=1e-4)
    for times, row in zip(schedules, table, strict=True):
        assert row == bsp.optimize(problem, space=dataclasses.replace(space, times=times), tolerance=1e-4)
    assert table[1].error_bound > 0
    assert "error_bound" in table_of(table)[0]
    assert table.to_frame()["error_bound"].tolist() == [row.error_bound for row in table]


@pytest.mark.parametrize(
    ("space", "reason"),
    [
        ({"max_n": 2}, "more items than max_n, 2"),
        ({"min_n": 9}, "fewer items than min_n, 9"),
        ({"max_k": 1}, "more inspections than max_k, 1"),
        ({"max_duration": 0.3}, "longer than max_duration"),
        ({"h_step": 1.0}, "not multiples of h_step"),
        ({"times": [1.0, 2.0]}, "the search's times"),
    ],
)
def test_compare_says_why_the_given_plan_is_cheaper(command, space, reason):
    bsp.write_problem("lot.toml", EXAMPLE, space=bsp.SearchSpace(**space))
    arguments = ("evaluate", "lot.toml", "--n", 4, "--h", 0.3, "--k", 3, "--compare")
    assert json.loads(command(*arguments, "--json").out)["saving"] < 0
    text = words(command(*arguments).out)
    assert reason in text
    assert "best" not in text.lower()


def test_compare_with_unequal_times_on_the_page(command, lot):
    command("evaluate", lot, "--n", 4, "--times", "0.28,0.58,0.93", "--compare", "--report", "p.html")
    page = Path("p.html").read_text()
    assert "its intervals are unequal" in page
    assert "<td>Best</td>" not in page


def test_compare_with_a_search_cut_short():
    best = bsp.optimize(EXAMPLE)
    poor = bsp.optimize(EXAMPLE, space=bsp.SearchSpace(max_n=2))
    for given, found, verdict in ((best, poor, "less than the one"), (poor, best, "plan found would save")):
        text = str(comparison_section(EXAMPLE, given, stopped(found), bsp.SearchSpace()))
        assert verdict in text
        assert "too large to price" in text
        assert "best" not in text.lower()


def test_a_search_cut_short_is_nowhere_the_optimum(command, lot, monkeypatch):
    best = stopped(bsp.optimize(EXAMPLE, space=bsp.SearchSpace(h_step=0.1)))
    monkeypatch.setattr("bsp_fast.cli.plans.optimize_plan", lambda *_, **__: best)
    monkeypatch.setattr("bsp_fast.search.sweep.optimum", lambda *_, **__: best)
    out = command("optimize", lot, "--save", "p.toml", "--report", "p.html").out
    swept = command("sweep", lot, "--vary", "costs.reject=40").out
    for text in (out, swept, Path("p.html").read_text(), Path("p.toml").read_text(), repr(best)):
        assert "may not be the optimum" in words(text)
        assert not re.search("best plan|proved best", words(text))
    assert bsp.read_problem("p.toml").plan == best.plan
