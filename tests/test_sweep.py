import contextlib
import csv
import dataclasses
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import distributed
import pytest

import bsp_fast as bsp

from .cases import EXAMPLE

ROOT = Path(__file__).parents[1]
VARY = {"costs.reject": [30, -1, 50], "prior.cause_weights[0]": [1.0, 2.0]}


@pytest.fixture(scope="module")
def local():
    return bsp.sweep(EXAMPLE, VARY)


@pytest.fixture(scope="module")
def client(local):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(processes=True, **options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_rows_are_the_optima_in_order(local):
    costs, prior = dataclasses.replace(EXAMPLE.costs, reject=50), bsp.GammaDirichlet(2.8, 1, (1, 1.8))
    assert local.parameters[4] == {"costs.reject": 50, "prior.cause_weights[0]": 1}
    assert local[4] == bsp.optimize(dataclasses.replace(EXAMPLE, costs=costs, prior=prior))
    assert [isinstance(row, bsp.FailedCase) for row in local] == [False, False, True, True, False, False]
    assert "reject" in local[2].error


def test_values_change_together_and_in_the_form_they_were_stated():
    problem = dataclasses.replace(EXAMPLE, prior=bsp.GammaDirichlet.from_mtbf(0.2, 1, 0.9, (1, 1)))
    vary = {
        "costs.item": [0.1],
        "costs.salvage": [0.05],
        "prior.mtbf_low": [0.1],
        "search.max_n": [3],
        "rule.max_failures": [1],
    }
    wanted = bsp.Problem(
        bsp.GammaDirichlet.from_mtbf(0.1, 1, 0.9, (1, 1)), EXAMPLE.loss, bsp.Costs(40, 0.1, 0.05, 0.3, 0.1)
    )
    found = bsp.sweep(problem, vary, rule=bsp.CountRule())[0]
    assert found == bsp.optimize(wanted, rule=bsp.CountRule(1), space=bsp.SearchSpace(max_n=3))


def test_a_sequential_sweep_over_the_weibull_shape():
    space, rule = bsp.SearchSpace(max_n=5, max_k=3), bsp.SequentialRule()
    found = bsp.sweep(EXAMPLE, {"weibull_shape": [2]}, rule=rule, space=space)[0]
    assert found == bsp.optimize(dataclasses.replace(EXAMPLE, weibull_shape=2), rule=rule, space=space)


def test_tables(local):
    rows = list(csv.DictReader(local.to_csv().splitlines()))
    assert (
        float(rows[0]["risk"]) == local.to_frame()["risk"][0] == local.to_dict()["results"][0]["risk"] == local[0].risk
    )
    named = bsp.sweep(dataclasses.replace(EXAMPLE, causes=("a", "b")), {"causes[0]": ["=1+1"]})
    assert named.to_csv().splitlines()[1].startswith("'=1+1,")


def test_any_executor(local):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert bsp.sweep(EXAMPLE, VARY, executor=executor) == local


def test_dask_gives_the_local_results(local, client, command, lot):
    assert bsp.sweep(EXAMPLE, VARY, executor=client.get_executor(pure=False)) == local
    arguments = "sweep", lot, "--vary", "costs.reject=30,50", "--json"
    assert command(*arguments, "--scheduler", client.scheduler.address).out == command(*arguments).out


def test_a_lost_worker_loses_no_row(client):
    vary, victim = {"costs.reject": range(30, 54)}, next(iter(client.cluster.workers.values()))
    pid = victim.pid

    def kill_once(done, total):
        if done == 2:
            os.kill(pid, signal.SIGKILL)

    assert bsp.sweep(EXAMPLE, vary, executor=client, progress=kill_once) == bsp.sweep(EXAMPLE, vary)
    assert victim.pid != pid


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_command_keeps_its_finished_rows(lot, local, how):
    values = ",".join(str(30 + i / 100) for i in range(2000))
    arguments = [
        sys.executable,
        "-m",
        "bsp_fast",
        "sweep",
        lot,
        "--vary",
        f"costs.reject={values}",
        "--csv",
        "out.csv",
        "--json",
    ]
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not Path("out.csv").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(how)
        results = json.loads(process.communicate(timeout=60)[0])["results"]
    saved = [row for row in csv.DictReader(Path("out.csv").read_text().splitlines()) if row["risk"]]
    assert process.returncode == 130
    assert 0 < len(saved) == sum("risk" in row for row in results) < 2000


def test_an_executor_that_cancels_its_futures():
    with ThreadPoolExecutor(1) as executor:

        def cancel(done, total):
            executor.shutdown(wait=False, cancel_futures=True)

        table = bsp.sweep(EXAMPLE, {"costs.reject": range(40, 240)}, executor=executor, progress=cancel)
    assert table[0] == bsp.optimize(EXAMPLE)
    assert "cancelled" in table[-1].error


@contextlib.contextmanager
def started(*arguments, **options):
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def cluster(lot):
    """A scheduler in a process of its own, and a function that starts a worker with the bsp_fast in a folder."""
    dask, quiet = ("-m", "dask"), ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    known = ("--scheduler-file", "scheduler.json")
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(started(*dask, "scheduler", "--port", 0, *known, *quiet))
        with distributed.Client(scheduler_file="scheduler.json", set_as_default=False) as client:
            address = client.scheduler.address

        def add_worker(folder):
            arguments = "worker", address, "--no-nanny", "--nthreads", 1, *quiet
            stack.enter_context(started(*dask, *arguments, env=os.environ | {"PYTHONPATH": str(folder)}))
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(1, timeout=120)

        yield SimpleNamespace(scheduler=scheduler, address=address, add_worker=add_worker)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP])
