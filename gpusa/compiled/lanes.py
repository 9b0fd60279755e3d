"""Explicit vectors for Numba. LLVM lowers them to whatever the processor has: AVX-512, AVX2, SSE or NEON.

`load` and `store` take a C-contiguous array of any shape and an offset in elements. The lane count is the length
of a tuple such as `SIXTEEN`, which Numba knows at compile time. Lanes of 16 bits are unsigned, and wider ones signed.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from gpusa.arrays import Array

TWO = (0,) * 2
FOUR = (0,) * 4
EIGHT = (0,) * 8
SIXTEEN = (0,) * 16
THIRTY_TWO = (0,) * 32
CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros on cache lines of their own, so that no vector straddles two and no two threads share one."""
    size = int(math.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 3 * CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


class Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Vector({dtype}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.count))


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, vector: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _call(builder: Any, name: str, result: Any, *vectors: Any) -> Any:
    signature = ir.FunctionType(result, [vector.type for vector in vectors])
    full_name = f"llvm.{name}.v{vectors[0].type.count}{vectors[0].type.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), vectors)


def _is_float(vector: Any) -> bool:
    return not isinstance(vector.type.element, ir.IntType)


def _is_unsigned(vector: Any) -> bool:
    return vector.type.element == ir.IntType(16)


def _less(builder: Any, left: Any, right: Any) -> Any:
    if _is_float(left):
        return builder.fcmp_ordered("<", left, right)
    return (builder.icmp_unsigned if _is_unsigned(left) else builder.icmp_signed)("<", left, right)


def _as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


def _widen(builder: Any, vector: Any, bits: int) -> Any:
    extend = builder.zext if _is_unsigned(vector) else builder.sext
    return extend(vector, ir.VectorType(ir.IntType(bits), vector.type.count))


@intrinsic
def load(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, array, args[0], args[1], vector), align=1)

    return Vector(array.dtype, lanes.count)(array, types.intp, lanes), build


@intrinsic
def load_either(typing: Any, flag: Any, chosen: Any, otherwise: Any, offset: Any, lanes: Any) -> Any:
    """From the first array if `flag` is 1, and from the second if it is 0. It takes no branch."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, word = context.get_value_type(signature.return_type), ir.IntType(64)
        first, second = (
            builder.ptrtoint(context.make_array(kind)(context, builder, array).data, word)
            for kind, array in ((chosen, args[1]), (otherwise, args[2]))
        )
        start = builder.add(second, builder.mul(builder.sub(first, second), args[0]))
        address = builder.gep(builder.inttoptr(start, vector.element.as_pointer()), [args[3]])
        return builder.load(builder.bitcast(address, vector.as_pointer()), align=1)

    return Vector(chosen.dtype, lanes.count)(types.int64, chosen, otherwise, types.intp, lanes), build


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], args[2].type), align=1)

    return types.void(array, types.intp, vector), build


@intrinsic
def spread(typing: Any, value: Any, lanes: Any) -> Any:
    """`value` in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        blank = ir.Constant(context.get_value_type(signature.return_type), None)
        first = builder.insert_element(blank, args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None))

    return Vector(value, lanes.count)(value, lanes), build


