"""How Spark delivers a log's files to executors, which never open one themselves.

- Whole, as bytes: small files, and those that Spark cannot split or decode. This is the quickest way, and the driver
  need not look at them.
- As lines: large text files.
- As rows: large Parquet files, of which Spark reads only the chosen columns.
"""

import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, DataFrameReader, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from reachmax.engines.spark.hadoop import HadoopStorage
from reachmax.errors import InputError
from reachmax.tables.arrays import pc, single, text_bytes, text_offsets, to_numpy
from reachmax.tables.canonical import Converter
from reachmax.tables.cells.chunk import BATCH_ROWS, Chunk
from reachmax.tables.files import File
from reachmax.tables.formats.lines import BLOCK_BYTES
from reachmax.tables.formats.parquet import ParquetFile
from reachmax.tables.formats.text_file import TextFile
from reachmax.tables.log import FileReader, Log, Tally
from reachmax.tables.shape import Shape

# The JVM holds a few copies of a whole file, and a default Spark has 1 GiB for all its tasks.
WHOLE_FILE_BYTES = 32 << 20
_LARGEST_VALUE_BYTES = 2**31 - 1024
_SPARK_TYPES = {
    "int8": "byte",
    "int16": "short",
    "int32": "integer",
    "int64": "long",
    "uint8": "short",
    "uint16": "integer",
    "uint32": "long",
    "uint64": "decimal(20,0)",
    "float": "float",
    "double": "double",
    "bool": "boolean",
    "string": "string",
    "large_string": "string",
    "string_view": "string",
    "binary": "binary",
    "large_binary": "binary",
    "date32[day]": "date",
}

Batches = Iterator[pa.RecordBatch]


class Scan(NamedTuple):
    frame: DataFrame
    read: Callable[[Iterable[pa.RecordBatch], Tally], Batches]


def file_scans(spark: SparkSession, log: Log) -> list[Scan]:
    if not isinstance(log.storage, HadoopStorage):
        log = log.on(HadoopStorage(spark))
    files, _, reader = log.stored
    options = log.converter.options
    whole: list[File] = []
    split: dict[str, TextFile] = {}
    scans = []
    by_schema: dict[tuple[tuple[str, str], ...], dict[str, Shape]] = defaultdict(dict)
    for file in files:
        stored = log.examine(file, reader) if file.size > WHOLE_FILE_BYTES else None
        if isinstance(stored, ParquetFile) and (schema := _spark_schema(stored)):
            by_schema[schema][file.path] = stored.shape
        elif isinstance(stored, TextFile) and _has_plain_lines(file, stored):
            if not stored.compression and (stored.has_quoted_newlines or options.quoted_newlines):
                scans.append(_line_scan(spark, {file.path: stored}, log.converter, is_split=False))
            else:
                split[file.path] = stored
        elif file.size > _LARGEST_VALUE_BYTES:
            raise InputError(
                f"{file.path}: Spark cannot split this kind of file, and it is over 2 GiB. Cut it in parts"
            )
        else:
            whole.append(file)
    if split:
        scans.append(_line_scan(spark, split, log.converter, is_split=True))
    if whole:
        frame = load(spark.read.format("binaryFile"), [file.path for file in whole])
        by_key = {_key(file.path): file for file in whole}
        scans.append(Scan(frame.select("_metadata.file_path", "content"), partial(_read_whole, reader, by_key)))
    return scans + [_row_scan(spark, schema, shapes, log.converter) for schema, shapes in by_schema.items()]


def load(reader: DataFrameReader, paths: list[str]) -> DataFrame:
    """Exactly these files, whatever the session says about skipping damaged or missing ones."""
    for path in paths:
        if re.search(r"/[._][^/=]*$", path):
            raise InputError(f"{path}: Spark passes over files whose names start with _ or a dot. Please rename it")
    reader = reader.options(recursiveFileLookup=True, ignoreCorruptFiles=False, ignoreMissingFiles=False)
    return reader.load([re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path) for path in paths])


