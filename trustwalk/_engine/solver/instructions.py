"""Processor instructions that numba does not offer, for use inside kernels.

The exact solver works on ``LANES`` sources at once. A *vector* holds one float for each of them and
stays in registers, which numba's own vectoriser cannot arrange across a sparse row. LLVM lowers it
to whatever the processor has.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

LANES = 16

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_SINGLES = ir.VectorType(ir.FloatType(), LANES)


class _Vector(types.Type):  # type: ignore[misc]
    """The numba type of a vector."""


_VECTOR = _Vector("Vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _row_address(context: Any, builder: Any, kind: Any, array: Any, row: Any, to: Any) -> Any:
    fields = context.make_array(kind)(context, builder, array)
    offset = builder.mul(row, builder.extract_value(fields.strides, 0))
    start = builder.bitcast(fields.data, cgutils.voidptr_t)
    return builder.bitcast(builder.gep(start, [offset]), to.as_pointer())


def _splat(typing: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_DOUBLES(None), arguments[0], _I32(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_I32, LANES)(None))

    return _VECTOR(types.float64), emit


def _load(typing: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kept = _DOUBLES if array.dtype == types.float64 else _SINGLES
        address = _row_address(context, builder, array, arguments[0], arguments[1], kept)
        return builder.fpext(builder.load(address, align=4), _DOUBLES)

    return _VECTOR(array, types.int64), emit


def _store(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kept = _DOUBLES if array.dtype == types.float64 else _SINGLES
        address = _row_address(context, builder, array, arguments[0], arguments[1], kept)
        builder.store(builder.fptrunc(arguments[2], kept), address, align=4)

    return types.none(array, types.int64, _VECTOR), emit


def _multiply(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return _VECTOR(_VECTOR, _VECTOR), emit


def _multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{LANES}f64", _DOUBLES, *arguments)

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), emit


def _absolute(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, f"llvm.fabs.v{LANES}f64", _DOUBLES, *arguments)

    return _VECTOR(_VECTOR), emit


def _greater(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES))
        return builder.zext(bits, _I64)

    return types.int64(_VECTOR, _VECTOR), emit


def _zero_below(typing: Any, vector: Any, floor: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), _DOUBLES(None), arguments[0])

    return _VECTOR(_VECTOR, _VECTOR), emit


def _lowest_bit(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), emit


def _highest_bit(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sub(_I64(63), builder.ctlz(arguments[0], cgutils.true_bit))

    return types.int64(types.int64), emit


def _prefetch(typing: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _row_address(context, builder, array, arguments[0], arguments[1], ir.IntType(8))
        read, every_level, data = _I32(0), _I32(3), _I32(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, every_level, data)

    return types.none(array, types.int64), emit


def empty_vectors(count: int, kind: type[np.floating[Any]]) -> NDArray[Any]:
    """Allocate an array of shape (count, LANES) whose rows start on cache lines."""
    floats = np.empty((count + 1) * LANES, kind)
    first = -floats.ctypes.data % 64 // floats.itemsize
    return floats[first : first + count * LANES].reshape(count, LANES)


Vector = Any

# Inside a kernel, numpy's integer types are casts of plain integers.
int32 = cast(Callable[[Any], int], np.int32)
int64 = cast(Callable[[Any], int], np.int64)

splat: Callable[[Any], Vector] = intrinsic(_splat)
"""Repeat a number in every lane."""

load: Callable[[Any, Any], Vector] = intrinsic(_load)
"""Read a row of a float64 or float32 array of shape (rows, LANES)."""

store: Callable[[Any, Any, Vector], None] = intrinsic(_store)
"""Write a row of such an array."""

multiply: Callable[[Vector, Vector], Vector] = intrinsic(_multiply)
"""Return a × b."""

multiply_add: Callable[[Vector, Vector, Vector], Vector] = intrinsic(_multiply_add)
"""Return a × b + c."""

absolute: Callable[[Vector], Vector] = intrinsic(_absolute)
"""Return each lane without its sign."""

greater: Callable[[Vector, Vector], int] = intrinsic(_greater)
"""Return a word with a bit set for each lane where a > b."""

zero_below: Callable[[Vector, Vector], Vector] = intrinsic(_zero_below)
"""Set to zero the lanes that are under a floor."""

lowest_bit: Callable[[Any], int] = intrinsic(_lowest_bit)
"""Return the index of the lowest bit set in a non-zero word."""

highest_bit: Callable[[Any], int] = intrinsic(_highest_bit)
"""Return the index of the highest bit set in a non-zero word."""

prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch)
"""Start fetching a row of any array into the cache. A row out of range is harmless."""
