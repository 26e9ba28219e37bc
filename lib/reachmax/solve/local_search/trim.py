"""Drops the units that a plan does not need to reach its goal."""

from functools import partial

import numpy as np

from reachmax.kernels.jit import solver
from reachmax.model.arrays import Ints
from reachmax.model.plan import Path
from reachmax.objectives.base import State, total_gain
from reachmax.objectives.reversible import MAX_SOURCES, shift
from reachmax.solve.exact.presolve import Presolved, UnitSupply, bought_by, kept_sources, on_presolved, supply_of
from reachmax.solve.greedy.batched import in_greedy_order
from reachmax.solve.problem import Problem

_MAX_ENTRIES = 5_000_000


def trim(problem: Problem, required: Path, path: Path, needed: float) -> Path:
    """Cuts each source, the most expensive first, to the fewest units with which the plan is still worth `needed`."""
    plan = path.plan
    sources = plan.sources[plan.units > problem.required.units_of(plan.sources)]
    entries = problem.edges.degree[sources].sum() * problem.objective.n_layers
    if not 1 < len(sources) <= MAX_SOURCES or entries > _MAX_ENTRIES:
        return path
    sources = sources if problem.objective.has_targets else kept_sources(problem)
    supply = supply_of(problem, sources)
    supply = supply._replace(room=bought_by(plan, sources, supply))
    units = on_presolved(problem, sources, supply, partial(_needed_units, path.value - needed))
    if np.array_equal(units, supply.room):
        return path
    shorter = in_greedy_order(problem, required, problem.required.plus(sources, units))
    return shorter if shorter.value >= needed else path


def _needed_units(slack: float, presolved: Presolved) -> Ints:
    by_falling_cost = np.argsort(-presolved.supply.cost, kind="stable")
    return _drop(presolved.reversible_state(), presolved.supply, by_falling_cost, slack)


@solver
def _drop(state: State, supply: UnitSupply, order: Ints, slack: float) -> Ints:
    units = supply.room.copy()
    for source in order:
        shift(state, source, supply.required[source], supply.required[source] + units[source])
    for source in order:
        required = supply.required[source]
        shift(state, source, required + units[source], required)
        whole, too_few = total_gain(state, source, required, units[source]), -1
        kept = whole
        while units[source] - too_few > 1:
            middle = (too_few + units[source]) // 2
            gain = total_gain(state, source, required, middle)
            if whole - gain <= slack:
                units[source], kept = middle, gain
            else:
                too_few = middle
        slack -= whole - kept
        shift(state, source, required, required + units[source])
    return units
