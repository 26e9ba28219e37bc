"""An upper bound on the best plan: the least of several that are each valid alone.

marginal  f(b) plus the best knapsack of gains over b (Lemma 2.3), at the plan or the floor. For every objective.
tangent   the best knapsack under a tangent to the concave extension. For influence, with or without a competitor.
prices    the Lagrangian of the linear relaxation (prices.py). For coverage and facilities.
"""

from dataclasses import dataclass

import numpy as np

from reachmax.model.arrays import Floats, Ints, best_first, offsets_of, runs, union
from reachmax.model.plan import Path, Plan
from reachmax.objectives.base import Priced, Smooth, State
from reachmax.solve.batch import is_at_hand
from reachmax.solve.greedy import MOST_STEPS
from reachmax.solve.knapsack import Items, best_purchase
from reachmax.solve.prices import price_bound
from reachmax.solve.problem import Problem, Query
from reachmax.solve.queries import Scope, gains_query

_FEWEST_SOURCES, _MOST_SOURCES = 2048, 200_000
_SPARE_ROWS = 6
_POOR, _GOOD_TANGENT, _CLOSE = 0.8, 0.96, 0.9999  # shares of the bound
_PRICE_VISITS = 20_000_000


@dataclass(frozen=True)
class Effort:
    """Tangents are moved until they have taken `passes` rounds or the plan is proven this good."""

    passes: int
    enough: float


def upper_bound(problem: Problem, path: Path, floor_value: float, effort: Effort) -> float:
    plan, value = path.plan, path.value
    sources, other_ratio = _contenders(problem, path)
    if not len(sources):
        return value
    bound, relaxation = np.inf, problem.objective.take(sources).relaxation()
    if isinstance(relaxation, Smooth) and plan.units.sum() - problem.floor.units.sum() <= MOST_STEPS:
        tangents = _Tangents(problem, plan, sources, relaxation, other_ratio)
        for done in range(1, effort.passes + 1):
            bound = min(bound, floor_value + tangents.bound(*problem.edges.sums([tangents.query()])))
            if done == effort.passes or value >= effort.enough * bound or tangents.has_settled(value - floor_value):
                break
            tangents.move()
    # Next to a good tangent the marginal bound hardly ever wins, so it is not worth a round.
    if value < (effort.enough if is_at_hand(problem) else _GOOD_TANGENT) * bound:
        bound = min(bound, value + _marginal(problem, plan, sources, other_ratio))
    if value < _POOR * bound:
        bound = min(bound, floor_value + _marginal(problem, problem.floor, sources, other_ratio))
    if isinstance(relaxation, Priced) and value < _CLOSE * bound:
        visits = _PRICE_VISITS * (20 if value < _POOR * bound else 1)
        priced = price_bound(problem, relaxation, sources, other_ratio, value - floor_value, visits)
        bound = min(bound, floor_value + priced)
    return value if bound <= value * (1 + 1e-12) else float(bound)


def _marginal(problem: Problem, plan: Plan, sources: Ints, other_ratio: float) -> float:
    items, depths = _items(problem, plan, sources, start=plan)
    (gains,) = problem.edges.sums([gains_query(problem.objective, plan, sources, depths)])
    return best_purchase(items, gains, problem.left_after(problem.floor), other_ratio).gain


def _contenders(problem: Problem, path: Path) -> tuple[Ints, float]:
    """The sources to look at, and a bound on the gain per tick of all the others."""
    ratios = problem.ratio_ceilings(problem.floor)
    prices = problem.cost[path.sources] * path.units.astype(np.float64)
    going_rate = (path.gains / np.maximum(prices, 1))[-1] if len(prices) else 0.0
    count = min(max(int(np.count_nonzero(ratios > going_rate / 2)), _FEWEST_SOURCES), _MOST_SOURCES)
    sources = union(best_first(ratios, count), path.sources, np.flatnonzero(ratios == np.inf))
    sources = sources[ratios[sources] > 0]
    ratios[sources] = 0
    return sources, float(ratios.max())


