"""Write a folder so that no failure, and no kill, leaves a mixture that looks complete or costs the user a file.

A folder is complete when it holds its marker (summary.json for a result). New files are written to a staging folder
inside it, and then replace the earlier run's: the old marker leaves first and the new one arrives last. Nothing here
relies on a rename being atomic. On a local disk, runs that write one folder take turns.
"""

import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from reachmax.errors import InputError
from reachmax.io.output.lock import exclusive
from reachmax.io.output.writable import STAGING, require_writable
from reachmax.io.storage.base import Storage
from reachmax.io.storage.paths import join, name_of

# This file lists the run's files while they are being replaced, when the folder has no marker.
_JOURNAL = "_reachmax_unfinished"


class FolderFormat(NamedTuple):
    marker: str
    patterns: Sequence[str]  # globs, relative to the folder, for every file that this run can write
    own_files: Callable[[Storage, str], set[str]]  # which files of a folder an earlier run wrote


def check_out(storage: Storage, path: str, overwrite: bool, folder_format: FolderFormat) -> None:
    """Refuse, before any work is done, an output folder that may not be written."""
    require_writable(storage, path)
    _replaceable_files(storage, path, overwrite, folder_format)


@contextmanager
def staged(storage: Storage, path: str, overwrite: bool, folder_format: FolderFormat) -> Iterator[str]:
    """Yield an empty folder to fill, marker included. On success its files replace the earlier run's in `path`."""
    require_writable(storage, path)
    with exclusive(storage, path) as is_new:
        _replaceable_files(storage, path, overwrite, folder_format)
        storage.delete(join(path, STAGING))
        # A random name keeps this run apart from the executors of a killed run, which may still be writing.
        run = join(path, f"{STAGING}/{os.urandom(8).hex()}")
        new, claim = join(run, "new"), join(run, "claim")
        try:
            storage.write(join(new, "claim"), b"")  # a write is the only way to make a folder
            storage.rename(join(new, "claim"), claim)
            yield new
            if storage.stat(claim) is None:
                raise InputError(
                    f"Another run started writing to --out {path} meanwhile. Give each run its own folder."
                )
            _replace_files(storage, path, run, overwrite, folder_format)
        finally:
            with suppress(OSError):
                storage.delete(run)
                _remove_empty_folders(storage, path, [f"{STAGING}/"])
                if is_new and not storage.children(path):
                    storage.delete(path)
        with suppress(OSError):  # the result is in place, so the run has not failed
            storage.delete(join(path, _JOURNAL))


def files_in(storage: Storage, folder: str, patterns: Iterable[str] = ("**",)) -> set[str]:
    """The relative names of the files that match any pattern. `**` stands for every file, at any depth."""
    return {name for name, is_folder in _matches(storage, folder, patterns) if not is_folder}


def read_record(storage: Storage, path: str) -> dict[str, Any]:
    """The JSON object in a file. Empty if the file is missing or holds anything else."""
    entry = storage.stat(path)
    if entry is None or entry.is_folder:
        return {}
    with suppress(ValueError):
        if isinstance(record := json.loads(storage.read(path)), dict):
            return record
    return {}


def _replaceable_files(storage: Storage, path: str, overwrite: bool, folder_format: FolderFormat) -> set[str]:
    """The earlier run's files. Raises if they may not be replaced, or if any other file is in the way."""
    entry = storage.stat(path)
    if entry is None:
        return set()
    if not entry.is_folder:
        raise InputError(f"--out {path} is a file, but a folder is needed. Choose another name.")
    names = {name for child in storage.children(path) if not (name := name_of(child.path)).startswith(STAGING)}
    journal = read_record(storage, join(path, _JOURNAL)) if _JOURNAL in names else {}
    is_unfinished = "marker" in journal and journal["marker"] not in names
    own = files_in(storage, path, journal["files"]) if is_unfinished else folder_format.own_files(storage, path)
    _require_own(path, (name for name, _ in _matches(storage, path, folder_format.patterns)), own)
    if names and not is_unfinished and not overwrite:
        raise InputError(
            f"--out {path} already exists and is not empty. Choose another folder, or add --overwrite to replace "
            "reachmax's own files in it."
        )
    return own


