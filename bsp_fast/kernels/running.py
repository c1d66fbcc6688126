"""How long a test runs, and how many items it uses up."""

import math

import numpy as np

from .jit import kernel, summing
from .types import (
    ACCEPT,
    ACCEPTED_LOSS,
    COLUMNS,
    CUT,
    DURATION,
    ERROR,
    EXCESS,
    FAILURES,
    INSPECTIONS,
    LOSS,
    P_ACCEPT,
    P_REJECT,
    REJECT,
    Floats,
    Nodes,
    Plans,
)


@summing
def _weighted(weight: Floats, values: Floats) -> float:
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * values[i]
    return total


@kernel
def price_table(nodes: Nodes, plans: Plans, sums: Floats) -> Floats:
    """Each plan's expected failures, duration and inspections, beside its `sums` scaled to a total chance of 1.

    With F = 1 − e^(−νt), the inspection after time t takes place with chance 1 − E[F^n]. F grows by sums of
    positive terms and is raised by squaring, so equal intervals need one `expm1` a node.
    """
    count = len(nodes.rate)
    table, scratch = np.empty((len(plans.n), COLUMNS)), np.empty((5, count))
    weight, step, failed, base, power = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for i in range(count):
        weight[i] = math.exp(nodes.log_weight[i])
    width = 0.0
    for plan in range(len(plans.n)):
        n = plans.n[plan]
        duration = inspections = 0.0
        running = 1.0
        for i in range(count):
            failed[i] = 0.0
        for m in range(plans.k[plan]):
            if m:
                for i in range(count):
                    base[i], power[i] = failed[i], 1.0
                exponent = n
                while exponent:
                    odd = exponent & 1
                    for i in range(count):
                        factor = base[i] if base[i] > 1e-20 else 0.0  # stops short of slow subnormal numbers
                        power[i] = power[i] * factor if odd else power[i]
                        base[i] = factor * factor
                    exponent >>= 1
                for i in range(count):
                    power[i] = 1 - power[i]
                running = _weighted(weight, power)
            inspections += running
            duration += running * plans.clock[plan, m]
            if plans.hazard[plan, m] != width:
                width = plans.hazard[plan, m]
                for i in range(count):
                    step[i] = -math.expm1(-nodes.rate[i] * width)
            for i in range(count):
                failed[i] += (1 - failed[i]) * step[i]
        row, total = table[plan], sums[plan, ACCEPT] + sums[plan, REJECT]
        row[P_ACCEPT], row[P_REJECT] = sums[plan, ACCEPT] / total, sums[plan, REJECT] / total
        row[ACCEPTED_LOSS] = sums[plan, LOSS] / total
        row[FAILURES], row[DURATION], row[INSPECTIONS] = n * _weighted(weight, failed), duration, inspections
        row[CUT] = row[ERROR] = row[EXCESS] = 0.0
    return table
