"""Runs that write one folder of a local disk take turns. The system lifts the lock when its process dies."""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path

from reachmax.io.storage.base import Storage, is_own_disk
from reachmax.io.storage.paths import disk_path
from reachmax.notices import logger

_held: set[tuple[int, Path]] = set()


def exclusive(storage: Storage, folder: str) -> AbstractContextManager[bool]:
    """Lock the folder, where its file system has locks. Yields whether the folder is new."""
    return _locked(disk_path(folder)) if is_own_disk(storage, folder) else nullcontext(storage.stat(folder) is None)


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Yields whether the folder is new. A thread that holds the lock may take it again."""
    holder = (threading.get_ident(), folder.resolve())
    if holder in _held:
        yield False
        return
    while True:
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            # A run that fails removes the folder that it made, so the lock may vanish while this run waits for it.
            try:
                _acquire(folder, stack)
            except FileNotFoundError:
                continue
            _held.add(holder)
            stack.callback(_held.remove, holder)
            yield is_new
            return


def _acquire(folder: Path, stack: ExitStack) -> None:
    if sys.platform == "win32":  # Windows cannot lock a folder
        from filelock import FileLock

        name = hashlib.sha256(os.path.normcase(folder.resolve()).encode()).hexdigest()
        stack.enter_context(FileLock(Path(tempfile.gettempdir(), f"reachmax-{name}.lock")))
        return
    import fcntl

    with suppress(PermissionError):  # a folder that can be written but not read
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        with suppress(OSError):  # some network file systems have no such locks
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                logger.info("waiting for another run that is writing to %s", folder)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        if not os.path.samestat(os.fstat(descriptor), folder.stat()):
            raise FileNotFoundError(folder)
