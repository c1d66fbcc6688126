"""The prices of a batch of plans."""

import itertools
from typing import NamedTuple

import numpy as np

from ..kernels.running import price_table
from ..kernels.types import Nodes, Plans, Sums
from ..model.arrays import Floats, Ints, Numbers
from ..model.errors import InputError
from ..model.problem import Costs, cost_of_test

_ROUNDING = 1e-9  # the chances of all outcomes must add up to 1 this nearly


class Prices(NamedTuple):
    """An entry a plan, with the rows of `price_table` first. Those with a default are None where they do not apply."""

    accept: Floats  # the chance of it
    reject: Floats
    accepted_loss: Floats  # E[loss; accept]
    failures: Floats  # expected, as are the next two
    duration: Floats
    inspections: Floats
    error: Floats | None = None  # the true risk is within this, where outcomes or claim costs may have been merged
    work: Floats | None = None  # of walking the branches, which is hard to foresee
    cut: Floats | None = None  # the one chosen, if the rule left it open
    standard_error: Floats | None = None  # of a sampled risk
    miss: Floats | None = None  # how far the risk limits are from being met; 0 if they are
    producer_risk: Floats | None = None  # at least this, under risk limits, for a rule with no cut to choose
    consumer_risk: Floats | None = None

    def take(self, which: Ints) -> "Prices":
        return Prices._make(None if column is None else column[which] for column in self)

    def of_test(self, costs: Costs, n: Numbers) -> Floats:
        return cost_of_test(costs, n, failures=self.failures, duration=self.duration, inspections=self.inspections)

    def of_decision(self, costs: Costs) -> Floats:
        return self.accepted_loss + costs.reject * self.reject

    def risk(self, costs: Costs, n: Numbers) -> Floats:
        return self.of_test(costs, n) + self.of_decision(costs)


class Chances(NamedTuple):
    """Of acceptance: a row a plan, and a column a lot."""

    accept: Floats
    error: Floats  # of merging

    @classmethod
    def exact(cls, accept: Floats) -> "Chances":
        return cls(accept, np.zeros_like(accept))


def prices_of(nodes: Nodes, plans: Plans, sums: Sums) -> Prices:
    """Sums whose chances do not add up are refused: a wrong number is worse than none."""
    table, total = price_table(nodes, plans, sums.table)
    if not abs(total - 1) < _ROUNDING:
        raise InputError(
            f"this plan and prior are beyond the reach of float64 (the chances sum to {total}); "
            "bring the inspection times nearer the items' life, or use fewer items"
        )
    return Prices(*itertools.islice(table, len(table)))  # NumPy ends a bare loop with an IndexError, which is slow


def running_prices(nodes: Nodes, plans: Plans) -> Prices:
    """Only the failures, duration and inspections mean anything."""
    table, _ = price_table(nodes, plans, Sums.of_chances(np.ones(len(plans.n))).table)
    return Prices(*table)


def joined(parts: list[Prices], order: Ints | None = None) -> Prices:
    """`order` has, for each plan of each part in turn, its place in the whole."""
    places = slice(None) if order is None else np.argsort(order)

    def whole(column: tuple[Floats | None, ...]) -> Floats | None:
        if all(values is None for values in column):
            return None
        filled = [np.zeros_like(part.accept) if own is None else own for part, own in zip(parts, column, strict=True)]
        return np.concatenate(filled)[places]

    return Prices._make(map(whole, zip(*parts, strict=True)))
