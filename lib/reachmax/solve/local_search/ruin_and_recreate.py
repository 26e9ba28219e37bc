"""Ruin and recreate: a search for a cheaper plan that reaches a goal.

Each try drops a few funded sources at random, reaches the goal again by a greedy with a little noise in its ratios, and
then drops the units that are no longer needed. The result is kept unless it spends more.
"""

import numpy as np

from reachmax.kernels.jit import shared, solver
from reachmax.kernels.scramble import scramble
from reachmax.model.arrays import Array, Floats, Ints, union
from reachmax.objectives.base import State, next_gains, total_gain
from reachmax.objectives.reversible import shift
from reachmax.solve.exact.presolve import Presolved, UnitSupply
from reachmax.solve.queries import first_offers

_MAX_WORK, _MAX_TRIES, _TRIES_PER_SOURCE = 1e9, 10_000, 20
_VISITS_PER_EVALUATION, _CANDIDATES_PER_TARGET = 20, 10
_MAX_DROPPED, _NOISE = 12, 0.25


def ruin_and_recreate(presolved: Presolved, start: Ints, needed: float, seed: int) -> Ints:
    """`start` must gain what is needed. It is returned unless a plan that spends less is found."""
    sources = _candidates(presolved, start)
    part = presolved.only(sources)
    supply, state = part.supply, part.reversible_state()
    work_per_try = 3 * float(part.visits.sum() + _VISITS_PER_EVALUATION * supply.room.sum())
    tries = int(min(_MAX_WORK / work_per_try, _MAX_TRIES, _TRIES_PER_SOURCE * len(sources)))
    seeds = np.random.default_rng(seed).integers(2**63, size=tries).astype(np.uint64)
    units = start.copy()
    units[sources] = _run_tries(state, supply, start[sources], needed, seeds, np.argsort(-supply.cost, kind="stable"))
    return units if presolved.supply.spend(units) < presolved.supply.spend(start) else start


def _candidates(presolved: Presolved, start: Ints) -> Ints:
    """The funded sources, and for each target the few that give the most for their cost."""
    assert presolved.merged is not None
    graph, masses = presolved.merged
    source, target, _ = first_offers(graph)
    ratios = np.bincount(source, masses[target, 0], len(start)) / presolved.supply.cost
    rank = np.argsort(np.argsort(-ratios, kind="stable"))
    order = np.argsort(target * len(start) + rank[source], kind="stable")
    place = np.arange(len(order)) - np.searchsorted(target[order], target[order])
    is_candidate = (place < _CANDIDATES_PER_TARGET) | (len(graph.value) > 0)  # With values, any source may be the best.
    return union(source[order[is_candidate]], np.flatnonzero(start))


@solver
def _run_tries(
    state: State, supply: UnitSupply, start: Ints, needed: float, seeds: Array, by_falling_cost: Ints
) -> Ints:
    kept, units = start.copy(), np.zeros(len(start), np.int64)
    ratios, gains, funded = np.empty(len(start)), np.empty(supply.room.max()), np.empty(len(start), np.int64)
    value = 0.0
    for seed in seeds:
        n_funded = 0
        for source in range(len(units)):
            value += _set_units(state, supply, units, source, kept[source])
            funded[n_funded] = source
            n_funded += kept[source] > 0
        for drop in range(min(n_funded, 2 + int(_uniform(seed, -1) * min(_MAX_DROPPED, n_funded / 2)))):
            value += _set_units(state, supply, units, funded[int(_uniform(seed, -2 - drop) * n_funded)], 0)
        ratios[:] = np.inf
        while value < needed:
            source, added = _best_step(state, supply, units, needed - value, seed, ratios, gains)
            if not added:
                break
            value += _set_units(state, supply, units, source, units[source] + added)
        extra = 0
        for source in by_falling_cost:
            while units[source] and value >= needed:
                value += _set_units(state, supply, units, source, units[source] - 1)
                if value < needed:
                    value += _set_units(state, supply, units, source, units[source] + 1)
                    break
            extra += (units[source] - kept[source]) * supply.cost[source]
        if value >= needed and extra <= 0:
            for source in range(len(units)):
                kept[source] = units[source]
    return kept


@shared
def _uniform(seed: np.uint64, place: int) -> float:
    """A uniform number from 0 up to 1, which depends only on the seed and the place."""
    return float(scramble(seed ^ np.uint64(place + 64)) >> np.uint64(11)) / 2.0**53


@shared
def _set_units(state: State, supply: UnitSupply, units: Ints, source: int, wanted: int) -> float:
    """Returns the change in value."""
    had, required = units[source], supply.required[source]
    if wanted == had:
        return 0.0
    gain = total_gain(state, source, required + had, wanted - had) if wanted > had else 0.0
    shift(state, source, required + had, required + wanted)
    units[source] = wanted
    return gain if wanted > had else -total_gain(state, source, required + wanted, had - wanted)


@shared
def _best_step(
    state: State, supply: UnitSupply, units: Ints, missing: float, seed: np.uint64, ratios: Floats, gains: Floats
) -> tuple[int, int]:
    """The greedy's next source and units. Gain beyond `missing` does not count. `ratios` holds the lazy bounds."""
    best, best_units, best_ratio = 0, 0, 0.0
    for source in range(len(units)):
        rows = supply.room[source] - units[source]
        if ratios[source] <= best_ratio or not rows:
            continue
        next_gains(state, source, supply.required[source] + units[source], gains[:rows])
        total, price, ratios[source] = 0.0, supply.cost[source] * (1 + _NOISE * _uniform(seed, source)), 0.0
        for row in range(rows):
            total += gains[row]
            ratios[source] = max(ratios[source], min(total, missing) / ((row + 1) * price))
            if ratios[source] > best_ratio:
                best, best_units, best_ratio = source, row + 1, ratios[source]
    return best, best_units
