"""Write a result folder. Its summary.json has a checksum for every other file, and only those may be replaced later."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from reachmax.io.output.folder import FolderFormat, files_in, read_record, staged
from reachmax.io.output.inputs import inputs_among
from reachmax.io.storage.base import Storage
from reachmax.io.storage.paths import join, name_of
from reachmax.notices import logger

SUMMARY = "summary.json"
# The first release listed no files. It wrote these, and `summarize` added summary.txt.
_FIRST_RELEASE_FILES = ("allocation.csv", "steps.csv", "report.html")


def result_format(names: Iterable[str], known: Mapping[str, bytes] | None = None) -> FolderFormat:
    """A result folder with these files. A file whose content is the same as in `known` may always be replaced."""
    return FolderFormat(SUMMARY, [*names, SUMMARY], partial(_own_files, known=known or {}))


def publish(
    storage: Storage, path: str, files: dict[str, bytes], overwrite: bool, inputs: Sequence[str] = ()
) -> dict[str, str]:
    """Write `files`, which include summary.json. Returns the checksums that it adds to the summary."""
    with staged(storage, path, overwrite, result_format(files, files)) as folder:
        files = files | _inputs_to_keep(storage, path, files, inputs)
        checksums = {name: _checksum(data) for name, data in files.items() if name != SUMMARY}
        summary = json.dumps(json.loads(files[SUMMARY]) | {"checksums": checksums}, indent=2) + "\n"
        for name, data in (files | {SUMMARY: summary.encode()}).items():
            storage.write(join(folder, name), data)
    return checksums


def _inputs_to_keep(storage: Storage, path: str, files: dict[str, bytes], inputs: Sequence[str]) -> dict[str, bytes]:
    """The earlier result's files that this run has read. They become part of the new result, renamed if need be."""
    kept: dict[str, bytes] = {}
    present = [join(path, name) for name in files_in(storage, path, ["*"])]
    read = set(map(name_of, inputs_among(storage, present, inputs)))
    for name in sorted(read and read & _own_files(storage, path, {})):
        data, new_name = storage.read(join(path, name)), name
        while (files | kept).get(new_name, data) != data:
            new_name = f"previous-{new_name}"
        if new_name != name:
            logger.info("%s is an input of this run, so it is kept as %s", join(path, name), new_name)
        kept[new_name] = data
    return kept


def _own_files(storage: Storage, path: str, known: Mapping[str, bytes]) -> set[str]:
    """The files that the earlier result lists, unless they have been edited since."""
    summary, present = read_record(storage, join(path, SUMMARY)), files_in(storage, path, ["*"])
    own, listed = set[str](), dict[str, str]()
    if "reachmax_version" in summary:
        own, listed = {SUMMARY}, summary.get("checksums", {})
        if "checksums" not in summary:
            own |= {*_FIRST_RELEASE_FILES, *["summary.txt"] * (summary.get("command") == "summarize")}
    for name in present & ({*listed, *known} - own):
        data = storage.read(join(path, name))
        if data == known.get(name) or _checksum(data) == listed.get(name):
            own.add(name)
    return own & present


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
