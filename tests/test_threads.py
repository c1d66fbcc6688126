"""Threads share work without changing it, and wait for each other without hanging."""

import math
import threading
import time

import numpy as np
import pytest

import bsp_fast as bsp
from bsp_fast.risk import cores, lattice, signals, threads
from bsp_fast.risk.belief import belief_of
from bsp_fast.risk.methods import pricer_for
from bsp_fast.search.domain import Domain
from bsp_fast.search.points import Points

from .cases import EXAMPLE, problem_of, reference


@pytest.fixture(params=["awake", "asleep"])
def waiting(request, monkeypatch):
    if request.param == "asleep":
        monkeypatch.setattr(signals, "CAN_WAIT_AWAKE", False)


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_batch_after_batch_keeps_its_order(waiting, workers):
    """Some pauses outlast the helpers' lingering, and some chunks the caller's."""
    rng = np.random.default_rng(0)

    def square(chunk):
        number, pause = chunk
        time.sleep(pause)
        return number**2

    running = threading.active_count()
    with threads.Threads(workers) as pool:
        for size in rng.integers(0, 9, 60):
            pauses = rng.choice([0, 0.01], size + 1, p=[0.95, 0.05])
            assert pool.map(square, list(enumerate(pauses[1:]))) == [number**2 for number in range(size)]
            time.sleep(pauses[0])
    assert threading.active_count() <= running


@pytest.mark.parametrize("caller_fails", [True, False])
def test_an_error_on_either_thread_is_raised_and_stops_the_batch(waiting, caller_fails):
    caller = threading.current_thread()
    both_running = threading.Barrier(2, timeout=30)
    begun = []

    def work(chunk):
        begun.append(chunk)
        if chunk < 2:
            both_running.wait()
        if (threading.current_thread() is caller) == caller_fails:
            raise ZeroDivisionError
        time.sleep(0.01)

    with threads.Threads(2) as pool:
        with pytest.raises(ZeroDivisionError):
            pool.map(work, range(1000))
        assert pool.map(abs, [-1, -2, -3]) == [1, 2, 3]
    assert len(begun) < 1000


def test_lingering_ends_by_itself_but_waiting_does_not(waiting):
    signal = signals.Signal()
    signal.linger()
    waiter = threading.Thread(target=signal.wait, daemon=True)
    waiter.start()
    waiter.join(0.1)
    assert waiter.is_alive()
    signal.send()
    waiter.join(30)
    assert not waiter.is_alive()


@pytest.mark.parametrize(
    ("problem", "rule", "n"),
    [
        (EXAMPLE, bsp.BayesRule(), 400),
        (EXAMPLE, bsp.ReliabilityRule(0.1, 0.75), 500),
        (EXAMPLE, bsp.CountRule(500), 1200),
        (problem_of(reference("warranty")[0]["problem"]), bsp.BayesRule(), 400),
    ],
)
@pytest.mark.parametrize("count", [2, 5])
def test_plans_that_share_their_nodes_cost_what_they_do_alone(monkeypatch, problem, rule, n, count):
    belief = belief_of(problem)
    domain = Domain.of(belief, rule, bsp.SearchSpace(), "lattice")
    steps = np.arange(count)
    points = Points(n + 70 * steps, 12 - 2 * steps, domain.life / 100 * 4.0**steps)
    alone = [bsp.evaluate(problem, plan, rule=rule).risk for plan in domain.plans(points)]

    divided = []
    in_parts = lattice.in_parts
    monkeypatch.setattr(lattice, "in_parts", lambda *given: divided.append(given) or in_parts(*given))
    found = []
    for workers in 1, 3:
        with threads.Threads(workers) as pool:
            prices = pricer_for(belief, rule, "lattice", pool).price(domain.batch(points))
        found.append(prices.risk(problem.costs, points.n).tolist())
    assert len(divided) == 2
    assert found[0] == found[1] == pytest.approx(alone, rel=1e-11)


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/pod/app", {"pod/app/cpu.max": "400000 100000", "pod/cpu.max": "50000 100000"}, 0.5),
        ("4:cpu,cpuacct:/docker/1f\n0::/", {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        ("nonsense", {"cpu.max": "1 2 3"}, math.inf),
    ],
)
def test_a_containers_cpu_quota(tmp_path, groups, files, quota):
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.cpu_quota(tmp_path) == quota


def test_the_quota_limits_the_threads(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(64)), raising=False)
    for quota, count in (0.2, 1), (2.5, 3), (math.inf, 64):
        monkeypatch.setattr(cores, "cpu_quota", lambda quota=quota: quota)
        assert cores.usable_cores() == count


@pytest.mark.parametrize("fault", ["no file", "short file", "no number", "no call", "refused"])
def test_threads_run_where_they_cannot_be_placed(monkeypatch, tmp_path, capfd, fault):
    def refuse(*_):
        raise PermissionError

    status = tmp_path / "stat"
    fields = {"short file": "0 " * 3, "no number": "x " * 50}.get(fault, "0 " * 50)
    if fault != "no file":
        status.write_text(f"1 (a) b) {fields}")
    monkeypatch.setattr(threads, "_THREAD_STATUS", status)
    monkeypatch.setattr("os.sched_setaffinity", refuse, raising=False)
    if fault == "no call":
        monkeypatch.delattr("os.sched_setaffinity")
    both_running = threading.Barrier(2, timeout=30)
    with threads.Threads(2) as pool:
        assert sorted(pool.map(lambda _: both_running.wait(), range(2))) == [0, 1]
    assert capfd.readouterr().err == ""
