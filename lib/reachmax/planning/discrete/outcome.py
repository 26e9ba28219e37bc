"""Turns a solved task into an outcome, with ids in place of source numbers and money in place of ticks."""

import numpy as np

from reachmax.model.arrays import Floats, Ints
from reachmax.model.outcome import Alternative, Baseline, Outcome, PlanTable, Scenario, Steps
from reachmax.model.plan import UNLIMITED, Path, Plan
from reachmax.model.report_data import Overlap
from reachmax.objectives.base import HasCompetitor
from reachmax.planning.discrete.solving import BoundedPlan, Plans
from reachmax.planning.discrete.task import Task
from reachmax.settings.job import Job
from reachmax.solve.bounds.guarantee import guarantee
from reachmax.solve.evaluation.assessment import Assessment
from reachmax.solve.exact.ranking import RankedPlan


def outcome_of(task: Task, plans: Plans, job: Job) -> Outcome:
    solved, aim = plans.main, task.aim
    problem, assessment = solved.problem, solved.assessment
    path, current, money = solved.path, solved.current, task.limits.money
    plan, spent = path.plan, _spent(task, path.plan)
    spent_so_far, reached_so_far = _running_totals(task, path)
    kept, unopposed = assessment.competitor or (None, None)
    is_optimal = (
        solved.upper_bound <= path.value if solved.goal is None else solved.least_spend == plan.spend(problem.cost)
    )
    code, reason = _stop_reason(task, solved, is_optimal)
    depth = 0 if solved.search.method == "exact" else solved.search.depth  # a released key of summary.json
    competitor_plan = problem.objective.competitor_plan if isinstance(problem.objective, HasCompetitor) else None
    return Outcome(
        terms=task.terms,
        is_given=task.given is not None,
        objective=path.value,
        upper_bound=solved.upper_bound,
        spent=spent,
        budget=spent if aim.main_budget is None else aim.main_budget,
        method=solved.search.method,
        engine=task.engine,
        guarantee=guarantee(problem, solved.search, is_optimal, path.value / max(solved.upper_bound, 1e-300)),
        stop_reason=reason,
        n_sources=task.n_sources,
        n_targets=problem.edges.n_targets,
        n_edges=problem.edges.n_edges,
        total_weight=task.total_weight,
        seconds={},
        plan=_plan_table(task, plan, assessment, current.plan if current else None),
        steps=Steps(task.ids(path.sources), path.units, path.gains, reached_so_far, spent_so_far),
        baselines=[Baseline(name, *_running_totals(task, line)) for name, line in assessment.baselines.items()],
        overlap=Overlap(task.ids(assessment.largest), assessment.shared) if len(assessment.largest) > 1 else None,
        goal=solved.goal,
        optimal=is_optimal,
        spend_lower_bound=None if solved.least_spend is None else money.amount(solved.least_spend),
        competitor_spent=None if competitor_plan is None else _spent(task, competitor_plan),
        competitor_objective=kept,
        competitor_unopposed=unopposed,
        current_objective=current.value if current else None,
        current_spent=_spent(task, current.plan) if current else None,
        current_feasible=solved.current_is_feasible if current else None,
        assumptions=task.assumptions,
        scenarios=[_scenario(task, budget, its_plan) for budget, its_plan in plans.by_budget.items()],
        alternatives=[_alternative(task, ranked) for ranked in plans.ranking],
        holdout_share=None if plans.holdout_value is None else job.holdout.holdout,
        holdout_objective=plans.holdout_value,
        details={"stop_code": code, "depth": depth, "improve": job.search.improve, "seed": job.search.seed},
    )


def _scenario(task: Task, budget: float, solved: BoundedPlan) -> Scenario:
    plan, value = solved.path.plan, solved.path.value
    order = _largest_spend_first(task, plan.sources, plan.units)
    sources, units, spent = plan.sources[order], plan.units[order], _spent(task, plan)
    return Scenario(budget, value, spent, solved.upper_bound, task.ids(sources), units, _spend(task, sources, units))


def _alternative(task: Task, ranked: RankedPlan) -> Alternative:
    units = dict(zip(task.ids(ranked.plan.sources), ranked.plan.units.tolist(), strict=True))
    return Alternative(units, ranked.value, _spent(task, ranked.plan), ranked.frequency)


def _largest_spend_first(task: Task, sources: Ints, units: Ints) -> Ints:
    return np.lexsort((-units, -_spend(task, sources, units)))


def _spent(task: Task, plan: Plan) -> float:
    return task.limits.money.amount(plan.spend(task.limits.cost))


def _spend(task: Task, sources: Ints, units: Ints) -> Floats:
    return task.limits.money.amounts((task.limits.cost[sources] * units).astype(np.float64))


def _running_totals(task: Task, path: Path) -> tuple[Floats, Floats]:
    """What is spent, and what is reached, after each step."""
    ticks = np.cumsum(task.limits.cost[path.sources] * path.units)
    return task.limits.money.amounts(ticks.astype(np.float64)), np.cumsum(path.gains)


def _plan_table(task: Task, plan: Plan, assessment: Assessment, current: Plan | None) -> PlanTable:
    order = _largest_spend_first(task, assessment.listed, plan.units_of(assessment.listed))
    sources, audience = assessment.listed[order], assessment.audience[order]
    units = plan.units_of(sources)
    funded = np.searchsorted(plan.sources, sources[units > 0])
    exclusive = np.zeros(len(sources))
    exclusive[units > 0] = assessment.exclusive[funded]
    at_minimum = (units > 0) & (units == task.limits.minimum.units_of(sources))
    at_capacity = (units > 0) & (units == task.limits.capacity[sources])
    limit = np.array(["", "minimum", "capacity", "pinned"])[at_minimum + 2 * at_capacity].tolist()
    current_units = None if current is None else current.units_of(sources)
    return PlanTable(
        task.ids(sources),
        units,
        _spend(task, sources, units),
        audience if np.any(audience % 1) or audience.max(initial=0) > UNLIMITED else audience.astype(np.int64),
        exclusive,
        limit,
        current_units,
        None if current_units is None else _spend(task, sources, current_units),
    )


def _stop_reason(task: Task, solved: BoundedPlan, is_optimal: bool) -> tuple[str, str]:
    problem, plan, money = solved.problem, solved.path.plan, task.limits.money
    if task.given is not None:
        return "given", "The plan was given, not searched for."
    if solved.goal is not None and is_optimal:
        return "goal", "The goal is reached, and no cheaper plan reaches it."
    if solved.goal is not None:
        return "goal", "The goal is reached, and no cheaper plan was found that reaches it."
    if problem.left_after(plan) == 0:
        return "budget", "The budget is spent: not one more unit fits in it."
    if problem.can_grow(plan).any():
        return (
            "no_gain",
            "Nothing more can be gained: no unit that the rest of the budget could buy would add anything.",
        )
    has_room = plan.dense(problem.n_sources) < problem.capacity
    if not has_room.any():
        return "capacity", "Every source is at its capacity."
    cheapest = money.amount(int(problem.cost[has_room].min()))
    return "remainder", f"The rest of the budget buys nothing: the cheapest unit still on offer costs {cheapest:,.15g}."
