"""The least spend found that reaches a goal."""

from dataclasses import replace

import numpy as np

from reachmax.errors import InputError
from reachmax.model.plan import UNLIMITED, Path, Plan
from reachmax.objectives.base import Smooth
from reachmax.solve.greedy import greedy
from reachmax.solve.problem import Problem
from reachmax.solve.queries import steps_query
from reachmax.solve.strategy import Recipe, settled, solve

_SLACK = 1e-12  # a plan worth exactly the goal may add up to a hair less
_MOST_HALVINGS, _IMPROVED_HALVINGS = 16, 7


def cheapest_to_goal(
    problem: Problem, recipe: Recipe, floor: Path, goal: float, current: Path | None
) -> tuple[Path, Recipe]:
    """The problem's budget is no limit here. Also returns the recipe as it was settled."""
    _require_reachable(problem, goal)
    needed = goal * (1 - _SLACK)
    best = greedy(problem, floor, needed)
    if best.value < needed:
        raise InputError(f"the goal of {goal:,.6g} is out of reach: nothing gains beyond {best.value:,.6g}")
    recipe = settled(_with_budget_of(problem, best), recipe, runs=_MOST_HALVINGS // 2)
    plain = replace(recipe, improve=0)
    if recipe.method not in ("greedy", "enumerate"):
        best = _first_to_reach(problem, plain, floor, needed, best)
    # Under Theorem 2.4 every budget's greedy plan lies on the one path, so there is nothing to search.
    if recipe.method != "greedy" or not problem.is_uniform():
        best = _halve(problem, plain, floor, needed, best, 0.0, _MOST_HALVINGS)
    if current is not None and current.value >= needed and _spend(problem, current) < _spend(problem, best):
        best = current
    if recipe.improve:
        each = replace(recipe, improve=recipe.improve / _IMPROVED_HALVINGS)
        best = _halve(problem, each, floor, needed, best, 0.5, _IMPROVED_HALVINGS)
    return best, recipe


def _require_reachable(problem: Problem, goal: float) -> None:
    if goal <= 0:
        return
    sources = np.flatnonzero(problem.capacity > 0)
    everything = Plan(sources, problem.capacity[sources])
    plans = [everything]
    if isinstance(problem.objective, Smooth) and np.any(everything.units == UNLIMITED):
        plans.append(Plan(sources, np.where(everything.units == UNLIMITED, 1, everything.units)))
    queries = [steps_query(problem.objective, plan.sources, plan.units) for plan in plans]
    values = [float(gains.sum()) for gains in problem.edges.sums(queries)] if len(sources) else [0.0]
    most = values[0]
    if goal > most * (1 + _SLACK):
        raise InputError(f"the goal of {goal:,.6g} is out of reach: every source at its capacity gives {most:,.6g}")
    if goal > most * (1 - 1e3 * _SLACK) and goal > values[-1] * (1 + _SLACK):
        raise InputError(
            f"the goal of {goal:,.6g} is out of reach: more and more units come ever closer to {most:,.6g}, but "
            "never get there. Any lower goal can be reached."
        )


def _spend(problem: Problem, path: Path) -> int:
    return path.plan.spend(problem.cost)


def _with_budget_of(problem: Problem, path: Path) -> Problem:
    return replace(problem, budget=_spend(problem, path))


def _first_to_reach(problem: Problem, recipe: Recipe, floor: Path, needed: float, good: Path) -> Path:
    budget = _spend(problem, good)
    while (path := solve(replace(problem, budget=budget), recipe, floor)).value < needed:
        budget *= 2
        if budget > problem.budget:
            raise InputError(f"--method {recipe.method} does not reach the goal with any budget; --method greedy does")
    return path


def _halve(
    problem: Problem, recipe: Recipe, floor: Path, needed: float, best: Path, least_share: float, halvings: int
) -> Path:
    """Bisects on the budget, from a share of the best spend so far."""
    tick = int(np.gcd.reduce(problem.cost)) or 1
    high = _spend(problem, best) // tick
    low = max(_spend(problem, floor) // tick - 1, int(high * least_share) - 1)
    for _ in range(halvings):
        if high - low <= 1:
            break
        middle = (low + high) // 2
        path = solve(replace(problem, budget=middle * tick), recipe, floor)
        if path.value >= needed:
            best, high = path, _spend(problem, path) // tick
        else:
            low = middle
    return best
