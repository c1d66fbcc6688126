"""The kernels' own exponential, against the standard library's."""

import math

import numba
import numpy as np

from bsp_fast.kernels.exponential import exponentiate


@numba.njit
def exponentials(values):
    result = values.copy()
    exponentiate(result)
    return result


def test_it_is_right_to_rounding():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.uniform(-700, 700, 20_000), rng.uniform(-1, 1, 20_000), [-700, 0, 1e-300, 700]])
    np.testing.assert_allclose(exponentials(values), [math.exp(x) for x in values], rtol=4e-16)


def test_what_is_negligible_gives_zero_and_nan_is_not_hidden():
    found = exponentials(np.array([-700.5, -1e300, -math.inf, math.nan]))
    np.testing.assert_array_equal(found, [0, 0, 0, math.nan])
