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

CODES = {
    Statistic.POSTERIOR_LOSS: types.POSTERIOR,
    Statistic.BLIND_LOSS: types.BLIND,
    Statistic.RATE: types.RATE,
    Statistic.COUNT: types.COUNT,
}
_MOST_SET_ASIDE = 30_000_000  # outcomes held for sorting: about 1 GB
_WHOLE_PLAN = np.array([[0, 0, 1]])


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


def in_jobs(kernel: Callable[[Ints], tuple[Floats, Floats]], plans: int, parts: int, threads: Threads) -> Summed:
    """Run a kernel on a batch of plans, or on the parts of a single one. It returns the tables of `Summed`."""
    if parts == 1:
        sums, kept = kernel(_WHOLE_PLAN if plans == 1 else _WHOLE_PLAN + np.outer(np.arange(plans), [1, 0, 0]))
        return Summed(Sums(sums), SetAside(kept))

    def run(part: int) -> tuple[Sums, Floats]:
        sums, kept = kernel(np.array([[0, part, parts]]))
        if len(kept) * parts > _MOST_SET_ASIDE:
            raise TooLargeError("this plan has too many outcomes to rank for the best threshold; give one")
        return Sums(sums), kept.copy()

    found = threads.map(run, range(parts))
    return Summed(Sums.of_parts([sums for sums, _ in found]), SetAside(np.concatenate([kept for _, kept in found])))
