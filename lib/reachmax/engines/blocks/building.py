"""From a bucket's rows to the kind of block that its log needs."""

import numpy as np
import pyarrow as pa

from reachmax.engines.blocks.block import EdgeBlock
from reachmax.engines.blocks.buckets import joined
from reachmax.engines.blocks.counted import CountedBlock
from reachmax.engines.blocks.targets import Block, number_targets
from reachmax.errors import InputError
from reachmax.model.log_kind import LogKind
from reachmax.tables.arrays import from_numpy

_MOST_ROWS = 2**31 - 1


def block_type(kind: LogKind) -> type[EdgeBlock] | type[CountedBlock]:
    return CountedBlock if kind.counts_repeats else EdgeBlock


def build_block(kind: LogKind, chunks: list[pa.RecordBatch]) -> Block:
    """Empties the list, to free the rows early."""
    if sum(chunk.num_rows for chunk in chunks) > _MOST_ROWS:
        raise InputError(f"one block would hold more than {_MOST_ROWS:,} rows: raise --partitions")
    columns = joined(chunks) if chunks else dict.fromkeys(("source", "target"), from_numpy(np.empty(0, np.int32)))
    return block_type(kind).of(*number_targets(columns.pop("target")), columns)
