"""Merges targets, to make a small graph in which some candidate sources have the same gains as in the large one.

Targets that the same candidates reach in the same way are interchangeable, so they become one target with the sum of
their masses. The classes are found by partition refinement, one candidate at a time, so no hash can collide.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import kernel, shared
from reachmax.kernels.prefetch import prefetch
from reachmax.model.arrays import Array, Floats, Ints, frozen, offsets_of
from reachmax.model.graph import NO_LEVELS, NO_VALUES, Graph
from reachmax.threads import parallel_map


class Subgraph(NamedTuple):
    """One block's part of the small graph: the first candidates' edges, and their merged targets' masses."""

    graph: Graph
    masses: Floats


class Merger:
    """Merges a block's targets, for as many of the graph's first sources as fit in `quota` entries."""

    def __init__(self, graph: Graph, best: Floats, live: Array, n_layers: int, quota: int) -> None:
        best = frozen(best)
        wanted = len(graph.start)
        fitting, self._classes = _refine(graph, wanted, best, live, n_layers, quota)
        if fitting < wanted:  # The source that did not fit has already split some classes.
            _, self._classes = _refine(graph, fitting, best, live, n_layers, quota)
        self._n_classes, stands_for = _renumber(self._classes)
        self._edges = _edges_of(graph, fitting, best, stands_for)

    def merged(self, masses: Floats) -> Floats:
        return _sum_by_class(self._classes, self._n_classes, masses)

    def subgraph(self, merged: Sequence[Floats]) -> Subgraph:
        counts, *columns = self._edges
        offsets = offsets_of(counts)
        target, level, value, rise = (column[: offsets[-1]].copy() for column in columns)
        graph = Graph.of(offsets[:-1], offsets[1:], target, self._n_classes, level, value, rise)
        return Subgraph(graph, merged[0] if len(merged) == 1 else np.hstack(merged))


def join(subgraphs: list[Subgraph]) -> Subgraph:
    """The small graph of the candidates that fitted in every block. It empties the list to save memory."""
    n_sources = min(len(subgraph.graph.start) for subgraph in subgraphs)
    offsets = offsets_of(np.sum([(graph.stop - graph.start)[:n_sources] for graph, _ in subgraphs], axis=0))
    n_targets = sum(graph.n_targets for graph, _ in subgraphs)
    target, masses = np.empty(offsets[-1], np.uint32), np.empty((n_targets, subgraphs[0].masses.shape[1]))
    level = np.empty(offsets[-1], np.int32) if any(len(graph.level) for graph, _ in subgraphs) else NO_LEVELS
    has_values = any(len(graph.value) for graph, _ in subgraphs)
    value, rise = (np.empty(offsets[-1]) if has_values else NO_VALUES for _ in range(2))

    def places() -> Iterator[tuple[Subgraph, Ints, int]]:
        cursor, first_target = offsets[:-1].copy(), 0
        while subgraphs:
            subgraph = subgraphs.pop()
            yield subgraph, cursor, first_target
            cursor = cursor + (subgraph.graph.stop - subgraph.graph.start)[:n_sources]
            first_target += subgraph.graph.n_targets

    def copy(place: tuple[Subgraph, Ints, int]) -> None:
        (graph, its_masses), cursor, first_target = place
        masses[first_target : first_target + graph.n_targets] = its_masses
        runs = frozen(graph.start), frozen(graph.stop), cursor
        _place(frozen(graph.target), *runs, first_target, target)
        for column, joined in ((graph.level, level), (graph.value, value), (graph.rise, rise)):
            if len(column):
                _place(frozen(column), *runs, 0, joined)

    for _ in parallel_map(copy, places()):
        pass
    if len(level) and level.min() < level.max():
        order = np.lexsort((level, np.repeat(np.arange(n_sources), np.diff(offsets))))
        target, level, value, rise = (each[order] if len(each) else each for each in (target, level, value, rise))
    return Subgraph(Graph.of(offsets[:-1], offsets[1:], target, n_targets, level, value, rise), masses)


def side_by_side(graphs: list[Graph]) -> Graph:
    """Joins several blocks' graphs of the same sources into one, without merging targets."""
    is_weighted = any(len(graph.weight) for graph in graphs)
    weights = (graph.weights()[:, None] if is_weighted else np.empty((graph.n_targets, 0)) for graph in graphs)
    graph, joined = join(list(map(Subgraph, graphs, weights)))
    return graph._replace(weight=frozen(joined.reshape(-1)))


@shared
def _still_offered(graph: Graph, edge: int, best: Floats) -> float:
    if not len(best):
        return 1.0
    return (graph.value[edge] if len(graph.value) else 1.0) - best[graph.target[edge]]