def _items(problem: Problem, plan: Plan, sources: Ints, start: Plan) -> tuple[Items, Ints]:
    """All units above the floor, with rows from `start` on. Diminishing rows end a little past the plan."""
    floor = problem.floor.units_of(sources)
    worthless = start.units_of(sources) - floor
    room = problem.room(problem.floor, sources) - worthless
    enough = _SPARE_ROWS + np.minimum(2 * (plan.units_of(sources) - floor), 2 * MOST_STEPS) - worthless
    depths = np.where(problem.objective.diminishing[sources], np.minimum(room, np.maximum(enough, 1)), room)
    return Items(problem.cost[sources], worthless, offsets_of(depths), room - depths), depths


class _Tangents:
    """Any shares give a valid bound. They start at the plan and move toward the relaxation's optimum."""

    def __init__(self, problem: Problem, plan: Plan, sources: Ints, smooth: Smooth, other_ratio: float) -> None:
        self._spare, self._other_ratio = problem.left_after(problem.floor), other_ratio
        self._items, depths = _items(problem, plan, sources, start=problem.floor)
        self._owner = np.repeat(np.arange(len(sources)), depths)
        floor = problem.floor.units_of(sources)
        self._shares = (runs(floor, depths) < plan.units_of(sources)[self._owner]).astype(np.float64)
        self._strengths = smooth.strengths(floor, self._items.offsets)
        self._scope = Scope.of(problem.objective, problem.floor, sources)
        scope_depths = np.zeros(len(self._scope.sources), np.int64)
        scope_depths[self._scope.local(sources)] = depths
        self._rows = problem.floor.units_of(self._scope.sources), offsets_of(scope_depths)
        self._slopes, self._reached, self._least, self._stride = np.empty(0), 0.0, np.inf, 1.0

    def query(self) -> Query:
        return self._scope.summed(_tangent, self._scope.objective, *self._rows, self._shares)

    def bound(self, answer: Floats) -> float:
        self._slopes, gain = answer[:-1], float(answer[-1])
        if gain < self._reached:
            self._stride /= 2
        self._reached = max(self._reached, gain)
        best = best_purchase(self._items, self._slopes, self._spare, self._other_ratio).gain
        bound = gain + best - float((self._slopes * self._shares).sum())
        self._least = min(self._least, bound)
        return bound

    def has_settled(self, plan_gain: float) -> bool:
        """No tangent goes below a value that shares have reached, so little of the gap may be left to close."""
        return self._least - self._reached <= 0.05 * (self._least - plan_gain)

    def move(self) -> None:
        """Toward the best shares of a model in which each source bends only its own slopes."""
        rows = np.flatnonzero((self._slopes > 0) & (self._strengths > 1e-200))
        if not len(rows):
            return
        earlier = np.cumsum(self._strengths) - self._strengths
        earlier -= earlier[self._items.offsets[self._owner]]
        bought = np.bincount(self._owner, self._shares * self._strengths)
        cost, strengths = self._items.cost[self._owner[rows]].astype(np.float64), self._strengths[rows]
        # The log of a row's gain per tick, at the point where its source would start on it.
        heights = np.log(self._slopes[rows]) - np.log(cost) + bought[self._owner[rows]] - earlier[rows]
        low, high = (heights - strengths).min(), heights.max()
        for _ in range(40):
            middle = (low + high) / 2
            if (np.clip((heights - middle) / strengths, 0, 1) * cost).sum() > self._spare:
                low = middle
                kept = heights > low
                rows, heights, strengths, cost = rows[kept], heights[kept], strengths[kept], cost[kept]
            else:
                high = middle
        self._shares = self._shares * (1 - self._stride)
        self._shares[rows] += self._stride * np.clip((heights - high) / strengths, 0, 1)


def _tangent(state: State, smooth: Smooth, units: Ints, offsets: Ints, shares: Floats) -> Floats:
    return smooth.tangent(state, units, offsets, shares)
