"""An upper bound on the best plan's value. It is the least of these bounds, each of which is valid by itself:

marginal    A plan's value plus the best knapsack of gains over it (Lemma 2.3). It holds for every objective.
tangent     The best knapsack under a tangent to the objective's concave extension. It is for influence.
Lagrangian  See `lagrangian.py`. It is for coverage and facility location.

Each ends in a knapsack, so each also gives a lower bound on the spend that reaches a goal.
"""

import math
from typing import NamedTuple

import numpy as np

from reachmax.model.arrays import Floats, Ints, best_first, offsets_of, runs, union
from reachmax.model.plan import Path, Plan
from reachmax.objectives.base import HasLagrangianBound, HasTangentBound
from reachmax.solve import distance_caps
from reachmax.solve.bounds.knapsack import KnapsackItems, LinearBound
from reachmax.solve.bounds.lagrangian import lagrangian_bounds
from reachmax.solve.greedy.batched import MAX_STEPS
from reachmax.solve.problem import Problem, Query
from reachmax.solve.queries import QueryScope, gains_query, required_path, revalued
from reachmax.solve.subgraphs.batch import is_one_local_block

_MIN_SOURCES, _MAX_SOURCES = 2048, 200_000
_EXTRA_ROWS, _MAX_MARGINAL_ROWS = 6, 4096
_SINGLE_ROWS, _MIN_BUNDLES, _BUNDLE_FALL = 50_000, 1000, 1e-3
_GOAL_MARGIN, _SPEND_MARGIN = 1e-11, 1e-9  # for rounding errors
_POOR, _GOOD_TANGENT, _CLOSE = 0.8, 0.96, 0.9999  # the plan's value as a share of the bound
_LAGRANGIAN_WORK = 20_000_000


class TangentPasses(NamedTuple):
    """The tangent is moved for at most `passes` rounds, or until the plan's share of the bound is `enough`."""

    passes: int
    enough: float


class Bounds(NamedTuple):
    value: float  # no plan within the budget is worth more
    spend: int  # no plan reaches the goal for fewer ticks


def bounds(
    problem: Problem, required: Path, path: Path, effort: TangentPasses, goal: float | None, is_integer: bool
) -> Bounds:
    """With a goal, the path must reach it within the budget. `is_integer` is whether all values are integers."""
    capped, capped_path = distance_caps.capped_for_plan(problem, path)
    if capped is problem:
        needed = math.ceil(goal * (1 - _GOAL_MARGIN)) if is_integer and goal is not None else goal
        return _bounds(problem, path, required.value, effort, needed)
    gap = _bounds(capped, capped_path, required_path(capped).value, effort, None).value - capped_path.value
    spend = 0
    if goal is not None:
        capped, goal = distance_caps.capped_for_goal(problem, goal)
        spend = _bounds(capped, revalued(capped, path), required_path(capped).value, effort, goal).spend
    return Bounds(distance_caps.bound_above(path.value, gap), spend)


