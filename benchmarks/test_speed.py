"""The speed and memory targets. Every call computes afresh, and its answer is checked."""

import dataclasses
import itertools
import os
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bsp_fast as bsp
from tests.cases import EXAMPLE, plan_of, problem_of, real_cases, reference

from . import yardstick

RELIABILITY = bsp.ReliabilityRule(0.1)
WARRANTY = problem_of(reference("warranty")[0]["problem"])
TWO = bsp.read_problem(Path(__file__).parents[1] / "tests" / "lab_files" / "two.toml").problem
FOUR_CAUSES = bsp.Problem(
    bsp.GammaDirichlet(2.8, 1, (1.5, 1.8, 1.2, 1)),
    bsp.QuadraticLoss(2, [4] * 4, np.triu(np.full((4, 4), 4))),
    EXAMPLE.costs,
)
COMMAND = [sys.executable, "-m", "bsp_fast", "optimize", os.path.join(bsp.__path__[0], "examples", "paper.toml")]
MEMORY = """
import pickle, re, sys
work = pickle.loads(bytes.fromhex(sys.argv[1]))
work()  # loads the kernels
open("/proc/self/clear_refs", "w").write("5")  # resets the peak

def kilobytes(name):
    return int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])

before = kilobytes("VmRSS")
work()
print((kilobytes("VmHWM") - (before if sys.argv[2] == "above" else 0)) / 1000)
"""


def memory(work, most, counted="whole"):
    """The peak of a process of its own: the whole, or what is `above` the warm process."""
    if sys.platform != "linux":
        return {}
    megabytes = float(output([sys.executable, "-c", MEMORY, pickle.dumps(work).hex(), counted]))
    return {"megabytes": megabytes, "most_megabytes": most}


def staked(times):
    loss = bsp.QuadraticLoss(2 * times, [4 * times] * 2, np.triu(np.full((2, 2), 4 * times)))
    return bsp.Problem(EXAMPLE.prior, loss, dataclasses.replace(EXAMPLE.costs, reject=40 * times))


def output(arguments, **environment):
    return subprocess.run(arguments, capture_output=True, text=True, check=True, env=os.environ | environment).stdout


def evaluation(n, h, k, problem=EXAMPLE, **options):
    """With a new h on every call."""
    calls = itertools.count()
    return lambda: bsp.evaluate(problem, bsp.Plan.equal(n, h * (1 + 1e-12 * next(calls)), k), **options)


def test_yardstick(timed):
    assert timed("Y", partial(yardstick.risk, 13, 0.102, 5), per=None) == approx(35.8175, abs=1e-4)


def test_small_plan(timed):
    found = timed("evaluate n = 13, k = 5", evaluation(13, 0.102, 5), 1 / 2500, rounds=9, calls=1000)
    assert found.risk == approx(35.817505)


@pytest.mark.parametrize(("n", "target", "most"), [(1000, 1 / 10, 50), (10_000, 10, 200)])
def test_large_plan(timed, n, target, most):
    used = memory(partial(bsp.evaluate, EXAMPLE, bsp.Plan.equal(n, 0.05, 10)), most, "above")
    assert 27.9 < timed(f"evaluate ({n}, 0.05, 10)", evaluation(n, 0.05, 10), target, **used).decision_cost < 28.1


def test_warranty_loss(timed):
    assert (
        timed("evaluate n = 1000, k = 10, warranty loss", evaluation(1000, 1000, 10, WARRANTY), 1 / 10).p_accept > 0.5
    )


def test_four_causes(timed):
    assert (
        timed("evaluate four causes, n = 100, k = 5", evaluation(100, 0.1, 5, FOUR_CAUSES), 1 / 10, rounds=20).risk < 75
    )


def test_enumeration(timed):
    assert timed("enumerate (13, 0.102, 5)", evaluation(13, 0.102, 5, method="enumerate"), 1 / 5).risk == approx(
        35.817505
    )


def test_unequal_intervals(timed):
    work = partial(bsp.evaluate, EXAMPLE, bsp.Plan(30, [0.05, 0.15, 0.3, 0.6]))
    assert timed("enumerate n = 30, four unequal times", work, 1 / 20).method == "enumerate"


def test_sequential_plan(timed):
    assert (
        timed("evaluate sequential, n = 60, k = 8", evaluation(60, 0.1, 8, rule=bsp.SequentialRule()), 1).p_accept > 0.5
    )


@pytest.mark.parametrize(
    ("label", "options", "target", "risk"),
    [
        ("Bayes rule", {}, 1 / 5, 33.906728),
        ("reliability rule", {"rule": RELIABILITY}, 1 / 2, 33.906728),
        ("free spacing", {"space": bsp.SearchSpace(spacing="free")}, 10, 33.89809),
        ("sequential", {"rule": bsp.SequentialRule()}, 5, 33.47607),
    ],
)
def test_example_search(timed, label, options, target, risk):
    assert (
        timed(f"optimize Example 1, {label}", partial(bsp.optimize, EXAMPLE, **options), target, rounds=9).risk <= risk
    )


