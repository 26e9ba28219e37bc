"""The Lagrangian bound for coverage and facilities.

Put any price on each target. No plan is worth more than all the prices plus what its sources offer above them, and
that is a knapsack. Subgradient steps lower the prices that the knapsack ignores and raise the contested ones.
"""

import math

import numpy as np

from reachmax.model.arrays import Ints, offsets_of
from reachmax.objectives.base import Objective, Priced
from reachmax.solve.batch import NO_LIMIT, assemble, pieces_query
from reachmax.solve.knapsack import Items, best_purchase
from reachmax.solve.problem import Problem
from reachmax.solve.queries import gain_rows

_FEWEST_STEPS, _MOST_STEPS = 20, 200
_PATIENCE = 5


def price_bound(problem: Problem, priced: Priced, sources: Ints, other_ratio: float, gain: float, visits: int) -> float:
    """A bound on the gain over the floor, or infinity where the sources have too many edges."""
    n_edges = int(problem.edges.degree[sources].sum())
    steps = min(visits // max(n_edges, 1), _MOST_STEPS)
    if steps < _FEWEST_STEPS or n_edges > problem.edges.entry_limit:
        return math.inf
    pieces = problem.edges.collect(pieces_query(problem.objective, problem.floor, sources, NO_LIMIT))
    assert isinstance(priced, Objective)
    state = assemble(priced, sources, pieces).state
    prices, weight = priced.prices(state)
    floor, spare = problem.floor.units_of(sources), problem.left_after(problem.floor)
    room = problem.room(problem.floor, sources)
    offsets = offsets_of(room if len(state.graph.level) else np.where(floor == 0, np.minimum(room, 1), 0))
    none = np.zeros(len(sources), np.int64)
    items = Items(problem.cost[sources], none, offsets, none)

    least, stride, failures = math.inf, 2.0, 0
    for _ in range(steps):
        purchase = best_purchase(items, gain_rows(state, np.arange(len(sources)), floor, offsets), spare, other_ratio)
        bound = purchase.gain + float((weight * prices).sum())
        failures = 0 if bound < least else failures + 1
        least = min(least, bound)
        if failures == _PATIENCE:
            stride, failures = stride / 2, 0
        shares = np.repeat(purchase.shares, purchase.run_units.astype(np.int64))
        excess = priced.price_pressure(state, floor, offsets, shares) - 1
        excess[(prices == 0) & (excess < 0)] = 0
        norm = float((weight * excess**2).sum())
        if gain >= least * (1 - 1e-4) or norm == 0:
            break
        np.maximum(prices + stride * (bound - gain) / norm * excess, 0, out=prices)
    return least
