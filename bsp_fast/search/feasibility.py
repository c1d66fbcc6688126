"""Boxes in which no plan can meet the risk limits."""

import math

import numpy as np

from ..model.arrays import Flags, Floats, Numbers
from ..risk.demands import Demands
from .boxes import Boxes
from .ledger import Ledger

_MARGIN = 1e-9  # a box is ruled out only by more than rounding


def tells_too_little(demands: Demands, n: Numbers, first: Numbers, last: Numbers) -> Flags:
    """Whether no rule can tell the good lot from the bad, even seeing every failure from hazard time `first` to `last`.

    Deciding cannot lower the Bhattacharyya coefficient Σ √(p q) between the two lots' laws, and for n items it is one
    item's to the power n.
    """
    good = demands.good_rate
    bad = demands.bad_rate
    mean = (good + bad) / 2
    early = np.sqrt(np.expm1(-good * first) * np.expm1(-bad * first))
    watched = math.sqrt(good * bad) / mean * (np.exp(-mean * first) - np.exp(-mean * last))
    overlap = np.minimum(early + watched + np.exp(-mean * last), 1) ** n
    producer = demands.producer_risk
    consumer = demands.consumer_risk
    if producer + consumer >= 1:
        return np.zeros(np.shape(overlap), bool)
    allowed = math.sqrt(producer * (1 - consumer)) + math.sqrt(consumer * (1 - producer))
    return np.asarray(overlap > allowed + _MARGIN)


def bayes_rule_misses(ledger: Ledger, demands: Demands, boxes: Boxes) -> Flags:
    """For boxes of one size, and a loss with no negative coefficient.

    The same counts after longer intervals show a lower rate, so the accepted outcomes only grow with h. The consumer's
    risk is therefore at least that of the shortest h's outcomes, and the producer's that of the longest's.
    """
    domain = ledger.domain
    ends = ledger.of(boxes.ends(boxes.low))
    duration = domain.size(boxes.high).duration
    span = domain.clock.shape * np.log(boxes.high.h / boxes.low.h)

    def least(risk: Floats, rate: float) -> Floats:
        """The arcsine of the root of a fixed set's chance moves by at most half the root of the information."""
        information = -boxes.low.n * np.expm1(-rate * duration)
        angle = np.arcsin(np.sqrt(risk.clip(0, 1))) - np.sqrt(information) * span / 2
        return np.asarray(np.sin(np.maximum(angle, 0)) ** 2)

    consumer = least(ends.consumer_risk[: boxes.length], demands.bad_rate)
    producer = least(ends.producer_risk[boxes.length :], demands.good_rate)
    return np.asarray(demands.miss(producer, consumer) > _MARGIN)
