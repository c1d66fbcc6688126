"""How many sequences in {0, ..., k − 1}^d have each sum j."""

import math

import numpy as np

from .jit import helper
from .types import Floats

_RESCALE = 1e150  # counts are divided by this as they pass it, long before they could overflow


@helper
def sequence_steps(d: int, k: int, low: int, high: int, work: Floats, steps: Floats) -> float:
    """Set steps[j] = a(j + 1) / a(j) for low ≤ j ≤ high, and return log a(low), where a(j) counts the sequences.

    Differentiating ((1 − z^k) / (1 − z))^d gives
    (j + 1) a(j + 1) = (j + d) a(j) − (dk + k − 1 − j) a(j − k + 1) + (dk − d + k − j) a(j − k).
    Up to the middle, a is the fastest-growing solution, so rounding errors do not grow; symmetry gives the rest.
    Rows need nothing from each other, so any of them can be skipped or given to another thread.
    `work` holds a(j) at j + k.
    """
    top = d * (k - 1)
    middle = (top + 1) // 2
    anchor = min(low, top - low)  # a(anchor) = a(low), by symmetry
    needed = min(low, top - 1 - high)  # the first step that is wanted, itself or for its mirror image
    for j in range(k):
        work[j] = 0.0
    value = 1.0
    work[k] = value
    log_scale = log_anchor = 0.0
    older = work  # at j, these three hold a(j − k), a(j − k + 1) and a(j + 1)
    old = work[1:]
    new = work[k + 1 :]
    x = 0.0  # j as a float, which spares converting it
    for j in range(min(high + 1, middle, top - low)):
        inverse = 1 / (x + 1)
        lagged = (((top + k) - x) * older[j] - ((top + d + k - 1) - x) * old[j]) * inverse
        following = (x + d) * inverse * value + lagged
        x += 1
        if j >= needed:
            steps[j] = following / value
        value = following
        new[j] = value
        if j + 1 == anchor:
            log_anchor = math.log(value) + log_scale
        if value > _RESCALE:
            for i in range(j + 1, j + k + 2):
                work[i] /= _RESCALE
            value = new[j]
            log_scale += math.log(_RESCALE)
    for j in range(max(low, middle), min(high + 1, top)):
        steps[np.uint64(j)] = 1 / steps[np.uint64(top - 1 - j)]
    steps[top] = 0.0
    return log_anchor
