"""Queries about a plan. Each block answers for its own targets, and the answers add up over the blocks.

A block keeps no state between rounds. It rebuilds its state from the plan, so any block can be recomputed at any time.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from reachmax.kernels.jit import solver
from reachmax.model.arrays import Floats, Ints, offsets_of, summed_by, union
from reachmax.model.graph import Graph
from reachmax.model.plan import Path, Plan
from reachmax.objectives.base import Objective, State, commit, next_gains, total_gain
from reachmax.solve.problem import Problem, Query


@dataclass(frozen=True)
class QueryScope:
    """A plan and the objective, cut down to the sources that one query needs and renumbered from 0."""

    sources: Ints
    objective: Objective
    plan: Plan

    @staticmethod
    def of(objective: Objective, plan: Plan, *asked: Ints) -> "QueryScope":
        sources = union(plan.sources, objective.competitor_sources, *asked)
        return QueryScope(sources, objective.take(sources), Plan(np.searchsorted(sources, plan.sources), plan.units))

    def local(self, sources: Ints) -> Ints:
        return np.searchsorted(self.sources, sources)

    def states(self, graph: Graph) -> Iterator[State]:
        for state in self.objective.states(graph):
            commit_plan(state, self.plan)
            yield state

    def query(self, answer: Callable[..., Any], *arguments: Any) -> Query:
        """Asks each block for `answer(self, *arguments, graph)`."""
        return Query(self.sources, partial(answer, self, *arguments))

    def summed(self, answer: Callable[..., Floats], *arguments: Any) -> Query:
        """Asks each block for the sum of `answer(state, *arguments)` over its states at the plan."""
        return self.query(_sum_over_states, answer, arguments)


def _sum_over_states(scope: QueryScope, answer: Callable[..., Floats], arguments: tuple[Any, ...], graph: Graph) -> Any:
    return sum(answer(state, *arguments) for state in scope.states(graph))


def commit_plan(state: State, plan: Plan) -> None:
    if len(plan.sources):
        step_gains(state, plan.sources, np.zeros(len(plan.sources), np.int64), plan.units)


def gains_query(objective: Objective, plan: Plan, sources: Ints, counts: Ints) -> Query:
    """The gain of each of the next `counts` units of each source, in one flat array."""
    scope = QueryScope.of(objective, plan, sources)
    return scope.summed(gain_rows, scope.local(sources), plan.units_of(sources), offsets_of(counts))


def totals_query(objective: Objective, plan: Plan, sources: Ints, counts: Ints) -> Query:
    """The gain of each source's next `counts` units together."""
    scope = QueryScope.of(objective, plan, sources)
    return scope.summed(_gain_totals, scope.local(sources), plan.units_of(sources), counts)


def steps_query(objective: Objective, sources: Ints, units: Ints) -> Query:
    """The gain of each of these steps, taken in turn from the empty plan."""
    scope = QueryScope.of(objective, Plan(), sources)
    return scope.summed(step_gains, scope.local(sources), Path(sources, units).before(), units)


def path_of_steps(problem: Problem, sources: Ints, units: Ints) -> Path:
    if not len(sources):
        return Path()
    return Path(sources, units, *problem.edges.sums([steps_query(problem.objective, sources, units)]))


def revalued(problem: Problem, path: Path) -> Path:
    """The same steps, with the gains that they have in this problem."""
    return path_of_steps(problem, path.sources, path.units)


def path_of_plan(problem: Problem, plan: Plan) -> Path:
    """A path to the plan with one step for each source, the most promising first."""
    promise = problem.objective.take(plan.sources).first_unit_guess(problem.edges.audience[plan.sources])
    order = np.argsort(-(promise / np.maximum(problem.cost[plan.sources], 1)).astype(np.float32), kind="stable")
    return path_of_steps(problem, plan.sources[order], plan.units[order])


def required_path(problem: Problem) -> Path:
    return path_of_plan(problem, problem.required)


def audiences(graph: Graph) -> Floats:
    """Each source's sum of weight times value."""
    source, edges = graph.edges()
    worth = graph.weights()[graph.target[edges]] * (graph.rise[edges] if len(graph.rise) else 1.0)
    return summed_by(source, worth, len(graph.start))


def first_offers(graph: Graph) -> tuple[Ints, Ints, Ints]:
    """Each distinct pair of a source and a target, with the lowest level at which the source reaches the target."""
    source, edges = graph.edges()
    if len(graph.value):
        is_first = graph.rise[edges] == graph.value[edges]
        source, edges = source[is_first], edges[is_first]
    level = graph.level[edges].astype(np.int64) if len(graph.level) else np.ones(len(edges), np.int64)
    return source, graph.target[edges].astype(np.int64), level


@solver
def gain_rows(state: State, sources: Ints, units: Ints, offsets: Ints) -> Floats:
    gains = np.empty(offsets[-1])
    for row in range(len(sources)):
        if offsets[row] < offsets[row + 1]:
            next_gains(state, sources[row], units[row], gains[offsets[row] : offsets[row + 1]])
    return gains


@solver
def _gain_totals(state: State, sources: Ints, units: Ints, counts: Ints) -> Floats:
    totals = np.empty(len(sources))
    for row in range(len(sources)):
        totals[row] = total_gain(state, sources[row], units[row], counts[row])
    return totals


@solver
def step_gains(state: State, sources: Ints, before: Ints, added: Ints) -> Floats:
    gains = np.empty(len(sources))
    for step in range(len(sources)):
        gains[step] = commit(state, sources[step], before[step], added[step], gains[:0])
    return gains
