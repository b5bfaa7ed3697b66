"""Giving each kernel private copies of the routines that it calls.

Numba optimizes a routine again inside every caller, and copies that may reorder sums round differently. All of them
bear one name, and the first that a process loads serves every later kernel. Left so, a run that compiles its kernels
would not give the bits of a run that finds them on disk.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _PrivateLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal


class SelfContained(Compiler):
    """The `pipeline_class` of a kernel that Python calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _PrivateLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
