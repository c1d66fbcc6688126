"""A Numba pipeline for functions that only other compiled functions call.

Numba optimises each function and makes machine code of it, and then does both again in each caller, and in each of
theirs. Leaving that to the kernel at the top saves a fifth of the time to compile.
"""

from collections.abc import Callable

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager

# Numba's slower passes for what no helper has: `with`, closures, and whole-array expressions to fuse.
_NEEDLESS = {"with_lifting", "inline_closure_likes", "nopython_rewrites"}


class _Library(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel's own optimisation covers this code."""

    def _finalize_final_module(self) -> None:
        """Keep the code for callers to link, and hand the engine only its variables."""
        self._finalized = True
        self._shared_module = self._get_module_for_linking().clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM makes no machine code of these
        super()._finalize_final_module()


class LinkedOnly(Compiler):
    """It reaches into Numba, so the usual pipeline serves if it fails. That one also words a fault in the function."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def define_pipelines(self) -> list[PassManager]:
        (manager,) = super().define_pipelines()
        manager.passes = [(step, purpose) for step, purpose in manager.passes if step.name() not in _NEEDLESS]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Callable[..., object]) -> object:
        try:
            self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)
        except Exception:
            return Compiler(*self._arguments).compile_extra(function)
