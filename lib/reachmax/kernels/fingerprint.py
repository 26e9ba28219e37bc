"""A digest of what a kernel's machine code depends on: its bytecode, and the functions and constants that it reaches.

numba watches a kernel's own file and nothing else, which is both too little and too much.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


def fingerprint(roots: Iterable[Any], hidden_parts: Callable[[FunctionType], Iterable[Any]]) -> str:
    """`hidden_parts` gives what else counts for a function, such as the implementations of an operation."""
    digest, seen, waiting = hashlib.blake2b(digest_size=12), set(), list(roots)
    while waiting:
        thing = waiting.pop()
        # A numba dispatcher, or an intrinsic, stands for the function that it was made from.
        thing = getattr(thing, "py_func", None) or getattr(thing, "_defn", thing)
        digest.update(_label(thing).encode())
        if isinstance(thing, FunctionType | type):
            if thing in seen:
                continue
            seen.add(thing)
        waiting += _parts(thing)
        if isinstance(thing, FunctionType):
            waiting += hidden_parts(thing)
    return digest.hexdigest()


def _label(thing: Any) -> str:
    if thing is None or isinstance(thing, int | float | str | bytes | np.generic | np.dtype):
        return f"{type(thing).__name__} {thing!r};"
    if isinstance(thing, tuple):
        return f"{len(thing)} items;"
    return f"{getattr(thing, '__module__', '')}.{getattr(thing, '__name__', type(thing).__name__)};"


def _parts(thing: Any) -> Iterable[Any]:
    if isinstance(thing, FunctionType):
        return [thing.__code__, thing.__defaults__, *_reached(thing)] if _is_ours(thing) else []
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, thing.co_consts
    if isinstance(thing, tuple):
        return type(thing), *thing
    if isinstance(thing, frozenset):
        return sorted(map(repr, thing))
    if isinstance(thing, np.ndarray):
        return thing.dtype, thing.shape, thing.tobytes()
    if isinstance(thing, type):
        members = [*getattr(thing, "_field_defaults", {}).items(), *getattr(thing, "__members__", {}).items()]
        return getattr(thing, "_fields", ()), repr(members)
    return ()


def _is_ours(function: FunctionType) -> bool:
    """Libraries count by their versions."""
    return function.__module__.partition(".")[0] not in ("numba", "numpy", "llvmlite")


def _reached(function: FunctionType) -> Iterator[Any]:
    names = list(_names(function.__code__))
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        yield value
        if isinstance(value, ModuleType) and value.__name__.startswith(_PACKAGE):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
