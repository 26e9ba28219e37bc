"""`--holdout`: what a plan is worth on targets that it was not made for."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from reachmax.model.arrays import Floats, runs
from reachmax.model.graph import Graph
from reachmax.model.plan import Plan
from reachmax.model.sample import Sample, split_off
from reachmax.solve.greedy import from_floor
from reachmax.solve.problem import Edges, Problem, Query
from reachmax.solve.queries import steps_query
from reachmax.solve.solution import best_plan
from reachmax.solve.strategy import Recipe

Answer = TypeVar("Answer")


def holdout_value(problem: Problem, recipe: Recipe, share: float, total_weight: float) -> float | None:
    """Scaled up to the total weight. None where either side of the split has no weight."""
    kept, held = split_off(share)
    everyone, nobody = np.arange(problem.n_sources), np.empty(0, np.int64)
    queries = [Query(everyone, _audience, kept), Query(nobody, _weight, kept), Query(nobody, _weight, held)]
    audience, (kept_weight,), (held_weight,) = problem.edges.sums(queries)
    if not kept_weight or not held_weight:
        return None
    part = replace(problem, edges=_Sampled(problem.edges, kept, audience))
    plan: Plan = best_plan(part, recipe, from_floor(part), None).proof.path.plan
    if not len(plan.sources):
        return 0.0
    (gains,) = problem.edges.sums([steps_query(problem.objective, plan.sources, plan.units)._replace(sample=held)])
    return float(gains.sum() * total_weight / held_weight)


class _Sampled:
    """The same edges, with no weight on the targets outside a sample."""

    def __init__(self, edges: Edges, sample: Sample, audience: Floats) -> None:
        self._edges, self._sample, self.audience = edges, sample, audience
        self.n_blocks, self.n_edges, self.n_targets = edges.n_blocks, edges.n_edges, edges.n_targets
        self.degree, self.entry_limit, self.is_near = edges.degree, edges.entry_limit, edges.is_near
        self.whole: Graph | None = None
        if edges.whole is not None:
            (self.whole,) = self.collect(Query(np.arange(len(audience)), lambda graph: graph))

    def sums(self, queries: Sequence[Query]) -> list[Floats]:
        return self._edges.sums([query._replace(sample=self._sample) for query in queries])

    def collect(self, query: Query) -> list[Any]:
        return self._edges.collect(query._replace(sample=self._sample))

    def apart(self, query: Query, finish: Callable[[list[Any]], Answer]) -> Answer:
        return self._edges.apart(query._replace(sample=self._sample), finish)


def _audience(graph: Graph) -> Floats:
    degree = graph.stop - graph.start
    edges = runs(graph.start, degree)
    worth = graph.weight[graph.target[edges]] * (graph.rise[edges] if len(graph.rise) else 1.0)
    return np.bincount(np.repeat(np.arange(len(degree)), degree), worth, len(degree)).astype(np.float64)


def _weight(graph: Graph) -> Floats:
    return np.array([graph.weights().sum()])
