"""A block: all the edges of some targets, without repeats, as primitive arrays.

The rows (tv, ann) (web, bob) (tv, bob) (tv, ann), where tv has the key 3 and web 8, become

    keys [3, 8]    offsets [0, 2, 3]    target [0, 1, 1]    target_ids [ann, bob]

A target's number means nothing outside its block, and a block that is built again may number them otherwise.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from reachmax.engines.blocks.buckets import joined, one_array
from reachmax.engines.blocks.keys import are_rows_of, id_array, narrowed, number, rows_of, target_keys
from reachmax.engines.blocks.layout import clustering_order
from reachmax.errors import InputError
from reachmax.kernels.jit import kernel
from reachmax.model.arrays import Array, Flags, Floats, Ints, frozen
from reachmax.model.graph import NO_LEVELS, NO_VALUES, Graph
from reachmax.tables.arrays import from_numpy, pc, to_numpy

_MOST_ROWS = 2**31 - 1


@dataclass(frozen=True)
class Block:
    keys: Array  # of its sources, ascending
    offsets: Array  # uint32
    target: Array  # uint32
    n_targets: int
    target_ids: pa.Array | None  # kept only until the weights are known
    level: Array = field(default_factory=lambda: NO_LEVELS)
    value: Floats = field(default_factory=lambda: NO_VALUES)
    rise: Floats = field(default_factory=lambda: NO_VALUES)
    weight: Floats = field(default_factory=lambda: NO_VALUES)
    stray_weights: int = 0  # how many targets have a weight but no edge

    def graph(self, keys: Ints) -> Graph:
        """The edges of these sources; one that the block lacks has none."""
        start, stop = np.zeros(len(keys), np.int64), np.zeros(len(keys), np.int64)
        if len(self.keys):
            places = np.minimum(np.searchsorted(self.keys, keys.astype(self.keys.dtype)), len(self.keys) - 1)
            start[:] = self.offsets[places]
            stop[:] = self.offsets[places + (self.keys[places] == keys)]
        return Graph.of(start, stop, self.target, self.n_targets, self.level, self.value, self.rise, self.weight)

    def audience(self) -> Floats:
        """For each source, the sum of weight times value. Empty where that is just its number of edges."""
        if not len(self.weight) and not len(self.rise):
            return NO_VALUES
        worth = self.weight[self.target] if len(self.weight) else 1.0
        return np.add.reduceat(worth * self.rise if len(self.rise) else worth, self.offsets[:-1].astype(np.int64))

    def total_weight(self) -> float:
        return float(self.weight.sum()) if len(self.weight) else float(self.n_targets)


def build_block(chunks: list[pa.RecordBatch]) -> Block:
    """Empties the list, to free the rows early."""
    if not chunks:
        return Block(
            np.empty(0, np.int32), np.zeros(1, np.uint32), np.empty(0, np.uint32), 0, id_array(np.empty(0, np.int32))
        )
    if sum(chunk.num_rows for chunk in chunks) > _MOST_ROWS:
        raise InputError(f"one block would hold more than {_MOST_ROWS:,} rows: raise --partitions")
    columns = joined(chunks)
    targets, target_ids = number_targets(columns.pop("target"))
    shift = len(target_ids).bit_length()
    sources, source_keys = to_numpy(columns.pop("source")), None
    if sources.min() < 0 or int(sources.max()).bit_length() + shift > 63:
        numbers, distinct = number(sources)
        source_keys = np.sort(distinct)
        sources = np.searchsorted(source_keys, distinct).astype(np.uint32)[numbers]
    # One integer a row, source above target: a single sort groups the sources and brings repeats together.
    pairs = sources.astype(np.int64)
    del sources
    if (order := clustering_order(pairs, targets, len(target_ids))) is not None:
        places = np.empty(len(order), np.uint32)
        places[order] = np.arange(len(order), dtype=np.uint32)
        targets, target_ids = (
            to_numpy(rows_of(from_numpy(places), targets)),
            rows_of(target_ids, order.astype(np.uint32)),
        )
    pairs <<= shift
    pairs |= targets
    del targets
    offers: dict[str, Array] = {}
    if "level" in columns:
        pairs, offers = _rising_offers(pairs, shift, {name: to_numpy(column) for name, column in columns.items()})
    else:
        pairs.sort()
    keys, offsets, target = _compress(pairs, shift, not offers)
    keys = narrowed(keys if source_keys is None else source_keys[keys])
    return Block(keys, offsets, target, len(target_ids), target_ids, **offers)  # type: ignore[arg-type]


def number_targets(ids: pa.Array) -> tuple[Array, pa.Array]:
    """Each row's target as a number from 0, and the distinct ids."""
    if pa.types.is_integer(ids.type):
        numbers, distinct = number(to_numpy(ids))
        return numbers, id_array(distinct)
    # Numbering the hashes and then checking every row against its number's text is faster than Arrow's hash table.
    numbers, keys = number(target_keys(ids)[0])
    example = np.empty(len(keys), np.uint32)
    example[numbers] = np.arange(len(numbers), dtype=np.uint32)
    texts = rows_of(ids, example)
    if are_rows_of(ids, texts, numbers):
        return numbers, texts
    encoded = pc.dictionary_encode(ids)
    return to_numpy(encoded.indices).view(np.uint32), encoded.dictionary


