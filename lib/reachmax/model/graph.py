"""The edges that a kernel sees: some sources' edges into one set of targets."""

from typing import NamedTuple

import numpy as np

from reachmax.model.arrays import Array, Floats, Ints, frozen, runs

NO_LEVELS = frozen(np.empty(0, np.int32))
NO_VALUES = frozen(np.empty(0, np.float64))


class Graph(NamedTuple):
    """Source s owns the edges `start[s]:stop[s]`, so choosing or reordering sources copies no edge.

    A source's edges are sorted by `level`, or by target if there are no levels. An edge offers its target `value`.
    `rise` is how much more that is than the same source offered the same target at a lower level. `level`, `value` and
    `rise` are each empty if all their entries would be 1.
    """

    start: Ints
    stop: Ints
    target: Array  # uint32
    level: Array  # int32
    value: Floats
    rise: Floats
    weight: Floats  # of each target; empty when all weigh 1
    n_targets: int

    @staticmethod
    def of(
        start: Ints,
        stop: Ints,
        target: Array,
        n_targets: int,
        level: Array = NO_LEVELS,
        value: Floats = NO_VALUES,
        rise: Floats = NO_VALUES,
        weight: Floats = NO_VALUES,
    ) -> "Graph":
        edges = frozen(target), frozen(level), frozen(value), frozen(rise)
        return Graph(start, stop, *edges, frozen(weight), int(n_targets))

    def take(self, sources: Ints) -> "Graph":
        return self._replace(start=self.start[sources], stop=self.stop[sources])

    def edges(self) -> tuple[Ints, Ints]:
        """The source and the position of every edge, source by source."""
        degree = self.stop - self.start
        return np.repeat(np.arange(len(degree)), degree), runs(self.start, degree)

    def weights(self) -> Floats:
        """A new array of every target's weight."""
        return self.weight.copy() if len(self.weight) else np.ones(self.n_targets)
