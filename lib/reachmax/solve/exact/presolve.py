"""Presolve: cuts a problem down to the sources that can be bought and their merged targets, in one process.

Each block merges only its own targets, so they are merged once more here, and then sorted by the sources that reach
them. An exact method therefore sees the same arrays whatever the engine, the partitions and the order of the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import kernel
from reachmax.kernels.scramble import scramble
from reachmax.model.arrays import Array, Ints, offsets_of
from reachmax.model.graph import Graph
from reachmax.model.plan import Plan
from reachmax.objectives.base import Objective, State
from reachmax.objectives.exact_model import ExactModel
from reachmax.objectives.reversible import reversible
from reachmax.solve.problem import Answer, Problem
from reachmax.solve.queries import step_gains
from reachmax.solve.subgraphs.batch import NO_LIMIT, on_subgraphs, whole_batch
from reachmax.solve.subgraphs.merge import Merger, Subgraph, join

# The last bits of a sum depend on the order of summation, so they are rounded away. They are far below `TIE`.
_NOISY_BITS = 14


class UnitSupply(NamedTuple):
    """What can be bought of each source beyond its required units, and the money that is left for that."""

    cost: Ints
    required: Ints
    room: Ints
    budget: int

    @property
    def offsets(self) -> Ints:
        return offsets_of(self.room)

    @property
    def n_units(self) -> float:
        return float(self.room.sum(dtype=np.float64))

    def spend(self, units: Ints) -> int:
        return int(self.cost @ units)

    def most_units(self) -> int:
        """The most units that any plan can have."""
        order = np.argsort(self.cost, kind="stable")
        price = self.cost[order] * self.room[order].astype(np.float64)
        left = self.budget - (np.cumsum(price) - price)
        return int(np.clip(np.floor(left / self.cost[order] * (1 + 1e-9)), 0, self.room[order]).sum())


@dataclass(frozen=True)
class Presolved:
    """Its units and values are counted on top of the required ones."""

    objective: Objective
    supply: UnitSupply
    state: State  # Copy it before changing it.
    visits: Ints  # the work of evaluating each source
    merged: Subgraph | None  # None for an objective without targets
    rounding: float = 0.0  # the largest relative change that presolving made to a target's weight

    def exact_model(self) -> ExactModel | None:
        return self.objective.exact_model(self.state, self.supply.required, self.supply.offsets)

    def reversible_state(self) -> State:
        return reversible(self.objective.copy(self.state), self.supply.required)

    def gain(self, units: Ints) -> float:
        bought, state = np.flatnonzero(units), self.objective.copy(self.state)
        return float(step_gains(state, bought, self.supply.required[bought], units[bought]).sum())

    def only(self, sources: Ints) -> "Presolved":
        """The problem of only these sources. Targets that differed only in the other sources are merged too."""
        assert self.merged is not None
        (graph, masses), (cost, required, room, budget) = self.merged, self.supply
        supply = UnitSupply(cost[sources], required[sources], room[sources], budget)
        return _presolve(self.objective.take(sources), supply, Subgraph(graph.take(sources), masses))


def kept_sources(problem: Problem) -> Ints:
    """The sources that presolve keeps. An objective without targets needs them all, to value the required units."""
    if not problem.objective.has_targets:
        return np.arange(problem.n_sources)
    return np.flatnonzero(problem.can_grow(problem.required))


def supply_of(problem: Problem, sources: Ints, with_useless: bool = False) -> UnitSupply:
    """`with_useless` keeps the units that follow a certain hit, although they can add nothing."""
    required, room = problem.required.units_of(sources), problem.room(problem.required, sources)
    if not with_useless:
        room = np.minimum(room, np.maximum(problem.objective.take(sources).useful_units() - required, 0))
    return UnitSupply(np.maximum(problem.cost[sources], 1), required, room, problem.left_after(problem.required))


def bought_by(plan: Plan, sources: Ints, supply: UnitSupply) -> Ints:
    """The plan's units of these sources above the required ones, as far as the supply has them."""
    return np.minimum(plan.units_of(sources) - supply.required, supply.room)


def on_presolved(problem: Problem, sources: Ints, supply: UnitSupply, work: Callable[[Presolved], Answer]) -> Answer:
    """Calls `work` on the presolved problem. It must be picklable, since a large problem is built on an executor."""
    if not problem.objective.has_targets:
        state = whole_batch(problem, problem.required).state
        return work(Presolved(problem.objective, supply, state, problem.edges.degree, None))
    objective = problem.objective.take(sources)
    if isinstance(simplest := objective.relaxation(), Objective):
        objective = replace(simplest, diminishing=objective.diminishing)
    return on_subgraphs(problem, sources, partial(_on_subgraphs, objective, supply, work))


def _on_subgraphs(
    objective: Objective, supply: UnitSupply, work: Callable[[Presolved], Answer], subgraphs: list[Subgraph]
) -> Answer:
    return work(_presolve(objective, supply, join(subgraphs)))


def _presolve(objective: Objective, supply: UnitSupply, subgraph: Subgraph) -> Presolved:
    graph, masses = subgraph
    merger = Merger(_sorted(graph, graph.target), np.zeros(len(masses)), masses.sum(axis=1) > 0, 1, NO_LIMIT)
    graph, masses = merger.subgraph([merger.merged(masses)])
    order = np.argsort(_signatures(graph, graph.value.view(np.uint64), graph.rise.view(np.uint64)), kind="stable")
    numbers = np.empty(len(order), np.uint32)
    numbers[order] = np.arange(len(order))
    graph = _sorted(graph, numbers[graph.target])
    half = np.int64(1 << (_NOISY_BITS - 1))
    masses = masses[order]
    rounded = ((masses.view(np.int64) + half) >> _NOISY_BITS << _NOISY_BITS).view(np.float64)
    rounding = float((np.abs(rounded - masses) / np.maximum(masses, 1e-300)).max(initial=0))
    visits = (graph.stop - graph.start) * objective.n_layers
    return Presolved(objective, supply, objective.resume(graph, rounded), visits, Subgraph(graph, rounded), rounding)


def _sorted(graph: Graph, target: Array) -> Graph:
    """The graph with these target numbers, and each source's edges sorted by level, value and target."""
    source, edges = graph.edges()
    offsets = offsets_of(graph.stop - graph.start)
    keys = [column[edges] for column in (graph.rise, graph.value, graph.level) if len(column)]
    pairs = source << 32 | target[edges]
    keys = [key for key in keys if len(key) and key.min() < key.max()]
    edges = edges[np.lexsort((pairs, *keys, pairs >> 32)) if keys else np.argsort(pairs)]
    columns = (column[edges] if len(column) else column for column in (graph.level, graph.value, graph.rise))
    return Graph.of(offsets[:-1], offsets[1:], target[edges], graph.n_targets, *columns)


@kernel
def _signatures(graph: Graph, value: Array, rise: Array) -> Array:
    """For each target, a hash of the edges that reach it."""
    signatures = np.zeros(graph.n_targets, np.uint64)
    for source in range(len(graph.start)):
        for edge in range(graph.start[source], graph.stop[source]):
            word = scramble(np.uint64(source + 1))
            if len(graph.level):
                word = scramble(word + np.uint64(graph.level[edge]))
            if len(value):
                word = scramble(scramble(word + value[edge]) + rise[edge])
            signatures[graph.target[edge]] += word
    return signatures
