"""What is too small to tell from nothing: a hazard, the chance of surviving one, or a branch of outcomes."""

import math

from .jit import inlined

LEAST_DECAY = 1e-300  # of ν times a width, so that the log of the chance of failing is finite
MOST_DECAY = 1e9  # nothing survives far less than this, and its multiples stay finite
_EXTRA_DEPTH = 14.0  # e^14 is a million


@inlined
def negligible_mass(depth: float) -> float:
    """A million branches as light as this together stay below e^-depth."""
    return math.exp(-depth - _EXTRA_DEPTH)