@kernel
def _refine(graph: Graph, n_sources: int, best: Floats, live: Array, n_layers: int, quota: int) -> tuple[int, Array]:
    """How many sources fit, and each target's class. Class 0 holds the targets that none of them reaches."""
    classes = np.zeros(graph.n_targets, np.uint32)
    size, depth, split_in, child = 0, 1, 2, 3  # The table has these columns, and a row for each class.
    table = np.empty((graph.n_targets + 2, 4), np.uint32)
    table[0, size], table[0, depth], table[0, split_in] = graph.n_targets + 1, 0, 0
    unused, n_unused, n_rows = np.empty(graph.n_targets + 2, np.uint32), 0, 1
    entries, group = 0, 0  # A group is a run of one source's edges that offer the same value.
    for source in range(n_sources):
        label = (-1, 0.0, 0.0)
        for edge in range(graph.start[source], graph.stop[source]):
            if edge + 16 < graph.stop[source]:
                prefetch(classes, graph.target[edge + 16])
                prefetch(live, graph.target[edge + 16])
                prefetch(table, classes[graph.target[edge + 8]])
            target, offered = graph.target[edge], _still_offered(graph, edge, best)
            if offered <= 0 or not live[target]:
                continue
            level = int(graph.level[edge]) if len(graph.level) else 1
            this_label = (level, offered, graph.rise[edge] if len(graph.rise) else 1.0)
            if this_label != label:
                label, group = this_label, group + 1
            old = classes[target]
            if table[old, split_in] != group:
                if n_unused:
                    n_unused -= 1
                    new = unused[n_unused]
                else:
                    new = np.uint32(n_rows)
                    n_rows += 1
                table[new, size], table[new, depth], table[new, split_in] = 0, table[old, depth] + 1, 0
                table[old, split_in], table[old, child] = group, new
                entries += table[new, depth] + n_layers - 1
            classes[target] = table[old, child]
            table[classes[target], size] += 1
            table[old, size] -= 1
            if table[old, size] == 0:
                entries -= table[old, depth] + n_layers - 1
                unused[n_unused] = old
                n_unused += 1
        if entries > quota:
            return source, classes
    return n_sources, classes


@kernel
def _renumber(classes: Array) -> tuple[int, Array]:
    """Closes the gaps in the class numbers, and returns their count.

    A class's first target stands for it. The array holds the class of each such target, and 0 for all the others.
    """
    numbers, stands_for = np.zeros(len(classes) + 2, np.uint32), np.zeros(len(classes), np.uint32)
    count = 0
    for target in range(len(classes)):
        old = classes[target]
        if old and not numbers[old]:
            count += 1
            numbers[old] = stands_for[target] = count
        classes[target] = numbers[old]
    return count, stands_for


@kernel
def _edges_of(
    graph: Graph, n_sources: int, best: Floats, stands_for: Array
) -> tuple[Ints, Array, Array, Floats, Floats]:
    most = 1
    for source in range(n_sources):
        most += graph.stop[source] - graph.start[source]
    counts, target = np.zeros(n_sources, np.int64), np.empty(most, np.uint32)
    level = np.empty(most if len(graph.level) else 0, np.int32)
    value, rise = np.empty(most if len(graph.value) else 0), np.empty(most if len(graph.value) else 0)
    kept = 0
    for source in range(n_sources):
        before = kept
        for edge in range(graph.start[source], graph.stop[source]):
            # Writing every edge and keeping only some avoids a branch that cannot be predicted.
            number, offered = stands_for[graph.target[edge]], _still_offered(graph, edge, best)
            target[kept] = number - 1
            if len(level):
                level[kept] = graph.level[edge]
            if len(value):
                value[kept], rise[kept] = offered, graph.rise[edge]
            kept += (number > 0) & (offered > 0)
        counts[source] = kept - before
    return counts, target, level, value, rise


@kernel
def _sum_by_class(classes: Array, n_classes: int, masses: Floats) -> Floats:
    sums = np.zeros((n_classes + 1, masses.shape[1]))
    for target in range(len(classes)):
        for layer in range(masses.shape[1]):
            sums[classes[target], layer] += masses[target, layer]
    return sums[1:]


@kernel
def _place(column: Array, start: Ints, stop: Ints, cursor: Ints, shift: int, joined: Array) -> None:
    for source in range(len(cursor)):
        into, rows = joined[cursor[source] :], column[start[source] : stop[source]]
        for row in range(len(rows)):
            into[row] = rows[row] + shift