def unweighed(block: Block) -> Block:
    """The block when no weights will come, so that its targets' ids can go."""
    return replace(block, target_ids=None)


def weighed(block: Block, chunks: list[pa.RecordBatch], table_name: str) -> Block:
    """The block with the weights that these rows of the targets table give, and without its targets' ids."""
    if not chunks:
        return unweighed(block)
    columns = joined(chunks)
    numbers, ids = number_targets(one_array([block.target_ids, columns["target"]]))
    numbers, listed = numbers[block.n_targets :], to_numpy(columns["weight"])
    weight = np.ones(len(ids))
    weight[numbers] = listed
    if len(clashes := np.flatnonzero(weight[numbers] != listed)):
        first, target = clashes[0], numbers[clashes[0]]
        raise InputError(
            f"{table_name}: the target {str(ids[int(target)].as_py())!r} is listed twice, with the weights "
            f"{listed[first]:g} and {weight[target]:g}. Keep one of its rows."
        )
    return replace(
        block, target_ids=None, weight=weight[: block.n_targets].copy(), stray_weights=len(ids) - block.n_targets
    )


def _rising_offers(pairs: Ints, shift: int, columns: dict[str, Floats]) -> tuple[Ints, dict[str, Array]]:
    """Keeps the rows that offer their target more than their source's lower levels do, by source and then by level."""
    level, value = columns["level"].astype(np.int32), columns.get("value", np.ones(len(pairs)))
    order = np.lexsort((-value, level, pairs))
    pairs, level, value = pairs[order], level[order], value[order]
    kept, rise = _rises(pairs, value)
    rows = np.flatnonzero(kept)
    rows = rows[np.lexsort((value[rows], level[rows], pairs[rows] >> shift))]
    values = {"value": value[rows], "rise": rise[rows]} if "value" in columns else {}
    return pairs[rows], {"level": level[rows], **values}


@kernel
def _rises(pairs: Ints, value: Floats) -> tuple[Flags, Floats]:
    kept, rise = np.empty(len(pairs), np.bool_), np.empty(len(pairs))
    best = 0.0
    for row in range(len(pairs)):
        is_first = row == 0 or pairs[row] != pairs[row - 1]
        best = 0.0 if is_first else best
        kept[row], rise[row] = is_first or value[row] > best, value[row] - best
        best = max(best, value[row])
    return kept, rise


def _compress(pairs: Ints, shift: int, drop_repeats: bool) -> tuple[Ints, Array, Array]:
    n_sources, n_edges = _count(frozen(pairs), shift, drop_repeats)
    # The kernel writes one place ahead, so that it needs no branches.
    keys, offsets = np.empty(n_sources + 1, np.int64), np.empty(n_sources + 1, np.uint32)
    target = np.empty(n_edges + 1, np.uint32)
    _fill(frozen(pairs), shift, drop_repeats, keys, offsets, target)
    offsets[-1] = n_edges
    return keys[:-1], offsets, target[:-1]


@kernel
def _count(pairs: Ints, shift: int, drop_repeats: bool) -> tuple[int, int]:
    n_sources, n_edges, later = 1, 1, pairs[1:]
    for row in range(len(later)):
        n_sources += later[row] >> shift != pairs[row] >> shift
        n_edges += later[row] != pairs[row]
    return n_sources, n_edges if drop_repeats else len(pairs)


@kernel
def _fill(pairs: Ints, shift: int, drop_repeats: bool, keys: Ints, offsets: Array, target: Array) -> None:
    source, edge, previous = np.uint64(0), np.uint64(0), -1
    for row in range(len(pairs)):
        pair = pairs[row]
        keys[source], offsets[source], target[edge] = pair >> shift, edge, pair & ((1 << shift) - 1)
        source += np.uint64(pair >> shift != previous >> shift)
        edge += np.uint64((pair != previous) | (not drop_repeats))
        previous = pair
