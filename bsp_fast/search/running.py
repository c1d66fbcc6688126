"""Floors on the cost of running the tests in a box, apart from deciding."""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..model.problem import cost_of_test
from ..risk.pricer import Pricer
from .boxes import Boxes
from .domain import Domain
from .points import Places, Points


class Running(NamedTuple):
    """The test's cost at each box's small corner."""

    at_ends: Floats  # a row for the shortest h, and one for the longest
    least: Floats  # a floor for any h between


class RunningCosts:
    """A box shares its ends with its neighbours and its parent, so each is computed once."""

    def __init__(self, pricer: Pricer, domain: Domain) -> None:
        self._pricer = pricer
        self._domain = domain
        self._places = Places()
        self._known = np.empty((3, 0))  # the expected failures, duration and inspections

    def of(self, boxes: Boxes) -> Running:
        """As h grows, failures rise, and inspections and duration/h fall. A sequential test may stop at the first."""
        costs = self._pricer.costs
        low, high = boxes
        corner = Points(low.n, np.ones_like(low.k), low.h) if self._pricer.rule.stops_early else low
        failures, duration, inspections = self._expected(boxes.ends(corner)).reshape(3, 2, -1)
        shortest, longest = range(2)
        least_duration = np.maximum(duration[longest] * low.h / high.h, low.h * self._domain.pattern[1])
        return Running(
            at_ends=cost_of_test(costs, low.n, failures=failures, duration=duration, inspections=inspections),
            least=cost_of_test(
                costs, low.n, failures=failures[shortest], duration=least_duration, inspections=inspections[longest]
            ),
        )

    def _expected(self, points: Points) -> Floats:
        places, new = self._places.of(points)
        if new.length:
            prices = self._pricer.running(self._domain.batch(new))
            self._known = np.hstack([self._known, [prices.failures, prices.duration, prices.inspections]])
        return self._known[:, places]
