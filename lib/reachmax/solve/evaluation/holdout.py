"""`--holdout`: what a plan is worth on targets that it was not made for."""

from dataclasses import replace

import numpy as np

from reachmax.model.arrays import Floats
from reachmax.model.graph import Graph
from reachmax.model.sample import split_off
from reachmax.settings.search import Search
from reachmax.solve.problem import Problem, Query
from reachmax.solve.queries import audiences, required_path, steps_query
from reachmax.solve.select import best_plan
from reachmax.solve.subgraphs.views import EdgeView


def holdout_value(problem: Problem, search: Search, share: float, total_weight: float) -> float | None:
    """The value is scaled up to the total weight. Returns None if either side of the split has no weight."""
    kept, held = split_off(share)
    everyone, nobody = np.arange(problem.n_sources), np.empty(0, np.int64)
    queries = [Query(everyone, audiences, kept), Query(nobody, _weight, kept), Query(nobody, _weight, held)]
    audience, (kept_weight,), (held_weight,) = problem.edges.sums(queries)
    if not kept_weight or not held_weight:
        return None
    sampled = EdgeView(problem.edges, lambda query: query._replace(sample=kept), problem.edges.degree, audience)
    part = replace(problem, edges=sampled)
    plan = best_plan(part, search, required_path(part), None).proof.path.plan
    if not len(plan.sources):
        return 0.0
    (gains,) = problem.edges.sums([steps_query(problem.objective, plan.sources, plan.units)._replace(sample=held)])
    return float(gains.sum() * total_weight / held_weight)


def _weight(graph: Graph) -> Floats:
    return np.array([graph.weights().sum()])
