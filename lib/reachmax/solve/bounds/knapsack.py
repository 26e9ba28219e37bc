"""The linear relaxation of a multiple-choice knapsack, which is the last step of every upper bound."""

from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import kernel, shared
from reachmax.model.arrays import Floats, Ints


class KnapsackItems(NamedTuple):
    """The units for sale. Each source sells its units only in order.

    Source s first has `skipped[s]` units that gain nothing, then one unit for each of the rows
    `offsets[s]:offsets[s + 1]`, and then `repeats[s]` more that gain as much as the last row.
    """

    cost: Ints
    skipped: Ints
    offsets: Ints
    repeats: Ints


class Purchase(NamedTuple):
    gain: float
    shares: Floats  # of each run of units
    run_units: Floats


class LinearBound(NamedTuple):
    """A plan gains at most `base` plus the best purchase that it can afford, on top of the required units."""

    base: float
    items: KnapsackItems
    gains: Floats
    other_ratio: float

    def most_gain(self, budget: int) -> float:
        return self.base + best_purchase(self.items, self.gains, budget, self.other_ratio).gain

    def least_spend(self, gain: float) -> float:
        return least_spend(self.items, self.gains, gain - self.base, self.other_ratio)[0]


def best_purchase(items: KnapsackItems, gains: Floats, budget: float, other_ratio: float) -> Purchase:
    """The sources that are not among the items count as an unlimited supply that gains `other_ratio` per tick."""
    order, ratio, price, run_units = _best_runs_first(items, gains, other_ratio)
    shares = np.zeros(len(run_units))
    shares[order] = np.clip((budget - (np.cumsum(price) - price)) / price, 0, 1)
    rest = max(0.0, budget - price.sum())
    return Purchase(float((shares[order] * ratio * price).sum() + rest * other_ratio), shares, run_units)


def least_spend(items: KnapsackItems, gains: Floats, needed: float, other_ratio: float) -> tuple[float, float]:
    """The cost of the cheapest purchase that gains this much, and the ratio of its last part."""
    _, ratio, price, _ = _best_runs_first(items, gains, other_ratio)
    gained, spent = np.append(0, np.cumsum(ratio * price)), np.append(0, np.cumsum(price))
    n_full = max(int(np.searchsorted(gained, needed)) - 1, 0)
    last_ratio = float(ratio[n_full]) if n_full < len(ratio) else other_ratio
    rest = max(needed - gained[n_full], 0.0) / last_ratio if last_ratio else 0.0
    return float(spent[n_full] + rest), last_ratio


def _best_runs_first(items: KnapsackItems, gains: Floats, other_ratio: float) -> tuple[Ints, Floats, Floats, Floats]:
    """The runs that beat `other_ratio`, by falling ratio: their numbers, ratios and prices. Also every run's units."""
    unit_gain, units, unit_cost = _concave_runs(items, gains)
    ratio = unit_gain / unit_cost
    order = np.flatnonzero(ratio > other_ratio)
    order = order[np.argsort(-ratio[order])]
    return order, ratio[order], (units * unit_cost)[order], units


@shared
def append_run(means: Floats, sizes: Floats, first: int, count: int, gain: float, size: float) -> int:
    """Extends a source's concave hull, which is held as the runs `first:count`, and returns the new count.

    A run has a size and a mean gain. The new one absorbs those before it that gain less, so that the means fall.
    """
    while count > first and gain > means[count - 1] * size:
        count -= 1
        gain, size = gain + means[count] * sizes[count], size + sizes[count]
    means[count], sizes[count] = gain / size, size
    return count + 1


@kernel
def _concave_runs(items: KnapsackItems, gains: Floats) -> tuple[Floats, Floats, Floats]:
    """Every source's concave hull: each run's gain for one unit, its number of units, and the cost of one."""
    most = len(gains) + 2 * len(items.cost)
    unit_gain, run_units, unit_cost = np.empty(most), np.empty(most), np.empty(most)
    count = 0
    for source in range(len(items.cost)):
        first_run, first, last = count, items.offsets[source], items.offsets[source + 1]
        if first == last:
            continue
        for row in range(first - 1, last + 1):
            units = float(items.skipped[source] if row < first else items.repeats[source] if row == last else 1)
            if units:
                gain = 0.0 if row < first else gains[min(row, last - 1)] * units
                count = append_run(unit_gain, run_units, first_run, count, gain, units)
        unit_cost[first_run:count] = items.cost[source]
    return unit_gain[:count], run_units[:count], unit_cost[:count]
