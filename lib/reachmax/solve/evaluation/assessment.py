"""The figures that the report shows about a finished plan, gathered in one round."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from reachmax.model.arrays import Floats, Ints, summed_by, union
from reachmax.model.graph import Graph
from reachmax.model.plan import Path, Plan
from reachmax.objectives.base import HasCompetitor
from reachmax.settings.search import BASELINES
from reachmax.solve.evaluation.baselines import baseline_steps
from reachmax.solve.problem import Problem, Query
from reachmax.solve.queries import QueryScope, commit_plan, first_offers, steps_query
from reachmax.solve.select import unaware_greedy

_OVERLAP_SOURCES = 8  # Each takes one bit of a byte.

# The unaware baseline takes a second solve, so large graphs go without it.
_MAX_EDGES_FOR_UNAWARE = 20_000_000


@dataclass(frozen=True)
class Assessment:
    exclusive: Floats  # what the plan would lose without each of its sources
    listed: Ints  # the sources of the plan and of the current one
    audience: Floats  # the weight that each of those reaches at its level
    largest: Ints  # the sources with the largest spend
    shared: Floats  # for each pair of those, the weight that both reach
    baselines: dict[str, Path]
    competitor: tuple[float, float] | None  # what the competitor keeps, and what it would win against an empty plan
    is_integer: bool  # whether every plan's value is an integer


def assess(problem: Problem, plan: Plan, current: Plan, seed: int) -> Assessment:
    objective = problem.objective
    by_spend = plan.sources[np.argsort(-problem.cost[plan.sources] * plan.units, kind="stable")]
    largest = by_spend[problem.edges.degree[by_spend] > 0][: _OVERLAP_SOURCES if problem.edges.n_targets else 0]
    steps = {name: baseline_steps(problem, name, seed) for name in BASELINES}
    scope = QueryScope.of(objective, plan)
    queries = {"exclusive": scope.query(_exclusive), "shared": scope.query(_shared, scope.local(largest))}
    listed = union(plan.sources, current.sources)
    levels = np.where(plan.units_of(listed) > 0, plan.units_of(listed), current.units_of(listed))
    queries["audience"] = Query(listed, partial(_audience, levels))
    if objective.is_linear:
        queries["fractions"] = Query(listed, _fractions)
    if isinstance(objective, HasCompetitor):
        queries["competitor"] = scope.query(_competitor)
        if problem.edges.n_edges <= _MAX_EDGES_FOR_UNAWARE:
            unaware = unaware_greedy(problem)
            steps["unaware"] = unaware.sources, unaware.units
    queries |= {name: steps_query(objective, *its_steps) for name, its_steps in steps.items()}
    answers = dict(zip(queries, problem.edges.sums(list(queries.values())), strict=True))
    return Assessment(
        answers["exclusive"][scope.local(plan.sources)],
        listed,
        answers["audience"],
        largest,
        answers["shared"].reshape(len(largest), len(largest)),
        {name: Path(*its_steps, answers[name]) for name, its_steps in steps.items()},
        tuple(answers["competitor"].tolist()) if "competitor" in answers else None,
        "fractions" in answers and not answers["fractions"].any(),
    )


def _exclusive(scope: QueryScope, graph: Graph) -> Floats:
    return scope.objective.exclusive(graph, scope.plan.dense(len(scope.sources)))


def _audience(levels: Ints, graph: Graph) -> Floats:
    if not len(graph.level) and not len(graph.weight):
        return (graph.stop - graph.start).astype(np.float64)
    if not len(graph.level):
        return np.array([graph.weight[graph.target[a:b]].sum() for a, b in zip(graph.start, graph.stop, strict=True)])
    source, target, level = first_offers(graph)
    return summed_by(source, graph.weights()[target] * (level <= levels[source]), len(levels))


def _fractions(graph: Graph) -> Floats:
    """Whether any weight or value in the block is not an integer. The graph holds them all, whatever its sources."""
    return np.array([np.any(graph.weight % 1) or np.any(graph.value % 1)], np.float64)


def _shared(scope: QueryScope, largest: Ints, graph: Graph) -> Floats:
    reached_by = np.zeros(graph.n_targets, np.uint8)
    for bit, (source, units) in enumerate(zip(largest, scope.plan.units_of(largest), strict=True)):
        edges = slice(graph.start[source], graph.stop[source])
        targets = graph.target[edges][graph.level[edges] <= units] if len(graph.level) else graph.target[edges]
        reached_by[targets] |= 1 << bit
    weights = np.bincount(reached_by, graph.weight if len(graph.weight) else None, 2**_OVERLAP_SOURCES)
    members = (np.arange(len(weights))[:, None] >> np.arange(len(largest))) & 1
    return np.einsum("m,mi,mj->ij", weights.astype(np.float64), members, members).ravel()


def _competitor(scope: QueryScope, graph: Graph) -> Floats:
    objective, kept, unopposed = scope.objective, 0.0, 0.0
    assert isinstance(objective, HasCompetitor)
    for state in objective.states(graph):
        unopposed += objective.held(state)
        commit_plan(state, scope.plan)
        kept += objective.held(state)
    return np.array([kept, unopposed])
