"""From a problem to its outcome: solve it or value the given plan, assess that plan, and bound the best one."""

import time
from dataclasses import replace

import numpy as np

from reachmax.errors import InputError
from reachmax.model.outcome import Outcome
from reachmax.model.plan import Path, Plan
from reachmax.model.terms import Terms
from reachmax.notices import Notices
from reachmax.planning.describe import Setting, Solved, outcome_of
from reachmax.settings.aim import Aim
from reachmax.settings.search import Search
from reachmax.solve.assessment import assess
from reachmax.solve.bound import Effort, upper_bound
from reachmax.solve.goal import cheapest_to_goal
from reachmax.solve.greedy import from_floor
from reachmax.solve.problem import TIE, Problem
from reachmax.solve.queries import walk_plan
from reachmax.solve.strategy import Recipe, guarantee, settled, solve

# On Spark every pass is a round, so it settles for less.
_BOUND_EFFORT = {"local": Effort(passes=12, enough=0.999), "spark": Effort(passes=2, enough=0.97)}


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = dict.fromkeys(("read", "solve", "bound", "report", "total"), 0.0)
        self._started = self._last = time.perf_counter()

    def lap(self, name: str) -> None:
        now = time.perf_counter()
        self.seconds |= {name: round(self.seconds[name] + now - self._last, 4), "total": round(now - self._started, 4)}
        self._last = now


def require_aim(aim: Aim, terms: Terms) -> None:
    if (aim.budget is None) == (aim.goal is None):
        raise InputError("give either --budget or --goal" + (", not both" if aim.goal else ""))
    if aim.goal and aim.goal.is_share and not terms.is_share:
        raise InputError(f"the objective of {terms.command} is no share of the targets, so give --goal as a value")


def conclude(
    problem: Problem,
    setting: Setting,
    aim: Aim,
    search: Search,
    notices: Notices,
    watch: Stopwatch,
    given: Plan | None,
    current: Plan | None,
) -> Outcome:
    limits, asked = setting.limits, Recipe(search.method, search.depth, search.improve, search.seed)
    if given is not None:
        problem = replace(problem, floor=limits.minimum.at_most(given).at_least(limits.free()))
        if aim.budget is not None:
            problem = replace(problem, budget=limits.money.budget_ticks(aim.budget))
    floor = from_floor(problem)
    today = None if current is None else walk_plan(problem, current)
    fallback = None if today is None else _with_floor(problem, today, limits.minimum)
    goal = aim.goal and aim.goal.amount * (setting.total_weight if aim.goal.is_share else 1)
    if given is not None:
        path, recipe = walk_plan(problem, given), Recipe("evaluate")
    elif goal is not None:
        path, recipe = cheapest_to_goal(problem, asked, floor, goal, fallback)
    else:
        recipe = settled(problem, asked)
        path = solve(problem, recipe, floor, fallback)
    if aim.budget is None:
        problem = replace(problem, budget=path.plan.spend(problem.cost))
    watch.lap("solve")

    assessment = assess(problem, path.plan, search.seed)
    rival = max(assessment.baselines.values(), key=lambda baseline: baseline.value)
    watch.lap("report")
    is_free_to_choose = search.method == "auto" and given is None and goal is None
    # Gain per cost can lose to a simpler rule, and nobody could defend that plan.
    if is_free_to_choose and rival.value > path.value * (1 + TIE) and not problem.is_uniform():
        path = solve(problem, recipe, floor, rival)
        watch.lap("solve")
        assessment = assess(problem, path.plan, search.seed)
        watch.lap("report")

    effort = Effort(search.bound_passes, 0.9999) if search.bound_passes else _BOUND_EFFORT[setting.engine]
    bound = upper_bound(problem, _with_floor(problem, path, Plan()) or path, floor.value, effort)
    if setting.terms.is_share:
        bound = max(path.value, min(bound, setting.total_weight))
    watch.lap("bound")

    solved = Solved(
        path, recipe, guarantee(problem, recipe), bound, goal, today, fallback is not None, given is not None
    )
    outcome = outcome_of(problem, setting, solved, assessment, aim, search)
    watch.lap("report")
    return replace(outcome, seconds=watch.seconds, warnings=notices.warnings)


def _with_floor(problem: Problem, path: Path, minimum: Plan) -> Path | None:
    """A user's plan with the free units that it left out, or None if it breaks a limit."""
    plan = path.plan.at_least(problem.floor)
    if not path.plan.includes(minimum) or not problem.allows(plan):
        return None
    return path if np.array_equal(plan.units, path.plan.units) else walk_plan(problem, plan)
