"""Builds a block from the rows of one bucket."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from reachmax.blocks.block import EdgeBlock
from reachmax.blocks.buckets import joined
from reachmax.blocks.busiest import busiest
from reachmax.blocks.counted import CountedBlock
from reachmax.blocks.keys import NO_SOURCE_KEY
from reachmax.blocks.numbering import number
from reachmax.blocks.targets import NOBODY, Block, number_targets, one_for_each
from reachmax.blocks.visits import visit_starts
from reachmax.errors import InputError
from reachmax.io.arrow import from_numpy, to_numpy
from reachmax.model.arrays import Array
from reachmax.model.graph import NO_VALUES
from reachmax.model.log_kind import LogKind

_MAX_ROWS = 2**31 - 1


def block_type(kind: LogKind) -> type[EdgeBlock] | type[CountedBlock]:
    return CountedBlock if kind.counts_repeats else EdgeBlock


def build_block(kind: LogKind, chunks: list[pa.RecordBatch], visit_gap: float | None = None) -> Block:
    """Empties the list of chunks, so that their memory is freed early."""
    if sum(chunk.num_rows for chunk in chunks) > _MAX_ROWS:
        raise InputError(f"one block would hold more than {_MAX_ROWS:,} rows: raise --partitions")
    columns = joined(chunks) if chunks else dict.fromkeys(("source", "target"), from_numpy(np.empty(0, np.int32)))
    targets, target_ids = number_targets(columns.pop("target"))
    weight = NO_VALUES
    if "weight" in columns:
        listed = to_numpy(columns.pop("weight"))
        weight = one_for_each(target_ids, targets, listed, 1, "--weight-col:", "weights", "{:g}".format)
    if kind.allows_wide:
        targets = _with_a_source(targets, columns)
    leaders = busiest(targets, target_ids, to_numpy(columns["count"]) if "count" in columns else None)
    in_audience = NOBODY
    if "in_audience" in columns:
        in_audience = np.bincount(targets, to_numpy(columns.pop("in_audience"))) > 0
    if visit_gap is not None and len(targets):
        sources = to_numpy(columns["source"])
        starts = visit_starts(targets, number(sources)[0], to_numpy(columns["time"]), visit_gap)
        targets, columns = targets[starts], {"source": from_numpy(sources[starts])}
    block = block_type(kind).of(targets, target_ids, columns)
    block = replace(block, n_targets=len(target_ids), weight=weight, in_audience=in_audience, busiest=leaders)
    return block.ordered_by_edges() if isinstance(block, CountedBlock) else block


def _with_a_source(targets: Array, columns: dict[str, pa.Array]) -> Array:
    """Removes the rows of respondents who chose nothing. These people remain as targets that have no edge."""
    keys = to_numpy(columns["source"])
    if keys.dtype != np.int64 or keys.min(initial=0) != NO_SOURCE_KEY:
        return targets
    is_edge = keys != NO_SOURCE_KEY
    columns |= {name: column.filter(from_numpy(is_edge)) for name, column in columns.items()}
    return targets[is_edge]
