"""Views of the edges that show only some of the sources, or only a sample of the targets."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reachmax.model.arrays import Array, Floats, Ints
from reachmax.model.graph import Graph
from reachmax.solve.problem import Answer, EdgeStore, Problem, Query


class EdgeView:
    """`translate` turns a query of this view into a query of the edges behind it."""

    def __init__(self, edges: EdgeStore, translate: Callable[[Query], Query], degree: Array, audience: Floats) -> None:
        self._edges, self._translate, self.degree, self.audience = edges, translate, degree, audience
        self.n_blocks, self.n_edges, self.n_targets = edges.n_blocks, edges.n_edges, edges.n_targets
        self.entry_limit, self.is_in_process = edges.entry_limit, edges.is_in_process
        self.whole: Graph | None = None
        if edges.whole is not None:
            (self.whole,) = self.collect(Query(np.arange(len(audience)), lambda graph: graph))

    def sums(self, queries: Sequence[Query]) -> list[Floats]:
        return self._edges.sums(list(map(self._translate, queries)))

    def collect(self, query: Query) -> list[Any]:
        return self._edges.collect(self._translate(query))

    def run_on_all_answers(self, query: Query, finish: Callable[[list[Any]], Answer]) -> Answer:
        return self._edges.run_on_all_answers(self._translate(query), finish)


def restricted_to(problem: Problem, sources: Ints) -> Problem:
    """Renumbers these sources from 0. They must ascend, and include the required ones and the competitor's."""
    edges, cost, capacity = problem.edges, problem.cost[sources], problem.capacity[sources]
    if len(sources) == problem.n_sources:
        return replace(problem, cost=cost, capacity=capacity)

    def translate(query: Query) -> Query:
        return query._replace(sources=sources[query.sources])

    view = EdgeView(edges, translate, edges.degree[sources], edges.audience[sources])
    required = replace(problem.required, sources=np.searchsorted(sources, problem.required.sources))
    return Problem(problem.objective.take(sources), view, cost, capacity, required, problem.budget)
