"""Shared by the formats whose columns have names and types: Parquet, ORC, Arrow, Avro and SPSS."""

import errno
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any, BinaryIO

import pyarrow as pa

from reachmax.errors import InputError
from reachmax.io.formats.nested import Path, Tree, refuse_records, with_fields
from reachmax.io.schema.cells.chunk import Chunk
from reachmax.io.schema.cells.numbers import RANGES
from reachmax.io.schema.columns import ColumnRequest
from reachmax.io.schema.header import Header
from reachmax.io.schema.shape import Shape
from reachmax.io.schema.time_column import IMPRESSION_TIME
from reachmax.io.storage.data_file import File
from reachmax.notices import Notices
from reachmax.settings.reading import ReadOptions

SAMPLE_ROWS = 2000


def chosen_paths(
    file: File,
    names: Sequence[str],
    tree: Tree,
    request: ColumnRequest,
    options: ReadOptions,
    notices: Notices,
    labels: tuple[str, ...] = (),
) -> tuple[Shape, dict[int, Path]]:
    """The table's shape, and for each chosen position the names that lead to its cells."""
    header, every = with_fields(Header(file.path, tuple(names), partition=file.partition, labels=labels), tree, request)
    shape = Shape.of(header, request, options, notices)
    roles = dict(shape.choice.roles)
    if isinstance(time := roles.get(IMPRESSION_TIME), int) and time < len(names) and tree.get(names[time]):
        del roles[IMPRESSION_TIME]  # a column of records holds no times, and the log can do without them
        shape = replace(shape, choice=replace(shape.choice, roles=roles))
    paths = {position: every[position] for position in shape.choice.positions}
    if request.takes_all:
        return shape, paths
    for path in paths.values():
        if names.count(path[0]) > 1:
            raise InputError(f"{file.path} has two columns named {path[0]!r}")
    refuse_records(file.path, tree, list(paths.values()))
    return shape, paths


def with_sample(shape: Shape, chunks: Iterable[Chunk]) -> Shape:
    """Learn from the first rows how numbers and times are written, in case they are stored as text."""
    if any(role in (*RANGES, "time") for role in shape.choice.roles):
        for chunk in islice(chunks, 1):
            shape = shape.seen_in(chunk, has_typed_numbers=True)
    return shape


@contextmanager
def reporting_damage(path: str, format_name: str, *errors: type[Exception]) -> Iterator[None]:
    """Report a decoder's error as a damaged file."""
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError, *errors) as error:
        if getattr(error, "errno", None) not in (None, errno.EINVAL):  # the disk failed, and not the decoder
            raise
        cause = (str(error).splitlines() or ["it ends too soon"])[0]
        raise InputError(f"{path} is a cut-off or damaged {format_name} file: {cause}") from error


def native(stream: BinaryIO) -> Any:
    """The same file as one of Arrow's own, where possible. Arrow reads those without the GIL and without a copy."""
    if isinstance(stream, io.BytesIO):
        return pa.BufferReader(stream.getvalue())
    name = getattr(stream, "name", None)
    return pa.OSFile(name) if isinstance(name, str) else stream
