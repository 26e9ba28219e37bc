"""A loaded table of distances, shown to the solvers as offers of the distance saved."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from reachmax.blocks.targets import Block
from reachmax.engines.store import BlockQuery, Store
from reachmax.errors import InputError
from reachmax.model.arrays import Floats
from reachmax.model.graph import Graph
from reachmax.objectives.distances import as_savings, worst_distances
from reachmax.solve.problem import Query
from reachmax.solve.queries import audiences

Answer = TypeVar("Answer")

# With a larger charge, the distances themselves would be lost in the rounding of the totals.
_MAX_TIMES_LONGEST = 10_000
# Savings of up to this many times the total distance leave it enough digits, so they need no cap.
_PRECISE_RATIO = 1000


class SavingsStore(Store):
    goal_total = math.inf  # the most that the total distance may be
    _cap = math.inf  # about the most that one target adds to the total distance

    def __init__(self, distances: Store, unserved_distance: float | None) -> None:
        self._distances, everyone = distances, np.arange(len(distances.keys))
        seen = np.array(distances.collect(Query(everyone, _extremes)))
        self.longest, self.least_total = float(seen[:, 0].max()), float(seen[:, 2].sum())
        self.is_complete = seen[:, 3].sum() == len(everyone) * distances.n_targets
        self._least_cost = float(seen[:, 4].min())
        if unserved_distance is None:
            unserved_distance = self._charge(distances.stats.totals.weight / seen[:, 1].min())
        elif unserved_distance < self.longest:
            raise InputError(
                f"--unserved-distance is {unserved_distance:,.15g}, but the table has a distance of "
                f"{self.longest:,.15g}, so leaving a target unserved would look better than serving it. Raise it."
            )
        self.unserved_distance, self.is_in_process = unserved_distance, distances.is_in_process
        self.total_unserved = unserved_distance * distances.stats.totals.weight
        audience = self.sums([Query(everyone, audiences)])[0]
        super().__init__(replace(distances.stats, audience=audience), distances.n_blocks, distances.entry_limit)
        self.round_counter = distances.round_counter
        self._hold_whole()

    def _charge(self, weight_over_lightest: float) -> float:
        """So much that a plan which serves everyone beats any that does not, as every plan does if no pair lacks."""
        times = 1.01 if self.is_complete else 1 + min(weight_over_lightest, _MAX_TIMES_LONGEST)
        least = times * self.longest or 1.0
        step = 10.0 ** (math.floor(math.log10(least)) - 1)
        step = max(step, 1.0) if self.longest >= 1 else step  # whole distances then give whole values
        return float(f"{math.ceil(least / step) * step:.15g}")

    def capped(self, total: float) -> "SavingsStore":
        """Caps what each target adds to the total distance at twice `total`. `solve/distance_caps.py` says why."""
        cap = 2 * max(total, self._least_cost)
        if self.total_unserved <= _PRECISE_RATIO * cap / 2 or cap > self._cap / 16:
            return self
        store, nobody = copy.copy(self), np.empty(0, np.int64)
        store._cap = cap
        store._hold_whole()
        queries = [
            store._on_savings(Query(np.arange(len(self.keys)), audiences)),
            Query(nobody, partial(_total_unserved, self.unserved_distance, cap)),
        ]
        store.audience, (store.total_unserved,) = self._distances.sums(queries)
        return store

    def add_sources(self, count: int) -> None:
        super().add_sources(count)
        self._distances.add_sources(count)
        self._hold_whole()

    def mapped(self, change: Callable[[Block], Block]) -> Store:
        return SavingsStore(self._distances.mapped(change), self.unserved_distance)

    def _hold_whole(self) -> None:
        if self._distances.whole is not None:
            self.whole = as_savings(self._distances.whole, self.unserved_distance, self._cap)

    def sums(self, queries: Sequence[Query]) -> list[Floats]:
        return self._distances.sums(list(map(self._on_savings, queries)))

    def collect(self, query: Query) -> list[Any]:
        return self._distances.collect(self._on_savings(query))

    def run_on_all_answers(self, query: Query, finish: Callable[[list[Any]], Answer]) -> Answer:
        return self._distances.run_on_all_answers(self._on_savings(query), finish)

    def _on_savings(self, query: Query) -> Query:
        if isinstance(query, BlockQuery):
            return query
        return query._replace(run=partial(_run_on_savings, self.unserved_distance, self._cap, query.run))


def _run_on_savings(unserved: float, cap: float, run: Callable[[Graph], Answer], graph: Graph) -> Answer:
    return run(as_savings(graph, unserved, cap))


def _total_unserved(unserved: float, cap: float, graph: Graph) -> Floats:
    return np.array([(graph.weights() * worst_distances(graph, unserved, cap)).sum()])


def _extremes(graph: Graph) -> tuple[float, float, float, int, float]:
    """The longest distance, the least weight above 0, the total with every site open, the number of pairs at level 1,
    and the least weight times distance above 0."""
    weights, nearest = graph.weights(), np.full(graph.n_targets, np.inf)
    np.minimum.at(nearest, graph.target, -graph.value)
    lightest = weights.min(where=weights > 0, initial=np.inf)
    least = float((weights * nearest)[np.isfinite(nearest)].sum())
    costs, n_pairs = weights[graph.target] * -graph.value, int(np.count_nonzero(graph.level == 1))
    return abs(graph.value.min(initial=0.0)), lightest, least, n_pairs, costs.min(where=costs > 0, initial=np.inf)
