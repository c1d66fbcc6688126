"""How long a test runs, and how many items it uses up."""

import math

import numpy as np

from .dot import dot
from .exponential import exponentiate, one_minus_exp
from .jit import helper, kernel
from .types import ACCEPT, CLAIM_ERROR, LOSS, MERGE_ERROR, REJECT, WORK, Floats, Nodes, Plans

_LEAST_FACTOR = 1e-20  # a smaller one is 0, short of the slow subnormal numbers
_ACCEPT, _REJECT, _LOSS, _FAILURES, _DURATION, _INSPECTIONS, _ERROR, _WORK = range(8)  # the rows of the table


@helper
def _chance_of_going_on(weight: Floats, failed: Floats, n: int, base: Floats, power: Floats) -> float:
    """The sum of weight × (1 − failed^n), by repeated squaring. `base` and `power` are scratch."""
    for i in range(len(weight)):
        base[i] = failed[i]
        power[i] = 1.0
    while n:
        odd = n & 1
        for i in range(len(weight)):
            factor = base[i] if base[i] > _LEAST_FACTOR else 0.0
            power[i] = power[i] * factor if odd else power[i]
            base[i] = factor * factor
        n >>= 1
    for i in range(len(weight)):
        power[i] = 1 - power[i]
    return dot(weight, power)


@kernel
def price_table(nodes: Nodes, plans: Plans, sums: Floats) -> tuple[Floats, float]:
    """Rows of P(accept), P(reject), E[loss; accept], the expected failures, duration and inspections, error and work.

    The first three are `sums` scaled to a total chance of 1. The total furthest from 1 is returned too, or NaN if a
    loss is not finite. With F = 1 − e^(−νt), the inspection after time t takes place with chance 1 − E[F^n]. F grows
    by sums of positive terms, so equal intervals need one exponential a node.
    """
    count = len(nodes.rate)
    table = np.empty((8, len(plans.n)))
    scratch = np.empty((6, count + 1))  # one block, since a small plan's time would show an allocation for each
    weight = scratch[0, :count]
    step = scratch[1, :count]
    failed = scratch[2]
    base = scratch[3]
    power = scratch[4]
    weight_below = scratch[5]
    weight_below[0] = 0.0
    for i in range(count):
        weight[i] = nodes.log_weight[i]
    exponentiate(weight)
    for i in range(count):
        weight_below[i + 1] = weight_below[i] + weight[i]
    width = 0.0
    worst_total = 1.0
    for plan in range(len(plans.n)):
        n = plans.n[plan]
        least_failed = _LEAST_FACTOR ** (1 / n)
        slow = count  # the nodes below this one have no chance yet that all n have failed
        duration = inspections = 0.0
        for i in range(count):
            failed[i] = 0.0
        for m in range(plans.k[plan]):
            while slow > 0 and failed[slow - 1] > least_failed:
                slow -= 1
            running = 1.0
            if m:
                running = weight_below[slow] + _chance_of_going_on(weight[slow:], failed[slow:], n, base, power)
            inspections += running
            duration += running * plans.clock[plan, m]
            if plans.hazard[plan, m] != width:
                width = plans.hazard[plan, m]
                for i in range(count):
                    step[i] = -nodes.rate[i] * width
                one_minus_exp(step)
            for i in range(count):
                failed[i] += (1 - failed[i]) * step[i]
        total = sums[plan, ACCEPT] + sums[plan, REJECT]
        if not math.isfinite(total + sums[plan, LOSS]):
            worst_total = math.nan
        elif abs(total - 1) > abs(worst_total - 1):
            worst_total = total
        table[_ACCEPT, plan] = sums[plan, ACCEPT] / total
        table[_REJECT, plan] = sums[plan, REJECT] / total
        table[_LOSS, plan] = sums[plan, LOSS] / total
        table[_FAILURES, plan] = n * dot(weight, failed)
        table[_DURATION, plan] = duration
        table[_INSPECTIONS, plan] = inspections
        table[_ERROR, plan] = sums[plan, MERGE_ERROR] + sums[plan, CLAIM_ERROR]
        table[_WORK, plan] = sums[plan, WORK]
    return table, worst_total
