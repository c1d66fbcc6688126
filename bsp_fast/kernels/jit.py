"""The one place that sets Numba's options."""

import contextlib
import importlib.resources
import threading
import zlib
from collections.abc import Callable
from typing import Protocol, TypeVar, cast

import numba

from . import interpreted

F = TypeVar("F", bound=Callable[..., object])


class _Cache(Protocol):
    """What is used of a Numba function's cache on disk."""

    load_overload: Callable[[object, object], object]

    def _load_overload(self, signature: object, context: object) -> object: ...


class _Compiled(Protocol):
    """What is used of the function that `numba.njit` returns."""

    signatures: list[tuple[object, ...]]
    _cache: _Cache

    def __call__(self, *arguments: object) -> object: ...

    def recompile(self) -> None: ...


# Serial and free of the GIL, so that callers choose the threads: `parallel=True` survives neither concurrent callers
# nor a fork. "contract" fuses multiply-adds and keeps infinities; nothing else of fastmath is safe here.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def _if_known(option: str, value: bool) -> dict[str, bool]:
    """An option that Numba does not document. Each only saves time, so it is dropped if Numba no longer has it."""
    try:
        known = hasattr(numba.core.cpu.CPUTargetOptions, option)
    except AttributeError:
        known = False
    return {option: value} if known else {}


def _linked_only() -> dict[str, object]:
    """The option that gives a helper the quicker pipeline, where Numba allows it."""
    if not _IS_TRIED_VERSION:
        return {}
    try:
        from .linked_only import LinkedOnly
    except ImportError:
        return {}
    return {"pipeline_class": LinkedOnly}


_IS_TRIED_VERSION = numba.__version__.startswith("0.68.")  # on any other, the deeper reaches into Numba are not made
_LINKED_ONLY = _linked_only()
_NO_C_WRAPPER = _if_known("no_cfunc_wrapper", True)
_NO_WRAPPERS = _NO_C_WRAPPER | _if_known("no_cpython_wrapper", True)
_NO_REFERENCE_COUNTS = _if_known("_nrt", False)
_ALWAYS_INLINE = _if_known("forceinline", True)


def _source_digest() -> int:
    """A checksum of this folder's modules, on disk or in a zip file."""
    digest = 0
    for file in sorted(importlib.resources.files(__package__).iterdir(), key=lambda file: file.name):
        if file.name.endswith((".py", ".pyc")):
            digest = zlib.crc32(file.read_bytes(), digest)
    return digest


# Numba's cache misses edits to a callee in another file, so the cache's file names depend on every kernel's source.
_SOURCE_DIGEST = _source_digest()


def _load_without_compiler(compiled: _Compiled) -> None:
    """Before it reads the cache, Numba imports its whole compiler, which is a tenth of a short run.

    Cached code needs only the memory runtime, and a miss still loads the rest. This reaches into Numba, so the usual
    way serves if it fails, and on versions that it was not tried with.
    """
    if not _IS_TRIED_VERSION:
        return
    with contextlib.suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        cache = compiled._cache
        load_as_usual = cache.load_overload

        def load_overload(signature: object, context: object) -> object:
            try:
                rtsys.initialize(context)
                return cache._load_overload(signature, context)
            except Exception:
                return load_as_usual(signature, context)

        cache.load_overload = load_overload


def _first_cause(error: BaseException) -> BaseException:
    while error.__cause__ is not None:
        error = error.__cause__
    return error


def _raised_by_kernel(error: Exception, compiled: _Compiled, arguments: tuple[object, ...]) -> bool:
    """Whether the kernel was loaded and ran, so that its cache is not at fault. Kernels touch no files."""
    if isinstance(error, OSError):
        return False
    signature = tuple(numba.typeof(argument) for argument in arguments)
    return signature in compiled.signatures


class _Kernel:
    """A compiled function that outlasts its cache: a damaged one is written again, and an unusable one is left."""

    def __init__(self, function: Callable[..., object]) -> None:
        function.__qualname__ += f"_{_SOURCE_DIGEST:08x}"
        self._function = function
        self._lock = threading.Lock()
        self._remedies = [self._with_emptied_cache, self._without_cache]
        try:
            self._compiled = self._with_cache()
        except (RuntimeError, ValueError, OSError):  # Numba finds no place for a cache
            self._compiled = self._without_cache()

    def _without_cache(self) -> _Compiled:
        return numba.njit(**_OPTIONS, **_NO_C_WRAPPER)(self._function)

    def _with_cache(self) -> _Compiled:
        compiled = numba.njit(cache=True, **_OPTIONS, **_NO_C_WRAPPER)(self._function)
        _load_without_compiler(compiled)
        return compiled

    def _with_emptied_cache(self) -> _Compiled:
        try:
            compiled = self._with_cache()
            compiled.recompile()  # with nothing compiled yet, this only empties the cache's index
        except (RuntimeError, ValueError, OSError):
            return self._without_cache()
        return compiled

    def _replace(self, failed: _Compiled) -> bool:
        """Whether there is something else to try. Another thread may have found it already."""
        with self._lock:
            if self._compiled is failed and self._remedies:
                remedy = self._remedies.pop(0)
                self._compiled = remedy()
            return self._compiled is not failed

    def __call__(self, *arguments: object) -> object:
        while True:
            compiled = self._compiled
            try:
                return compiled(*arguments)
            except SystemError as error:  # Ctrl-C strikes as the results are handed back, and Numba wraps it in these
                raise _first_cause(error) from None
            except numba.NumbaError:  # the function cannot be compiled
                raise
            except Exception as error:  # unpickling a damaged file can raise anything
                if _raised_by_kernel(error, compiled, arguments) or not self._replace(compiled):
                    raise


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk if any cache folder is writable."""
    if numba.config.DISABLE_JIT:
        return cast(F, interpreted.kernel(function))
    return cast(F, _Kernel(function))


def _inner(function: F, **options: object) -> F:
    if numba.config.DISABLE_JIT:
        return cast(F, interpreted.helper(function))
    return cast(F, numba.njit(**(_OPTIONS | _NO_WRAPPERS | _LINKED_ONLY | options))(function))


def allocating(function: F) -> F:
    """Compile a function that only kernels call. It is cached as part of them."""
    return _inner(function)


def helper(function: F) -> F:
    """The same for a function that makes and returns no arrays. It counts no references, which saves a few percent."""
    return _inner(function, **_NO_REFERENCE_COUNTS)


def inlined(function: F) -> F:
    """A helper that is always merged into its caller: for one that takes many arrays and is called for each outcome."""
    return _inner(function, **_NO_REFERENCE_COUNTS, **_ALWAYS_INLINE)


def summing(function: F) -> F:
    """A helper whose sums may be reordered, which lets them vectorise. Only for terms of one sign."""
    return _inner(function, fastmath={"contract", "reassoc"}, **_NO_REFERENCE_COUNTS)
