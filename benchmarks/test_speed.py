"""The speed and memory targets. Every call computes afresh, and its answer is checked."""

import dataclasses
import itertools
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bsp_fast as bsp
from tests.cases import EXAMPLE, problem_of, reference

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
import re, sys
import bsp_fast as bsp
problem = bsp.read_problem(sys.argv[1]).problem
bsp.evaluate(problem, bsp.Plan.equal(2, 0.1, 2))  # loads the kernels

def kilobytes(name):
    return int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])

before = kilobytes("VmRSS")
bsp.evaluate(problem, bsp.Plan.equal(int(sys.argv[2]), 0.05, 10))
print((kilobytes("VmHWM") - before) / 1000)
"""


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
    memory = {}
    if sys.platform == "linux":
        memory = {
            "megabytes": float(output([sys.executable, "-c", MEMORY, COMMAND[-1], str(n)])),
            "most_megabytes": most,
        }
    assert 27.9 < timed(f"evaluate ({n}, 0.05, 10)", evaluation(n, 0.05, 10), target, **memory).decision_cost < 28.1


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
@pytest.mark.parametrize(("case", "target"), list(zip(reference("large_searches"), (2, 8, 40), strict=True)))
def test_large_search(timed, case, target, rule):
    work, label = (
        partial(bsp.optimize, problem_of(case["problem"]), rule=rule),
        f"optimize, n near {case['best_known']['n']}",
    )
    if rule:
        assert (
            timed(f"{label}, reliability rule", work, 3, per=label, rounds=2, warm=False).risk
            < 1.001 * case["best_known"]["risk"]
        )
    else:
        assert timed(label, work, target, rounds=2, warm=False).risk <= case["best_known"]["risk"] + 0.005


@pytest.mark.parametrize("workers", [1, 2])
def test_threads(timed, workers):
    work = partial(bsp.optimize, problem_of(reference("large_searches")[2]["problem"]), workers=workers)
    alone = "optimize, n near 670, one thread"
    row = (alone, work) if workers == 1 else ("the same, two threads", work, 1 / 1.7, alone)
    assert timed(*row, rounds=5, warm=False).plan.k == 20


def test_import_numba(timed):
    assert timed("import numba", partial(output, [sys.executable, "-c", "import numba"])) == ""


def test_whole_command(timed):
    assert "33.906727" in timed("bsp-fast optimize, whole process", partial(output, COMMAND), 3, per="import numba")


def test_first_run(timed, tmp_path):
    work = partial(output, COMMAND, NUMBA_CACHE_DIR=str(tmp_path))
    assert "33.906727" in timed("the same, compiling", work, 60, rounds=1, warm=False)
