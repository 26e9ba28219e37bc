"""Facility location with levels (the paper's section 3.3): each target takes the best offer of any source.

A source with b units offers its edges of level <= b. Maximum coverage is the case in which every offer is worth 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import kernel, shared
from reachmax.model.arrays import Floats, Ints
from reachmax.model.graph import Graph
from reachmax.model.log_kind import LogKind
from reachmax.objectives.base import COMMIT, GAINS, RESTORE, TOTAL, Objective
from reachmax.objectives.facility_location.bit_sets import BitSets, bit_sets
from reachmax.objectives.facility_location.exact_model import FacilityLocationModel

COVER = LogKind("cover", ("source", "target", "level"), allows_wide=True)
FACILITIES = LogKind("facilities", ("source", "target", "level", "value"))


class FacilityState(NamedTuple):
    graph: Graph
    weight: Floats
    best: Floats


@dataclass(frozen=True)
class FacilityLocation(Objective):
    def take(self, sources: Ints) -> "FacilityLocation":
        return FacilityLocation(self.diminishing[sources])

    def states(self, graph: Graph) -> Iterator[FacilityState]:
        yield self.resume(graph, graph.weights())

    def copy(self, state: FacilityState) -> FacilityState:
        return state._replace(best=state.best.copy())

    def remainder(self, state: FacilityState) -> tuple[Floats, Floats]:
        return state.weight.reshape(-1, 1), state.best

    def resume(self, graph: Graph, masses: Floats) -> FacilityState:
        return FacilityState(graph, masses.reshape(-1), np.zeros(graph.n_targets))

    def max_unit_gains(self, audience: Floats) -> Floats:
        return audience.astype(np.float64)

    first_unit_guess = max_unit_gains

    def relaxation(self) -> "FacilityLocation":
        return self

    def exact_model(self, state: FacilityState, required: Ints, offsets: Ints) -> FacilityLocationModel:
        return FacilityLocationModel(state.graph, state.weight, required, offsets)

    def bit_sets(self, state: FacilityState, required: Ints, offsets: Ints, most_added: int) -> BitSets | None:
        return None if len(state.graph.value) else bit_sets(state.graph, state.weight, required, offsets, most_added)

    def prices(self, state: FacilityState) -> tuple[Floats, Floats]:
        return state.best, state.weight

    def times_outbid(self, state: FacilityState, units: Ints, offsets: Ints, shares: Floats) -> Floats:
        return _times_outbid(state, units, offsets, shares)

    def exclusive(self, graph: Graph, units: Ints) -> Floats:
        return _exclusive(self.resume(graph, graph.weights()), units)


@shared
def level_of(graph: Graph, edge: int) -> int:
    return graph.level[edge] if len(graph.level) else 1


@shared
def offer(graph: Graph, edge: int) -> float:
    return graph.value[edge] if len(graph.value) else 1.0


@shared
def surplus(graph: Graph, edge: int, best: float) -> float:
    """What an edge adds above both `best` and its source's lower levels. A source's gain is the sum of these."""
    return max(0.0, min(graph.value[edge] - best, graph.rise[edge]) if len(graph.value) else 1.0 - best)


@GAINS.of(FacilityState)
def _gains(state: FacilityState, source: int, units: int, gains: Floats) -> None:
    graph = state.graph
    gains[:] = 0.0
    edge, stop = graph.start[source], graph.stop[source]
    while edge < stop and level_of(graph, edge) <= units + len(gains):
        level, total = level_of(graph, edge), 0.0
        while edge < stop and level_of(graph, edge) == level:
            target = graph.target[edge]
            total += state.weight[target] * surplus(graph, edge, state.best[target])
            edge += 1
        if level > units:
            gains[level - units - 1] = total


@TOTAL.of(FacilityState)
def _total(state: FacilityState, source: int, units: int, added: int) -> float:
    graph, total = state.graph, 0.0
    for edge in range(graph.start[source], graph.stop[source]):
        if units < level_of(graph, edge) <= units + added:
            total += state.weight[graph.target[edge]] * surplus(graph, edge, state.best[graph.target[edge]])
    return total


@COMMIT.of(FacilityState)
def _commit(state: FacilityState, source: int, units: int, added: int, gains: Floats) -> float:
    graph, gain = state.graph, 0.0
    for edge in range(graph.start[source], graph.stop[source]):
        if level_of(graph, edge) > units + added:
            break
        target = graph.target[edge]
        if level_of(graph, edge) > units and offer(graph, edge) > state.best[target]:
            gain += state.weight[target] * (offer(graph, edge) - state.best[target])
            state.best[target] = offer(graph, edge)
    _gains(state, source, units + added, gains)
    return gain


@RESTORE.of(FacilityState)
def _restore(state: FacilityState, saved: FacilityState) -> None:
    for target in range(len(state.best)):
        state.best[target] = saved.best[target]


@kernel
def _exclusive(state: FacilityState, units: Ints) -> Floats:
    graph, best = state.graph, state.best
    runner_up, owner = np.zeros(len(best)), np.full(len(best), -1, np.int32)
    for source in range(len(units)):
        for edge in range(graph.start[source], graph.stop[source]):
            if level_of(graph, edge) > units[source]:
                break
            target, value = graph.target[edge], offer(graph, edge)
            if owner[target] != source:
                runner_up[target] = max(runner_up[target], min(value, best[target]))
            if value > best[target]:
                best[target], owner[target] = value, source
    lost = np.zeros(len(units))
    for target in range(len(best)):
        if owner[target] >= 0:
            lost[owner[target]] += state.weight[target] * (best[target] - runner_up[target])
    return lost


@kernel
def _times_outbid(state: FacilityState, units: Ints, offsets: Ints, shares: Floats) -> Floats:
    graph, outbid = state.graph, np.zeros(len(state.best))
    for source in range(len(units)):
        for edge in range(graph.start[source], graph.stop[source]):
            row = offsets[source] + level_of(graph, edge) - units[source] - 1
            if row < offsets[source]:
                continue
            if row >= offsets[source + 1] or shares[row] == 0:
                break
            margin = offer(graph, edge) - state.best[graph.target[edge]]
            if 0 < margin <= (graph.rise[edge] if len(graph.rise) else 1.0):
                outbid[graph.target[edge]] += shares[row]
    return outbid
