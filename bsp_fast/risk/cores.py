"""How many cores this process may use."""

import functools
import math
import os
from pathlib import Path, PurePosixPath


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota()))


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that Linux control groups allow, as `docker run --cpus` sets it; infinite if unlimited.

    A container sees all of its host's cores, and threads beyond its quota only get each other suspended. The limits of
    enclosing groups apply too, and in a container the top folder may be the process's own group.
    """
    try:
        lines = (root / "proc/self/cgroup").read_text("utf-8").splitlines()
    except (OSError, ValueError):
        return math.inf
    least = math.inf
    for line in lines:
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers:  # version 2
            top = root / "sys/fs/cgroup"
            files = ["cpu.max"]
        elif "cpu" in controllers.split(","):
            top = root / "sys/fs/cgroup/cpu"
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = PurePosixPath(name.lstrip("/"))
        for folder in (group, *group.parents):
            least = min(least, _quota([top / folder / file for file in files]))
    return least


def _quota(files: list[Path]) -> float:
    """The files hold a time and the period that it is allowed in. No limit is written "max" or -1."""
    try:
        time, period = (int(word) for file in files for word in file.read_text("ascii").split())
    except (OSError, ValueError):
        return math.inf
    return time / period if time > 0 and period > 0 else math.inf
