"""The cluster's file system, through Hadoop's FileSystem API in Spark's JVM."""

import base64
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast
from urllib.parse import unquote

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from reachmax.tables.storage import Entry, LocalStorage, Storage

_TRANSFER_BYTES = 4 << 20


class HadoopStorage(Storage):
    """A path with no scheme lies on Hadoop's default file system, as it does for Spark."""

    def __init__(self, spark: SparkSession) -> None:
        context: Any = spark.sparkContext
        self._java_path = context._jvm.org.apache.hadoop.fs.Path
        self._jvm = context._jvm
        # The session's copy also holds what was set at run time, such as an object store's endpoint.
        self._settings = cast(Any, spark)._jsparkSession.sessionState().newHadoopConf()

    def stat(self, path: str) -> Entry | None:
        with _as_os_error():
            system, place = self._locate(path)
            return _entry(system.getFileStatus(place)) if system.exists(place) else None

    def children(self, folder: str) -> list[Entry]:
        with _as_os_error():
            system, place = self._locate(folder)
            return sorted(map(_entry, system.listStatus(place)))

    def glob(self, pattern: str) -> list[Entry]:
        before, stars, _ = pattern.partition("**")
        if stars:
            # Hadoop's ** is only a *.
            raise OSError(
                f"on Spark a glob cannot hold **. Name the folder {before or '.'}, which is read to any depth"
            )
        with _as_os_error():
            system, place = self._locate(pattern)
            return sorted(map(_entry, system.globStatus(place) or []))

    def open(self, path: str) -> BinaryIO:
        with _as_os_error():
            system, place = self._locate(path)
            size = system.getFileStatus(place).getLen()
            if size > 2 * _TRANSFER_BYTES and system.getUri().getScheme() == "file":  # py4j is far slower than a disk
                return LocalStorage().open(system.makeQualified(place).toUri().getPath())
            return io.BufferedReader(_Reader(system.open(place), size, self._jvm), 1 << 16)

    def write(self, path: str, data: bytes | memoryview) -> None:
        content = memoryview(data).cast("B")
        with _as_os_error():
            system, place = self._locate(path)
            stream = system.create(place, True)
            try:
                for start in range(0, len(content), _TRANSFER_BYTES):
                    stream.write(bytes(content[start : start + _TRANSFER_BYTES]))
                stream.hsync()
            finally:
                stream.close()

    def rename(self, path: str, new_path: str) -> None:
        with _as_os_error():
            system, place = self._locate(path)
            new_place = self._locate(new_path)[1]
            # Fails on a missing file before anything is replaced.
            system.getFileStatus(place)
            system.mkdirs(new_place.getParent())
            if system.isDirectory(new_place):
                raise OSError(f"{new_path} is a folder")
            try:
                if system.rename(place, new_place):
                    return
            except Py4JJavaError as error:
                if "AlreadyExists" not in error.java_exception.getClass().getName():
                    raise
            # Most file systems do not rename over a file.
            if not (system.delete(new_place, False) and system.rename(place, new_place)):
                raise OSError(f"the file system refused to rename {path} to {new_path}")

    def delete(self, path: str) -> None:
        with _as_os_error():
            system, place = self._locate(path)
            if system.getUri().getScheme() == "file":
                # Hadoop would follow a link to a folder, and empty that.
                LocalStorage().delete(system.makeQualified(place).toUri().getPath())
            elif not system.delete(place, True) and system.exists(place):
                raise OSError(f"the file system refused to delete {path}")

    def is_direct(self, path: str) -> bool:
        return False

    def _locate(self, path: str) -> tuple[Any, Any]:
        place = self._java_path(hadoop_path(path))
        system = place.getFileSystem(self._settings)
        # The local file system's outer layer leaves a .crc file beside each one that it writes.
        is_checksummed = system.getClass().getName().endswith("LocalFileSystem") and "getRawFileSystem" in dir(system)
        return (system.getRawFileSystem() if is_checksummed else system), place


def hadoop_path(path: str) -> str:
    """Hadoop takes a path's characters as they are, where a file: URI escapes them and a shell expands ~."""
    if path.startswith("file://"):
        return unquote(path)
    return str(Path(path).expanduser()) if path.startswith("~/") else path


class _Reader(io.RawIOBase):
    def __init__(self, stream: Any, size: int, jvm: Any) -> None:
        self._stream, self._size, self._jvm = stream, size, jvm
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("cannot seek before the start of a file")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self._size - self._position, _TRANSFER_BYTES)
        if count <= 0:
            return 0
        with _as_os_error():
            self._stream.seek(self._position)
            memoryview(buffer).cast("B")[:count] = self._fetch(count)
        self._position += count
        return count

    def _fetch(self, count: int) -> bytes:
        io_utils = self._jvm.org.apache.commons.io.IOUtils
        if count < _TRANSFER_BYTES // 8:
            return io_utils.readFully(self._stream, count)
        # py4j takes an array apart in a Python loop, so many bytes travel faster as text.
        java = self._jvm.java
        data = java.nio.ByteBuffer.allocate(count)
        io_utils.readFully(java.nio.channels.Channels.newChannel(self._stream), data)
        encoded = java.util.Base64.getEncoder().encode(data.flip())
        return base64.b64decode(java.nio.charset.StandardCharsets.US_ASCII.decode(encoded).toString())

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self.read(_TRANSFER_BYTES), b""))

    def close(self) -> None:
        if not self.closed:
            super().close()
            with _as_os_error():
                self._stream.close()


def _entry(status: Any) -> Entry:
    return Entry(status.getPath().toString(), status.getLen(), status.isDirectory())


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except Py4JJavaError as error:
        kind = error.java_exception.getClass().getSimpleName()
        message = (error.java_exception.getMessage() or kind).splitlines()[0]
        if re.search("ClassNotFound|UnsupportedFileSystem", kind + message):
            message = f"this Spark has no connector for that file system ({message})"
        raise (FileNotFoundError if kind == "FileNotFoundException" else OSError)(message) from error
    except PySparkException as error:
        # pyspark wraps some of Java's exceptions, such as the one for a malformed URI.
        raise OSError(str(error).splitlines()[0]) from error
