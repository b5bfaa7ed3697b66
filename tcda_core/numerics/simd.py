"""Matrix products and row operations for compiled code, written as LLVM vector instructions.

BLAS spends longer packing a 40×40 matrix than multiplying it. These keep a block of the product in registers
instead, with the block's shape chosen for the processor at compile time. They check no bounds, and write whole
vectors: a destination's rows must be `padded`, and what lands in the padding is unspecified.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable
from numpy.typing import DTypeLike

from tcda_core.numerics.cache import cached
from tcda_core.numerics.linking import SelfContained

PADDING = 16  # elements: a whole number of vectors on any processor
_LINE = 64  # bytes in a cache line

# Sums may be reordered, but NaN and infinity are honoured. Kernels allocate nothing, so they count no references.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "_nrt": False}
subroutine: Callable[[Any], Any] = register_jitable(**_OPTIONS)

_INT, _LANE = ir.IntType(64), ir.IntType(32)


def kernel(function: Callable[..., Any]) -> Any:
    outer: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, "pipeline_class": SelfContained}
    return cached(njit(**outer, **_OPTIONS)(function))  # type: ignore[call-overload]


def padded(length: int) -> int:
    return -(-length // PADDING) * PADDING


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.ctypes.data % _LINE)


def _leave_rolled(function: ir.Function) -> None:
    function.attributes.add("noinline")
    function.attributes.add("optsize")


@intrinsic
def _compact(typing: Any) -> Any:
    return types.void(), lambda context, emit, signature, values: _leave_rolled(emit.function)


class _Vectors:
    """Emits operations on the widest vectors of one floating-point type."""

    def __init__(self, context: Any, builder: ir.IRBuilder, dtype: types.Float) -> None:
        features = context.codegen().magic_tuple()[2].split(",")
        bits, self.block_rows = (512, 8) if "+avx512f" in features else (256 if "+avx" in features else 128, 4)
        self.builder, self.lanes = builder, bits // dtype.bitwidth
        self.scalar = context.get_value_type(dtype)
        self.type = ir.VectorType(self.scalar, self.lanes)
        self.suffix = f"v{self.lanes}f{dtype.bitwidth}"
        self.zero = ir.Constant(self.type, None)

    def call(self, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, signature, name), arguments)

    def spread(self, value: ir.Value) -> ir.Value:
        empty = ir.Constant(ir.VectorType(value.type, self.lanes), None)
        first = self.builder.insert_element(empty, value, _LANE(0))
        return self.builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_LANE, self.lanes), None))

    def address(self, pointer: ir.Value, offset: ir.Value, scalar: ir.Type | None = None) -> ir.Value:
        vector = ir.VectorType(scalar or self.scalar, self.lanes)
        return self.builder.bitcast(self.builder.gep(pointer, [offset]), vector.as_pointer())

    def multiply_add(self, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
        return self.call(f"llvm.fmuladd.{self.suffix}", self.type, a, b, c)


def _emit_block(v: _Vectors, arguments: Any, row: ir.Value, column: ir.Value, height: int, width: int) -> None:
    """One block of the product, `height` rows by `width` vectors, summed in registers."""
    c, c_step, a, a_step, a_depth_step, b, b_step, _, _, depth, scale, accumulate = arguments
    emit = v.builder
    rows = [emit.add(row, _INT(i)) for i in range(height)]
    columns = [emit.add(column, _INT(j * v.lanes)) for j in range(width)]
    sums = [[cgutils.alloca_once_value(emit, v.zero) for _ in columns] for _ in rows]
    with cgutils.for_range(emit, depth) as loop:
        right = [emit.load(v.address(b, emit.add(emit.mul(loop.index, b_step), j)), align=4) for j in columns]
        line = emit.gep(a, [emit.mul(loop.index, a_depth_step)])
        for i, totals in zip(rows, sums, strict=True):
            left = v.spread(emit.load(emit.gep(line, [emit.mul(i, a_step)])))
            for vector, total in zip(right, totals, strict=True):
                emit.store(v.multiply_add(left, vector, emit.load(total)), total)
    factor = v.spread(scale)
    with emit.if_else(accumulate) as branches:
        for branch, adds in zip(branches, (True, False), strict=True):
            with branch:
                for i, totals in zip(rows, sums, strict=True):
                    for j, total in zip(columns, totals, strict=True):
                        target = v.address(c, emit.add(emit.mul(i, c_step), j))
                        before = emit.load(target, align=4) if adds else v.zero
                        emit.store(v.multiply_add(factor, emit.load(total), before), target, align=4)


def _cover(emit: ir.IRBuilder, length: ir.Value, sizes: list[int], body: Callable[[ir.Value, int], None]) -> None:
    """Cover [0, length) with as many pieces of the first size as fit, then of the next."""
    start = _INT(0)
    for size in sizes:
        count = emit.udiv(emit.sub(length, start), _INT(size))
        with cgutils.for_range(emit, count) as loop:
            body(emit.add(start, emit.mul(loop.index, _INT(size))), size)
        start = emit.add(start, emit.mul(count, _INT(size)))


def _product_function(context: Any, module: ir.Module, dtype: types.Float, arguments: list[ir.Value]) -> ir.Function:
    signature = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(module, signature, f"tcda_multiply_{dtype}")
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        _leave_rolled(function)
        emit = ir.IRBuilder(function.append_basic_block())
        v = _Vectors(context, emit, dtype)
        rows, columns = function.args[7:9]

        def panel(first: ir.Value, width: int) -> None:
            column = emit.mul(first, _INT(v.lanes))
            heights = sorted({v.block_rows, 4, 1}, reverse=True)
            _cover(emit, rows, heights, lambda row, height: _emit_block(v, function.args, row, column, height, width))

        _cover(emit, emit.udiv(emit.add(columns, _INT(v.lanes - 1)), _INT(v.lanes)), [3, 2, 1], panel)
        emit.ret_void()
    return function


@intrinsic
def _multiply(typing: Any, c: Any, a: Any, b: Any, shape: Any, scale: Any, transpose: Any, accumulate: Any) -> Any:
    if not (c.dtype == a.dtype == b.dtype and c.ndim == a.ndim == b.ndim == 2):
        return None

    def generate(context: Any, emit: ir.IRBuilder, signature: Any, values: Any) -> None:
        arrays = [
            context.make_array(kind)(context, emit, value) for kind, value in zip((c, a, b), values, strict=False)
        ]
        size = _INT(c.dtype.bitwidth // 8)
        (c_step, _), (down, along), (b_step, _) = (
            [emit.sdiv(stride, size) for stride in cgutils.unpack_tuple(emit, array.strides)] for array in arrays
        )
        a_steps = emit.select(values[5], along, down), emit.select(values[5], down, along)
        arguments = [arrays[0].data, c_step, arrays[1].data, *a_steps, arrays[2].data, b_step]
        arguments += [*cgutils.unpack_tuple(emit, values[3]), values[4], values[6]]
        emit.call(_product_function(context, emit.module, c.dtype, arguments), arguments)

    return types.void(c, a, b, types.UniTuple(types.int64, 3), c.dtype, types.boolean, types.boolean), generate


@intrinsic
def _scale_row(typing: Any, target: Any, source: Any, length: Any, scale: Any, accumulate: Any) -> Any:
    if not (target.layout == source.layout == "C" and source.dtype.bitwidth <= target.dtype.bitwidth):
        return None

    def generate(context: Any, emit: ir.IRBuilder, signature: Any, values: Any) -> None:
        v, scalar = _Vectors(context, emit, target.dtype), context.get_value_type(source.dtype)
        to = context.make_array(target)(context, emit, values[0]).data
        start = context.make_array(source)(context, emit, values[1]).data
        factor, rest = v.spread(values[3]), emit.urem(values[2], _INT(v.lanes))
        whole = emit.sub(values[2], rest)

        def put(vector: ir.Value, offset: ir.Value) -> None:
            vector = vector if source.dtype == target.dtype else emit.fpext(vector, v.type)
            before = emit.select(values[4], emit.load(v.address(to, offset), align=4), v.zero)
            emit.store(v.multiply_add(factor, vector, before), v.address(to, offset), align=4)

        with cgutils.for_range_slice(emit, _INT(0), whole, _INT(v.lanes)) as (offset, _):
            put(emit.load(v.address(start, offset, scalar), align=4), offset)
        with emit.if_then(emit.icmp_unsigned(">", rest, _INT(0))):
            lanes = ir.Constant(ir.VectorType(_LANE, v.lanes), list(range(v.lanes)))
            mask = emit.icmp_unsigned("<", lanes, v.spread(emit.trunc(rest, _LANE)))
            zero = ir.Constant(ir.VectorType(scalar, v.lanes), None)
            name = f"llvm.masked.load.v{v.lanes}f{source.dtype.bitwidth}.p0"
            put(v.call(name, zero.type, v.address(start, whole, scalar), _LANE(4), mask, zero), whole)

    return types.void(target, source, types.int64, target.dtype, types.boolean), generate


# compact(): the calling function is neither inlined nor unrolled. Numba optimizes a function again inside each caller,
# so without this the code of loops that gain nothing from it grows at every level, and takes a minute to compile.
compact: Any = _compact

# multiply(c, a, b, (rows, columns, depth), scale, transpose, accumulate): c = scale·a·b on the leading rows and
# columns of each, with aᵀ for a if `transpose`, and added to c if `accumulate`. b is padded too. c overlaps neither.
multiply: Any = _multiply

# scale_row(target, source, length, scale, accumulate): the same for target = scale·source, on the first `length`
# elements of two contiguous arrays. The source needs no padding, and may be of lower precision.
scale_row: Any = _scale_row
