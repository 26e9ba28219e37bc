"""Money as whole ticks.

A tick is the smallest amount in a run, such as a cent. Integers make three units at 0.1 fit a budget of 0.3, and let no
plan exceed its budget.
"""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from reachmax.model.arrays import Floats, Ints
from reachmax.spill import chunk_slices

# Twice this still fits an int64. It is also the budget of a run that has a goal instead.
MAX_TICKS = 2**61


@dataclass(frozen=True)
class Money:
    digits: int  # a tick is 10 ** -digits

    @staticmethod
    def fitting(costs: Floats, largest_sum: float) -> "Money":
        """Chooses the largest tick that states every cost exactly, or else the smallest in which the sum fits."""
        finest = min(math.floor(math.log10(MAX_TICKS) - math.log10(largest_sum or 1)), 300)
        for digits in range(min(finest, 22) + 1):
            if all(_is_exact(costs[some], digits) for some in chunk_slices(len(costs))):
                return Money(digits)
        return Money(finest)

    def cost_ticks(self, costs: Floats) -> Ints:
        """An inexact cost is rounded up, so that a plan within the budget in ticks is also within it in money."""
        if 0 <= self.digits <= 22 and _is_exact(costs, self.digits):
            return np.rint(costs * 10.0**self.digits).astype(np.int64)
        distinct, places = np.unique(costs, return_inverse=True)
        ticks = [min(math.ceil(self._scaled(cost)), MAX_TICKS + 1) for cost in distinct.tolist()]
        return np.array(ticks, np.int64)[places]

    def budget_ticks(self, budget: float) -> int:
        return math.floor(self._scaled(budget))

    def amount(self, ticks: int) -> float:
        return float(Decimal(ticks).scaleb(-self.digits))

    def amounts(self, ticks: Floats) -> Floats:
        return ticks / 10.0**self.digits

    def _scaled(self, amount: float) -> Decimal:
        return Decimal(repr(float(amount))).scaleb(self.digits)


def goal_allowance(costs: Floats) -> float:
    """The largest spend that ticks must be able to count in a run with a goal.

    It buys millions of the most expensive unit, or less if a tick would then be too coarse for the cheapest unit.
    """
    highest = float(costs.max())
    lowest = float(costs.min(where=costs > 0, initial=highest))
    return min(5e6 * highest, max(2e10 * lowest, 10 * highest))


def _is_exact(costs: Floats, digits: int) -> bool:
    ticks = np.rint(costs * 10.0**digits)
    return bool(np.array_equal(ticks / 10.0**digits, costs) and ticks.max(initial=0) < 1e15)
