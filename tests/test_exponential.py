"""The kernels' own exponentials and logarithm, against the standard library's."""

import math

import numba
import numpy as np

from bsp_fast.kernels.exponential import exponentiate, one_minus_exp, take_logs


@numba.njit
def exponentials(values):
    result = values.copy()
    exponentiate(result)
    return result


@numba.njit
def shortfalls(values):
    result = values.copy()
    one_minus_exp(result)
    return result


@numba.njit
def logs(values):
    result = values.copy()
    take_logs(result)
    return result


def test_the_exponential_is_right_to_rounding():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.uniform(-700, 700, 20_000), rng.uniform(-1, 1, 20_000), [-700, 0, 1e-300, 700]])
    np.testing.assert_allclose(exponentials(values), [math.exp(x) for x in values], rtol=4e-16)


def test_one_minus_it_keeps_its_digits_near_zero():
    rng = np.random.default_rng(1)
    tiny = 10 ** rng.uniform(-300, 0, 10_000)
    values = np.concatenate([rng.uniform(-700, 700, 10_000), rng.uniform(-2, 2, 20_000), tiny, -tiny, [-700, 0, 700]])
    np.testing.assert_allclose(shortfalls(values), [-math.expm1(x) for x in values], rtol=5e-16)


def test_the_logarithm_keeps_its_digits_near_one():
    rng = np.random.default_rng(2)
    tiny = 10 ** rng.uniform(-17, -1, 10_000)
    roots = [np.nextafter(math.sqrt(x), towards) for x in (0.5, 2) for towards in (0, math.sqrt(x), 2)]
    spread = [10 ** rng.uniform(-307, 308, 10_000), rng.uniform(0.25, 4, 20_000)]
    values = np.concatenate([*spread, 1 + tiny, 1 - tiny, roots, [1e-307, 0.5, 1, 2, 1.7e308]])
    np.testing.assert_allclose(logs(values), [math.log(x) for x in values], rtol=5e-16)


def test_what_is_negligible_gives_zero_and_nan_is_not_hidden():
    values = np.array([-700.5, -1e300, -math.inf, math.nan])
    np.testing.assert_array_equal(exponentials(values), [0, 0, 0, math.nan])
    np.testing.assert_array_equal(shortfalls(values), [1, 1, 1, math.nan])
