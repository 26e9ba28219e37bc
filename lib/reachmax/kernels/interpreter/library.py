"""The functions and methods that an interpreted kernel may call: those that are known to match numba's to the bit."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from reachmax.kernels.interpreter.scalars import BINARY, Narrow, UnknownError, Unsigned, cast_to, number, signed
from reachmax.kernels.prefetch import prefetch

Function = Callable[..., Any]


def cell(value: Any) -> Any:
    return number(value) if isinstance(value, np.generic) else value


def items(values: Any) -> Iterator[Any]:
    return map(cell, values)


def _range(*bounds: Any) -> Any:
    if type(bounds[0]) is int:
        return range(*bounds)
    bounds = tuple(map(number, bounds))
    return map(Unsigned, range(*bounds)) if all(isinstance(bound, Unsigned) for bound in bounds) else range(*bounds)


def _extreme(choose: Function) -> Function:
    def extreme(*values: Any) -> Any:
        if len(values) == 2 and type(values[0]) is type(values[1]) is int:
            return choose(values)
        values = tuple(map(number, values))
        kinds = set(map(type, values))
        if len(values) < 2 or (float in kinds and any(map(math.isnan, values))):
            raise UnknownError("the extreme of a sequence, or of NaN")
        if float in kinds or {int, Unsigned} <= kinds:
            return float(choose(values))
        return (int if int in kinds else Unsigned if Unsigned in kinds else Narrow if Narrow in kinds else bool)(
            choose(values)
        )

    return extreme


def _absolute(value: Any) -> Any:
    value = number(value)
    return abs(value) if type(value) is float else signed(abs(value)) if type(value) is int else value


def _integer(value: Any) -> Any:
    value = number(value)
    return value if isinstance(value, Unsigned) else cast_to(np.int64)(value)


def _of_c(function: Function, ufunc: Function) -> Function:
    """Python and numba call the same C library. Where Python raises instead, the value is an infinity or NaN."""

    def apply(value: Any) -> float:
        try:
            return function(number(value))
        except (ValueError, OverflowError):
            return float(ufunc(float(value)))

    return apply


def _sum(values: np.ndarray) -> Any:
    """From first to last, where NumPy adds in pairs."""
    nothing = {"f": 0.0, "u": Unsigned(0)}.get(values.dtype.kind, 0)
    return functools.reduce(BINARY["Add"], items(values.ravel("K")), nothing)


def _full(shape: Any, value: Any, dtype: Any = None) -> np.ndarray:
    dtype = np.dtype(
        dtype or {int: np.int64, float: np.float64, bool: np.bool_, Unsigned: np.uint64}[type(number(value))]
    )
    return np.full(shape, cast_to(dtype)(value), dtype)


def _array(values: Any, dtype: Any = None) -> np.ndarray:
    values = list(map(number, values))
    if dtype is None and float not in map(type, values):
        raise UnknownError("the width of these integers")
    return np.array(list(map(cast_to(dtype or np.float64), values)), dtype)


def _as_type(values: np.ndarray, dtype: Any) -> np.ndarray:
    if values.dtype.kind == "f" and np.dtype(dtype).kind != "f":
        return np.array([cast_to(dtype)(value) for value in values.flat], dtype).reshape(values.shape)
    return values.astype(dtype)


def _whole(function: Function) -> Function:
    return lambda *given, **named: cell(function(*given, **named))


_OF_C = ("exp", "expm1", "log", "log1p", "sqrt")
_EXACT = (len, ord, np.zeros, np.ones, np.zeros_like, np.ones_like, math.isfinite, math.isnan, math.isinf)
_SEARCHES = (np.searchsorted, np.cumsum, np.flatnonzero, np.count_nonzero, np.isnan, np.isinf, np.isfinite, np.sort)
_TYPES = (np.int8, np.int16, np.int32, np.int64, np.uint8, np.uint16, np.uint32, np.uint64, np.float64, np.bool_)

FUNCTIONS: dict[Any, Function] = {
    **{function: function for function in _EXACT},
    **{function: _whole(function) for function in _SEARCHES},
    **{kind: cast_to(kind) for kind in _TYPES},
    **{getattr(module, name): _of_c(getattr(math, name), getattr(np, name)) for module in (math, np) for name in _OF_C},
    range: _range,
    enumerate: lambda values: enumerate(items(values)),
    zip: lambda *columns: zip(*map(items, columns), strict=False),
    min: _extreme(min),
    max: _extreme(max),
    abs: _absolute,
    int: _integer,
    float: lambda value: float(number(value)),
    bool: lambda value: bool(number(value)),
    math.floor: lambda value: cast_to(np.int64)(float(math.floor(value))),
    math.ceil: lambda value: cast_to(np.int64)(float(math.ceil(value))),
    np.empty: np.zeros,
    np.empty_like: np.zeros_like,
    np.full: _full,
    np.array: _array,
    np.sum: _sum,
    prefetch: lambda array, row: None,
}
# None of them writes to its array.
METHODS: dict[str, Function] = {
    **{name: _whole(getattr(np.ndarray, name)) for name in ("min", "max", "argmin", "argmax", "any", "all")},
    **{name: getattr(np.ndarray, name) for name in ("copy", "ravel", "reshape", "view")},
    "astype": _as_type,
    "sum": _sum,
}
