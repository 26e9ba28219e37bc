"""A solved problem in the user's terms: ids for numbers, money for ticks, and reasons in words."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reachmax.engines.prepared import Prepared
from reachmax.model.arrays import Floats, Ints, union
from reachmax.model.curves import UNLIMITED
from reachmax.model.outcome import Baseline, Outcome, Overlap, PlanTable, Steps
from reachmax.model.plan import Path, Plan
from reachmax.planning.limits import Limits
from reachmax.planning.sources import SourceIndex
from reachmax.planning.workspace import Workspace
from reachmax.settings.options import BUILT_IN_PROBABILITY, Options
from reachmax.solve.assessment import Assessment
from reachmax.solve.problem import Problem
from reachmax.solve.strategy import Recipe


@dataclass(frozen=True)
class Setting:
    command: str
    engine: str
    ids: Callable[[Ints], list[str]]
    limits: Limits
    total_weight: float
    n_sources: int

    @property
    def counts_targets(self) -> bool:
        """Whether the objective is a part of the total weight."""
        return self.command not in ("facilities", "maximize")


@dataclass(frozen=True)
class Solved:
    path: Path
    recipe: Recipe
    guarantee: float | None
    upper_bound: float
    goal: float | None
    current: Path | None
    current_is_feasible: bool


def outcome_of(problem: Problem, setting: Setting, solved: Solved, assessment: Assessment, options: Options) -> Outcome:
    path, current, money = solved.path, solved.current, setting.limits.money
    plan, spent = path.plan, money.amount(path.plan.spend(problem.cost))
    kept, unopposed = assessment.competitor or (None, None)
    code, reason = _stop_reason(problem, setting, solved)
    return Outcome(
        command=setting.command,
        objective=path.value,
        upper_bound=solved.upper_bound,
        spent=spent,
        budget=spent if options.budget is None else options.budget,
        method=solved.recipe.method,
        engine=setting.engine,
        guarantee=solved.guarantee,
        stop_reason=reason,
        n_sources=setting.n_sources,
        n_targets=problem.edges.n_targets,
        n_edges=problem.edges.n_edges,
        total_weight=setting.total_weight,
        seconds={},
        plan=_plan_table(problem, setting, plan, assessment, current.plan if current else None),
        steps=Steps(setting.ids(path.sources), path.units, path.gains, *_running_totals(setting, path)[::-1]),
        baselines=[Baseline(name, *_running_totals(setting, line)) for name, line in assessment.baselines.items()],
        overlap=Overlap(setting.ids(assessment.leading), assessment.shared) if len(assessment.leading) > 1 else None,
        goal=solved.goal,
        competitor_objective=kept,
        competitor_unopposed=unopposed,
        current_objective=current.value if current else None,
        current_spent=money.amount(current.plan.spend(problem.cost)) if current else None,
        current_feasible=solved.current_is_feasible if current else None,
        details={"stop_code": code, "depth": solved.recipe.depth, "improve": options.improve, "seed": options.seed},
    )


def assumptions_of(options: Options, space: Workspace, index: SourceIndex, kind: str) -> list[tuple[str, str]]:
    listing = index.listings.get("sources")
    columns = {*listing.rows.numbers, *listing.rows.lists} if listing else set()

    def stated(fallback: str, *names: str) -> str:
        if listing is None or not columns.intersection(names):
            return fallback[0].upper() + fallback[1:]
        return f"As in {listing.rows.name}; where that is silent, {fallback}"

    log = space.edges.path if isinstance(space.edges, Prepared) else space.edges.name
    window = "".join(f", {word} {time}" for word, time in (("from", options.since), ("before", options.until)) if time)
    assumptions = [("Who each source reaches", log + window)]
    if kind == "edges":
        probability = (
            f"the built-in {BUILT_IN_PROBABILITY:g}" if options.probability is None else f"{options.probability:g}"
        )
        later = "and the same for later ones" if options.decay == 1 else f"then {options.decay:g} times the last"
        curve = stated(f"{probability} for a first unit, {later}", "probability", "decay", "probabilities")
        assumptions.append(("Chance of a response", curve))
        assumptions.append(("Units", "Each unit is one more independent trial on everyone whom the source reaches"))
    has_capacity = options.capacity not in (None, UNLIMITED)
    most = f"at most {options.capacity:,}" if has_capacity else "no limit" if kind == "edges" else "up to the top level"
    assumptions.append(("Cost of a unit", stated("1", "cost")))
    assumptions.append(("Units for one source", stated(most, "capacity", "minimum", "probabilities")))
    weights = f"As in {space.weights.name}; where that is silent, 1" if space.weights else "Every target counts as 1"
    assumptions.append(("Weights", weights))
    if "competitor" in index.listings:
        assumptions.append(
            ("Competitor", f"Follows {index.listings['competitor'].rows.name}, and tries first at each step")
        )
        turnover = stated(f"{options.turnover:g} times our usual chance", "turnover_probabilities")
        assumptions.append(("Chance to win from the competitor", turnover))
    return assumptions


def _spend(setting: Setting, sources: Ints, units: Ints) -> Floats:
    return setting.limits.money.amounts((setting.limits.cost[sources] * units).astype(np.float64))


def _running_totals(setting: Setting, path: Path) -> tuple[Floats, Floats]:
    """What is spent, and what is reached, after each step."""
    ticks = np.cumsum(setting.limits.cost[path.sources] * path.units)
    return setting.limits.money.amounts(ticks.astype(np.float64)), np.cumsum(path.gains)


def _plan_table(
    problem: Problem, setting: Setting, plan: Plan, assessment: Assessment, current: Plan | None
) -> PlanTable:
    sources = union(plan.sources, (current or Plan()).sources)
    sources = sources[np.lexsort((-plan.units_of(sources), -_spend(setting, sources, plan.units_of(sources))))]
    units = plan.units_of(sources)
    funded = np.searchsorted(plan.sources, sources[units > 0])
    audience, own = problem.edges.degree[sources], np.zeros(len(sources))
    audience[units > 0], own[units > 0] = assessment.audience[funded], assessment.exclusive[funded]
    at_minimum = (units > 0) & (units == setting.limits.minimum.units_of(sources))
    at_capacity = (units > 0) & (units == problem.capacity[sources])
    limit = np.array(["", "minimum", "capacity", "pinned"])[at_minimum + 2 * at_capacity].tolist()
    today = None if current is None else current.units_of(sources)
    return PlanTable(
        setting.ids(sources),
        units,
        _spend(setting, sources, units),
        audience,
        own,
        limit,
        today,
        None if today is None else _spend(setting, sources, today),
    )


def _stop_reason(problem: Problem, setting: Setting, solved: Solved) -> tuple[str, str]:
    plan, money = solved.path.plan, setting.limits.money
    if solved.recipe.method == "evaluate":
        return "given", "The plan was given, not searched for."
    if solved.goal is not None:
        return "goal", "The goal is reached, and no cheaper plan was found that reaches it."
    if problem.left_after(plan) == 0:
        return "budget", "The budget is spent: not one more unit fits in it."
    if problem.open_sources(plan).any():
        return (
            "no_gain",
            "Nothing more can be gained: no unit that the rest of the budget could buy would add anything.",
        )
    has_room = plan.dense(problem.n_sources) < problem.capacity
    if not has_room.any():
        return "capacity", "Every source is at its capacity."
    cheapest = money.amount(int(problem.cost[has_room].min()))
    return "remainder", f"The rest of the budget buys nothing: the cheapest unit still on offer costs {cheapest:,.15g}."