def test_a_lost_scheduler_ends_the_command_and_keeps_its_rows(lot, local, cluster, how):
    cluster.add_worker(ROOT)
    program = "from bsp_fast.cli import main; from bsp_fast.search import executors as e; e._SILENT_SECONDS = 5; main()"
    vary = "costs.reject=" + ",".join(str(30 + i / 100) for i in range(300))
    arguments = "sweep", lot, "--vary", vary, "--csv", "out.csv", "--scheduler", cluster.address
    options = {"stderr": subprocess.PIPE, "text": True, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
    with started("-c", program, *arguments, **options) as process:
        while not Path("out.csv").exists() and process.poll() is None:
            time.sleep(0.05)
        cluster.scheduler.send_signal(how)
        said = process.communicate(timeout=60)[1]
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert process.returncode == 1, said
    assert "cases were not finished" in said
    assert 0 < sum(bool(row["risk"]) for row in rows) < 300
    assert all(row["risk"] or row["error"] for row in rows)


@pytest.mark.parametrize("change", ["edited", "older"])
def test_a_worker_with_another_bsp_fast_is_refused(command, lot, cluster, tmp_path, change):
    other = tmp_path / "other" / "bsp_fast"
    shutil.copytree(ROOT / "bsp_fast", other, ignore=shutil.ignore_patterns("__pycache__"))
    if change == "edited":
        (other / "risk" / "__init__.py").write_text("")
    else:
        (other / "__init__.py").write_text("")
        (other / "search" / "executors.py").write_text("")
    cluster.add_worker(other.parent)
    done = command("sweep", lot, "--vary", "costs.reject=30", "--scheduler", cluster.address)
    assert done.code == 2
    assert "install the same one" in done.err


def test_a_worker_that_joins_later_is_checked_too(monkeypatch):
    monkeypatch.setattr(sys.modules["bsp_fast.search.sweep"], "fingerprint", lambda: "9.9")
    with ThreadPoolExecutor(1) as executor:
        assert "not 9.9" in bsp.sweep(EXAMPLE, {"costs.reject": [30]}, executor=executor)[0].error
