"""Prints each benchmark as a ratio beside its target. A missed target is shown, and does not fail the run."""

import compileall
import json
import statistics
import time
import timeit
from collections import defaultdict
from pathlib import Path

import pytest

import bsp_fast
from bsp_fast.model.values import aligned

# A shared machine can be slow for a minute on end. So the table is run several times, and each row keeps its best.
_LAPS = 3
_SPAN = 1.5  # seconds of calls for each row, in each lap
_TIMINGS = []  # (the best time of a lap in seconds, what `timed` recorded)


def pytest_addoption(parser):
    parser.addoption("--against", metavar="RUN.json", help="a run saved by --benchmark-json, to print beside this one")


@pytest.fixture(scope="session", autouse=True, params=range(1, _LAPS + 1), ids="lap {}".format)
def lap():
    """Commands are timed with their bytecode, as pip installs them and as Numba has its own."""
    compileall.compile_dir(bsp_fast.__path__[0], quiet=1)


@pytest.fixture
def timed(benchmark):
    """Times `work`, warm unless it is slow. The target is a multiple of the time of the row labelled `per`."""

    def run(label, work, target=None, per="Y", rounds=5, warm=True, calls=1, **extra):
        benchmark.extra_info.update(label=label, target=target, per=per, **extra)
        if warm:
            once = min(timeit.repeat(work, repeat=2, number=1))
            rounds = max(rounds, int(_SPAN / (once * calls)))
        result = benchmark.pedantic(work, rounds=rounds, iterations=calls)
        _TIMINGS.append((benchmark.stats.stats.min, benchmark.extra_info))
        return result

    return run


@pytest.fixture
def in_turn(benchmark):
    """Times `work` against `base`, call by call in turn. Both rows keep their median call, of all laps.

    That is for work on different numbers of cores. A shared machine leaves one core at full speed far more often than
    two, so their best calls are not made under like conditions.
    """

    def run(base_label, base, label, work, target, rounds):
        base_calls = []

        def time_base():
            start = time.perf_counter()
            base()
            base_calls.append(time.perf_counter() - start)

        result = benchmark.pedantic(work, setup=time_base, rounds=rounds)
        calls = {base_label: base_calls, label: list(benchmark.stats.stats.data)}
        benchmark.extra_info.update(label=label, target=target, per=base_label, calls=calls)
        _TIMINGS.append((benchmark.stats.stats.min, benchmark.extra_info))
        return result

    return run


def _ratio(value, per):
    unit = "Y" if per == "Y" else "× the row above"
    return f"Y/{float(f'{1 / value:.3g}'):g}" if per == "Y" and value < 1 else f"{value:.3g} {unit}"


def _by_label(timings):
    """Each row's time, and the record of the lap that took the most memory."""
    run = {}
    calls = defaultdict(list)
    for seconds, info in timings:
        if "calls" in info:
            for label, times in info["calls"].items():
                calls[label] += times
                run[label] = statistics.median(calls[label]), info if label == info["label"] else {"target": None}
            continue
        least, heaviest = run.get(info["label"], (seconds, info))
        run[info["label"]] = min(least, seconds), max(heaviest, info, key=lambda own: own.get("megabytes", 0))
    return run


def _measured(run, label):
    seconds, info = run.get(label, (None, {}))
    return seconds / run[info["per"]][0] if info.get("per") in run else None


def pytest_terminal_summary(terminalreporter, config):
    saved = json.loads(Path(config.option.against).read_text())["benchmarks"] if config.option.against else []
    earlier = _by_label((entry["stats"]["min"], entry["extra_info"]) for entry in saved)
    run = _by_label(_TIMINGS)
    rows = [("Work", "Time", "Measured", "Target", "", "Saved run" * bool(saved))]
    for label, (seconds, info) in run.items():
        ratio, target, before = _measured(run, label), info["target"], _measured(earlier, label)
        shown = [_ratio(value, info["per"]) if value else "" for value in (ratio, target, before)]
        verdict = "" if not (ratio and target) else "met" if ratio <= target else "MISSED"
        rows.append(
            (label, f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s", *shown[:2], verdict, shown[2])
        )
        if "megabytes" in info:
            used, most = info["megabytes"], info["most_megabytes"]
            was = f"{earlier[label][1]['megabytes']:.0f} MB" if label in earlier else ""
            rows.append(("  its memory", "", f"{used:.0f} MB", f"{most} MB", "met" if used < most else "MISSED", was))
    terminalreporter.section("ratios from this run")
    terminalreporter.write_line("\n".join(aligned(rows)))
