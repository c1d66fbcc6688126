"""The arrays of the walk over histories, which is in `histories_walk.py`."""

from typing import NamedTuple

import numpy as np

from .sequential_types import SplitTree
from .types import Floats, Ints

# Columns of a value. The prior's columns end after FLOOR, or after DURATION. Each lot of known rate then has two: its
# chance of acceptance, and its chance of meeting a state whose best action is in doubt.
COST, FLOOR, REJECTED, FAILURES, INSPECTIONS, DURATION = range(6)
# Entries of `Path.tally`: the work done, and what may be lost for want of splits of more failures.
WORK, BEYOND = range(2)
# Columns of `Path.children`: the chance of so many new failures, and posterior means after them.
CHANCE, F1, F2, UNDER, OVER = range(5)
# Columns of `Path.places`: the failures so far, the new failures being tried, and the range of nodes that matter.
FAILED, NEW, START, STOP = range(4)

LOST = 1e-120  # after a rarer outcome, the nodes that were kept no longer give the posterior


class Schedule(NamedTuple):
    """The first axis of each array is the interval, and the second is the node."""

    n: int
    clock: Floats
    price: Floats  # of running the interval and inspecting after it
    decay: Floats  # ν w
    log_fail: Floats  # log(1 − e^(−ν w))
    fail: Floats
    odds: Floats  # e^(ν w) − 1
    log_factorial: Floats


class Stakes(NamedTuple):
    """The costs, and bounds at each node on what the causes can make of the loss."""

    constant: float
    reject: float
    salvage: float
    monotone: bool  # whether the loss rises with the rate
    least_g1: float
    least_g2: float
    under: Floats  # the most by which accepting can be the cheaper
    over: Floats  # and the dearer
    known: Floats  # [split, node]: the cost of deciding once the rate and all n causes are known. It may have no rows
    split_mass: Floats  # the chance of each split, given its total


class Request(NamedTuple):
    """What one pass finds, and how closely."""

    columns: int  # of the prior
    true_decay: Floats  # [interval, lot of known rate]
    true_shares: Floats
    least_saving: float  # a history that cannot save more than this in all is closed
    least_chance: float  # unless a lot of known rate is more likely than this to reach it
    least_mass: float  # a node with less of a posterior is left out


class Path(NamedTuple):
    """The state of a walk. The first axis of each array but the last is the inspections made."""

    places: Ints
    weight: Floats  # how much the history matters: its chance, or more if a lot of known rate is likely to reach it
    mass: Floats  # the posterior, by node
    true_mass: Floats  # the history's chance for each lot of known rate
    children: Floats  # [new failures, column]
    child_mass: Floats  # [new failures, node], not normalised
    true_chance: Floats  # [new failures, lot]
    floors: Floats  # [split]: the least that going on can cost
    going: Floats  # [split, column]: the value of going on, as far as it has been summed
    shared: Floats  # [column]: the part of that value which is the same for every split
    tally: Floats


def new_path(tree: SplitTree, request: Request, root: int, failed: int, mass: Floats) -> Path:
    """One that stands at a history of `root` inspections and `failed` failures, whose posterior is `mass`."""
    k, lots = request.true_decay.shape
    levels = k + 1
    children = len(tree.first) - 1
    splits = tree.first[-1] - tree.first[-2]
    columns = request.columns + 2 * lots
    path = Path(
        places=np.zeros((levels, STOP + 1), np.int64),
        weight=np.ones(levels),
        mass=np.empty((levels, len(mass))),
        true_mass=np.ones((levels, lots)),
        children=np.empty((levels, children, OVER + 1)),
        child_mass=np.empty((k, children, len(mass))),
        true_chance=np.empty((levels, children, lots)),
        floors=np.empty((levels, splits)),
        going=np.empty((levels, splits, columns)),
        shared=np.empty((levels, columns)),
        tally=np.zeros(BEYOND + 1),
    )
    kept = np.flatnonzero(mass >= request.least_mass)
    path.places[root, FAILED] = failed
    path.places[root, START] = kept[0]
    path.places[root, STOP] = kept[-1] + 1
    path.mass[root] = mass
    return path
