"""The search for the cheapest plan that reaches a goal: the greedy's plan first, then bisection on the budget."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reachmax.errors import InputError
from reachmax.model.plan import UNLIMITED, Path
from reachmax.objectives.base import HasTangentBound
from reachmax.solve.greedy.batched import greedy
from reachmax.solve.local_search.trim import trim
from reachmax.solve.problem import GOAL_SLACK, Problem
from reachmax.solve.queries import path_of_steps, steps_query

BISECTIONS, _IMPROVED_BISECTIONS = 16, 7
_SOURCES_TRIED_FIRST = 2**17

Solve = Callable[[Problem], Path]


class GoalSearch:
    """Holds the cheapest plan found so far. The problem's budget is no limit here."""

    def __init__(self, problem: Problem, required: Path, goal: float) -> None:
        _require_reachable(problem, goal)
        self.problem, self.required, self._needed = problem, required, goal * (1 - GOAL_SLACK)
        path = greedy(problem, required, self._needed)
        if path.value < self._needed:
            raise InputError(
                f"no plan was found that reaches the goal of {goal:,.12g}. The best one reaches {path.value:,.12g}, "
                "and more units add next to nothing. Lower the goal."
            )
        self._greedy_spend = self._spend(path)
        self.best = trim(problem, required, path, self._needed)

    def problem_at_best(self) -> Problem:
        """The problem with what the cheapest plan spends as its budget."""
        return replace(self.problem, budget=self._spend(self.best))

    def consider(self, path: Path | None) -> None:
        if path is not None and path.value >= self._needed:
            self.best = min(self.best, trim(self.problem, self.required, path, self._needed), key=self._spend)

    def bisect(self, solve: Solve) -> None:
        self._bisect(solve, 0, self._greedy_spend, BISECTIONS, self.consider)

    def bisect_improved(self, solve: Callable[[Problem, float], Path], effort: float) -> None:
        """Bisects with local search, down to half of the best spend so far. The runs share the effort."""
        each, spend = effort / _IMPROVED_BISECTIONS, self._spend(self.best)
        self._bisect(lambda problem: solve(problem, each), spend // 2, spend, _IMPROVED_BISECTIONS, self.consider)

    def bisect_baseline(self, solve: Solve, method: str) -> None:
        """Replaces the greedy's plan by the baseline's, which is not trimmed: it is shown with all of its waste."""

        def keep(path: Path) -> None:
            self.best = path

        budget = self._greedy_spend
        while (path := solve(replace(self.problem, budget=budget))).value < self._needed:
            budget *= 2
            if budget > self.problem.budget:
                raise InputError(f"--method {method} does not reach the goal with any budget, but --method greedy does")
        keep(path)
        self._bisect(solve, 0, self._spend(path), BISECTIONS, keep)

    def _spend(self, path: Path) -> int:
        return path.plan.spend(self.problem.cost)

    def _bisect(self, solve: Solve, least: int, enough: int, steps: int, keep: Callable[[Path], None]) -> None:
        """Tries budgets from `least` up to one that is known to be enough."""
        price_step = self.problem.price_step
        low, high = max(self._spend(self.required), least) // price_step - 1, enough // price_step
        for _ in range(steps):
            if high - low <= 1:
                break
            middle = (low + high) // 2
            path = solve(replace(self.problem, budget=middle * price_step))
            if path.value >= self._needed:
                keep(path)
                high = self._spend(path) // price_step
            else:
                low = middle


def _value_of_top_sources(problem: Problem) -> float:
    """The value of the best sources at their capacities. If it meets the goal, millions of others need no query."""
    sources, other_ratio = problem.top_sources(problem.required, _SOURCES_TRIED_FIRST)
    sources = sources[problem.capacity[sources] > 0]
    return path_of_steps(problem, sources, problem.capacity[sources]).value if other_ratio else 0.0


def _require_reachable(problem: Problem, goal: float) -> None:
    """Refuses a goal that every source at its capacity would not reach, or would reach only with endless units."""
    if goal <= 0 or _value_of_top_sources(problem) > goal * (1 + GOAL_SLACK):
        return
    sources = np.flatnonzero(problem.capacity > 0)
    plans = [capacity := problem.capacity[sources]]
    if isinstance(problem.objective, HasTangentBound) and np.any(capacity == UNLIMITED):
        plans.append(np.where(capacity == UNLIMITED, 1, capacity))
    queries = [steps_query(problem.objective, sources, units) for units in plans]
    values = [float(gains.sum()) for gains in problem.edges.sums(queries)] if len(sources) else [0.0]
    most, out_of_reach = values[0], f"the goal of {goal:,.12g} is out of reach"
    if goal > most * (1 + GOAL_SLACK):
        raise InputError(f"{out_of_reach}: every source at its capacity gives {most:,.12g}")
    if goal > most * (1 - GOAL_SLACK) and goal > values[-1] * (1 + GOAL_SLACK):
        raise InputError(
            f"{out_of_reach}: more and more units come ever closer to {most:,.12g}, but never get there. "
            "Lower the goal a little."
        )
