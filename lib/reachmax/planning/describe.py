"""A solved problem in the user's terms: ids for numbers, money for ticks, and reasons in words."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reachmax.model.arrays import Floats, Ints, union
from reachmax.model.outcome import Baseline, Outcome, Overlap, PlanTable, Steps
from reachmax.model.plan import Path, Plan
from reachmax.model.terms import Terms
from reachmax.planning.limits import Limits
from reachmax.settings.aim import Aim
from reachmax.settings.search import Search
from reachmax.solve.assessment import Assessment
from reachmax.solve.problem import Problem
from reachmax.solve.strategy import Recipe


@dataclass(frozen=True)
class Setting:
    terms: Terms
    engine: str
    ids: Callable[[Ints], list[str]]
    limits: Limits
    total_weight: float
    n_sources: int


@dataclass(frozen=True)
class Solved:
    path: Path
    recipe: Recipe
    guarantee: float | None
    upper_bound: float
    goal: float | None
    current: Path | None
    current_is_feasible: bool
    is_given: bool


def outcome_of(
    problem: Problem, setting: Setting, solved: Solved, assessment: Assessment, aim: Aim, search: Search
) -> Outcome:
    path, current, money = solved.path, solved.current, setting.limits.money
    plan, spent = path.plan, money.amount(path.plan.spend(problem.cost))
    kept, unopposed = assessment.competitor or (None, None)
    code, reason = _stop_reason(problem, setting, solved)
    return Outcome(
        terms=setting.terms,
        is_given=solved.is_given,
        objective=path.value,
        upper_bound=solved.upper_bound,
        spent=spent,
        budget=spent if aim.budget is None else aim.budget,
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
        details={"stop_code": code, "depth": solved.recipe.depth, "improve": search.improve, "seed": search.seed},
    )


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
    if solved.is_given:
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
