"""The facility location state from which units can be taken away again."""

from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import shared
from reachmax.model.arrays import Array, Floats, Ints
from reachmax.objectives.facility_location.objective import FacilityState, level_of
from reachmax.objectives.reversible import SHIFT, reversible, with_inner_gains

_NO_EDGE = -1


@with_inner_gains
class ReversibleFacilities(NamedTuple):
    """Tracks the offers that each target has beyond the base plan. It lists them, or counts them if all are 1."""

    inner: FacilityState
    base_best: Floats
    n_open: Array
    first: Array  # the head of each target's doubly linked list of edges
    links: Array  # for each edge, the one before it and the one after it

    @property
    def evaluation_work(self) -> int:
        return 0


@reversible.register
def _reversible_offers(state: FacilityState, base: Ints) -> ReversibleFacilities:
    n_open, first = np.zeros(len(state.best), np.int32), np.full(len(state.best), _NO_EDGE, np.int32)
    links = np.empty((len(state.graph.value), 2), np.int32)
    return ReversibleFacilities(state, state.best.copy(), n_open, first, links)


@SHIFT.of(ReversibleFacilities)
def _shift_offers(state: ReversibleFacilities, source: int, units: int, wanted: int) -> None:
    graph = state.inner.graph
    for edge in range(graph.start[source], graph.stop[source]):
        level, target = level_of(graph, edge), graph.target[edge]
        if level > max(units, wanted):
            break
        if level <= min(units, wanted):
            continue
        if not len(graph.value):
            state.n_open[target] += 1 if wanted > units else -1
            state.inner.best[target] = max(state.base_best[target], min(state.n_open[target], 1))
        elif wanted > units:
            _open_offer(state, edge, target)
        else:
            _close_offer(state, edge, target)


@shared
def _open_offer(state: ReversibleFacilities, edge: int, target: int) -> None:
    after = state.first[target]
    state.links[edge, 0], state.links[edge, 1], state.first[target] = _NO_EDGE, after, edge
    if after != _NO_EDGE:
        state.links[after, 0] = edge
    state.inner.best[target] = max(state.inner.best[target], state.inner.graph.value[edge])


@shared
def _close_offer(state: ReversibleFacilities, edge: int, target: int) -> None:
    before, after, value = state.links[edge, 0], state.links[edge, 1], state.inner.graph.value
    if before == _NO_EDGE:
        state.first[target] = after
    else:
        state.links[before, 1] = after
    if after != _NO_EDGE:
        state.links[after, 0] = before
    if value[edge] == state.inner.best[target]:
        best, other = state.base_best[target], state.first[target]
        while other != _NO_EDGE and best < value[edge]:
            best, other = max(best, value[other]), state.links[other, 1]
        state.inner.best[target] = best
