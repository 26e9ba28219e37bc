"""What a planner asks about a finished plan, answered in one round."""

from dataclasses import dataclass

import numpy as np

from reachmax.model.arrays import Floats, Ints, runs
from reachmax.model.graph import Graph
from reachmax.model.plan import Path, Plan
from reachmax.objectives.base import Contested
from reachmax.settings.search import BASELINES
from reachmax.solve.baselines import baseline_steps
from reachmax.solve.problem import Problem
from reachmax.solve.queries import Scope, commit_plan, steps_query
from reachmax.solve.strategy import unaware_steps

_OVERLAP_SOURCES = 8  # one bit each in a byte

# The unaware baseline is a second solve.
_MOST_EDGES_FOR_UNAWARE = 20_000_000


@dataclass(frozen=True)
class Assessment:
    exclusive: Floats  # for each of the plan's sources
    audience: Ints  # the targets that each of them reaches at its level
    leading: Ints  # the sources with the largest spend
    shared: Floats  # the weight that each two of those both reach
    baselines: dict[str, Path]
    competitor: tuple[float, float] | None  # what it keeps, and what it would win unopposed


def assess(problem: Problem, plan: Plan, seed: int) -> Assessment:
    objective = problem.objective
    by_spend = plan.sources[np.argsort(-problem.cost[plan.sources] * plan.units, kind="stable")]
    leading = by_spend[problem.edges.degree[by_spend] > 0][: _OVERLAP_SOURCES if problem.edges.n_targets else 0]
    steps = {name: baseline_steps(problem, name, seed) for name in BASELINES}
    scope = Scope.of(objective, plan)
    queries = {"exclusive": scope.query(_exclusive), "shared": scope.query(_shared, scope.local(leading))}
    queries["audience"] = scope.query(_audience)
    if isinstance(objective, Contested):
        queries["competitor"] = scope.query(_competitor)
        if problem.edges.n_edges <= _MOST_EDGES_FOR_UNAWARE:
            unaware = unaware_steps(problem)
            steps["unaware"] = unaware.sources, unaware.units
    queries |= {name: steps_query(objective, *its_steps) for name, its_steps in steps.items()}
    answers = dict(zip(queries, problem.edges.sums(list(queries.values())), strict=True))
    return Assessment(
        answers["exclusive"][scope.local(plan.sources)],
        answers["audience"][scope.local(plan.sources)].astype(np.int64),
        leading,
        answers["shared"].reshape(len(leading), len(leading)),
        {name: Path(*its_steps, answers[name]) for name, its_steps in steps.items()},
        tuple(answers["competitor"].tolist()) if "competitor" in answers else None,
    )


def _exclusive(scope: Scope, graph: Graph) -> Floats:
    return scope.objective.exclusive(graph, scope.plan.dense(len(scope.sources)))


def _audience(scope: Scope, graph: Graph) -> Floats:
    degree = graph.stop - graph.start
    if not len(graph.level):
        return degree.astype(np.float64)
    owner, edges = np.repeat(np.arange(len(degree)), degree), runs(graph.start, degree)
    counts = graph.level[edges] <= scope.plan.dense(len(degree))[owner]
    if len(graph.value):
        counts &= graph.rise[edges] == graph.value[edges]  # a source's first offer to the target
    return np.bincount(owner[counts], minlength=len(degree)).astype(np.float64)


def _shared(scope: Scope, leading: Ints, graph: Graph) -> Floats:
    reached_by = np.zeros(graph.n_targets, np.uint8)
    for bit, (source, units) in enumerate(zip(leading, scope.plan.units_of(leading), strict=True)):
        edges = slice(graph.start[source], graph.stop[source])
        targets = graph.target[edges][graph.level[edges] <= units] if len(graph.level) else graph.target[edges]
        reached_by[targets] |= 1 << bit
    weights = np.bincount(reached_by, graph.weight if len(graph.weight) else None, 2**_OVERLAP_SOURCES)
    members = (np.arange(len(weights))[:, None] >> np.arange(len(leading))) & 1
    return np.einsum("m,mi,mj->ij", weights.astype(np.float64), members, members).ravel()


def _competitor(scope: Scope, graph: Graph) -> Floats:
    contest, kept, unopposed = scope.objective, 0.0, 0.0
    assert isinstance(contest, Contested)
    for state in contest.states(graph):
        unopposed += contest.held(state)
        commit_plan(state, scope.plan)
        kept += contest.held(state)
    return np.array([kept, unopposed])
