"""Arrow's IPC files, also known as Feather, and its IPC streams saved to a file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import pyarrow as pa

from reachmax.io.formats.nested import Path, columns_at, tree_of
from reachmax.io.formats.typed import chosen_paths, native, reporting_damage, with_sample
from reachmax.io.row_counts import RowCounts
from reachmax.io.schema.cells.chunk import BATCH_ROWS, Chunk, numbered_from
from reachmax.io.schema.columns import ColumnRequest
from reachmax.io.schema.shape import Shape
from reachmax.io.storage.data_file import File
from reachmax.notices import Notices
from reachmax.settings.reading import ReadOptions

FILE_START, STREAM_START = b"ARROW1\0\0", b"\xff\xff\xff\xff"


@dataclass(frozen=True)
class ArrowFile:
    shape: Shape
    paths: dict[int, Path]
    fields: list[int]  # the columns to read

    def estimate_rows(self, file: BinaryIO, size: int) -> int:
        with reporting_damage(self.shape.header.table, "Arrow"):
            source, reader = _opened(file, self.fields)
            first_rows = len(next(_batches(reader), ()))
            is_stream = isinstance(reader, pa.RecordBatchReader)
            return first_rows * size // source.tell() if is_stream else first_rows * reader.num_record_batches

    def splits(self) -> list[None]:
        return [None]

    def chunks(self, file: BinaryIO, row_counts: RowCounts, split: None = None) -> Iterator[Chunk]:
        row = 1
        with reporting_damage(self.shape.header.table, "Arrow"):
            for stored in _batches(_opened(file, self.fields)[1]):
                stored.validate(full=True)  # the format has no checks of its own, and kernels trust the offsets
                for batch in (stored.slice(start, BATCH_ROWS) for start in range(0, len(stored), BATCH_ROWS)):
                    yield numbered_from(row, columns_at(batch, self.paths), len(batch))
                    row += len(batch)


def examine_arrow(
    file: File, stream: BinaryIO, request: ColumnRequest, options: ReadOptions, notices: Notices
) -> ArrowFile:
    with reporting_damage(file.path, "Arrow"):
        schema = _opened(stream, [])[1].schema
    shape, paths = chosen_paths(file, schema.names, tree_of(schema), request, options, notices)
    stored = ArrowFile(shape, paths, sorted({schema.names.index(path[0]) for path in paths.values()}))
    return replace(stored, shape=with_sample(shape, stored.chunks(stream, RowCounts())))


def _opened(stream: BinaryIO, fields: list[int]) -> tuple[Any, Any]:
    """The source of the bytes, and a reader of these columns. An empty list reads them all."""
    source = native(stream)
    source.seek(0)
    open_reader = pa.ipc.open_file if source.read(len(FILE_START)) == FILE_START else pa.ipc.open_stream
    source.seek(0)
    return source, open_reader(source, options=pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False))


def _batches(reader: Any) -> Iterator[pa.RecordBatch]:
    if isinstance(reader, pa.RecordBatchReader):
        return iter(reader)
    return map(reader.get_batch, range(reader.num_record_batches))
