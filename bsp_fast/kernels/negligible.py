"""The mass below which a walk over outcomes drops a branch."""

import math

from .jit import inlined

_EXTRA_DEPTH = 14.0  # e^14 is a million


@inlined
def negligible_mass(depth: float) -> float:
    """A million branches as light as this together stay below e^-depth."""
    return math.exp(-depth - _EXTRA_DEPTH)
