"""The few file operations that reachmax needs, so that a local disk and a cluster's file system look alike."""

import glob
import mmap
import os
import shutil
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol
from urllib.parse import unquote, urlparse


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

    def write(self, path: str, data: bytes | memoryview) -> None:
        """Create or replace the file durably, with any missing parent folders."""

    def rename(self, path: str, new_path: str) -> None:
        """Move a file, replacing what is there. Not atomic on object stores."""

    def delete(self, path: str) -> None:
        """Remove a file or a whole folder; a missing one is no error."""


class LocalStorage:
    def stat(self, path: str) -> Entry | None:
        place = _local(path)
        return _entry(place) if place.exists() else None

    def children(self, folder: str) -> list[Entry]:
        return sorted(_entry(child) for child in _local(folder).iterdir())

    def glob(self, pattern: str) -> list[Entry]:
        # Path.glob takes no absolute pattern.
        return sorted(_entry(Path(match)) for match in glob.glob(str(_local(pattern)), recursive=True))  # noqa: PTH207

    def open(self, path: str) -> BinaryIO:
        return _local(path).open("rb")

    def write(self, path: str, data: bytes | memoryview) -> None:
        place = _local(path)
        place.parent.mkdir(parents=True, exist_ok=True)
        with place.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

    def rename(self, path: str, new_path: str) -> None:
        _local(new_path).parent.mkdir(parents=True, exist_ok=True)
        _local(path).replace(_local(new_path))

    def delete(self, path: str) -> None:
        place = _local(path)
        if place.is_dir() and not place.is_symlink():
            shutil.rmtree(place)
        else:
            place.unlink(missing_ok=True)


def contents(storage: Storage, path: str) -> Any:
    """The file's bytes: mapped where it is on a disk of this machine, so that they need not all fit in memory."""
    with storage.open(path) as file:
        try:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except (OSError, ValueError):
            return file.read()


def is_remote(path: str) -> bool:
    """Whether only a cluster's file system can reach this path."""
    return "://" in path and not path.startswith("file:")


def join(folder: str, name: str) -> str:
    return f"{folder.rstrip('/')}/{name}"


def name_of(path: str) -> str:
    return path.rstrip("/").rpartition("/")[2]


def _local(path: str) -> Path:
    return Path(unquote(urlparse(path).path)) if path.startswith("file:/") else Path(path).expanduser()


def _entry(place: Path) -> Entry:
    return Entry(str(place), place.stat().st_size, place.is_dir())
