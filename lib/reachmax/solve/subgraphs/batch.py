"""A batch is the part of the graph that a solver kernel works on: some sources' edges, brought into this process."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reachmax.model.arrays import Ints
from reachmax.model.graph import Graph
from reachmax.model.plan import Plan
from reachmax.objectives.base import Objective, State
from reachmax.objectives.facility_location.uncovered import uncovered
from reachmax.solve.problem import Answer, Problem, Query
from reachmax.solve.queries import QueryScope, commit_plan
from reachmax.solve.subgraphs.merge import Merger, Subgraph, join, side_by_side

NO_LIMIT = 2**62


@dataclass(frozen=True)
class Batch:
    """The state's source i is the problem's `sources[i]`. For these sources its gains are the whole graph's."""

    sources: Ints  # ascending
    objective: Objective
    state: State


def is_one_local_block(problem: Problem) -> bool:
    return problem.edges.whole is not None and problem.objective.has_one_state


def whole_batch(problem: Problem, plan: Plan) -> Batch:
    assert problem.edges.whole is not None
    (state,) = problem.objective.states(problem.edges.whole)
    commit_plan(state, plan)
    return Batch(np.arange(problem.n_sources), problem.objective, state)


def greedy_batch(problem: Problem, plan: Plan) -> Batch:
    """The whole graph, in a state that may support only gains and commits."""
    assert problem.edges.whole is not None
    if (state := uncovered(problem.objective, problem.edges.whole)) is None:
        return whole_batch(problem, plan)
    commit_plan(state, plan)
    return Batch(np.arange(problem.n_sources), problem.objective, state)


def copied_batch(problem: Problem, plan: Plan, candidates: Ints) -> Batch:
    """A copy of all the candidates' edges. The blocks must be in this process, and the objective have one state."""
    scope = QueryScope.of(problem.objective, plan, candidates)
    (state,) = scope.states(side_by_side(problem.edges.collect(Query(scope.sources, lambda graph: graph))))
    return Batch(scope.sources, scope.objective, state)


def merged_batch(problem: Problem, plan: Plan, candidates: Ints) -> Batch:
    """A batch with merged targets, of as many of the first candidates as fit the entry limit. That may be none."""
    quota = problem.edges.entry_limit // problem.edges.n_blocks
    subgraphs = problem.edges.collect(subgraphs_query(problem.objective, plan, candidates, quota))
    fitting = candidates[: min(len(subgraph.graph.start) for subgraph in subgraphs)]
    return assemble(problem.objective.take(np.sort(fitting)), fitting, subgraphs)


def subgraphs_query(objective: Objective, plan: Plan, candidates: Ints, quota: int) -> Query:
    scope = QueryScope.of(objective, plan, candidates)
    return scope.query(_subgraph, scope.local(candidates), quota)


def on_subgraphs(problem: Problem, sources: Ints, finish: Callable[[list[Subgraph]], Answer]) -> Answer:
    """Calls `finish` on these sources' subgraphs: here if they fit the entry limit, and otherwise on an executor."""
    query = subgraphs_query(problem.objective, problem.required, sources, NO_LIMIT)
    fits = problem.edges.degree[sources].sum() * problem.objective.n_layers <= problem.edges.entry_limit
    return finish(problem.edges.collect(query)) if fits else problem.edges.run_on_all_answers(query, finish)


def assemble(objective: Objective, candidates: Ints, subgraphs: list[Subgraph]) -> Batch:
    """Joins the blocks' subgraphs into a batch. `objective` must be that of the candidates alone."""
    graph, masses = join(subgraphs)
    order = np.argsort(candidates)
    return Batch(candidates[order], objective, objective.resume(graph.take(order), masses))


def _subgraph(scope: QueryScope, candidates: Ints, quota: int, graph: Graph) -> Subgraph:
    objective, merger, merged = scope.objective, None, []
    for state in scope.states(graph):
        masses, best = objective.remainder(state)
        if merger is None:
            live = masses[:, 0] > 0 if objective.n_layers == 1 else np.ones(len(masses), np.bool_)
            merger = Merger(graph.take(candidates), best, live, objective.n_layers, quota)
        merged.append(merger.merged(masses))
    assert merger is not None
    return merger.subgraph(merged)
