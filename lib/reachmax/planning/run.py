"""From options to a result: read the tables, join them into a problem, conclude, and write."""

from dataclasses import replace

import pyarrow as pa

from reachmax.errors import InputError
from reachmax.model.outcome import Outcome
from reachmax.notices import Notices
from reachmax.objectives.base import Objective
from reachmax.objectives.facility_location import FacilityLocation
from reachmax.planning.conclusion import Stopwatch, conclude, require_aim
from reachmax.planning.curves import influence_of
from reachmax.planning.describe import Setting, assumptions_of
from reachmax.planning.limits import Limits, budget_of, limits_of, require_within_capacity
from reachmax.planning.result import Result
from reachmax.planning.sources import SourceIndex, read_small_tables
from reachmax.planning.workspace import Workspace, workspace
from reachmax.settings.options import Options


def run(command: str, kind: str, options: Options) -> Result:
    """Plans on a log of this kind, and writes the result if there is an --out."""
    watch, notices = Stopwatch(), Notices()
    require_aim(command, options)
    with workspace(options, kind, notices) as space:
        result = Result(plan_on(space, command, kind, options, notices, watch))
        if options.out is not None:
            result._publish(space.engine.storage, options.out, options.overwrite)
    return result


def plan_on(space: Workspace, command: str, kind: str, options: Options, notices: Notices, watch: Stopwatch) -> Outcome:
    # The small tables first, so that a slip in one of them does not wait for a billion rows.
    tables = read_small_tables(options, space.engine.storage, notices)
    store = space.load()
    inventory = store.inventory
    if space.weights is not None and (strays := inventory.totals.stray_weights):
        notices.warn(f"{space.weights.name}: {strays:,} of its targets are not in the edges, and count for nothing")
    index = SourceIndex(inventory.catalogue, tables, notices)
    if index.edgeless:
        store.add_sources(len(index.edgeless))
    limits = limits_of(index, options, None if kind == "edges" else inventory.top_level)
    budget = budget_of(limits, options if command != "evaluate" else replace(options, budget=None), index)
    objective: Objective = (
        influence_of(index, limits, _planned_budget(index, limits, budget, options), options, notices)
        if kind == "edges"
        else FacilityLocation(limits.capacity <= 1)
    )
    problem = limits.problem(objective, store, budget)
    plans = {name: index.listings[name].plan() for name in ("plan", "current") if name in index.listings}
    if "plan" in plans:
        require_within_capacity(index, "plan", plans["plan"], limits.capacity, "is given")
        if len(short := limits.minimum.sources[plans["plan"].units_of(limits.minimum.sources) < limits.minimum.units]):
            notices.warn(f"{index.describe('sources', short[0])} gets less than its minimum in this plan")
    setting = Setting(command, space.engine.name, index.ids, limits, inventory.totals.weight, len(inventory.catalogue))
    assumptions = assumptions_of(options, space, index, kind)
    # The tables' ids and offsets take most of a gigabyte for 25 million sources.
    tables.clear()
    index.listings.clear()
    pa.default_memory_pool().release_unused()
    watch.lap("read")
    outcome = conclude(problem, setting, options, notices, watch, plans.get("plan"), plans.get("current"))
    rounds = store.rounds if space.engine.name == "spark" else None
    details = outcome.details | inventory.row_counts | {"partitions": store.n_blocks}
    return replace(outcome, rounds=rounds, assumptions=assumptions, details=details)


def _planned_budget(index: SourceIndex, limits: Limits, budget: int, options: Options) -> int:
    if "plan" not in index.listings:
        return budget
    spent = index.listings["plan"].plan().spend(limits.cost)
    if options.budget is None:
        return spent
    if spent > (stated := limits.money.budget_ticks(options.budget)):
        raise InputError(
            f"{index.listings['plan'].rows.name}: the plan spends {limits.money.amount(spent):,.15g}, which is "
            f"more than the budget of {options.budget:,.15g}. Leave out --budget to evaluate it all the same."
        )
    return stated
