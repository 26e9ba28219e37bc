"""How kernels are compiled and cached, and how one solver kernel serves every objective.

`kernel`     a compiled function that Python calls.
`shared`     plain Python when Python calls it, compiled into any kernel that calls it. It may not allocate, which
             spares the reference counting that would otherwise outweigh the work on a small source.
`Operation`  a function that each objective implements for its own type of state.
`solver`     a kernel over such a state. For a state that numba cannot hold, a user's Python function, the very same
             code runs uncompiled.
"""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_SHARED_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    # numba notices a change only in the kernel's own file, so the cache entry's name stands for the code it calls.
    function.__qualname__ += f"_{_shared_code_digest()}"
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    # From a zip numba accepts caching and then fails at the first call; with no writable folder it refuses here.
    if _PACKAGE.is_dir():
        with contextlib.suppress(RuntimeError):
            compiled.enable_caching()
    return cast(Function, compiled)


def shared(function: Function) -> Function:
    return cast(Function, register_jitable(**_SHARED_OPTIONS)(function))


def shared_sum(function: Function) -> Function:
    """Like `shared`, but free to reorder its additions so that they vectorise."""
    return cast(Function, register_jitable(fastmath={"reassoc"}, **_SHARED_OPTIONS)(function))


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
        self._implementations = implementations

    def of(self, state_type: type) -> Callable[[Function], Function]:
        def register(implementation: Function) -> Function:
            self._implementations[state_type] = implementation
            return shared(implementation)

        return register


@functools.cache
def _shared_code_digest() -> str:
    folders = ("kernels", "model", "objectives", "solve")
    sources = (path.read_bytes() for folder in folders for path in sorted(_PACKAGE.glob(f"{folder}/**/*.py")))
    shared_code = b"".join(source for source in sources if b"@shared" in source or b"(NamedTuple)" in source)
    return hashlib.blake2b(shared_code, digest_size=4).hexdigest()