def _bounds(problem: Problem, path: Path, required_value: float, effort: TangentPasses, goal: float | None) -> Bounds:
    plan, value, budget = path.plan, path.value, problem.left_after(problem.required)
    gain = value - required_value
    sources, other_ratio = _candidates(problem, path)
    if not len(sources):
        return Bounds(value, problem.budget - budget)
    bound, spend, relaxation = np.inf, 0.0, problem.objective.take(sources).relaxation()
    needed = None if goal is None else goal * (1 - _GOAL_MARGIN) - required_value

    def tighten(linear: LinearBound) -> None:
        nonlocal bound, spend
        bound = min(bound, required_value + linear.most_gain(budget))
        spend = max(spend, 0.0 if needed is None else linear.least_spend(needed))

    bundles = _bundle_sizes(problem, plan, sources)
    n_rows = (_added_units(problem, plan, sources) // bundles).sum()
    if isinstance(relaxation, HasTangentBound) and n_rows <= MAX_STEPS:
        tangents = _Tangents(problem, plan, sources, bundles, relaxation, other_ratio)
        for done in range(1, effort.passes + 1):
            tighten(tangents.bound(*problem.edges.sums([tangents.query()])))
            if done == effort.passes or value >= effort.enough * bound or tangents.has_settled(gain):
                break
            tangents.move()
    # The marginal bound hardly ever beats a good tangent, so it is then not worth a round.
    if value < (effort.enough if is_one_local_block(problem) else _GOOD_TANGENT) * bound:
        tighten(_marginal(problem, plan, gain, sources, other_ratio))
    if value < _POOR * bound or (needed is not None and spend < _POOR * budget):
        tighten(_marginal(problem, problem.required, 0.0, sources, other_ratio))
    if isinstance(relaxation, HasLagrangianBound) and (value < _CLOSE * bound or needed is not None):
        visits = _LAGRANGIAN_WORK * (20 if value < _POOR * bound or needed is not None else 1)
        for linear in lagrangian_bounds(problem, relaxation, sources, other_ratio, gain, needed, visits):
            tighten(linear)
    step = 1 if goal is None else problem.price_step
    least = problem.budget - budget + min(math.ceil(spend * (1 - _SPEND_MARGIN) / step) * step, budget)
    return Bounds(value if bound <= value + problem.tolerance(value) else float(bound), least)


def _marginal(problem: Problem, plan: Plan, gain: float, sources: Ints, other_ratio: float) -> LinearBound:
    items, counts = _items(problem, plan, sources, np.ones(len(sources), np.int64), plan, _MAX_MARGINAL_ROWS)
    (gains,) = problem.edges.sums([gains_query(problem.objective, plan, sources, counts)])
    return LinearBound(gain, items, gains, other_ratio)


def _added_units(problem: Problem, plan: Plan, sources: Ints) -> Ints:
    return plan.units_of(sources) - problem.required.units_of(sources)


def _bundle_sizes(problem: Problem, plan: Plan, sources: Ints) -> Ints:
    """The units in each row of a tangent. Bundles keep the rows few, however many units the plan has."""
    units = _added_units(problem, plan, sources)
    if units.sum() <= _SINGLE_ROWS:
        return np.ones(len(sources), np.int64)
    steady = problem.objective.take(sources).steady_units(problem.capacity[sources], _BUNDLE_FALL)
    return np.where(problem.objective.diminishing[sources], np.clip(units // _MIN_BUNDLES, 1, steady), 1)


def _candidates(problem: Problem, path: Path) -> tuple[Ints, float]:
    """The sources that the bounds evaluate, and a bound on the ratio of all the others."""
    ratios = problem.ratio_bounds(problem.required)
    prices = problem.cost[path.sources] * path.units.astype(np.float64)
    last_ratio = (path.gains / np.maximum(prices, 1))[-1] if len(prices) else 0.0
    count = min(max(int(np.count_nonzero(ratios > last_ratio / 2)), _MIN_SOURCES), _MAX_SOURCES)
    sources = union(best_first(ratios, count), path.sources, np.flatnonzero(ratios == np.inf))
    sources = sources[ratios[sources] > 0]
    ratios[sources] = 0
    return sources, float(ratios.max())


def _items(
    problem: Problem, plan: Plan, sources: Ints, bundles: Ints, start: Plan, most_rows: int = 2 * MAX_STEPS
) -> tuple[KnapsackItems, Ints]:
    """The knapsack of all bundles above the required units, and how many rows of gains each source has in it.

    Only the bundles after `start` have rows. A source with diminishing returns has rows only until a little past the
    plan, since its last row bounds the rest.
    """
    skipped = _added_units(problem, start, sources)
    room = -(-(problem.room(problem.required, sources) - skipped) // bundles)
    enough = _EXTRA_ROWS + np.minimum(2 * _added_units(problem, plan, sources) // bundles - skipped, most_rows)
    counts = np.where(problem.objective.diminishing[sources], np.minimum(room, np.maximum(enough, 1)), room)
    return KnapsackItems(problem.cost[sources] * bundles, skipped, offsets_of(counts), room - counts), counts


class _Tangents:
    """A tangent at any fractional plan is a valid bound. This starts at the plan, and moves to tighten the bound."""

    def __init__(
        self, problem: Problem, plan: Plan, sources: Ints, bundles: Ints, objective: HasTangentBound, other_ratio: float
    ) -> None:
        self._budget, self._other_ratio = problem.left_after(problem.required), other_ratio
        self._items, counts = _items(problem, plan, sources, bundles, start=problem.required)
        self._owner = np.repeat(np.arange(len(sources)), counts)
        bought = _added_units(problem, plan, sources) / bundles
        self._shares = np.clip(bought[self._owner] - runs(np.zeros_like(counts), counts), 0, 1)
        self._hazards = objective.hazards(problem.required.units_of(sources), bundles, self._items.offsets)
        self._scope = QueryScope.of(problem.objective, problem.required, sources)
        scope_counts, scope_bundles = np.zeros((2, len(self._scope.sources)), np.int64)
        scope_counts[self._scope.local(sources)], scope_bundles[self._scope.local(sources)] = counts, bundles
        self._rows = problem.required.units_of(self._scope.sources), scope_bundles, offsets_of(scope_counts)
        self._slopes, self._reached, self._least, self._step_size = np.empty(0), 0.0, np.inf, 1.0

    def query(self) -> Query:
        objective = self._scope.objective
        assert isinstance(objective, HasTangentBound)
        return self._scope.summed(objective.tangent, *self._rows, self._shares)

    def bound(self, answer: Floats) -> LinearBound:
        self._slopes, gain = answer[:-1], float(answer[-1])
        if gain < self._reached:
            self._step_size /= 2
        self._reached = max(self._reached, gain)
        base = gain - float((self._slopes * self._shares).sum())
        linear = LinearBound(base, self._items, self._slopes, self._other_ratio)
        self._least = min(self._least, linear.most_gain(self._budget))
        return linear

    def has_settled(self, plan_gain: float) -> bool:
        """Whether moving can lower the bound only a little. No tangent goes below the value of a fractional plan."""
        return self._least - self._reached <= 0.05 * (self._least - plan_gain)

    def move(self) -> None:
        """Moves toward the best shares of a simpler model, in which buying a source lowers only its own slopes."""
        rows = np.flatnonzero((self._slopes > 0) & (self._hazards > 1e-200))
        if not len(rows):
            return
        earlier = np.cumsum(self._hazards) - self._hazards
        earlier -= earlier[self._items.offsets[self._owner]]
        bought = np.bincount(self._owner, self._shares * self._hazards)
        cost, hazards = self._items.cost[self._owner[rows]].astype(np.float64), self._hazards[rows]
        # The logarithm of each row's ratio, at the point where its source would start to buy it.
        log_ratios = np.log(self._slopes[rows]) - np.log(cost) + bought[self._owner[rows]] - earlier[rows]
        low, high = (log_ratios - hazards).min(), log_ratios.max()
        for _ in range(40):
            middle = (low + high) / 2
            if (np.clip((log_ratios - middle) / hazards, 0, 1) * cost).sum() > self._budget:
                low = middle
                kept = log_ratios > low
                rows, log_ratios, hazards, cost = rows[kept], log_ratios[kept], hazards[kept], cost[kept]
            else:
                high = middle
        self._shares = self._shares * (1 - self._step_size)
        self._shares[rows] += self._step_size * np.clip((log_ratios - high) / hazards, 0, 1)
