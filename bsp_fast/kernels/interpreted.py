"""Kernels as plain Python, under NUMBA_DISABLE_JIT=1, for a debugger or a measure of coverage.

Compiled code gives infinity or NaN where Python raises: 1 / 0, log(0), exp(1000). NumPy's scalars do as compiled code
does, so arguments, loop counters and the results of `math` are made NumPy scalars.
"""

import functools
import math
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np

_UFUNCS = ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "sinh", "cosh")


def _lgamma(x: float) -> np.float64:
    try:
        return np.float64(math.lgamma(x))
    except (ValueError, OverflowError):
        return np.float64(math.inf)


_REPLACED = {name: getattr(np, name) for name in _UFUNCS} | {"lgamma": _lgamma}
_MATH = SimpleNamespace(**vars(math) | _REPLACED)
# Kernels use unsigned indices only for speed, and NumPy would make floats of their sums with signed ones.
_NUMPY = SimpleNamespace(**vars(np) | {"uint64": np.int64})


def _numpy_scalar(value: object) -> object:
    if type(value) is float:
        return np.float64(value)
    if type(value) is int:
        return np.int64(value)
    return value


def _python_scalars(value: object) -> object:
    if type(value) is tuple:
        return tuple(map(_python_scalars, value))
    if isinstance(value, np.generic):
        return value.item()
    return value


def helper(function: Callable[..., object]) -> Callable[..., object]:
    """This rebinds `math`, `np` and `range` in the function's module."""
    function.__globals__.update(math=_MATH, np=_NUMPY, range=np.arange)

    @functools.wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        positional = [_numpy_scalar(value) for value in arguments]
        named = {name: _numpy_scalar(value) for name, value in keywords.items()}
        return function(*positional, **named)

    return call


def kernel(function: Callable[..., object]) -> Callable[..., object]:
    """As compiled code does, this warns of nothing and returns Python's own scalars."""
    run = helper(function)

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        with np.errstate(all="ignore"):
            return _python_scalars(run(*arguments))

    return call