def _require_own(path: str, names: Iterable[str], own: Collection[str]) -> None:
    if foreign := sorted(name for name in names if name not in own):
        raise InputError(
            f"{join(path, foreign[0])} is in the way of this run's output. reachmax did not write it, or it has been "
            "edited since, so even --overwrite does not replace it. Move it, or choose another --out."
        )


def _replace_files(storage: Storage, path: str, run: str, overwrite: bool, folder_format: FolderFormat) -> None:
    """Move the earlier files from `path` to `run`/old and those of `run`/new to `path`. A failure moves them back."""
    new, old, marker = join(run, "new"), join(run, "old"), folder_format.marker
    arriving = sorted(files_in(storage, new), key=lambda name: (name == marker, name))
    if marker not in arriving:
        raise FileNotFoundError(f"{marker} was not written to {new}")
    own = _replaceable_files(storage, path, overwrite, folder_format)
    # Asking for each name also finds one that differs only in case, on a disk that ignores case.
    _require_own(path, (name for name in arriving if storage.stat(join(path, name))), own)
    leaving = sorted(own, key=lambda name: (name != marker, name))

    journal = join(path, _JOURNAL)
    had_journal = storage.stat(journal) is not None
    storage.write(join(run, _JOURNAL), _journal(marker, {*leaving, *arriving}))
    left: list[str] = []
    arrived: list[str] = []
    try:
        storage.rename(join(run, _JOURNAL), journal)
        for name in leaving:
            left.append(name)  # noted first, since a rename that fails may be half done
            storage.rename(join(path, name), join(old, name))
        for name in arriving:
            arrived.append(name)
            storage.rename(join(new, name), join(path, name))
    except BaseException:
        with suppress(OSError):  # if this fails too, the marker stays away, so the folder is not taken as complete
            for name in reversed(arrived):
                storage.delete(join(path, name))
            _remove_empty_folders(storage, path, arrived)
            for name in reversed(left):
                if storage.stat(join(path, name)) is None:
                    storage.rename(join(old, name), join(path, name))
            if not had_journal:
                storage.delete(journal)
        raise
    with suppress(OSError):
        _remove_empty_folders(storage, path, leaving)


def _journal(marker: str, names: set[str]) -> bytes:
    note = "reachmax was stopped while writing this folder. Run the same command again."
    return json.dumps({"note": note, "format_version": 1, "marker": marker, "files": sorted(names)}, indent=1).encode()


def _matches(storage: Storage, folder: str, patterns: Iterable[str]) -> Iterator[tuple[str, bool]]:
    """The relative name of each entry that a pattern matches or must pass through, and whether it is a folder.

    It does not use `Storage.glob`, which would misread a `[` in the folder's name.
    """
    split = [pattern.partition("/") for pattern in patterns]
    for child in storage.children(folder):
        name = name_of(child.path)
        below = [first if first == "**" else rest for first, _, rest in split if fnmatchcase(name, first)]
        if name in (STAGING, _JOURNAL) or not below:
            continue
        if child.is_folder and all(below):
            yield from ((f"{name}/{inner}", kind) for inner, kind in _matches(storage, join(folder, name), below))
        else:
            yield name, child.is_folder


def _remove_empty_folders(storage: Storage, path: str, names: Iterable[str]) -> None:
    """Remove the sub-folders on the way to these files that now hold nothing, deepest first."""
    folders = {name[:end] for name in names for end, character in enumerate(name) if character == "/"}
    for folder in (join(path, name) for name in sorted(folders, reverse=True)):
        if storage.stat(folder) and not storage.children(folder):
            storage.delete(folder)
