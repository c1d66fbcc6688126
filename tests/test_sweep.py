import csv
import dataclasses
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import distributed
import pytest

import bsp_fast as bsp

from .cases import EXAMPLE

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
