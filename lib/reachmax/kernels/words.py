"""Eight bytes of text as one little-endian word, at any offset. Nothing here checks its bounds."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

_WORD_POINTER = ir.IntType(64).as_pointer()


def word_at(data: np.ndarray, start: int) -> np.uint64:
    return data[start : start + 8].view("<u8")[0]


def set_word(data: np.ndarray, start: int, word: np.uint64) -> None:
    data[start : start + 8].view("<u8")[0] = word


def _address(context: Any, builder: Any, kind: Any, arguments: Any) -> Any:
    first = context.make_array(kind)(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(first, [arguments[1]]), _WORD_POINTER)


def _typed_load(_: Any, data: Any, start: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, data, arguments), align=1)

    return types.uint64(data, types.intp), generate


def _typed_store(_: Any, data: Any, start: Any, word: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, data, arguments), align=1)
        return context.get_dummy_value()

    return types.void(data, types.intp, types.uint64), generate


_load, _store = intrinsic(_typed_load), intrinsic(_typed_store)
overload(word_at, jit_options={"_nrt": False})(lambda data, start: lambda data, start: _load(data, start))
overload(set_word, jit_options={"_nrt": False})(
    lambda data, start, word: lambda data, start, word: _store(data, start, word)
)
