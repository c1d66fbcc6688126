"""Prints each benchmark as a ratio beside its target. A missed target is shown, and does not fail the run."""

import json
import timeit
from pathlib import Path

import pytest

from bsp_fast.model.values import aligned

_SPAN = 5  # seconds of calls for each row, since a shared machine can be slow for some seconds on end
_RUN = {}  # label: (the best time in seconds, what `timed` recorded)


def pytest_addoption(parser):
    parser.addoption("--against", metavar="RUN.json", help="a run saved by --benchmark-json, to print beside this one")


@pytest.fixture
def timed(benchmark):
    """Times `work`, warm unless it is slow. The target is a multiple of the time of the row labelled `per`."""

    def run(label, work, target=None, per="Y", rounds=5, warm=True, calls=1, **extra):
        benchmark.extra_info.update(label=label, target=target, per=per, **extra)
        if warm:
            once = min(timeit.repeat(work, repeat=2, number=1))
            rounds = max(rounds, int(_SPAN / (once * calls)))
        result = benchmark.pedantic(work, rounds=rounds, iterations=calls)
        _RUN[label] = benchmark.stats.stats.min, benchmark.extra_info
        return result

    return run


def _ratio(value, per):
    unit = "Y" if per == "Y" else "× the row above"
    return f"Y/{float(f'{1 / value:.3g}'):g}" if per == "Y" and value < 1 else f"{value:.3g} {unit}"


def _measured(run, label):
    seconds, info = run.get(label, (None, {}))
    return seconds / run[info["per"]][0] if info.get("per") in run else None


def pytest_terminal_summary(terminalreporter, config):
    saved = json.loads(Path(config.option.against).read_text())["benchmarks"] if config.option.against else []
    earlier = {entry["extra_info"]["label"]: (entry["stats"]["min"], entry["extra_info"]) for entry in saved}
    rows = [("Work", "Time", "Measured", "Target", "", "Saved run" * bool(saved))]
    for label, (seconds, info) in _RUN.items():
        ratio, target, before = _measured(_RUN, label), info["target"], _measured(earlier, label)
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
