"""Many bytes at a step, for kernels that scan and copy text. Nothing here checks its bounds."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

STEP = 64

_BYTE, _WORD = ir.IntType(8), ir.IntType(64)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _matches(_: Any, data: Any, start: Any, byte: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(_BYTE, STEP)
        address = builder.bitcast(_address(context, builder, data, *arguments[:2]), vector.as_pointer())
        one = builder.insert_element(ir.Constant(vector, ir.Undefined), arguments[2], cgutils.int32_t(0))
        every = builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(cgutils.int32_t, STEP), None))
        return builder.bitcast(builder.icmp_unsigned("==", builder.load(address, align=1), every), _WORD)

    return types.uint64(data, types.intp, types.uint8), generate


def _lowest_bit(_: Any, word: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.intp(types.uint64), generate


def _count_bits(_: Any, word: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.intp(types.uint64), generate


def _copy(_: Any, into: Any, place: Any, data: Any, start: Any, count: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        ends = _address(context, builder, into, *arguments[:2]), _address(context, builder, data, *arguments[2:4])
        cgutils.raw_memcpy(builder, *ends, arguments[4], 1)
        return context.get_dummy_value()

    return types.void(into, types.intp, data, types.intp, types.intp), generate


# `matches(data, start, byte)` has bit i set where `data[start + i] == byte`, for i below `STEP`.
matches = intrinsic(_matches)
lowest_bit = intrinsic(_lowest_bit)
count_bits = intrinsic(_count_bits)
# `copy(into, place, data, start, count)`, between contiguous arrays of bytes.
copy = intrinsic(_copy)
