"""Parquet files, read a run of row groups at a time."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, BinaryIO

import pyarrow as pa

from reachmax.errors import InputError
from reachmax.notices import Notices
from reachmax.settings.reading import ReadOptions
from reachmax.tables.cells.chunk import BATCH_ROWS, Chunk, numbered_from
from reachmax.tables.cells.numbers import RANGES
from reachmax.tables.columns import Wanted
from reachmax.tables.files import File
from reachmax.tables.header import Header
from reachmax.tables.shape import Shape
from reachmax.tables.tally import Tally


@dataclass(frozen=True)
class ParquetFile:
    shape: Shape
    schema: pa.Schema
    metadata: Any

    def estimate_rows(self, file: BinaryIO, size: int) -> int:
        return self.metadata.num_rows

    def runs(self) -> list[range]:
        """Runs of row groups, each of about a batch or more."""
        runs, start, rows = [], 0, 0
        for group in range(self.metadata.num_row_groups):
            rows += self.metadata.row_group(group).num_rows
            if rows >= BATCH_ROWS // 2 or group == self.metadata.num_row_groups - 1:
                runs.append(range(start, group + 1))
                start, rows = group + 1, 0
        return runs

    def chunks(
        self, file: BinaryIO, tally: Tally, groups: range | None = None, size: int = BATCH_ROWS
    ) -> Iterator[Chunk]:
        import pyarrow.parquet as pq

        groups = range(self.metadata.num_row_groups) if groups is None else groups
        names = {position: self.schema.names[position] for position in self.shape.choice.positions}
        row = 1 + sum(self.metadata.row_group(group).num_rows for group in range(groups.start))
        # A list column takes many values a row.
        size //= 8 if any(pa.types.is_nested(self.schema.types[at]) for at in names) else 1
        with _sound_parquet(self.shape.header.table):
            reader = pq.ParquetFile(_native(file), metadata=self.metadata, buffer_size=1 << 20, pre_buffer=False)
            for batch in reader.iter_batches(size, list(groups), list(names.values()), use_threads=False):
                if batch.num_rows:
                    yield numbered_from(row, {at: batch[name] for at, name in names.items()}, batch.num_rows)
                row += batch.num_rows


def examine_parquet(
    file: File, stream: BinaryIO, wanted: Wanted, options: ReadOptions, notices: Notices
) -> ParquetFile:
    import pyarrow.parquet as pq

    with _sound_parquet(file.path):
        reader = pq.ParquetFile(_native(stream))
        schema = reader.schema_arrow
    header = Header(file.path, tuple(schema.names), partition=file.partition)
    shape = Shape.of(header, wanted, options, notices)
    for position in shape.choice.positions:
        if schema.names.count(schema.names[position]) > 1:
            raise InputError(f"{file.path} has two columns named {schema.names[position]!r}")
    spelled = [at for role, at in shape.choice.roles.items() if role in (*RANGES, "time") and isinstance(at, int)]
    if any("string" in str(schema.types[at]) for at in spelled):
        for sample in islice(ParquetFile(shape, schema, reader.metadata).chunks(stream, Tally(), size=2000), 1):
            shape = shape.seen_in(sample, has_typed_numbers=True)
    return ParquetFile(shape, schema, reader.metadata)


@contextmanager
def _sound_parquet(path: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError) as error:
        raise InputError(f"{path} is a cut-off or damaged Parquet file: {str(error).splitlines()[0]}") from error


def _native(stream: BinaryIO) -> Any:
    """Arrow's own readers need neither the interpreter's lock nor a copy."""
    if isinstance(stream, io.BytesIO):
        return pa.BufferReader(stream.getvalue())
    name = getattr(stream, "name", None)
    return pa.OSFile(name) if isinstance(name, str) else stream
