"""The one place that sets Numba's options."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Serial and free of the GIL, so that callers choose the threads: `parallel=True` survives neither concurrent callers
# nor a fork. "contract" fuses multiply-adds and keeps infinities; nothing else of fastmath is safe here.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}

# Numba's cache misses edits to a callee in another file, so the cache's file names depend on every kernel's source.
_SOURCE_DIGEST = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def _load_without_compiler(compiled: Any) -> None:
    """Before it reads the cache, Numba imports its whole compiler: a third of a short run, and 40 MB.

    Cached code needs only the memory runtime, and a miss still loads the rest. This reaches into Numba, so versions
    that it was not tried with keep the usual way.
    """
    if not numba.__version__.startswith("0.68."):
        return
    from numba.core.runtime import rtsys

    cache = compiled._cache

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk if any cache folder is writable."""
    function.__qualname__ += f"_{_SOURCE_DIGEST:08x}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
    else:
        _load_without_compiler(compiled)

    def call(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except SystemError as error:  # Ctrl-C strikes as the results are handed back, and Numba wraps it in these
            cause: BaseException = error
            while cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    return cast(F, call)


def allocating(function: F) -> F:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def helper(function: F) -> F:
    """The same for a function that makes no arrays. It counts no references, which on small plans is half the work."""
    return cast(F, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def summing(function: F) -> F:
    """A helper whose sums may be reordered, which lets them vectorise. Only for terms of one sign."""
    options = _OPTIONS | {"fastmath": {"contract", "reassoc"}}
    return cast(F, numba.njit(no_cpython_wrapper=True, _nrt=False, **options)(function))
