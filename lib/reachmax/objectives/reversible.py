"""States from which units can be taken away again, which local search needs.

Each wraps an ordinary state at a *base* plan, below which no source goes. What it holds is a function of the present
plan alone, so millions of changes leave no rounding error behind.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import Operation, shared
from reachmax.model.arrays import Array, Floats, Ints
from reachmax.objectives.base import GAINS, State, next_gains
from reachmax.objectives.facility_location import FacilityState, level_of
from reachmax.objectives.influence.mass import InfluenceState, layer_log_miss
from reachmax.objectives.oracle import OracleState

# Logarithms of misses are whole numbers of grains, so that subtracting one undoes adding it. A miss rarer than
# exp(-_CERTAIN) counts as none.
_GRAIN, _CERTAIN = 2.0**-42, 32.0
MOST_SOURCES = 60_000  # that may change: so many certain hits on one target still fit an int64

_NO_EDGE = -1


@Operation
def SHIFT(state: State, source: int, units: int, wanted: int) -> None:
    """Give a source that has `units` either more or fewer."""


shift = SHIFT.call


@functools.singledispatch
def reversible(state: State, base: Ints) -> State:
    """A state with `next_gains` and `shift`. It takes over the given one, whose sources have the units in `base`.

    A compiled one also has `look_visits`: what finding a gain takes beyond the edges, in visits to an edge.
    """
    raise NotImplementedError(f"{type(state).__name__} has no reversible form")


class ReversibleInfluence(NamedTuple):
    now: InfluenceState
    base: Ints
    base_mass: Floats
    depth: Ints  # targets x layers: minus the log of the chance that all trials above the base miss, in grains

    @property
    def look_visits(self) -> int:
        return 50  # for the powers and logarithms of a curve


@reversible.register
def _reversible_influence(state: InfluenceState, base: Ints) -> ReversibleInfluence:
    return ReversibleInfluence(state, base, state.mass.copy(), np.zeros(state.mass.shape, np.int64))


@GAINS.of(ReversibleInfluence)
def _influence_gains(state: ReversibleInfluence, source: int, units: int, gains: Floats) -> None:
    next_gains(state.now, source, units, gains)


@SHIFT.of(ReversibleInfluence)
def _shift_influence(state: ReversibleInfluence, source: int, units: int, wanted: int) -> None:
    now = state.now
    for layer in range(len(now.switch)):
        change = _depth(state, source, wanted, layer) - _depth(state, source, units, layer)
        for edge in range(now.start[source], now.stop[source] if change else 0):
            target = now.target[edge]
            state.depth[target, layer] += change
            depth = state.depth[target, layer] * _GRAIN
            miss = 1.0 if depth == 0 else 0.0 if depth >= _CERTAIN else math.exp(-depth)
            now.mass[target, layer] = state.base_mass[target, layer] * miss


@shared
def _depth(state: ReversibleInfluence, source: int, units: int, layer: int) -> int:
    logarithm = layer_log_miss(state.now.trials, source, state.base[source], units, state.now.switch[layer])
    return int(min(-logarithm, _CERTAIN) / _GRAIN + 0.5)


class ReversibleFacilities(NamedTuple):
    """Each target knows the offers above the base that are open to it: how many if all are worth 1, or else which."""

    now: FacilityState
    base_best: Floats
    n_open: Array
    first: Array  # the head of each target's doubly linked list of edges
    links: Array  # for each edge, the one before it and the one after it

    @property
    def look_visits(self) -> int:
        return 0


@reversible.register
def _reversible_offers(state: FacilityState, base: Ints) -> ReversibleFacilities:
    n_open, first = np.zeros(len(state.best), np.int32), np.full(len(state.best), _NO_EDGE, np.int32)
    return ReversibleFacilities(
        state, state.best.copy(), n_open, first, np.empty((len(state.graph.value), 2), np.int32)
    )


@GAINS.of(ReversibleFacilities)
def _offers_gains(state: ReversibleFacilities, source: int, units: int, gains: Floats) -> None:
    next_gains(state.now, source, units, gains)


@SHIFT.of(ReversibleFacilities)
def _shift_offers(state: ReversibleFacilities, source: int, units: int, wanted: int) -> None:
    graph = state.now.graph
    for edge in range(graph.start[source], graph.stop[source]):
        level, target = level_of(graph, edge), graph.target[edge]
        if level > max(units, wanted):
            break
        if level <= min(units, wanted):
            continue
        if not len(graph.value):
            state.n_open[target] += 1 if wanted > units else -1
            state.now.best[target] = max(state.base_best[target], min(state.n_open[target], 1))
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
    state.now.best[target] = max(state.now.best[target], state.now.graph.value[edge])


@shared
def _close_offer(state: ReversibleFacilities, edge: int, target: int) -> None:
    before, after, value = state.links[edge, 0], state.links[edge, 1], state.now.graph.value
    if before == _NO_EDGE:
        state.first[target] = after
    else:
        state.links[before, 1] = after
    if after != _NO_EDGE:
        state.links[after, 0] = before
    if value[edge] == state.now.best[target]:
        best, other = state.base_best[target], state.first[target]
        while other != _NO_EDGE and best < value[edge]:
            best, other = max(best, value[other]), state.links[other, 1]
        state.now.best[target] = best


@reversible.register
def _reversible_oracle(state: OracleState, base: Ints) -> OracleState:
    return state


@SHIFT.of(OracleState)
def _shift_oracle(state: OracleState, source: int, units: int, wanted: int) -> None:
    state.value = state.value_with(source, wanted)
    state.units[state.oracle.arguments[source]] = wanted
