"""Large text files, delivered by Spark as lines and parsed as they are locally."""

import re
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from reachmax.engines.spark.scan.delivery import Batches, Scan, by_file, load, of_path, path_column, path_key
from reachmax.errors import InputError
from reachmax.io.arrow import text_bytes, text_offsets, to_numpy
from reachmax.io.batches import BatchBuilder
from reachmax.io.formats.lines import BLOCK_BYTES
from reachmax.io.formats.text_file import TextFile
from reachmax.io.log import RowCounts
from reachmax.io.storage.data_file import File

# Under --skip-bad-rows, a gzip file up to this size is delivered whole, so that the rows before any damage are kept.
_LARGEST_WHOLE_GZIP_BYTES = 128 << 20


def has_plain_lines(file: File, stored: TextFile) -> bool:
    """Whether Hadoop can read the file as lines. It detects gzip by the file's name, and fails at any damage."""
    if stored.converted is not None or stored.layout.encoding.is_wide:
        return False
    if stored.compression == "gzip":
        return file.path.endswith(".gz") and (not stored.layout.skip_bad_rows or file.size > _LARGEST_WHOLE_GZIP_BYTES)
    return stored.compression is None and not re.search(r"\.(gz|gzip|bz2|zst|zstd|lz4|snappy|deflate)$", file.path)


def line_scan(spark: SparkSession, files: dict[str, TextFile], builder: BatchBuilder, is_split: bool) -> Scan:
    frame = load(spark.read.format("text"), list(files)).selectExpr(
        path_column(len(files)),
        "_metadata.file_block_start as `offset`",
        # As bytes, since a line need not be UTF-8.
        "concat(cast(value as binary), X'0A') as line",
    )
    by_key = {path_key(path): stored for path, stored in files.items()}
    return Scan(frame if is_split else frame.coalesce(1), partial(_read_lines, by_key, builder, is_split))


def _read_lines(
    files: dict[str, TextFile],
    builder: BatchBuilder,
    is_split: bool,
    delivered: Iterable[pa.RecordBatch],
    row_counts: RowCounts,
) -> Batches:
    for (path, *offsets), batches in by_file(delivered, 2 if is_split else 1):
        stored: TextFile = of_path(files, path)
        offset = offsets[0] if is_split else 0
        may_be_cut = is_split and not stored.compression
        chunks = stored.layout.chunks(_blocks(batches), stored.shape.choice.positions, row_counts, offset, may_be_cut)
        yield from builder.batches(chunks, stored.shape, row_counts, f"{stored.layout.table} {offset}")


def _blocks(batches: Batches) -> Iterator[bytes]:
    block = bytearray()
    last_offset = 0
    for batch in batches:
        offsets_seen = np.append(last_offset, to_numpy(batch["offset"]))
        if (offsets_seen[1:] < offsets_seen[:-1]).any():
            raise InputError(
                "Spark delivered a CSV file with line breaks in its cells out of order. Compress it with gzip"
            )
        last_offset = offsets_seen[-1]
        offsets = text_offsets(batch["line"])
        block += text_bytes(batch["line"])[offsets[0] : offsets[-1]].data
        if len(block) >= BLOCK_BYTES:
            yield bytes(block)
            block.clear()
    yield bytes(block)