def coalesced(batches: Iterable[pa.RecordBatch]) -> Batches:
    """Spark's batches are small, and their size is a setting of the caller's."""
    waiting: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        waiting.append(batch)
        rows, size = rows + len(batch), size + batch.get_total_buffer_size()
        if rows >= BATCH_ROWS * 0.95 or size >= 4 * BLOCK_BYTES:
            yield _joined(waiting)
            waiting, rows, size = [], 0, 0
    if rows:
        yield _joined(waiting)


def _joined(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    table = pa.Table.from_batches(batches)
    return pa.RecordBatch.from_arrays([single(column) for column in table.columns], table.column_names)


def _key(path: str) -> str:
    """Hadoop and Spark differ in the slashes after a scheme."""
    return re.sub(r"^(\w+):/+", r"\1:/", path)


def _read_whole(
    reader: FileReader, files: dict[str, File], delivered: Iterable[pa.RecordBatch], tally: Tally
) -> Batches:
    for batch in delivered:
        for path, content in zip(batch[0].to_pylist(), batch[1], strict=True):
            yield from reader.batches(files[_key(unquote(path))], io.BytesIO(content.as_py()), tally)


def _has_plain_lines(file: File, stored: TextFile) -> bool:
    """Whether Hadoop can find the file's lines. It knows gzip by name, and cannot keep what comes before damage."""
    codec = stored.layout.encoding.whole
    if stored.converted is not None or (codec and b"\0" in "a".encode(codec)):
        return False
    if stored.compression == "gzip":
        return file.path.endswith(".gz") and (not stored.layout.skip_bad_rows or file.size > _LARGEST_VALUE_BYTES // 8)
    return stored.compression is None and not re.search(r"\.(gz|gzip|bz2|zst|zstd|lz4|snappy|deflate)$", file.path)


def _line_scan(spark: SparkSession, files: dict[str, TextFile], converter: Converter, is_split: bool) -> Scan:
    frame = load(spark.read.format("text"), list(files)).select(
        _path_column(len(files)),
        F.col("_metadata.file_block_start").alias("offset"),
        # As bytes, since a line need not be UTF-8.
        F.concat(F.col("value").cast("binary"), F.lit(b"\n")).alias("line"),
    )
    by_key = {_key(path): stored for path, stored in files.items()}
    return Scan(frame if is_split else frame.coalesce(1), partial(_read_lines, by_key, converter, is_split))


def _path_column(file_count: int) -> Any:
    """A path on every row is dear, so it is sent only when it tells files apart."""
    return (F.col("_metadata.file_path") if file_count > 1 else F.lit(False)).alias("path")


def _runs(batches: Iterable[pa.RecordBatch], key_count: int) -> Iterator[tuple[tuple[Any, ...], Batches]]:
    """Consecutive rows that agree in the first columns, which name their file and their share of it."""

    def slices() -> Iterator[tuple[tuple[Any, ...], pa.RecordBatch]]:
        for batch in filter(len, batches):
            keys = batch.columns[:key_count]
            changes = np.any([to_numpy(pc.not_equal(key[1:], key[:-1])) for key in keys], axis=0)
            starts = [0, *(np.flatnonzero(changes) + 1).tolist()]
            for start, end in zip(starts, [*starts[1:], len(batch)], strict=True):
                yield tuple(key[start].as_py() for key in keys), batch[start:end]

    return ((key, (batch for _, batch in run)) for key, run in groupby(slices(), lambda pair: pair[0]))


def _of_path(by_key: dict[str, Any], path: str | bool) -> Any:
    return by_key[_key(unquote(path))] if isinstance(path, str) else next(iter(by_key.values()))


def _read_lines(
    files: dict[str, TextFile], converter: Converter, is_split: bool, delivered: Iterable[pa.RecordBatch], tally: Tally
) -> Batches:
    for (path, *offsets), batches in _runs(delivered, 2 if is_split else 1):
        stored: TextFile = _of_path(files, path)
        offset = offsets[0] if is_split else 0
        may_be_cut = is_split and not stored.compression
        chunks = stored.layout.chunks(_blocks(batches), stored.shape.choice.positions, tally, offset, may_be_cut)
        yield from converter.batches(chunks, stored.shape, tally, f"{stored.layout.table} {offset}")


def _blocks(batches: Batches) -> Iterator[bytes]:
    block = bytearray()
    last_offset = 0
    for batch in batches:
        shares = np.append(last_offset, to_numpy(batch["offset"]))
        if (shares[1:] < shares[:-1]).any():
            raise InputError(
                "Spark delivered a CSV file with line breaks in its cells out of order. Compress it with gzip"
            )
        last_offset = shares[-1]
        offsets = text_offsets(batch["line"])
        block += text_bytes(batch["line"])[offsets[0] : offsets[-1]].data
        if len(block) >= BLOCK_BYTES:
            yield bytes(block)
            block.clear()
    yield bytes(block)


def _spark_schema(stored: ParquetFile) -> tuple[tuple[str, str], ...] | None:
    """The chosen columns' names and Spark types, or None if Spark cannot read one, such as nanoseconds."""
    columns = []
    old_timestamps = {column.path for column in stored.metadata.schema if column.physical_type == "INT96"}
    for position in stored.shape.choice.positions:
        name, kind = stored.schema.names[position], stored.schema.types[position]
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        spark_type = _SPARK_TYPES.get(str(kind))
        if name in old_timestamps:
            spark_type = "timestamp"
        elif pa.types.is_timestamp(kind) and kind.unit != "ns":
            spark_type = "timestamp" if kind.tz else "timestamp_ntz"
        elif pa.types.is_decimal(kind) and kind.precision <= 38:
            spark_type = f"decimal({kind.precision},{kind.scale})"
        if spark_type is None:
            return None
        columns.append((name, spark_type))
    return tuple(columns)


def _row_scan(
    spark: SparkSession, schema: tuple[tuple[str, str], ...], shapes: dict[str, Shape], converter: Converter
) -> Scan:
    fields = [{"name": name, "type": kind, "nullable": True, "metadata": {}} for name, kind in schema]
    frame = load(spark.read.format("parquet").schema(StructType.fromJson({"fields": fields})), list(shapes))
    columns = [F.col("`{}`".format(name.replace("`", "``"))).alias(f"c{at}") for at, (name, _) in enumerate(schema)]
    # Bare ids in one order need nothing of their file, and hardly ever have a fault to place.
    choices = [shape.choice for shape in shapes.values()]
    is_bare = all(choice == choices[0] for choice in choices) and len(schema) == 2 and not choices[0].wide
    if is_bare and set(choices[0].roles) == {"source", "target"}:
        shape = next(iter(shapes.values()))
        return Scan(frame.select(columns), partial(_read_bare_rows, shape, len(shapes), converter))
    frame = frame.select(_path_column(len(shapes)), F.col("_metadata.row_index").alias("row"), *columns)
    return Scan(frame, partial(_read_placed_rows, {_key(path): shape for path, shape in shapes.items()}, converter))


def _read_bare_rows(
    shape: Shape, file_count: int, converter: Converter, delivered: Iterable[pa.RecordBatch], tally: Tally
) -> Batches:
    if file_count > 1:
        shape = shape.named(f"{shape.header.table} or a file read with it")
    positions = shape.choice.positions
    chunks = (Chunk(dict(zip(positions, b.columns, strict=True)), len(b), None) for b in coalesced(delivered))
    return converter.batches(chunks, shape, tally, "")


def _read_placed_rows(
    shapes: dict[str, Shape], converter: Converter, delivered: Iterable[pa.RecordBatch], tally: Tally
) -> Batches:
    for (path,), batches in _runs(delivered, 1):
        shape: Shape = _of_path(shapes, path)
        for batch in coalesced(batch.drop_columns("path") for batch in batches):
            rows = to_numpy(batch["row"]) + 1
            chunk = Chunk(dict(zip(shape.choice.positions, batch.columns[1:], strict=True)), len(batch), rows.copy)
            yield from converter.batches([chunk], shape, tally, f"{shape.header.table} {rows[0]}")