@intrinsic
def where(typing: Any, bits: Any, chosen: Any, otherwise: Any) -> Any:
    """Lane i of `chosen` where bit i is set, else of `otherwise`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        narrow = builder.trunc(args[0], ir.IntType(chosen.count))
        return builder.select(builder.bitcast(narrow, ir.VectorType(ir.IntType(1), chosen.count)), args[1], args[2])

    return chosen(types.int64, chosen, otherwise), build


def _binary(name: str, operation: Callable[..., Any], result: Any = None) -> Any:
    def definition(typing: Any, left: Any, right: Any) -> Any:
        return (result or left)(left, right), lambda context, builder, signature, args: operation(builder, *args)

    definition.__name__ = name
    return intrinsic(definition)


def _unary(name: str, operation: Callable[..., Any], result: Any = None) -> Any:
    def definition(typing: Any, vector: Any) -> Any:
        return (result or vector)(vector), lambda context, builder, signature, args: operation(builder, *args)

    definition.__name__ = name
    return intrinsic(definition)


def _sum(builder: Any, vector: Any) -> Any:
    return _call(builder, "vector.reduce.add", ir.IntType(64), _widen(builder, vector, 64))


def _minimum(builder: Any, left: Any, right: Any) -> Any:
    """A choice between floats that is stored back would become a masked store, which AMD's cores are very slow at."""
    if _is_float(left):
        return _call(builder, "minnum", left.type, left, right)
    return builder.select(_less(builder, left, right), left, right)


def _add_capped(builder: Any, left: Any, right: Any) -> Any:
    """16-bit lanes stop at their largest value, and 32-bit ones at 2**30 - 1."""
    if _is_unsigned(left):
        return _call(builder, "uadd.sat", left.type, left, right)
    return _call(builder, "smin", left.type, builder.add(left, right), left.type([2**30 - 1] * left.type.count))


add = _binary("add", lambda b, x, y: b.fadd(x, y) if _is_float(x) else b.add(x, y))
multiply = _binary("multiply", lambda b, x, y: b.fmul(x, y))
subtract = _binary("subtract", lambda b, x, y: b.sub(x, y))
minimum = _binary("minimum", _minimum)
maximum = _binary("maximum", lambda b, x, y: b.select(_less(b, x, y), y, x))
add_capped = _binary("add_capped", _add_capped)
subtract_capped = _binary("subtract_capped", lambda b, x, y: _call(b, "usub.sat", x.type, x, y))
union = _binary("union", lambda b, x, y: b.or_(x, y))
lanes_less = _binary("lanes_less", lambda b, x, y: _as_bits(b, _less(b, x, y)), types.int64)
lanes_equal = _binary("lanes_equal", lambda b, x, y: _as_bits(b, b.icmp_signed("==", x, y)), types.int64)
dot = _binary("dot", lambda b, x, y: _sum(b, b.mul(_widen(b, x, 64), _widen(b, y, 64))), types.int64)
bit_counts = _unary("bit_counts", lambda b, x: _call(b, "ctpop", x.type, x))
lane_sum = _unary("lane_sum", _sum, types.int64)
least_lane = _unary("least_lane", lambda b, x: _call(b, "vector.reduce.umin", x.type.element, x), types.uint16)


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), build


@intrinsic
def add_pairs(typing: Any, sums: Any, vector: Any) -> Any:
    """Add two 16-bit lanes to each 32-bit one, which needs no shuffling."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = args[0].type
        pairs = builder.bitcast(args[1], wide)
        low, high = builder.and_(pairs, wide([0xFFFF] * wide.count)), builder.lshr(pairs, wide([16] * wide.count))
        return builder.add(args[0], builder.add(low, high))

    return sums(sums, vector), build


@intrinsic
def narrowed(typing: Any, vector: Any) -> Any:
    """Floats from 0 to 65,535 as 16-bit lanes, rounded down."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.fptosi(args[0], ir.VectorType(ir.IntType(32), vector.count))
        return builder.trunc(whole, ir.VectorType(ir.IntType(16), vector.count))

    return Vector(types.uint16, vector.count)(vector), build


@intrinsic
def widened(typing: Any, vector: Any) -> Any:
    """16-bit lanes as 32-bit ones, which can hold a difference."""
    return Vector(types.int32, vector.count)(vector), lambda context, builder, _, args: _widen(builder, args[0], 32)


@intrinsic
def add_wide(typing: Any, sums: Any, vector: Any) -> Any:
    """Add narrow integer lanes to wider ones."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.add(args[0], _widen(builder, args[1], sums.dtype.bitwidth))

    return sums(sums, vector), build
