"""What the methods that sum over outcomes share: a kernel's pass over a batch of plans, divided among threads."""

import enum
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels import types
from ..kernels.types import Nodes, Plans, SetAside, Sums
from ..model.arrays import Floats, Ints
from ..model.errors import TooLargeError
from ..model.rules import Statistic
from .threads import Threads

Kernel = Callable[[Ints], tuple[Floats, Floats]]  # from jobs to the two tables of `Summed`

CODES = {
    Statistic.POSTERIOR_LOSS: types.POSTERIOR,
    Statistic.BLIND_LOSS: types.BLIND,
    Statistic.RATE: types.RATE,
    Statistic.COUNT: types.COUNT,
}
_MOST_SET_ASIDE = 30_000_000  # outcomes held for sorting: about 1 GB
WHOLE_PLAN = np.array([[0, 0, 1]])  # the one job of a single plan


class Aim(enum.Enum):
    """What a pass is for. It matters only where outcomes are merged."""

    PRICE = enum.auto()
    RANK = enum.auto()  # the outcomes among which the best cut lies
    CHANCE = enum.auto()  # of acceptance
    LEAST_CHANCE = enum.auto()  # for every cut in a range at once, erring low
    MOST_CHANCE = enum.auto()


class Ask(NamedTuple):
    """Sums over the outcomes of lots from `truth`. The posterior is that of `judge`, if there is one."""

    truth: Nodes
    plans: Plans
    statistic: Statistic
    cuts: Floats
    aim: Aim = Aim.PRICE
    judge: Nodes | None = None


class Summed(NamedTuple):
    sums: Sums
    kept: SetAside


def known_rate(rate: float) -> Nodes:
    """The quadrature rule of a lot whose total rate is known."""
    return Nodes(np.array([rate]), np.zeros(1), np.zeros(1), np.zeros(1))


def in_jobs(kernel: Kernel, plans: int, parts: int, threads: Threads) -> Summed:
    """Run a kernel on a batch of plans at once, or on the parts of a single one."""
    if parts > 1:
        return in_parts(kernel, [parts], threads)
    jobs = WHOLE_PLAN
    if plans != 1:
        jobs = jobs.repeat(plans, axis=0)
        jobs[:, types.PLAN] = np.arange(plans)
    sums, kept = kernel(jobs)
    return Summed(Sums(sums), SetAside(kept))


def in_parts(kernel: Kernel, parts: list[int], threads: Threads) -> Summed:
    """Run a kernel on each plan of a batch in so many parts, which the threads take one at a time."""
    jobs = [(plan, part, count) for plan, count in enumerate(parts) for part in range(count)]

    def run(job: tuple[int, int, int]) -> tuple[Floats, Floats]:
        plan, _, _ = job
        sums, kept = kernel(np.array([job]))
        if len(kept) * parts[plan] > _MOST_SET_ASIDE:
            raise TooLargeError("this plan has too many outcomes to rank for the best threshold; give one")
        return sums, kept.copy()

    sums, kept = zip(*threads.map(run, jobs), strict=True)
    first_jobs = [place for place, (_, part, _) in enumerate(jobs) if part == 0]
    return Summed(Sums.of_parts(np.concatenate(sums), first_jobs), SetAside(np.concatenate(kept)))
