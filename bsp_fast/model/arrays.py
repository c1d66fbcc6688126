"""The types of NumPy arrays, by what they hold."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Numbers = float | NDArray[np.floating] | Ints  # one number, or an array of them

# What NumPy takes as a source of random numbers.
Seed = int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None

TINY = 1e-300  # stands for 0 where a logarithm or a division follows
