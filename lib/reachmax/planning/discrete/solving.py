"""Finds the plan for each budget or goal of a task, compares it with the baselines, and bounds the best plan."""

import math
from dataclasses import dataclass, replace

import numpy as np

from reachmax.errors import InputError
from reachmax.model.plan import Path, Plan
from reachmax.notices import Notices
from reachmax.planning.discrete.limits import warn_of_default_prices
from reachmax.planning.discrete.task import Task
from reachmax.planning.pipeline import Stopwatch
from reachmax.settings.search import Search
from reachmax.solve.bounds.upper_bound import TangentPasses, bounds
from reachmax.solve.evaluation.assessment import Assessment, assess
from reachmax.solve.evaluation.holdout import holdout_value
from reachmax.solve.exact.prove import ProvenPlan
from reachmax.solve.exact.ranking import RankedPlan, top_plans
from reachmax.solve.problem import TIE, Problem
from reachmax.solve.queries import path_of_plan, required_path
from reachmax.solve.select import Solution, best_plan, cheapest_plan, restarted_from_baseline

# On Spark every pass is a round, so fewer are made and a looser bound is accepted.
_BOUND_EFFORT = {"local": TangentPasses(passes=12, enough=0.999), "spark": TangentPasses(passes=2, enough=0.97)}


@dataclass(frozen=True)
class BoundedPlan:
    """The plan for one budget or goal, with its bounds and the baselines that it is compared with."""

    problem: Problem  # without --budget, its budget is what the plan spends
    path: Path
    search: Search  # what was run
    assessment: Assessment
    upper_bound: float
    least_spend: int | None  # with a goal, in ticks
    goal: float | None
    current: Path | None
    current_is_feasible: bool


@dataclass(frozen=True)
class Plans:
    main: BoundedPlan
    by_budget: dict[float, BoundedPlan]  # for --budgets
    ranking: list[RankedPlan]  # for --top
    holdout_value: float | None


def find_plans(task: Task, search: Search, holdout: float | None, notices: Notices, stopwatch: Stopwatch) -> Plans:
    problem, limits, aim = task.problem, task.limits, task.aim
    _require_minimums(task, aim.budgets or ())
    if task.given is not None:
        problem = replace(problem, required=limits.minimum.at_most(task.given).at_least(limits.free()))
    if aim.main_budget is not None:
        problem = replace(problem, budget=limits.money.budget_ticks(aim.main_budget))
    current = None if task.current is None else path_of_plan(problem, task.current)
    solver = _Solver(task, search, notices, stopwatch, required_path(problem), current)
    goal = aim.goal and aim.goal.amount * (task.total_weight if aim.goal.is_share else 1)
    main = solver.solve(problem, aim.main_budget is not None, goal, task.given)

    by_budget = {}
    for budget in aim.budgets or ():
        other = replace(problem, budget=limits.money.budget_ticks(budget))
        by_budget[budget] = main if budget == aim.main_budget else solver.solve(other, True, None, None)
    plans = [task.current or Plan(), *(solved.path.plan for solved in (main, *by_budget.values()))]
    warn_of_default_prices(limits, plans, task.ids, notices)
    ranking = solver.ranking(main.problem, main.path) if search.top else []
    return Plans(main, by_budget, ranking, solver.holdout_value(main.problem, holdout) if holdout else None)


def _require_minimums(task: Task, budgets: tuple[float, ...]) -> None:
    money, needed = task.limits.money, task.limits.minimum.spend(task.limits.cost)
    if budgets and needed > money.budget_ticks(budgets[0]):
        raise InputError(
            f"--budgets: the minimums cost {money.amount(needed):,.15g} in all, which is more than {budgets[0]:,.15g}"
        )


@dataclass(frozen=True)
class _Solver:
    """Holds what the budgets of one run share, and solves for each of them."""

    task: Task
    search: Search
    notices: Notices
    stopwatch: Stopwatch
    required: Path
    current: Path | None

    def solve(self, problem: Problem, has_budget: bool, goal: float | None, given: Plan | None) -> BoundedPlan:
        feasible_current = self.current and _with_required(problem, self.current, self.task.limits.minimum)
        if given is not None:
            found = Solution(Search(method="evaluate"), ProvenPlan(path_of_plan(problem, given)))
        elif goal is not None:
            found = cheapest_plan(problem, self.search, self.required, goal, feasible_current)
        else:
            found = best_plan(problem, self.search, self.required, feasible_current)
        if not has_budget:
            problem = replace(problem, budget=found.proof.path.plan.spend(problem.cost))
        if found.proof.is_too_large:
            self.notices.warn("--method exact: there are too many edges or units to search, so nothing is proven")
        self.stopwatch.lap("solve")

        assessment = self._assess(problem, found.proof.path)
        if given is None and goal is None:
            baseline = max(assessment.baselines.values(), key=lambda path: path.value)
            if restarted := restarted_from_baseline(problem, self.search, self.required, found, baseline):
                self.stopwatch.lap("solve")
                found, assessment = restarted, self._assess(problem, restarted.proof.path)

        search, proof = found
        bound, least_spend = self._bounds(problem, proof, goal, assessment.is_integer)
        is_feasible = feasible_current is not None
        return BoundedPlan(problem, proof.path, search, assessment, bound, least_spend, goal, self.current, is_feasible)

    def ranking(self, problem: Problem, best: Path) -> list[RankedPlan]:
        ranking = top_plans(problem, self.required, best, self.search)
        if ranking is None:
            self.notices.warn(
                "--top: there are too many plans to rank, so there is no ranking. Lower the budget or the number of "
                "sources, or use --method exact, which keeps searching until its --time-limit."
            )
        return list(ranking or ())

    def holdout_value(self, problem: Problem, share: float) -> float | None:
        value = holdout_value(problem, self.search, share, self.task.total_weight)
        if value is None:
            self.notices.warn("--holdout: there are too few targets to set some aside, so there is no such figure")
        return value

    def _assess(self, problem: Problem, path: Path) -> Assessment:
        assessment = assess(problem, path.plan, self.current.plan if self.current else Plan(), self.search.seed)
        self.stopwatch.lap("report")
        return assessment

    def _bounds(
        self, problem: Problem, proof: ProvenPlan, goal: float | None, is_integer: bool
    ) -> tuple[float, int | None]:
        path, passes, bound, least_spend = proof.path, self.search.bound_passes, proof.value_bound, proof.spend_bound
        if bound > path.value:
            effort = TangentPasses(passes, 0.9999) if passes else _BOUND_EFFORT[self.task.engine]
            allowed = _with_required(problem, path, Plan()) or path
            found = bounds(problem, self.required, allowed, effort, None if proof.is_optimal else goal, is_integer)
            bound, least_spend = min(bound, found.value), max(least_spend, found.spend)
        if self.task.terms.is_share:
            bound = min(bound, self.task.total_weight)
        if is_integer and bound < 2**52:  # Rounding errors may have put the bound just below an integer.
            bound = float(math.floor(bound + min(bound * TIE, 0.5)))
        self.stopwatch.lap("bound")
        is_met = bound - path.value <= problem.tolerance(path.value)
        return path.value if is_met else bound, None if goal is None else least_spend


def _with_required(problem: Problem, path: Path, minimum: Plan) -> Path | None:
    """A user's plan with the free units that it left out, or None if it breaks a limit."""
    plan = path.plan.at_least(problem.required)
    if not path.plan.includes(minimum) or not problem.allows(plan):
        return None
    return path if np.array_equal(plan.units, path.plan.units) else path_of_plan(problem, plan)
