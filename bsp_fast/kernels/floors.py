"""The least cost of deciding, for the floors of a search."""

import math

import numpy as np

from .jit import kernel
from .types import Floats


@kernel
def least_costs(means: Floats, steps: Floats, doubt: Floats, splits: Floats, margin: float, reject: float) -> Floats:
    """At each of some points, a floor on min(reject, loss) averaged over the splits.

    A row of `splits` is a chance, g1 and g2. `means` has a row for f1 and one for f2, and `steps` has how far each is
    from the last point's. The kink of min() is allowed for by spreading a point's loss that far, so that a quadrature
    of these costs stays a floor. Scarf's bound allows for the `doubt`, the standard deviation that the loss still has.
    """
    costs = np.empty(len(doubt))
    for at in range(len(doubt)):
        costs[at] = 0.0
    for split in range(len(splits)):
        chance = splits[split, 0]
        g1 = splits[split, 1]
        g2 = splits[split, 2]
        for at in range(len(doubt)):
            excess = g1 * means[0, at] + g2 * means[1, at] - margin
            kink = max(abs(g1) * steps[0, at] + abs(g2) * steps[1, at] - abs(excess), 0.0)
            least = reject + (excess - math.sqrt(excess * excess + doubt[at] * doubt[at]) - kink) / 2
            costs[at] += chance * max(least, 0.0)
    return costs
