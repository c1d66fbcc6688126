"""The package as a guest in another program."""

import os
import shutil
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import bsp_fast as bsp

from .cases import EXAMPLE, problem_of, reference

ROOT, PACKAGE = Path(__file__).parents[1], Path(bsp.__file__).parent
LARGER = problem_of(reference("large_searches")[0]["problem"])
START = "import bsp_fast as bsp\nfrom tests.cases import EXAMPLE, problem_of, reference\n"


def run(tmp_path, program, start=START, **environment):
    script = tmp_path / "host.py"
    script.write_text(start + textwrap.dedent(program))
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, env=environment, timeout=300)
    assert done.returncode == 0, done.stderr
    return done


def work(workers):
    return (
        bsp.evaluate(EXAMPLE, bsp.Plan.equal(700, 0.05, 10), workers=workers),
        bsp.evaluate(EXAMPLE, bsp.Plan(30, [0.05, 0.15, 0.3, 0.6]), rule=bsp.ReliabilityRule(0.1), workers=workers),
        bsp.optimize(LARGER, workers=workers),
    )


def test_the_same_bits_for_any_workers_and_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, [2, 3, 8, None])) == [work(1)] * 4


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_child_processes(tmp_path, method):
    program = f"""
        import multiprocessing

        def risk(n):
            return bsp.evaluate(EXAMPLE, bsp.Plan.equal(n, 0.05, 10), workers=2).risk

        if __name__ == "__main__":
            here = [risk(500), risk(600)]
            with multiprocessing.get_context({method!r}).Pool(2) as pool:
                print(pool.map(risk, [500, 600]) == here)
    """
    assert run(tmp_path, program).stdout == "True\n"


@pytest.mark.parametrize(
    "call",
    [
        "bsp.optimize(large, space=huge)",
        "bsp.optimize(large, space=huge, workers=1)",
        "bsp.sweep(large, {'costs.time': [1, 2, 3]}, space=huge)",
    ],
)
def test_ctrl_c_stops_a_search_within_a_second(tmp_path, call):
    program = f"""
        import os, signal, threading, time

        signal.signal(signal.SIGINT, signal.default_int_handler)
        large, huge = problem_of(reference("large_searches")[2]["problem"]), bsp.SearchSpace(min_n=9000)
        bsp.optimize(EXAMPLE)
        threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT)).start()
        sent = time.monotonic() + 0.7
        try:
            {call}
        except KeyboardInterrupt:
            for thread in threading.enumerate()[1:]:
                thread.join()
            print(time.monotonic() - sent < 1)
    """
    assert run(tmp_path, program).stdout == "True\n"


def test_every_cached_kernel_runs_in_a_fresh_process(tmp_path):
    """The first run fills the cache if need be; the second only loads from it."""
    program = """
        equal, unequal, rate = bsp.Plan.equal(5, 0.2, 2), bsp.Plan(5, [0.2, 0.5]), bsp.ReliabilityRule(0.1)
        for plan, rule in (equal, None), (equal, rate), (equal, bsp.SequentialRule()), (unequal, None), (unequal, rate):
            print(bsp.evaluate(EXAMPLE, plan, rule=rule).risk, bsp.oc_curve(EXAMPLE, plan, 0.4, rule=rule))
        print(bsp.evaluate(EXAMPLE, plan, rule=rate, method="asymptotic").risk)
        print(bsp.decide(EXAMPLE, plan, [[1, 0], [0, 1]]))
    """
    assert run(tmp_path, program).stdout == run(tmp_path, program).stdout


def test_no_writable_cache_folder(tmp_path):
    """Files stand where the folders would go, which stops even the superuser."""
    shutil.copytree(PACKAGE, tmp_path / "bsp_fast", ignore=shutil.ignore_patterns("__pycache__"))
    blocked = tmp_path / "bsp_fast" / "kernels" / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked / "cache"))
    done = run(tmp_path, "print(bsp.__file__, bsp.evaluate(EXAMPLE, bsp.Plan.equal(4, 0.3, 3)).risk)", **places)
    assert done.stdout.startswith(f"{tmp_path}/bsp_fast/__init__.py 33.908257")
    assert done.stderr == ""


def test_nothing_is_printed_and_no_global_state_changes(tmp_path):
    program = """
        import gc, logging, os, random, signal, sys, threading, warnings
        import numba, numpy as np

        def state():
            return (
                np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist(), random.getstate(),
                {name: value for name, value in vars(numba.config).items() if name.isupper()},
                list(warnings.filters), logging.root.level, list(logging.root.handlers), dict(os.environ),
                signal.getsignal(signal.SIGINT), gc.get_threshold(), threading.active_count(), os.sched_getaffinity(0),
            )

        before = state()
        import bsp_fast as bsp

        EXAMPLE = bsp.read_problem(os.path.join(bsp.__path__[0], "examples", "warranty.toml")).problem
        plan = bsp.optimize(EXAMPLE).plan
        bsp.evaluate(EXAMPLE, bsp.Plan.equal(800, 1000, 9), workers=2)
        bsp.evaluate(EXAMPLE, plan, method="monte-carlo")
        bsp.decide(EXAMPLE, plan, bsp.simulate(EXAMPLE, plan, rng=0).counts[0]).to_dict()
        bsp.sweep(EXAMPLE, {"costs.reject": [5e4, 6e4]})
        assert state() == before
        assert not {"typer", "rich", "matplotlib", "pandas", "distributed", "bsp_fast.cli"} & set(sys.modules)
    """
    done = run(tmp_path, program, start="")
    assert done.stdout + done.stderr == ""
