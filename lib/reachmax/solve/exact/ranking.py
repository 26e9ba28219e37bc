"""`--top`: the best plans that have no room for another unit, by their value and then by their frequency."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from reachmax.model.arrays import Floats, Ints, offsets_of, summed_by
from reachmax.model.graph import Graph
from reachmax.model.plan import Path, Plan
from reachmax.progress import Heartbeat
from reachmax.settings.search import Search
from reachmax.solve.exact.branch_and_bound import RANKING, Criterion, branch, can_branch
from reachmax.solve.exact.presolve import Presolved, kept_sources, on_presolved, supply_of
from reachmax.solve.exact.prove import Deadline, is_too_large, n_entries
from reachmax.solve.problem import Problem, Query
from reachmax.solve.queries import first_offers

_MAX_WORK = 3e10  # about half a minute


class RankedPlan(NamedTuple):
    plan: Plan
    value: float
    frequency: float


def top_plans(problem: Problem, required: Path, best: Path, search: Search) -> list[RankedPlan] | None:
    """Returns None if the search cannot be finished."""
    tolerance = problem.tolerance(best.value)
    sources = kept_sources(problem)
    supply = supply_of(problem, sources, with_useless=True)
    if not can_branch(supply) or is_too_large(n_entries(problem, sources), supply):
        return None
    if supply.room.any():
        query = Query(sources, partial(_audience_by_unit, supply.required, supply.room))
        (unit_contacts,) = problem.edges.sums([query])
        found = on_presolved(problem, sources, supply, partial(_search, unit_contacts, tolerance, search))
    else:
        found = np.zeros(1), supply.room[None, :]
    if found is None:
        return None
    gains, all_units = found
    plans = [problem.required.plus(sources, units) for units in all_units]
    counts = problem.edges.sums([Query(plan.sources, partial(_contacts_and_reach, plan.units)) for plan in plans])
    ranked = [
        RankedPlan(plan, required.value + gain, float(contacts / reach) if reach else 0.0)
        for plan, gain, (contacts, reach) in zip(plans, gains.tolist(), counts, strict=True)
    ]
    # The search broke ties by contacts. That differs from frequency only if equal plans reach different weights.
    tie = np.cumsum(-np.diff(gains, prepend=math.inf) > tolerance)
    return [ranked[place] for place in np.lexsort((-np.round([each.frequency for each in ranked], 9), tie))]


def _search(contacts: Floats, tolerance: float, search: Search, presolved: Presolved) -> tuple[Floats, Ints] | None:
    deadline, work = Deadline(search.time_limit), math.inf if search.method == "exact" else _MAX_WORK
    may_go_on = partial(deadline.allows_more, Heartbeat("ranking", deadline.started))
    criterion = Criterion(RANKING, -1.0, presolved.supply.budget, tolerance)
    top, is_complete = branch(presolved, criterion, work, may_go_on, search.top or 1, contacts)
    return (top.values[top.values >= 0], top.units[top.values >= 0]) if is_complete else None


def _audience_by_unit(required: Ints, room: Ints, graph: Graph) -> Floats:
    """The weight that each unit above the required ones adds to its source's audience."""
    source, target, level = first_offers(graph)
    unit, offsets = level - 1 - required[source], offsets_of(room)
    within = (unit >= 0) & (unit < room[source])
    weights = graph.weights()[target[within]]
    return summed_by((offsets[source] + unit)[within], weights, offsets[-1])


def _contacts_and_reach(units: Ints, graph: Graph) -> Floats:
    source, target, level = first_offers(graph)
    contacts, weights = np.bincount(target[level <= units[source]], minlength=graph.n_targets), graph.weights()
    return np.array([(weights * contacts).sum(), weights[contacts > 0].sum()])
