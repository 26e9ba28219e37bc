"""The order of a block's targets.

The solver spends its time on the largest sources, and mostly waits for their targets to come from memory. So targets
are sorted by which of the few very largest sources reach them, and then by the largest other source that does. Most of
a large source's targets then lie next to each other. The order changes no result.
"""

import numpy as np
import pyarrow as pa

from reachmax.blocks.keys import rows_of
from reachmax.kernels.jit import kernel
from reachmax.kernels.sums import accumulate
from reachmax.model.arrays import Array

# A target's sort key has one bit for each of the very largest sources, followed by the rank of another source.
_FLAG_BITS, _RANK_BITS = 5, 11
_RANK_MASK = (1 << _RANK_BITS) - 1
_TABLE_MASK = 2**16 - 1
_SAMPLE_ROWS = 2**15
_TARGETS_THAT_FIT_THE_CACHE = 2**16


def clustered(sources: Array, targets: Array, target_ids: pa.Array) -> tuple[Array, pa.Array]:
    """Each target's place in the better order, and their ids in that order. The arrays have an entry a row."""
    if len(target_ids) <= _TARGETS_THAT_FIT_THE_CACHE:
        return np.arange(len(target_ids), dtype=np.uint32), target_ids
    keys, counts = np.unique(sources[:: 1 + len(sources) // _SAMPLE_ROWS], return_counts=True)
    largest = keys[np.argsort(-counts, kind="stable")[: _FLAG_BITS + _RANK_MASK]]
    marks = np.append(1 << np.arange(_RANK_BITS, _RANK_BITS + _FLAG_BITS)[::-1], np.arange(_RANK_MASK, 0, -1))
    # Sources are looked up by the low bits of their keys. A collision only makes the order a little less good.
    table = np.zeros(_TABLE_MASK + 1, np.uint16)
    np.maximum.at(table, largest.astype(np.int64) & _TABLE_MASK, marks[: len(largest)].astype(np.uint16))
    places, order = _in_order(_sort_keys(sources, targets, table, len(target_ids)))
    return places, rows_of(target_ids, order)


@kernel
def _sort_keys(sources: Array, targets: Array, table: Array, n_targets: int) -> Array:
    keys = np.zeros(n_targets, np.uint16)
    for row in range(len(sources)):
        key, mark = keys[targets[row]], table[np.uint16(sources[row])]
        keys[targets[row]] = (key | mark) & ~_RANK_MASK | max(key & _RANK_MASK, mark & _RANK_MASK)
    return keys


@kernel
def _in_order(keys: Array) -> tuple[Array, Array]:
    """A stable counting sort. Returns the new place of each target, and the target at each place."""
    counts = np.zeros(2 ** (_FLAG_BITS + _RANK_BITS) + 1, np.int64)
    for target in range(len(keys)):
        counts[keys[target] + 1] += 1
    accumulate(counts)
    cursor = counts.astype(np.uint32)
    places, order = np.empty(len(keys), np.uint32), np.empty(len(keys), np.uint32)
    for target in range(len(keys)):
        place = cursor[keys[target]]
        places[target], order[place], cursor[keys[target]] = place, target, place + np.uint32(1)
    return places, order
