"""The few file operations that reachmax needs, the same on a disk, an object store and a cluster's file system."""

import re
from abc import abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any, BinaryIO, NamedTuple, Protocol

import pyarrow as pa

from reachmax.io.storage.paths import disk_path, is_on_disk, join, name_of, parent_of


class BadPathError(OSError):
    """The path cannot be reached as it is given, or with these settings."""


# The user must fix these. Any other OSError may be temporary.
LASTING_ERRORS = (BadPathError, FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)


class Entry(NamedTuple):
    path: str
    size: int
    is_folder: bool


class Storage(Protocol):
    """Paths are strings with `/` between their parts. Failures are `OSError`s."""

    def stat(self, path: str) -> Entry | None:
        """The entry at exactly this path, or None."""

    def children(self, folder: str) -> list[Entry]:
        """What lies directly in the folder, sorted by path."""

    def glob(self, pattern: str) -> list[Entry]:
        """What matches the pattern, sorted by path."""

    def open(self, path: str) -> BinaryIO:
        """A seekable stream of the file's bytes."""

    def read(self, path: str) -> bytes:
        with self.open(path) as file:
            return file.read()

    def version(self, path: str) -> str:
        """A text that changes whenever the file is written. Empty where the storage cannot tell."""
        return ""

    def write(self, path: str, data: bytes | memoryview) -> None:
        """Create or replace the file durably, with any missing parent folders."""

    def rename(self, path: str, new_path: str) -> None:
        """Move a file, replacing what is there. Not atomic on object stores."""

    def delete(self, path: str) -> None:
        """Remove a file or a whole folder; a missing one is no error."""

    def is_direct(self, path: str) -> bool:
        """Whether `LocalStorage` finds the same file at this path, so that reaching it needs no Spark."""

    def is_read_only(self, path: str) -> bool:
        return False


class RoutedStorage(Storage):
    """Passes each call on to the storage that serves the path's scheme."""

    @abstractmethod
    def serving(self, path: str) -> Storage: ...

    def stat(self, path: str) -> Entry | None:
        return self.serving(path).stat(path)

    def children(self, folder: str) -> list[Entry]:
        return self.serving(folder).children(folder)

    def glob(self, pattern: str) -> list[Entry]:
        return self.serving(pattern).glob(pattern)

    def open(self, path: str) -> BinaryIO:
        return self.serving(path).open(path)

    def version(self, path: str) -> str:
        return self.serving(path).version(path)

    def write(self, path: str, data: bytes | memoryview) -> None:
        self.serving(path).write(path, data)

    def rename(self, path: str, new_path: str) -> None:
        self.serving(path).rename(path, new_path)

    def delete(self, path: str) -> None:
        self.serving(path).delete(path)

    def is_direct(self, path: str) -> bool:
        return self.serving(path).is_direct(path)

    def is_read_only(self, path: str) -> bool:
        return self.serving(path).is_read_only(path)


def is_own_disk(storage: Storage, path: str) -> bool:
    """Whether the path leads to a disk of this machine. On Spark a plain path may lead to HDFS."""
    return is_on_disk(path) and storage.is_direct(path)


def has_child(storage: Storage, folder: str, name: str) -> bool:
    with suppress(*LASTING_ERRORS):  # a user may be allowed to see only a part of a bucket
        return storage.stat(join(folder, name)) is not None
    return False


def contents(storage: Storage, path: str) -> Any:
    """The file's bytes. A file on this machine's disk is memory-mapped, so that it need not fit in memory."""
    if is_own_disk(storage, path):
        # Python's own mapping would keep a descriptor open for as long as it lives.
        with suppress(OSError), pa.memory_map(str(disk_path(path))) as mapped:
            return mapped.read_buffer()
    return storage.read(path)


def glob_by_listing(storage: Storage, pattern: str) -> list[Entry]:
    """Match a glob on a storage that can only list folders."""
    folder, parts = pattern, list[str]()
    while re.search(r"[*?\[]", folder) and parent_of(folder) != folder:
        folder, parts = parent_of(folder), [name_of(folder), *parts]

    def below(entry: Entry, parts: list[str]) -> Iterable[Entry]:
        if not parts or parts[0] == "**":
            yield from below(entry, parts[1:]) if parts else [entry]
        for child in storage.children(entry.path) if parts and entry.is_folder else ():
            if fnmatchcase(name_of(child.path), parts[0]):
                yield from below(child, parts if parts[0] == "**" else parts[1:])

    start = storage.stat(folder)
    return sorted(set(below(start, parts))) if start else []
