"""Share one large file among threads. One thread decompresses it and cuts it into blocks, and the others parse them."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import BinaryIO

from reachmax.io.formats.arrow_ipc import ArrowFile
from reachmax.io.formats.parquet import ParquetFile
from reachmax.io.formats.stored import StoredFile
from reachmax.io.formats.text import ParseTask
from reachmax.io.formats.text_file import TextFile
from reachmax.io.row_counts import RowCounts
from reachmax.io.schema.cells.chunk import Chunk

_MIN_BYTES = 8 << 20
_THREADS_THAT_ONE_CAN_FEED = 4
# A task needs enough rows that partitioning them into many buckets is efficient.
_BLOCKS_AT_ONCE, _CHUNKS_AT_ONCE = 6, 2


def leaves_threads_idle(stored: StoredFile, size: int, log_size: int, n_threads: int) -> bool:
    """Whether each split of the file is much larger than one thread's share of the log."""
    # A survey must be read in order: row numbers may serve as its ids, and each column is checked as a whole.
    has_independent_rows = "target" in stored.shape.choice.roles and not stored.shape.choice.wide
    if not isinstance(stored, TextFile | ParquetFile | ArrowFile) or not has_independent_rows or size < _MIN_BYTES:
        return False
    return size * min(n_threads, _THREADS_THAT_ONE_CAN_FEED) > 1.5 * log_size * len(stored.splits())


def parsing_tasks(stored: StoredFile, stream: BinaryIO, row_counts: RowCounts) -> Iterator[ParseTask]:
    if isinstance(stored, TextFile):
        return _grouped(stored.parse_tasks(stream, row_counts), _BLOCKS_AT_ONCE)
    return _grouped((partial(_one_chunk, chunk) for chunk in stored.chunks(stream, row_counts)), _CHUNKS_AT_ONCE)


def _grouped(tasks: Iterator[ParseTask], count: int) -> Iterator[ParseTask]:
    for first in tasks:
        yield partial(_chunks_of_all, [first, *islice(tasks, count - 1)])


def _one_chunk(chunk: Chunk, _: RowCounts) -> Iterator[Chunk]:
    yield chunk


def _chunks_of_all(tasks: list[ParseTask], row_counts: RowCounts) -> Iterator[Chunk]:
    while tasks:  # each block is freed as soon as it is done
        yield from tasks.pop(0)(row_counts)
