"""How the kernels of the physics and the regional model are compiled, so that their inner loops vectorise.

Two things differ from plain `numba.njit`. Float literals and constants are single precision, as one double in an
expression would halve the vector width. And array arguments are declared not to overlap, as in Fortran: never pass
one array twice to a kernel that writes to it. Indices that are sums must be unsigned (`index`), or numba tests
each for being negative.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import IRProcessing

from tcda_core.numerics.cache import cached
from tcda_core.numerics.linking import SelfContained

index: Any = np.uint64
BLOCK = 512  # columns worked on at once, so that a kernel's scratch stays in cache


@register_pass(mutates_CFG=False, analysis_only=False)
class _SingleLiterals(FunctionPass):
    _name = "tcda_single_literals"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                source = assignment.value
                if isinstance(source, ir.Const | ir.Global) and type(source.value) is float:
                    assignment.value = ir.Const(np.float32(source.value), source.loc)
        return True


class _Compiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        self.state.flags.noalias = True
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_SingleLiterals, IRProcessing)
        pipeline.finalize()
        return [pipeline]


class _KernelCompiler(_Compiler, SelfContained):
    pass


_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "pipeline_class": _Compiler}
_AS_WRITTEN: dict[str, Any] = {**_OPTIONS, "fastmath": {"contract", "nsz"}}
_OUTER: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, "pipeline_class": _KernelCompiler}
_INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that Python calls. It cannot be trusted to see a NaN."""
    return cached(numba.njit(**_OPTIONS | _OUTER)(function))


def routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that only kernels call. It allocates nothing, and so counts no references."""
    return numba.njit(**_INNER, **_OPTIONS)(function)


def as_written(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a routine on `lanes`. Products are fused with sums, but nothing is reordered."""
    return numba.njit(**_INNER, **_AS_WRITTEN)(function)


def inlined_as_written(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba.njit(forceinline=True, **_INNER, **_AS_WRITTEN)(function)


def overlapping(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a routine that only hands its arrays on to others, and may be given one array twice."""
    return numba.njit(error_model="numpy", **_INNER)(function)


def formula(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of scalars that is inlined into loops."""
    return numba.njit(forceinline=True, **_INNER, **_OPTIONS)(function)
