"""Tables of Poisson chances, whose products give multinomial ones without overflow."""

import math

from .jit import helper
from .types import Floats

LEAST_CHANCE = 1e-90  # a smaller one counts as 0, so that a product of three stays clear of slow subnormal numbers
_DEPTH = 200.0  # e^-200 is just above that, so a recurrence can start from it


@helper
def fill_poisson(mean: Floats, log_factorial: Floats, log_mean: Floats, chances: Floats) -> None:
    """chances[c, node] = Poisson(c; mean[node]), by recurrence in c. `log_mean` is scratch.

    Under a large mean the first chances are negligible, and the recurrence starts at the first that is not.
    """
    greatest = 0.0
    for i in range(len(mean)):
        greatest = max(greatest, mean[i])
        if mean[i] > _DEPTH:
            log_mean[i] = math.log(mean[i])
            chances[0, i] = 0.0
        else:
            chances[0, i] = math.exp(-mean[i])
    for c in range(1, len(chances)):
        inverse = 1 / c
        for i in range(len(mean)):
            chance = chances[c - 1, i] * mean[i] * inverse
            chances[c, i] = chance if chance > LEAST_CHANCE else 0.0
        if greatest > _DEPTH and c < greatest:
            _start_late(mean, log_mean, c, log_factorial[c], chances[c])


@helper
def _start_late(mean: Floats, log_mean: Floats, c: int, log_factorial: float, chances: Floats) -> None:
    for i in range(len(mean)):
        if chances[i] == 0 and mean[i] > max(c, _DEPTH):
            log_chance = c * log_mean[i] - mean[i] - log_factorial
            if log_chance > -_DEPTH:
                chances[i] = math.exp(log_chance)
