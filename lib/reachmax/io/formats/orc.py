"""ORC files, read a stripe at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from reachmax.errors import InputError
from reachmax.io.formats.nested import Path, columns_at, tree_of, type_at
from reachmax.io.formats.typed import chosen_paths, native, reporting_damage, with_sample
from reachmax.io.row_counts import RowCounts
from reachmax.io.schema.cells.chunk import BATCH_ROWS, Chunk
from reachmax.io.schema.columns import ColumnRequest
from reachmax.io.schema.shape import Shape
from reachmax.io.storage.data_file import File
from reachmax.notices import Notices
from reachmax.settings.reading import ReadOptions

_TRANSACTIONAL = ["operation", "originalTransaction", "bucket", "rowId", "currentTransaction", "row"]


@dataclass(frozen=True)
class OrcFile:
    shape: Shape
    paths: dict[int, Path]
    schema: pa.Schema
    n_rows: int
    n_stripes: int

    def estimate_rows(self, file: BinaryIO, size: int) -> int:
        return self.n_rows

    def chosen_fields(self) -> list[tuple[Path, pa.DataType]]:
        return [(path, type_at(self.schema.field(path[0]).type, path[1:])) for path in self.paths.values()]

    def splits(self) -> list[range]:
        step = max(1, BATCH_ROWS // 2 * self.n_stripes // max(1, self.n_rows))
        return [range(start, min(start + step, self.n_stripes)) for start in range(0, self.n_stripes, step)]

    def chunks(self, file: BinaryIO, row_counts: RowCounts, split: range | None = None) -> Iterator[Chunk]:
        names = list(dict.fromkeys(path[0] for path in self.paths.values()))
        with reporting_damage(self.shape.header.table, "ORC", pa.ArrowException):
            reader = _reader(file)
            for stripe in range(self.n_stripes) if split is None else split:
                rows = reader.read_stripe(stripe, names)
                for start in range(0, len(rows), BATCH_ROWS):
                    batch = rows.slice(start, BATCH_ROWS)
                    row_numbers = partial(_row_numbers, reader, names[0], stripe, start, len(batch))
                    yield Chunk(columns_at(batch, self.paths), len(batch), row_numbers)


def examine_orc(
    file: File, stream: BinaryIO, request: ColumnRequest, options: ReadOptions, notices: Notices
) -> OrcFile:
    with reporting_damage(file.path, "ORC", pa.ArrowException):
        reader = _reader(stream)
        schema = reader.schema
    if schema.names == _TRANSACTIONAL:  # such files still hold deleted rows
        raise InputError(f"{file.path} belongs to a transactional Hive table. Export the table to plain ORC or Parquet")
    shape, paths = chosen_paths(file, schema.names, tree_of(schema), request, options, notices)
    stored = OrcFile(shape, paths, schema, reader.nrows, reader.nstripes)
    return replace(stored, shape=with_sample(shape, stored.chunks(stream, RowCounts())))


def _reader(stream: BinaryIO) -> Any:
    from pyarrow import orc

    return orc.ORCFile(native(stream))


def _row_numbers(reader: Any, name: str, stripe: int, start: int, count: int) -> np.ndarray:
    """The earlier stripes are read again, since Arrow has no other way to tell their lengths."""
    first = 1 + start + sum(len(reader.read_stripe(earlier, [name])) for earlier in range(stripe))
    return np.arange(first, first + count)
