"""The Lagrangian bound for coverage and facility location.

Put any price on each target. No plan is worth more than the sum of the prices plus what its sources offer above them,
and the best choice of sources for that is a knapsack. Subgradient steps then lower the price of each target that the
knapsack leaves out, and raise the price of each that it buys more than once.
"""

import math
from collections.abc import Iterator

import numpy as np

from reachmax.model.arrays import Ints, offsets_of
from reachmax.objectives.base import HasLagrangianBound, Objective
from reachmax.solve.bounds.knapsack import KnapsackItems, LinearBound, best_purchase, least_spend
from reachmax.solve.problem import Problem
from reachmax.solve.queries import gain_rows
from reachmax.solve.subgraphs.batch import NO_LIMIT, assemble, subgraphs_query

_MIN_STEPS, _MAX_STEPS = 20, 200
_PATIENCE = 5
_GOAL_PATIENCE, _MAX_GOAL_STEPS = 15, 600


def lagrangian_bounds(
    problem: Problem,
    objective: HasLagrangianBound,
    sources: Ints,
    other_ratio: float,
    gain: float,
    needed: float | None,
    visits: int,
) -> Iterator[LinearBound]:
    """Yields the best bound found for the budget, and then one for the gain that is `needed`, if any.

    It yields nothing if `visits`, the work allowed, is too little for these sources' edges.
    """
    n_edges = int(problem.edges.degree[sources].sum())
    steps = visits // max(n_edges, 1)
    if steps < _MIN_STEPS or n_edges > problem.edges.entry_limit:
        return
    subgraphs = problem.edges.collect(subgraphs_query(problem.objective, problem.required, sources, NO_LIMIT))
    assert isinstance(objective, Objective)
    state = assemble(objective, sources, subgraphs).state
    prices, weight = objective.prices(state)
    required, budget = problem.required.units_of(sources), problem.left_after(problem.required)
    room = problem.room(problem.required, sources)
    offsets = offsets_of(room if len(state.graph.level) else np.where(required == 0, np.minimum(room, 1), 0))
    none = np.zeros(len(sources), np.int64)
    items = KnapsackItems(problem.cost[sources], none, offsets, none)

    def subgradient_descent(needed: float | None, steps: int, patience: int) -> LinearBound:
        """Narrows the gap between the bound and the plan: in gain, or in ticks if a gain is `needed`."""
        least, step_size, failures = math.inf, 2.0, 0
        for _ in range(steps):
            gains = gain_rows(state, np.arange(len(sources)), required, offsets)
            bound = LinearBound(float((weight * prices).sum()), items, gains, other_ratio)
            spend, ratio = (
                (budget, 1.0) if needed is None else least_spend(items, gains, needed - bound.base, other_ratio)
            )
            purchase = best_purchase(items, gains, spend, other_ratio)
            gap = bound.base + purchase.gain - gain if needed is None else budget - spend
            failures = 0 if gap < least else failures + 1
            if gap < least:
                least, best = gap, bound
            if failures == patience:
                step_size, failures = step_size / 2, 0
            shares = np.repeat(purchase.shares, purchase.run_units.astype(np.int64))
            excess = objective.times_outbid(state, required, offsets, shares) - 1
            excess[(prices == 0) & (excess < 0)] = 0
            norm = float((weight * excess**2).sum())
            if least <= 1e-4 * (gain if needed is None else budget) or norm == 0:
                break
            np.maximum(prices + step_size * gap * ratio / norm * excess, 0, out=prices)
        return best

    yield subgradient_descent(None, min(steps, _MAX_STEPS), _PATIENCE)
    if needed is not None:
        prices[:] = 0
        yield subgradient_descent(needed, min(steps, _MAX_GOAL_STEPS), _GOAL_PATIENCE)
