"""Cuts a graph into tiles of consecutive targets, so that the targets' state fits the processor's nearest caches.

A pass over a whole block waits on memory at nearly every edge. Copying the edges tile by tile costs less than that.
"""

from collections.abc import Iterator

import numpy as np

from reachmax.kernels.jit import kernel
from reachmax.kernels.prefetch import prefetch
from reachmax.model.arrays import Array, Ints
from reachmax.model.graph import Graph

_TARGETS_PER_TILE = 2**16
_MIN_TILES = 4
_MIN_EDGES_PER_RUN = 8  # with fewer of a source's edges to a tile, stepping through the sources would dominate


def tiles(graph: Graph, share: int = 0, n_shares: int = 1) -> Iterator[Graph]:
    """The answers on the tiles of all shares add up to the graph's. A tile is valid only until the next is made."""
    n_tiles, n_edges = -(-graph.n_targets // _TARGETS_PER_TILE), int((graph.stop - graph.start).sum())
    if len(graph.level) or n_tiles < _MIN_TILES or n_edges <= _MIN_EDGES_PER_RUN * n_tiles * len(graph.start):
        yield from [graph] * (share == 0)
        return
    firsts = _TARGETS_PER_TILE * np.arange(share * n_tiles // n_shares, (share + 1) * n_tiles // n_shares)
    cursor, target = graph.start.copy(), np.empty(n_edges, np.uint32)
    if share and len(firsts):
        _skip_to(graph.target, cursor, graph.stop, firsts[0])
    for first in firsts.tolist():
        last = min(first + _TARGETS_PER_TILE, graph.n_targets)
        offsets = _next_tile(graph.target, cursor, graph.stop, first, last, target)
        yield Graph.of(offsets[:-1], offsets[1:], target, last - first, weight=graph.weight[first:last])


@kernel
def _skip_to(targets: Array, cursor: Ints, stop: Ints, first: int) -> None:
    for source in range(len(cursor)):
        cursor[source] += np.searchsorted(targets[cursor[source] : stop[source]], first)


@kernel
def _next_tile(targets: Array, cursor: Ints, stop: Ints, first: int, last: int, into: Array) -> Ints:
    offsets, count = np.zeros(len(cursor) + 1, np.int64), np.uint64(0)
    for source in range(len(cursor)):
        if source + 8 < len(cursor):
            prefetch(targets, cursor[source + 8])
        edge, end = np.uint64(cursor[source]), np.uint64(stop[source])
        while edge < end and targets[edge] < last:
            into[count] = targets[edge] - first
            edge, count = edge + np.uint64(1), count + np.uint64(1)
        cursor[source], offsets[source + 1] = edge, count
    return offsets
