"""The tree of histories of one plan that stops early at unequal intervals, and passes over it."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels import histories
from ..kernels.histories import COST, FLOOR, Request, Schedule, Stakes, new_path
from ..kernels.histories_walk import walk_histories
from ..kernels.sequential_types import SplitTree
from ..kernels.types import Nodes, Plans
from ..model.arrays import TINY, Floats, Ints
from .belief import Belief, wide_nodes
from .evidence import evidence_of, log_fail

_MOST_KNOWN = 4e6  # entries of the table of perfect knowledge; without it, cruder bounds close fewer histories
_SLICE = 5e7  # of work in one call of the kernel, so that Ctrl-C is answered soon
_EXTRA_DEPTH = 24.0  # of a node that is too light to show in a sum
_LEAST_MASS_FOR_LOTS = 1e-150  # a lot of known rate may be likely to do what the prior all but rules out
_MOST_DECAY = 700.0  # of ν w, so that e^(ν w) is finite
_NONE = np.empty(0)


class Pass(NamedTuple):
    """The value of going on from one history, a row a split, in the columns of `kernels.histories`."""

    values: Floats
    beyond: float  # how much of the gap between cost and floor may be for want of splits of more failures
    work: float

    @property
    def gap(self) -> Floats:
        return np.asarray(np.maximum(self.values[:, COST] - self.values[:, FLOOR], 0.0))


class OutOfWorkError(Exception):
    """A pass was given up."""


class Histories:
    """`tree` has the splits of up to n failures, or of fewer; a history with more is rejected, and the loss bounded."""

    def __init__(self, belief: Belief, plans: Plans, tree: SplitTree, split_mass: Floats) -> None:
        self.n = n = plans.n.item()
        self.k = k = plans.k.item()
        self.widths = plans.hazard[0, :k]
        self.most_failures = min(n, len(tree.first) - 2)
        self._belief = belief
        self._tree = tree._replace(first=tree.first[: self.most_failures + 2])
        self.nodes = wide_nodes(belief, n, n * float(self.widths.sum()), self.widths)
        decay = np.maximum(np.outer(self.widths, self.nodes.rate), TINY)
        clock = np.array(plans.clock[0, :k], float)
        self.schedule = Schedule(
            n=n,
            clock=clock,
            price=belief.costs.inspection + belief.costs.time * clock,
            decay=decay,
            log_fail=log_fail(self.widths, self.nodes.rate),
            fail=-np.expm1(-decay),
            odds=np.expm1(decay.clip(TINY, _MOST_DECAY)),
            log_factorial=np.array([math.lgamma(count + 1) for count in range(n + 1)]),
        )
        self.stakes = _stakes(belief, self.nodes, self._tree, split_mass, complete=self.most_failures == n)
        self.scale = belief.untested_risk + float(self.schedule.price[0])  # of the costs that are at stake

    def posterior(self, totals: Ints) -> Floats:
        """By node, after these failures by interval."""
        logs = self.nodes.log_weight
        if len(totals):
            seen = evidence_of(self.n, self.widths[: len(totals)], totals[None], totals[None, :0])
            logs = logs + totals @ self.schedule.log_fail[: len(totals)] - seen.exposure * self.nodes.rate
        mass = np.exp(logs - logs.max())
        return np.asarray(mass / mass.sum())

    def going_on(
        self,
        totals: Ints,
        setting: float,
        most_work: float,
        *,
        itemised: bool = False,
        rates: Floats = _NONE,
        shares: Floats = _NONE,
    ) -> Pass:
        """From the history with these failures by interval. `setting` is the least share of the stakes that counts.

        `rates` and `shares` are those of lots whose chance of acceptance is wanted.
        """
        request = Request(
            columns=(histories.DURATION if itemised else FLOOR) + 1,
            true_decay=np.outer(self.widths, rates).clip(TINY, _MOST_DECAY),
            true_shares=np.array(shares, float),
            least_saving=setting * self.scale,
            least_chance=setting,
            least_mass=_LEAST_MASS_FOR_LOTS if len(rates) else math.exp(-self._belief.mass_depth - _EXTRA_DEPTH),
        )
        root = len(totals)
        failed = int(totals.sum())
        path = new_path(self._tree, request, root, failed, self.posterior(totals))
        level = -1
        while True:
            until = path.tally.item(histories.WORK) + _SLICE
            level = walk_histories(
                self.nodes, self._tree, self.schedule, self.stakes, request, path, root, level, until
            )
            if level < 0:
                break
            if until > most_work:
                raise OutOfWorkError
        splits = self._tree.first[failed + 1] - self._tree.first[failed]
        values = path.going[root, :splits] + path.shared[root]
        return Pass(values, path.tally.item(histories.BEYOND), path.tally.item(histories.WORK))


def _stakes(belief: Belief, nodes: Nodes, tree: SplitTree, split_mass: Floats, complete: bool) -> Stakes:
    """If the tree is `complete`, its last splits are the most that the test can tell about the causes."""
    terms = belief.terms
    last = slice(tree.first[-2], tree.first[-1])
    g1 = tree.g1[last] if complete else terms.linear
    g2 = tree.g2[last] if complete else terms.quadratic
    known = np.empty((0, len(nodes.rate)))
    if complete and tree.first[-1] * len(nodes.rate) <= _MOST_KNOWN:
        known = np.empty((tree.first[-1], len(nodes.rate)))
        known[last] = np.minimum(terms.constant + np.outer(g1, nodes.f1) + np.outer(g2, nodes.f2), terms.reject)
        for d in reversed(range(len(tree.first) - 2)):
            row = slice(tree.first[d], tree.first[d + 1])
            known[row] = np.einsum("sc,scn->sn", tree.chance[row], known[tree.child[row]])
    lowest = terms.constant + g1.min() * nodes.f1 + g2.min() * nodes.f2
    highest = terms.constant + g1.max() * nodes.f1 + g2.max() * nodes.f2
    return Stakes(
        constant=float(terms.constant),
        reject=float(terms.reject),
        salvage=float(belief.costs.salvage),
        monotone=terms.monotone,
        least_g1=float(g1.min()),
        least_g2=float(g2.min()),
        under=np.maximum(terms.reject - lowest, 0.0),
        over=np.maximum(highest - terms.reject, 0.0),
        known=known,
        split_mass=split_mass,
    )


def split_masses(tree: SplitTree) -> Floats:
    """The chance of each split, given its total."""
    mass = np.ones(tree.first[-1])
    for d in range(len(tree.first) - 2):
        row = slice(tree.first[d], tree.first[d + 1])
        flows = mass[row, None] * tree.chance[row]
        mass[tree.first[d + 1] : tree.first[d + 2]] = np.bincount(tree.child[row].ravel() - row.stop, flows.ravel())
    return mass
