"""A vector of neighbouring single-precision values as one number, for kernels whose innermost loop runs over levels.

A compiler vectorises innermost loops only. With these a kernel takes `WIDTH` columns through all their levels at once,
and keeps what they share in registers. Arithmetic, `abs`, `max` and `min` work lane by lane, and mix with scalars.
No bounds are checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES  # type: ignore[attr-defined]
WIDTH = 16 if "+avx512f" in _FEATURES.split(",") else 8

binding.initialize_native_asmparser()  # for `slide`

_VECTOR, _LANE = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(32)
_ZERO = ir.Constant(_VECTOR, None)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="tcda_lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _numbers(values: Any) -> ir.Constant:
    return ir.Constant(ir.VectorType(_LANE, WIDTH), list(values))


def _in_every_lane(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), None)
    return builder.shuffle_vector(builder.insert_element(empty, value, _LANE(0)), empty, _numbers([0] * WIDTH))


def _widened(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> ir.Value:
    return value if kind == _LANES else _in_every_lane(builder, context.cast(builder, value, kind, types.float32))


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), arguments)


def _define(functions: list[Callable[..., Any]], operands: int, emit: Callable[..., ir.Value]) -> None:
    class Typing(AbstractTemplate):
        def generic(self, kinds: tuple[types.Type, ...], keywords: object) -> Any:
            numbers = all(isinstance(kind, _Lanes | types.Float) for kind in kinds)
            return signature(_LANES, *kinds) if len(kinds) == operands and _LANES in kinds and numbers else None

    def lower(context: Any, builder: ir.IRBuilder, called: Any, values: list[ir.Value]) -> ir.Value:
        return emit(builder, *(_widened(context, builder, *pair) for pair in zip(values, called.args, strict=True)))

    for function in functions:
        infer_global(function)(Typing)
        for kinds in [(_Lanes,)] if operands == 1 else [(_Lanes, _Lanes), (_Lanes, types.Float), (types.Float, _Lanes)]:
            lower_builtin(function, *kinds)(lower)


_define([operator.add, operator.iadd], 2, ir.IRBuilder.fadd)
_define([operator.sub, operator.isub], 2, ir.IRBuilder.fsub)
_define([operator.mul, operator.imul], 2, ir.IRBuilder.fmul)
_define([operator.truediv], 2, ir.IRBuilder.fdiv)
_define([max], 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define([min], 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define([abs], 1, lambda builder, a: _call(builder, f"fabs.v{WIDTH}f32", _VECTOR, a))


def _address(context: Any, builder: ir.IRBuilder, called: Any, values: list[ir.Value]) -> ir.Value:
    """Of the first argument at the second: its leading indices, or one integer that counts through all its axes."""
    kind, place = called.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    if isinstance(place, types.Integer):
        return builder.bitcast(builder.gep(array.data, [values[1]]), _VECTOR.as_pointer())
    parts = zip(cgutils.unpack_tuple(builder, values[1]), place, strict=True)
    indices = [context.cast(builder, value, part, types.intp) for value, part in parts]
    indices += [context.get_constant(types.intp, 0)] * (kind.ndim - len(indices))
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, indices), _VECTOR.as_pointer())


def _is_packed(array: types.Type) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _first_lanes(builder: ir.IRBuilder, count: ir.Value) -> ir.Value:
    return builder.icmp_signed("<", _numbers(range(WIDTH)), _in_every_lane(builder, builder.trunc(count, _LANE)))


def _plainly(builder: ir.IRBuilder, count: ir.Value) -> ir.Value:
    """Whether to do without a mask. Only on AVX-512 does one cost nothing."""
    return cgutils.false_bit if WIDTH == 16 else builder.icmp_signed(">=", count, count.type(WIDTH))


def _masked_load(builder: ir.IRBuilder, where: ir.Value, mask: ir.Value) -> ir.Value:
    return _call(builder, f"masked.load.v{WIDTH}f32.p0", _VECTOR, where, _LANE(4), mask, _ZERO)


def _masked_store(builder: ir.IRBuilder, value: ir.Value, where: ir.Value, mask: ir.Value) -> None:
    _call(builder, f"masked.store.v{WIDTH}f32.p0", ir.VoidType(), value, where, _LANE(4), mask)


@intrinsic
def _column(typing: Any, array: Any, at: Any) -> Any:
    return (types.CPointer(_LANES)(array, at), _address) if _is_packed(array) else None


@intrinsic
def _scalars(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, called: Any, values: list[ir.Value]) -> ir.Value:
        return context.make_array(array)(context, builder, values[0]).data

    return (types.CPointer(types.float32)(array), emit) if _is_packed(array) else None


@intrinsic
def _load(typing: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, called: Any, values: list[ir.Value]) -> ir.Value:
        return builder.load(_address(context, builder, called, values), align=4)

    return (_LANES(array, at), emit) if _is_packed(array) else None


@intrinsic
def _store(typing: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, called: Any, values: list[ir.Value]) -> None:
        builder.store(_widened(context, builder, values[2], value), _address(context, builder, called, values), align=4)

    return (types.void(array, at, value), emit) if _is_packed(array) else None


@intrinsic
def _load_some(typing: Any, array: Any, at: Any, count: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, called: Any, values: list[ir.Value]) -> ir.Value:
        where, found = _address(context, builder, called, values), cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(_plainly(builder, values[2])) as (whole, part):
            with whole:
                builder.store(builder.load(where, align=4), found)
            with part:
                builder.store(_masked_load(builder, where, _first_lanes(builder, values[2])), found)
        return builder.load(found)

    return (_LANES(array, at, types.int64), emit) if _is_packed(array) else None


@intrinsic
def _store_some(typing: Any, array: Any, at: Any, count: Any, value: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, called: Any, values: list[ir.Value]) -> None:
        where = _address(context, builder, called, values)
        with builder.if_else(_plainly(builder, values[2])) as (whole, part):
            with whole:
                builder.store(values[3], where, align=4)
            with part:
                _masked_store(builder, values[3], where, _first_lanes(builder, values[2]))

    return (types.void(array, at, types.int64, _LANES), emit) if _is_packed(array) else None


@intrinsic
def _prefetch(typing: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, called: Any, values: list[ir.Value]) -> None:
        reading, second_level, data = _LANE(0), _LANE(2), _LANE(1)
        where = _address(context, builder, called, values)
        _call(builder, "prefetch.p0", ir.VoidType(), where, reading, second_level, data)

    return types.void(array, at), emit


@intrinsic
def _spread(typing: Any, value: Any) -> Any:
    return _LANES(value), lambda context, builder, called, values: _widened(context, builder, values[0], value)


@intrinsic(prefer_literal=True)
def _slide(typing: Any, first: Any, second: Any, by: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, called: Any, values: list[ir.Value]) -> ir.Value:
        start = by.literal_value % WIDTH
        if WIDTH == 16:  # LLVM would take a permutation, which needs a register of indices and spoils an operand
            kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
            return builder.asm(kind, f"valignd $${start}, $1, $2, $0", "=v,v,v", values[:2], False)
        return builder.shuffle_vector(values[0], values[1], _numbers(range(start, start + WIDTH)))

    return (_LANES(first, second, by), emit) if isinstance(by, types.IntegerLiteral) else None


@intrinsic
def _root(typing: Any, value: Any) -> Any:
    return _LANES(_LANES), lambda context, builder, called, values: _call(
        builder, f"sqrt.v{WIDTH}f32", _VECTOR, *values
    )


@intrinsic
def _by_sign(typing: Any, value: Any, positive: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, called: Any, values: list[ir.Value]) -> ir.Value:
        sign, *choices = (_widened(context, builder, *pair) for pair in zip(values, called.args, strict=True))
        return builder.select(builder.fcmp_ordered(">", sign, _ZERO), *choices)

    return _LANES(value, positive, otherwise), emit


@intrinsic
def _transpose(
    typing: Any, target: Any, at: Any, places: Any, count: Any, source: Any, start: Any, origins: Any, length: Any
) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, called: Any, values: list[ir.Value]) -> None:
        def addresses(first: int) -> list[ir.Value]:
            data, table = (
                context.make_array(called.args[n])(context, builder, values[n]).data for n in (first, first + 2)
            )
            base = builder.gep(data, [values[first + 1]])
            offsets = (builder.load(builder.gep(table, [_LANE(n)])) for n in range(WIDTH))
            return [builder.bitcast(builder.gep(base, [offset]), _VECTOR.as_pointer()) for offset in offsets]

        def masks(vectors: ir.Value, lanes: ir.Value) -> list[ir.Value]:
            wanted = (builder.icmp_signed(">", vectors, vectors.type(n)) for n in range(WIDTH))
            return [_first_lanes(builder, builder.select(each, lanes, lanes.type(0))) for each in wanted]

        whole = builder.and_(*(builder.icmp_signed(">=", values[n], values[n].type(WIDTH)) for n in (3, 7)))
        with builder.if_else(whole) as (plain, ragged):
            with plain:
                turned = _turn(builder, [builder.load(where, align=4) for where in addresses(4)])
                for vector, where in zip(turned, addresses(0), strict=True):
                    builder.store(vector, where, align=4)
            with ragged:
                wanted = zip(addresses(4), masks(values[7], values[3]), strict=True)
                turned = _turn(builder, [_masked_load(builder, *each) for each in wanted])
                for each in zip(turned, addresses(0), masks(values[3], values[7]), strict=True):
                    _masked_store(builder, *each)

    whole_number = types.int64
    return types.void(target, whole_number, places, whole_number, source, whole_number, origins, whole_number), emit


def _turn(builder: ir.IRBuilder, vectors: list[ir.Value]) -> list[ir.Value]:
    """Interleaving the first half of the vectors with the second, log₂ WIDTH times over, transposes them."""
    half = WIDTH // 2
    picks = [_numbers(first + n // 2 + WIDTH * (n % 2) for n in range(WIDTH)) for first in (0, half)]
    for _ in range(half.bit_length()):
        vectors = [builder.shuffle_vector(vectors[n], vectors[n + half], pick) for n in range(half) for pick in picks]
    return vectors


# `at` is a tuple of an array's leading indices, or one integer that counts through all its axes.
column: Any = _column  # column(array, at)[k]: the k-th vector from there, which must start on a multiple of its size
scalars: Any = _scalars  # scalars(array)[n]: the n-th value, counting through all its axes
load: Any = _load  # load(array, at): the values from there on
store: Any = _store  # store(array, at, value)
load_some: Any = _load_some  # load_some(array, at, count): no more than `count` of them, and then zeros
store_some: Any = _store_some  # store_some(array, at, count, value)
prefetch: Any = _prefetch  # prefetch(array, at): begin to bring it into the cache. It may lie outside the array
spread: Any = _spread  # spread(scalar): the same in every lane
slide: Any = _slide  # slide(first, second, n): two vectors in a row, from lane n of the first; n is a constant, ±
root: Any = _root
by_sign: Any = _by_sign  # by_sign(value, a, b): a where the value is positive, and b elsewhere

# transpose(target, at, places, count, source, start, origins, length): target[at + places[i] + j] becomes
# source[start + origins[j] + i], for i below `count` and j below `length`, and for no more than WIDTH of each.
transpose: Any = _transpose
