"""Where compiled kernels are kept."""

import contextlib
import functools
import os
import stat
from collections.abc import Iterator
from pathlib import Path


@functools.cache
def cache_folders() -> tuple[list[Path], Path | None]:
    """The folders to look in, and the one to write to. An image's kernels still serve a user who cannot add to them."""
    readable = []
    for folder, must_be_private in _candidates():
        with contextlib.suppress(OSError):
            folder.mkdir(0o700 if must_be_private else 0o777, parents=True, exist_ok=True)
            if must_be_private and not _is_private(folder):
                continue
            readable.append(folder)
            if os.access(folder, os.W_OK | os.X_OK):
                return readable, folder
    return readable, None


def _candidates() -> Iterator[tuple[Path, bool]]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute(), False
    if Path(__file__).is_file():  # not so in a zip
        yield Path(__file__).parent / "__pycache__", False
    with contextlib.suppress(RuntimeError):  # a container's user may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "reachmax").expanduser(), True
    if hasattr(os, "getuid"):
        # Not TMPDIR first: a cluster gives each container its own, and then the workers of a machine would not share.
        for scratch in ("/tmp", os.environ.get("TMPDIR")):
            if scratch:
                yield Path(scratch, f"reachmax-{os.getuid()}"), True


def _is_private(folder: Path) -> bool:
    """Cached code is run, so nobody else may have been able to put it there."""
    if not hasattr(os, "getuid"):
        return True
    found = folder.lstat()
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022
