"""How kernels are compiled and cached, and how one solver kernel serves every objective.

`kernel`     a compiled function that Python calls.
`shared`     plain Python when Python calls it, compiled into any kernel that calls it. It may not allocate, which
             spares the reference counting that would otherwise outweigh the work on a small source.
`Operation`  a function that each objective implements for its own type of state.
`solver`     a kernel over such a state. For a state that numba cannot hold, a user's Python function, the very same
             code runs uncompiled.

A kernel that is not in the cache is interpreted, with the same results, until that has cost what compiling would.
"""

import contextlib
import functools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np
from numba import types
from numba.core.registry import CPUDispatcher
from numba.extending import overload, register_jitable

from reachmax.kernels.cache import KernelCache, Signature
from reachmax.kernels.fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNEL_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy"}
_SHARED_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_SECONDS_TO_COMPILE, _ARRAYS_THAT_DOUBLE_IT = 0.7, 8  # a kernel that is handed more arrays is a larger one
_MOST_INTERPRETED_CELLS = 500_000

_shared: set[Callable[..., Any]] = set()
_implementations: dict[Callable[..., Any], dict[type, Callable[..., Any]]] = {}  # of each operation, by state


class _Process:
    insisting = 0  # the open `compiling` contexts
    has_large_work = False  # then compiling is a small part of the run, and the next run should find all of it done


class _Kernel(CPUDispatcher):
    stand_in: Callable[..., Any] | None = None

    def __init__(self, py_func: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
        super().__init__(py_func, *arguments, **keywords)
        name = f"{py_func.__module__.rpartition('.')[2]}.{py_func.__name__}"
        self._cache = KernelCache(name, self.targetctx.codegen(), functools.partial(_fingerprint, py_func))

    def _compile_for_args(self, *arguments: Any) -> Callable[..., Any]:
        """numba asks this for something to call, only while it has no machine code for the arguments' types."""
        signature = tuple(map(self.typeof_pyval, arguments))
        if sum(array.size for array in _arrays(arguments)) > _MOST_INTERPRETED_CELLS:
            _Process.has_large_work = True
        if _Process.insisting or _Process.has_large_work or self._cache.holds(signature):
            return self._machine_code(signature, arguments)
        return functools.partial(self._interpret, signature)

    def _machine_code(self, signature: Signature, arguments: Sequence[Any]) -> Callable[..., Any]:
        with self._cache.turn(signature):
            return super()._compile_for_args(*arguments)

    def _interpret(self, signature: Signature, *arguments: Any) -> Any:
        """Small arguments may still mean long work, so the call can be given up half way."""
        from reachmax.kernels.interpreter.scalars import UnknownError

        compiling_takes = _SECONDS_TO_COMPILE * (1 + len(_arrays(arguments)) / _ARRAYS_THAT_DOUBLE_IT)
        started, left = time.thread_time(), compiling_takes - self._cache.seconds_without(signature)
        if left > 0:
            with contextlib.suppress(UnknownError):
                answer = (
                    self.stand_in(*arguments) if self.stand_in else _interpreter().run(self.py_func, arguments, left)
                )
                self._cache.add_seconds_without(signature, time.thread_time() - started)
                return answer
        return self._machine_code(signature, arguments)(*arguments)


def kernel(function: Function) -> Function:
    return cast(Function, _Kernel(function, targetoptions=dict(_KERNEL_OPTIONS)))


def until_compiled(stand_in: Callable[..., Any]) -> Callable[[Function], Function]:
    """For a kernel that is too slow to interpret even on a small log: NumPy code that gives the same bits."""

    def attach(function: Function) -> Function:
        cast(_Kernel, function).stand_in = stand_in
        return function

    return attach


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Meanwhile every kernel that this process calls is compiled and cached, however little it has to do."""
    _Process.insisting += 1
    try:
        yield
    finally:
        _Process.insisting -= 1


def shared(function: Function) -> Function:
    _shared.add(function)
    return cast(Function, register_jitable(**_SHARED_OPTIONS)(function))


def solver(function: Function) -> Function:
    @functools.wraps(function)
    def run(state: Any, *arguments: Any) -> Any:
        return (compiled if isinstance(state, tuple) else function)(state, *arguments)

    compiled = kernel(function)
    return cast(Function, run)


class Operation:
    """Decorates a declaration; `.call` is the function, and `.of(StateType)` decorates an implementation."""

    def __init__(self, declaration: Callable[..., Any]) -> None:
        implementations: dict[type, Callable[..., Any]] = {}

        @functools.wraps(declaration)
        def call(state: Any, *arguments: Any) -> Any:
            return implementations[type(state)](state, *arguments)

        @functools.wraps(declaration, assigned=())
        def choose(state: Any, *arguments: Any) -> Callable[..., Any]:
            return implementations[state.instance_class]

        overload(call, jit_options=_SHARED_OPTIONS, strict=False)(choose)
        self.call = call
        self._implementations = _implementations[call] = implementations

    def of(self, state_type: type) -> Callable[[Function], Function]:
        def register(implementation: Function) -> Function:
            self._implementations[state_type] = implementation
            return shared(implementation)

        return register


def _arrays(value: Any) -> list[np.ndarray]:
    if isinstance(value, tuple):
        return [array for part in value for array in _arrays(part)]
    return [value] if isinstance(value, np.ndarray) else []


@functools.cache
def _interpreter() -> Any:
    from reachmax.kernels.interpreter.running import Interpreter

    return Interpreter(_body_of)


def _body_of(function: Any) -> Any:
    if function in _implementations:
        return _implementations[function]
    is_python = function in _shared or _is_primitive(function)
    return function if is_python else getattr(function, "py_func", None)


def _is_primitive(function: Any) -> bool:
    """A plain function of this package says in Python what an intrinsic in its module does in machine code."""
    return isinstance(function, FunctionType) and function.__module__.startswith(f"{__package__}.")


def _fingerprint(function: Callable[..., Any], signature: Signature) -> str:
    states = list(_tuple_classes(signature))

    def hidden_parts(reached: FunctionType) -> list[Any]:
        beside = reached.__globals__.values() if _is_primitive(reached) else ()
        intrinsics = [thing for thing in beside if hasattr(thing, "_defn")]
        options = _SHARED_OPTIONS if reached in _shared else None
        return [repr(options), *intrinsics, *map(_implementations.get(reached, {}).get, states)]

    return fingerprint([function, repr(_KERNEL_OPTIONS), *states], hidden_parts)


def _tuple_classes(kinds: Iterable[Any]) -> Iterator[type]:
    for kind in kinds:
        if isinstance(kind, types.BaseNamedTuple):
            yield kind.instance_class
        if isinstance(kind, types.BaseTuple):
            yield from _tuple_classes(kind)
