"""Compiled kernels on disk, in the place of numba's own cache.

One file holds one kernel for one list of argument types, and is named by a digest of all that went into it. So there is
no index for processes to race over, nothing goes stale, and the package may lie anywhere, or in a zip.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from reachmax.kernels.folders import cache_folders

Signature = tuple[Any, ...]

_CHECKSUM_BYTES = 16
_LONGEST_WAIT = 120  # seconds, for a process that holds a lock and has been suspended
_SECONDS_WORTH_NOTING = 0.1
_SETTINGS = ("OPT", "BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "LOOP_VECTORIZE", "SLP_VECTORIZE")


class KernelCache(NullCache):
    def __init__(self, name: str, codegen: Any, fingerprint: Callable[[Signature], str]) -> None:
        self._name, self._codegen, self._fingerprint = name, codegen, fingerprint
        self._file_names: dict[Signature, str] = {}
        self._seconds: dict[Signature, tuple[float, float]] = {}  # as last written down, and since then

    def holds(self, signature: Signature) -> bool:
        return any(map(os.path.exists, self._places(signature)))

    def seconds_without(self, signature: Signature) -> float:
        """How long this kernel has been interpreted, in earlier runs too, so that a daily job gets compiled code."""
        if signature not in self._seconds:
            self._seconds[signature] = 0.0, 0.0
            with contextlib.suppress(OSError, ValueError):
                if path := self._own(signature, ".spent"):
                    self._seconds[signature] = float(path.read_text()), 0.0
        return sum(self._seconds[signature])

    def add_seconds_without(self, signature: Signature, seconds: float) -> None:
        written, since = self._seconds[signature]
        self._seconds[signature] = written, since + seconds
        if since + seconds > _SECONDS_WORTH_NOTING:
            self._seconds[signature] = written + since + seconds, 0.0
            _replace(self._own(signature, ".spent"), str(written + since + seconds).encode())

    def load_overload(self, signature: Signature, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # all that machine code needs; readying the compiler takes a quarter second
        for path in self._places(signature):
            with contextlib.suppress(OSError):
                stored = path.read_bytes()
                if stored[:_CHECKSUM_BYTES] == _checksum(stored[_CHECKSUM_BYTES:]):
                    return CompileResult._rebuild(target_context, *pickle.loads(stored[_CHECKSUM_BYTES:]))
        return None

    def save_overload(self, signature: Signature, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses, which hold in this process only
            body = dumps(compiled._reduce())
            _replace(self._own(signature, ".nbc"), _checksum(body) + body)
            _remove(self._own(signature, ".spent"))

    @contextlib.contextmanager
    def turn(self, signature: Signature) -> Iterator[None]:
        """One process compiles, while the others wait and then load its work. Without locks, each compiles."""
        path = None if self.holds(signature) else self._own(signature, ".lock")
        with contextlib.ExitStack() as held:
            if path is not None:
                with contextlib.suppress(OSError, ImportError):
                    _lock(held.enter_context(path.open("ab")).fileno())
                    held.callback(_remove, path)
            yield

    def _places(self, signature: Signature) -> list[Path]:
        return [folder / f"{self._file_name(signature)}.nbc" for folder in cache_folders()[0]]

    def _own(self, signature: Signature, suffix: str) -> Path | None:
        folder = cache_folders()[1]
        return folder and folder / (self._file_name(signature) + suffix)

    def _file_name(self, signature: Signature) -> str:
        signature = tuple(signature)
        if signature not in self._file_names:
            versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
            machine = self._codegen.magic_tuple(), [getattr(config, name, None) for name in _SETTINGS]
            whole = repr((versions, machine, list(map(str, signature)), self._fingerprint(signature)))
            self._file_names[signature] = f"{self._name}-{_checksum(whole.encode()).hex()}"
        return self._file_names[signature]


def _checksum(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=_CHECKSUM_BYTES).digest()


def _replace(path: Path | None, data: bytes) -> None:
    """All at once or not at all. A full disk costs the next run some time, and this one nothing."""
    if path is not None:
        draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
        try:
            with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o644)) as file:
                file.write(data)
            draft.replace(path)
        except OSError:
            _remove(draft)


def _remove(path: Path | None) -> None:
    with contextlib.suppress(OSError):
        if path is not None:
            path.unlink()


def _lock(descriptor: int) -> None:
    import fcntl

    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.02)
