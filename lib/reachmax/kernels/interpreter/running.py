"""One interpreted call: it ends within its time, or it leaves no trace."""

import copy
import functools
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from reachmax.kernels.interpreter.library import FUNCTIONS, METHODS, cell, items
from reachmax.kernels.interpreter.scalars import (
    BINARY,
    KIND_OF,
    UNARY,
    Operator,
    UnknownError,
    Unsigned,
    cast_to,
    number,
)
from reachmax.kernels.interpreter.translate import translated

Function = Callable[..., Any]

_TICKS_PER_LOOK = 256
_FITTING = {np.dtype(np.float64): float, np.dtype(np.int64): int, np.dtype(np.uint64): Unsigned}


class Interpreter:
    """`body_of` gives the Python function that compiled code runs for a callee, or one for each type of state."""

    def __init__(self, body_of: Callable[[Any], Function | Mapping[type, Function] | None]) -> None:
        self._body_of = body_of
        self._lock = threading.Lock()  # nothing is lost by it, since threads would take turns at the GIL anyway
        self._undo: list[tuple[Any, Any, Any]] = []
        self._callees = dict(FUNCTIONS)
        self._ticks, self._deadline = 0, 0.0
        helpers: dict[str, Any] = {f"_{name}": operator for name, operator in (BINARY | UNARY).items()}
        helpers |= {"_Load": _load, "_Writing": functools.partial(_Writing, self._undo), "_Slices": np.s_}
        helpers |= {"_Augment": self._augment, "_Callee": self._callee, "_Each": self._each, "_Tick": self._tick}
        self._translated = functools.cache(functools.partial(translated, helpers=helpers))

    def run(self, function: Function, arguments: Sequence[Any], seconds: float) -> Any:
        """Raises UnknownError if the time runs out or anything else goes wrong. The arrays are then as they were."""
        with self._lock, np.errstate(all="ignore"):
            self._deadline = time.thread_time() + seconds
            try:
                return _mapped(self._translated(function)(*_mapped(tuple(arguments), _taken)), _given)
            except Exception as error:
                for array, index, before in reversed(self._undo):
                    array[index] = before
                raise UnknownError(f"{function.__name__}: {error!r}") from error
            finally:
                self._undo.clear()

    def _tick(self, turns: int = 1) -> Any:
        """Every loop counts its turns here."""
        self._ticks += turns
        if self._ticks > _TICKS_PER_LOOK:
            self._ticks = 0
            if time.thread_time() > self._deadline:
                raise TimeoutError

    def _each(self, values: Any) -> Iterator[Any]:
        if type(values) is range and len(values) <= _TICKS_PER_LOOK:
            self._tick(len(values))
            return iter(values)
        return (self._tick() or value for value in (values if type(values) is range else items(values)))

    def _augment(self, operator: Operator, left: Any, right: Any) -> Any:
        if not isinstance(left, np.ndarray):
            return operator(left, right)
        _Writing(self._undo, left)[...] = operator(left, right)
        return left

    def _callee(self, function: Any) -> Function:
        if (known := self._callees.get(function)) is not None:
            return known
        if isinstance(array := getattr(function, "__self__", None), np.ndarray):
            if function.__name__ == "fill":
                return functools.partial(_Writing(self._undo, array).__setitem__, ...)
            return functools.partial(METHODS[function.__name__], array)
        if isinstance(function, type) and issubclass(function, tuple):
            self._callees[function] = function
        elif (body := self._body_of(function)) is None:
            raise UnknownError(repr(function))
        elif isinstance(body, Mapping):
            self._callees[function] = lambda state, *more: self._callee(body[type(state)])(state, *more)
        else:
            self._callees[function] = self._translated(body)
        return self._callees[function]


class _Writing:
    """Only what this call wrote is undone, since other threads may be writing elsewhere in the array."""

    __slots__ = ("_array", "_undo")

    def __init__(self, undo: list[tuple[Any, Any, Any]], array: Any) -> None:
        self._undo, self._array = undo, array

    def __setitem__(self, index: Any, value: Any) -> None:
        array = self._array
        dtype = (array.base if type(array) is np.flatiter else array).dtype
        if _FITTING.get(dtype) is not type(value):
            value = METHODS["astype"](value, dtype) if type(value) is np.ndarray else cast_to(dtype)(value)
        if type(before := array[index]) is np.ndarray:
            before, index = before.copy(), copy.copy(index)
        array[index] = value
        self._undo.append((array, index, before))


def _load(values: Any, index: Any, n_indices: int) -> Any:
    if type(values) is np.ndarray and values.ndim == n_indices and type(index) is not np.ndarray:
        value = values.item(index)
        return value if type(value) is float else KIND_OF[values.dtype.type](value)
    return cell(values[index])


def _mapped(value: Any, convert: Function) -> Any:
    if not isinstance(value, tuple):
        return convert(value)
    parts = [_mapped(part, convert) for part in value]
    return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)


def _taken(value: Any) -> Any:
    if type(value) is int and value >= 2**63:
        return Unsigned(value)
    if isinstance(value, np.ndarray) and value.dtype.type not in KIND_OF:
        raise UnknownError(f"an array of {value.dtype}")
    return value if value is None or isinstance(value, np.ndarray) else number(value)


def _given(value: Any) -> Any:
    return int(value) if isinstance(value := cell(value), Unsigned) else value
