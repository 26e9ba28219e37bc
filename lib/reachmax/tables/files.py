"""From the paths, folders and globs that users give to the files that hold a table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import unquote

from reachmax.errors import InputError
from reachmax.tables.storage import Entry, Storage, name_of

_NOT_DATA = re.compile(r"~\$.*|.*\.(crc|md)|.*_\$folder\$|readme(\..*)?|thumbs\.db|desktop\.ini", re.I)
# Such a folder keeps deleted rows in its data files.
_TABLE_FORMAT = re.compile(r"_delta_log|\.hoodie|.*\.metadata\.json")


class File(NamedTuple):
    path: str
    size: int
    partition: Mapping[str, str]


def find_files(paths: Sequence[str], storage: Storage) -> list[File]:
    """Every file with something in it, once."""
    files: dict[str, File] = {}
    for path in paths:
        with readable(path):
            entries = [entry for match in _matches(path, storage) for entry in _files_under(match, storage)]
        if not entries:
            raise InputError(f"{path} holds no data files")
        files |= {entry.path: File(entry.path, entry.size, _partition(entry.path)) for entry in entries if entry.size}
    if not files:
        is_pipe = paths[0].startswith("/dev/")
        raise InputError(f"{', '.join(paths)} is {'a pipe. Save it to a file first' if is_pipe else 'empty'}")
    return list(files.values())


def is_hidden(path: str) -> bool:
    """By Spark's rule, which covers markers, checksums and unfinished copies."""
    return bool(re.search(r"/(\.[^/]*|_[^/=]*)$|\._COPYING_$", path))


@contextmanager
def readable(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def _matches(path: str, storage: Storage) -> list[Entry]:
    if not path:
        raise InputError("a table's path is empty")
    if entry := storage.stat(path):
        return [entry]
    if not re.search(r"[*?\[{]", path):
        raise InputError(f"{path}: no such file or folder")
    found = [entry for pattern in _expand_braces(path) for entry in storage.glob(pattern) if _is_data(entry)]
    if not found:
        raise InputError(f"{path}: no file matches")
    return found


def _expand_braces(pattern: str) -> list[str]:
    """Hadoop's globs have {a,b} and Python's do not."""
    braces = re.search(r"\{([^{}]*)\}", pattern)
    if not braces:
        return [pattern]
    before, after = pattern[: braces.start()], pattern[braces.end() :]
    return [full for choice in braces[1].split(",") for full in _expand_braces(before + choice + after)]


def _files_under(entry: Entry, storage: Storage) -> list[Entry]:
    if not entry.is_folder:
        return [entry]
    children = storage.children(entry.path)
    if any(_TABLE_FORMAT.fullmatch(name_of(child.path)) for child in children):
        raise InputError(f"{entry.path} belongs to a Delta, Hudi or Iceberg table. Read it on Spark with --table")
    return [file for child in children if _is_data(child) for file in _files_under(child, storage)]


def _is_data(entry: Entry) -> bool:
    return not is_hidden(entry.path) and not _NOT_DATA.fullmatch(name_of(entry.path))


def _partition(path: str) -> dict[str, str]:
    pairs = (folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder)
    values = {unquote(key): "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for key, value in pairs}
    if "date" not in values and all(values.get(key, "").isdecimal() for key in ("year", "month", "day")):
        values["date"] = "{}-{:0>2}-{:0>2}".format(values.pop("year"), values.pop("month"), values.pop("day"))
    if re.fullmatch(r"\d{4}-\d\d-\d\d", values.get("date", "")) and values.get("hour", "").isdecimal():
        values.setdefault("time", "{date}T{hour:0>2}:00".format_map(values))
    return values
