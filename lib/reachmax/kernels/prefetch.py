"""A hint to the processor, for loops that would otherwise wait on one cache miss after another."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _typed(_: Any, array: Any, row: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        struct = context.make_array(array)(context, builder, arguments[0])
        index = context.cast(builder, arguments[1], row, types.intp)
        offset = builder.mul(index, cgutils.unpack_tuple(builder, struct.strides)[0])
        address = builder.gep(builder.bitcast(struct.data, cgutils.voidptr_t), [offset])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])  # a read, of data, to keep in every cache
        return context.get_dummy_value()

    return types.void(array, row), generate


# `prefetch(array, row)` starts loading that row. It never faults, so the row may be out of range.
prefetch = intrinsic(_typed)
