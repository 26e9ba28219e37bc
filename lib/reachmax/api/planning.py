"""From options to a result: read, solve, bound, assess, write."""

import time
from dataclasses import replace

import numpy as np

from reachmax.api.describe import Setting, Solved, assumptions_of, outcome_of
from reachmax.api.influence import influence_of
from reachmax.api.limits import Limits, budget_of, limits_of, require_within_capacity
from reachmax.api.options import Options
from reachmax.api.result import Result
from reachmax.api.roster import Roster, read_small_tables
from reachmax.api.workspace import Workspace, workspace
from reachmax.errors import InputError
from reachmax.model.objective import Objective
from reachmax.model.offers import Offers
from reachmax.model.outcome import Outcome
from reachmax.model.plan import Path, Plan
from reachmax.notices import Notices
from reachmax.solve.bound import Effort, upper_bound
from reachmax.solve.goal import cheapest_to_goal
from reachmax.solve.greedy import from_floor
from reachmax.solve.problem import Problem
from reachmax.solve.queries import walk_plan
from reachmax.solve.strategy import Recipe, guarantee, settled, solve

# On Spark every pass is a round, so it settles for less.
_BOUND_EFFORT = {"local": Effort(passes=12, enough=0.999), "spark": Effort(passes=2, enough=0.97)}


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._started = self._last = time.perf_counter()

    def lap(self, name: str) -> None:
        now = time.perf_counter()
        self.seconds.pop("total", None)
        self.seconds |= {name: round(now - self._last, 4), "total": round(now - self._started, 4)}
        self._last = now


def run(command: str, kind: str, options: Options) -> Result:
    """Plans on a log of this kind, and writes the result if there is an --out."""
    watch, notices = Stopwatch(), Notices()
    require_aim(command, options)
    with workspace(options, kind, notices) as space:
        result = Result(plan_on(space, command, kind, options, notices, watch))
        if options.out is not None:
            result._publish(space.engine.storage, options.out, options.overwrite)
    return result


def require_aim(command: str, options: Options) -> None:
    if command != "evaluate" and (options.budget is None) == (options.goal is None):
        raise InputError("give either --budget or --goal" + (", not both" if options.goal else ""))


def plan_on(space: Workspace, command: str, kind: str, options: Options, notices: Notices, watch: Stopwatch) -> Outcome:
    # The small tables first, so that a slip in one of them does not wait for a billion rows.
    tables = read_small_tables(options, space.engine.storage, notices)
    store = space.load()
    inventory = store.inventory
    if space.weights is not None and (strays := inventory.totals.stray_weights):
        notices.warn(f"{space.weights.name}: {strays:,} of its targets are not in the edges, and count for nothing")
    roster = Roster(inventory.catalogue, tables, notices)
    if roster.edgeless:
        store.add_sources(len(roster.edgeless))
    limits = limits_of(roster, options, None if kind == "edges" else inventory.top_level)
    budget = budget_of(limits, options if command != "evaluate" else replace(options, budget=None), roster)
    objective: Objective = (
        influence_of(roster, limits, _planned_budget(roster, limits, budget, options), options, notices)
        if kind == "edges"
        else Offers(limits.capacity <= 1)
    )
    problem = Problem(objective, store, limits.cost, limits.capacity, limits.minimum.at_least(limits.free()), budget)
    plans = {name: roster.listings[name].plan() for name in ("plan", "current") if name in roster.listings}
    if "plan" in plans:
        require_within_capacity(roster, "plan", plans["plan"], limits.capacity, "is given")
        if len(short := limits.minimum.sources[plans["plan"].units_of(limits.minimum.sources) < limits.minimum.units]):
            notices.warn(f"{roster.describe('sources', short[0])} gets less than its minimum in this plan")
    setting = Setting(command, space.engine.name, roster.ids, limits, inventory.totals.weight, len(inventory.catalogue))
    assumptions = assumptions_of(options, space, roster, kind)
    watch.lap("read")
    outcome = conclude(problem, setting, options, notices, watch, plans.get("plan"), plans.get("current"))
    rounds = store.rounds if space.engine.name == "spark" else None
    details = outcome.details | inventory.row_counts | {"partitions": store.n_blocks}
    return replace(outcome, rounds=rounds, assumptions=assumptions, details=details)


def _planned_budget(roster: Roster, limits: Limits, budget: int, options: Options) -> int:
    if "plan" not in roster.listings:
        return budget
    spent = roster.listings["plan"].plan().spend(limits.cost)
    if options.budget is None:
        return spent
    if spent > (stated := limits.money.budget_ticks(options.budget)):
        raise InputError(
            f"{roster.listings['plan'].rows.name}: the plan spends {limits.money.amount(spent):,.15g}, which is "
            f"more than the budget of {options.budget:,.15g}. Leave out --budget to evaluate it all the same."
        )
    return stated


def conclude(
    problem: Problem,
    setting: Setting,
    options: Options,
    notices: Notices,
    watch: Stopwatch,
    given: Plan | None,
    current: Plan | None,
) -> Outcome:
    """Solves the problem, or values the given plan, and works out all that the result says of it."""
    limits = setting.limits
    if given is not None:
        problem = replace(problem, floor=limits.minimum.at_most(given).at_least(limits.free()))
    floor = from_floor(problem)
    today = None if current is None else walk_plan(problem, current)
    fallback = None if today is None else _with_floor(problem, today, limits.minimum)
    goal = options.goal and options.goal.amount * (setting.total_weight if options.goal.is_share else 1)
    if given is not None:
        path, recipe = walk_plan(problem, given), Recipe("evaluate")
    elif goal is not None:
        path, recipe = cheapest_to_goal(problem, options.recipe, floor, goal, fallback)
    else:
        recipe = settled(problem, options.recipe)
        path = solve(problem, recipe, floor, fallback)
    watch.lap("solve")

    if goal is not None or given is not None:
        budget = path.plan.spend(problem.cost) if options.budget is None else limits.money.budget_ticks(options.budget)
        problem = replace(problem, budget=budget)
    effort = Effort(options.bound_passes, 0.9999) if options.bound_passes else _BOUND_EFFORT[setting.engine]
    whole = path if given is None else _with_floor(problem, path, Plan())
    assert whole is not None
    bound = upper_bound(problem, whole, floor.value, effort)
    watch.lap("bound")

    is_feasible = (
        current is not None and problem.allows(current.at_least(limits.free())) and current.includes(limits.minimum)
    )
    solved = Solved(path, recipe, guarantee(problem, recipe), bound, goal, today, is_feasible)
    outcome = outcome_of(problem, setting, solved, options)
    watch.lap("report")
    return replace(outcome, seconds=watch.seconds, warnings=notices.warnings)


def _with_floor(problem: Problem, path: Path, minimum: Plan) -> Path | None:
    """A user's plan with the free units that it left out, or None if it breaks a limit."""
    plan = path.plan.at_least(problem.floor)
    if not path.plan.includes(minimum) or not problem.allows(plan):
        return None
    return path if np.array_equal(plan.units, path.plan.units) else walk_plan(problem, plan)
