"""Unweighted coverage with one bit for each target, for the greedy on a large graph.

The bits of millions of targets fit in the processor's cache, whereas a float for each would not.
"""

from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import shared
from reachmax.model.arrays import Array, Floats, Ints
from reachmax.model.graph import Graph
from reachmax.objectives.base import COMMIT, GAINS, Objective

_MIN_TARGETS = 2**18
_ONE, _WORD_BITS, _IN_WORD = np.uint64(1), np.uint64(6), np.uint64(63)


class Uncovered(NamedTuple):
    start: Ints
    stop: Ints
    target: Array
    bits: Array


def uncovered(objective: Objective, graph: Graph) -> Uncovered | None:
    """The state at the empty plan. Returns None unless there are many targets, and each is worth 1 once reached."""
    if graph.n_targets < _MIN_TARGETS or len(graph.weight) or len(graph.value) or not objective.is_linear:
        return None
    if graph.level.max(initial=1) > 1:
        return None
    return Uncovered(graph.start, graph.stop, graph.target, np.full(graph.n_targets // 64 + 1, ~np.uint64(0)))


@shared
def _count(bits: Array, targets: Array, covers: bool) -> float:
    count = np.uint64(0)
    for edge in range(len(targets)):
        word, place = np.uint64(targets[edge]) >> _WORD_BITS, np.uint64(targets[edge]) & _IN_WORD
        count += (bits[word] >> place) & _ONE
        if covers:
            bits[word] &= ~(_ONE << place)
    return float(count)


@GAINS.of(Uncovered)
def _gains(state: Uncovered, source: int, units: int, gains: Floats) -> None:
    gains[:] = 0.0
    if units == 0:
        gains[0] = _count(state.bits, state.target[state.start[source] : state.stop[source]], False)


@COMMIT.of(Uncovered)
def _commit(state: Uncovered, source: int, units: int, added: int, gains: Floats) -> float:
    gains[:] = 0.0
    return _count(state.bits, state.target[state.start[source] : state.stop[source]], True)
