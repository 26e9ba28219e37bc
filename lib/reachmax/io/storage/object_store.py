"""S3, Google Cloud Storage and Azure's storage, through pyarrow's file systems."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, NamedTuple

from reachmax.io.storage.base import BadPathError, Entry, Storage, glob_by_listing
from reachmax.io.storage.credentials import file_system
from reachmax.io.storage.paths import parent_of, scheme_of
from reachmax.io.storage.range_reader import RangeReader

_READ_AHEAD_BYTES = 1 << 18

# pyarrow raises one class for every failure, so only its message shows whether another try could work.
_LASTING_CAUSES = {
    PermissionError: r"ACCESS_DENIED|INVALID_ACCESS_KEY|SIGNATURE_DOES_NOT|status 40[13]|PERMISSION_DENIED"
    r"|UNAUTHENTICATED|\] 40[13] |Failed to get token",
    FileNotFoundError: r"NO_SUCH_(BUCKET|KEY)|RESOURCE_NOT_FOUND|ContainerNotFound",
    BadPathError: r"(?i:certificate)|status 30[17]|status 400|InvalidBucketName",
}


class ObjectStore(Storage):
    """An object store has no folders: one exists for as long as some key starts with its name."""

    def stat(self, path: str) -> Entry | None:
        try:
            with _located(path) as place:
                found = place.system.get_file_info(place.key)
        except PermissionError:
            # A policy for `logs/*` allows listing `logs/`, but not asking for an object named `logs`.
            if self.children(path):
                return Entry(path.rstrip("/"), 0, True)
            if self._is_listed(path):
                raise
            return None
        return None if found.type.name == "NotFound" else place.entry(found, place.key.count("/"))

    def children(self, folder: str) -> list[Entry]:
        from pyarrow.fs import FileSelector

        # On Google's store, pyarrow's plain listing leaves out each folder that has no marker object.
        is_deep = scheme_of(folder) == "gs"
        with _located(folder) as place:
            found = place.system.get_file_info(FileSelector(place.key, allow_not_found=True, recursive=is_deep))
        return sorted({place.entry(each, place.key.count("/") + 1) for each in found})

    def glob(self, pattern: str) -> list[Entry]:
        return glob_by_listing(self, pattern)

    def open(self, path: str) -> BinaryIO:
        with _located(path) as place:
            file = place.system.open_input_file(place.key)

        def fetch(start: int, count: int) -> bytes:
            with _plain_errors():
                return file.read_at(count, start)

        return io.BufferedReader(RangeReader(file.size(), fetch, file.close), _READ_AHEAD_BYTES)

    def version(self, path: str) -> str:
        with _located(path) as place, place.system.open_input_file(place.key) as file:
            return str(sorted(item for item in file.metadata().items() if item[0] in ("ETag", "generation")))

    def write(self, path: str, data: bytes | memoryview) -> None:
        with _located(path) as place, place.system.open_output_stream(place.key, compression=None) as stream:
            stream.write(data)

    def rename(self, path: str, new_path: str) -> None:
        # pyarrow's `move` does the same, but refuses on Azure's plain Blob Storage.
        with _located(path) as place, _located(new_path) as new_place:
            place.system.copy_file(place.key, new_place.key)
            place.system.delete_file(place.key)

    def delete(self, path: str) -> None:
        entry = self.stat(path)
        # On Google's store, pyarrow empties a folder and then fails to find its marker object.
        with suppress(FileNotFoundError), _located(path) as place:
            if entry and not entry.is_folder:
                place.system.delete_file(place.key)
            elif entry and "/" in place.key:  # never the bucket itself
                place.system.delete_dir(place.key)

    def is_direct(self, path: str) -> bool:
        return True

    def _is_listed(self, path: str) -> bool:
        with suppress(PermissionError):
            return any(child.path == path for child in self.children(parent_of(path)))
        return False


class _Location(NamedTuple):
    system: Any
    root: str  # the URI up to the end of its bucket
    key: str  # as pyarrow names it, with the bucket first

    def entry(self, found: Any, depth: int) -> Entry:
        """What pyarrow found, or the folder around it that lies `depth` names below the bucket."""
        names = found.path.rstrip("/").split("/")[1:]
        is_file = found.is_file and len(names) == depth
        return Entry("/".join([self.root, *names[:depth]]), found.size if is_file else 0, not is_file)


@contextmanager
def _located(path: str) -> Iterator[_Location]:
    authority, *names = [part for part in path.partition(":")[2].split("/") if part] or [""]
    if not authority:
        raise BadPathError("the URI names no bucket")
    # Azure's URIs have container@account in the bucket's place.
    key = "/".join([authority.partition("@")[0], *names])
    with _plain_errors():
        yield _Location(file_system(scheme_of(path), authority), f"{scheme_of(path)}://{authority}", key)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        kinds = [kind for kind, words in _LASTING_CAUSES.items() if re.search(words, cause)]
        kind = kinds[0] if kinds else type(error) if isinstance(error, OSError) else BadPathError
        hint = ". Check the credentials and their permissions"
        raise kind(cause.removesuffix(hint).rstrip(".") + hint * (kind is PermissionError)) from error
