"""Eight doubles as one value in a kernel, which LLVM maps to whatever vector instructions the processor has.

Left to itself, the compiler spends more on checks and remainders than on arithmetic in a row of 16 to 40 numbers.
Vectors add, subtract and multiply with each other and with floats. Arrays must be C-contiguous doubles.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from radiotrack.arrays import Floats

VECTOR_WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), VECTOR_WIDTH)


def padded_size(count: int) -> int:
    return -(-count // VECTOR_WIDTH) * VECTOR_WIDTH


def aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """Zeros whose vectors never straddle two cache lines, which would halve the speed."""
    size = math.prod(shape)
    memory = np.zeros(size + VECTOR_WIDTH)
    first = -memory.__array_interface__["data"][0] // 8 % VECTOR_WIDTH
    return memory[first : first + size].reshape(shape)


def aligned_copy(array: Floats) -> Floats:
    copy = aligned_zeros(array.shape)
    copy[...] = array
    return copy


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


_VECTOR_TYPE = VectorType()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that starts at an index, which is a number or a tuple."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=_VECTOR)

    return (_VECTOR_TYPE(array, index), generate) if _is_plain(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, index, _VECTOR_TYPE), generate) if _is_plain(array) else None


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    """One value in every element."""
    return _VECTOR_TYPE(types.float64), lambda context, builder, signature, values: _broadcast(builder, values[0])


@intrinsic
def with_element(_: Any, vector: Any, index: Any, value: Any) -> Any:
    """A copy with another value in one element. An index past the last changes nothing."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = ir.Constant(ir.VectorType(ir.IntType(64), VECTOR_WIDTH), list(range(VECTOR_WIDTH)))
        chosen = builder.icmp_signed("==", numbers, _broadcast(builder, values[1]))
        return builder.select(chosen, _broadcast(builder, values[2]), values[0])

    return _VECTOR_TYPE(_VECTOR_TYPE, types.int64, types.float64), generate


@intrinsic
def swap_groups(_: Any, vector: Any, size: Any) -> Any:
    """A copy in which the first two groups of 2 or 3 elements have changed places."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, triples = (
            _pick(builder, values[0], order) for order in ([2, 3, 0, 1, 4, 5, 6, 7], [3, 4, 5, 0, 1, 2, 6, 7])
        )
        return builder.select(builder.icmp_signed("==", values[1], values[1].type(2)), pairs, triples)

    return _VECTOR_TYPE(_VECTOR_TYPE, types.int64), generate


@intrinsic
def horizontal_sum(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = values[0]
        for apart in (4, 2, 1):
            total = builder.fadd(total, _pick(builder, total, [k ^ apart for k in range(VECTOR_WIDTH)]))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(_VECTOR_TYPE), generate


def _pick(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), VECTOR_WIDTH), order))


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index_kind = signature.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    is_tuple = isinstance(index_kind, types.BaseTuple)
    parts = [builder.extract_value(values[1], axis) for axis in range(kind.ndim)] if is_tuple else [values[1]]
    kinds = index_kind if is_tuple else [index_kind]
    index = [context.cast(builder, part, part_kind, types.intp) for part, part_kind in zip(parts, kinds, strict=True)]
    flat = index[0].type(0)
    for axis, part in enumerate(index):
        length = builder.extract_value(array.shape, axis)
        if numba.config.BOUNDSCHECK:
            last = builder.add(part, part.type(VECTOR_WIDTH - 1)) if axis == kind.ndim - 1 else part
            outside = builder.or_(*(builder.icmp_unsigned(">=", each, length) for each in (part, last)))
            with builder.if_then(outside, likely=False):
                context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
        flat = builder.add(builder.mul(flat, length), part)
    return builder.bitcast(builder.gep(array.data, [flat]), _VECTOR.as_pointer())


def _broadcast(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, VECTOR_WIDTH), ir.Undefined)
    return _pick(builder, builder.insert_element(empty, value, ir.IntType(32)(0)), [0] * VECTOR_WIDTH)


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    pairs = [(_VECTOR_TYPE, _VECTOR_TYPE), (_VECTOR_TYPE, types.float64), (types.float64, _VECTOR_TYPE)]
    type_callable(operation)(lambda _: lambda left, right: _VECTOR_TYPE if (left, right) in pairs else None)
    for left, right in pairs:
        lower_builtin(
            operation, left if left != _VECTOR_TYPE else VectorType, right if right != _VECTOR_TYPE else VectorType
        )(
            lambda context, builder, signature, values: getattr(builder, instruction)(
                _broadcast(builder, values[0]), _broadcast(builder, values[1])
            )
        )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