@pytest.mark.parametrize(
    ("label", "problem", "target"),
    [("Example 1", EXAMPLE, 1 / 2), ("two.toml", TWO, 1.5), ("Example 1 with stakes × 10", staked(10), 5)],
)
def test_gap(timed, label, problem, target):
    assert timed(f"gap=1e-4, {label}", partial(bsp.optimize, problem, gap=1e-4), target, rounds=3).gap <= 1e-4


@pytest.mark.parametrize("rule", [None, RELIABILITY])
@pytest.mark.parametrize(("case", "target"), list(zip(reference("large_searches"), (0.5, 1.5, 5), strict=True)))
def test_large_search(timed, case, target, rule):
    work, label = (
        partial(bsp.optimize, problem_of(case["problem"]), rule=rule),
        f"optimize, n near {case['best_known']['n']}",
    )
    if rule:
        assert (
            timed(f"{label}, reliability rule", work, 3, per=label, rounds=2).risk < 1.001 * case["best_known"]["risk"]
        )
    else:
        assert timed(label, work, target, rounds=3).risk <= case["best_known"]["risk"] + 0.005


@pytest.mark.parametrize(
    ("label", "group", "index", "target"),
    [
        ("eight causes, n = 1000, k = 4", "many_causes", 1, 1 / 5),
        ("five causes, costs in cents", "many_causes", 3, 1),
        ("n = 1000, five readouts, two causes", "readouts", 0, 0.3),
        ("n = 1000, five readouts, five causes", "readouts", 1, 1),
        ("n = 3000, three readouts", "readouts", 2, 1.5),
        ("n = 24, twelve weekly inspections, Weibull", "readouts", 4, 1 / 10),
        ("n = 231, a factor for each cause", "factor_a_cause", 0, 1),
        ("n = 16, a range of shapes", "uncertain_shape", 1, 1 / 5),
    ],
)
def test_real_size(timed, label, group, index, target):
    case = real_cases(group)[index]
    work = partial(bsp.evaluate, problem_of(case["problem"]), plan_of(case["plan"]))
    found = timed(f"evaluate {label}", work, target, **memory(work, 500))
    assert found.risk == approx(case["expected"]["risk"], rel=6e-9)


@pytest.mark.parametrize(
    ("label", "index", "target"), [("six causes", 0, 3), ("eight causes", 1, 3), ("fixed readouts, n near 722", 2, 5)]
)
def test_real_search(timed, label, index, target):
    case = real_cases("searches")[index]
    work = partial(bsp.optimize, problem_of(case["problem"]), space=bsp.SearchSpace(**case["search"]))
    found = timed(f"optimize, {label}", work, target, rounds=3, **memory(work, 500))
    assert found.risk <= case["best_known"]["risk"] * (1 + 5e-9)
    assert "work" not in found.limits_reached


def test_search_over_a_range_of_shapes(timed):
    case = real_cases("uncertain_shape")[0]
    work = partial(bsp.optimize, problem_of(case["problem"]), space=bsp.SearchSpace(max_n=24, max_k=4))
    assert timed("optimize, a range of shapes", work, 30, rounds=1, warm=False).risk < case["expected"]["risk"]


def test_large_sequential_search(timed):
    work = partial(bsp.optimize, problem_of(real_cases("readouts")[0]["problem"]), rule=bsp.SequentialRule())
    found = timed("optimize, sequential, n near 56", work, 20, rounds=2, warm=False, **memory(work, 500))
    assert found.risk < found.best_fixed.risk


def test_search_under_risk_limits(timed):
    limits = bsp.RiskLimits(good_mtbf=2e6, producer_risk=0.05, bad_mtbf=19_500, consumer_risk=0.05)
    work = partial(
        bsp.optimize, TWO, rule=bsp.CountRule(0), space=bsp.SearchSpace(max_duration=1000, risk_limits=limits)
    )
    assert timed("optimize, no failure allowed, risk limits", work, 1, rounds=3, **memory(work, 500)).plan.n >= 59


def test_report(timed, tmp_path):
    case = real_cases("readouts")[3]
    problem = problem_of(case["problem"])
    bsp.write_problem(tmp_path / "plan.toml", problem, bsp.evaluate(problem, plan_of(case["plan"])))
    arguments = [*COMMAND[:3], "evaluate", tmp_path / "plan.toml", "--report", tmp_path / "plan.html"]
    assert "231" in timed("evaluate --report, n = 231, whole process", partial(output, arguments), 15, rounds=2)


def test_threads(in_turn):
    search = partial(bsp.optimize, problem_of(reference("large_searches")[2]["problem"]))
    one = "optimize, n near 670, one thread", partial(search, workers=1)
    two = "the same, two threads", partial(search, workers=2)
    assert in_turn(*one, *two, target=1 / 1.7, rounds=20).plan.k == 20


def test_import_numba(timed):
    assert timed("import numba", partial(output, [sys.executable, "-c", "import numba"])) == ""


def test_whole_command(timed):
    assert "33.906727" in timed("bsp-fast optimize, whole process", partial(output, COMMAND), 3, per="import numba")


def test_first_run(timed, tmp_path):
    work = partial(output, COMMAND, NUMBA_CACHE_DIR=str(tmp_path))
    assert "33.906727" in timed("the same, compiling", work, 60, rounds=1, warm=False)
