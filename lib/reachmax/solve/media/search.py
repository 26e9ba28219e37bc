"""The search for a media plan: draw every source's curve around the plan, split the money over them, and go again.

Each curve is exact while the other sources stand still. They all move at once, so a split may gain less than its curves
promised. It is then tried again with more damping, as in the method of Levenberg and Marquardt.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reachmax.model.arrays import Floats, Ints
from reachmax.solve.media.curves import curves_around
from reachmax.solve.media.inquiry import Inquiry, together
from reachmax.solve.media.problem import Audiences, MediaProblem, Standing
from reachmax.solve.media.split import Split, in_proportion, split

GOAL_SLACK = 1e-12  # a plan worth exactly the goal may add up to a hair less
_NOISE = 1e-13  # of the value
_TOP_UPS = 3
_GOAL_LADDER = np.geomspace(1 / 256, 1, 13)


class Effort(NamedTuple):
    rounds: int
    enough: float  # it stops when a round promises less than this share of the value
    starts: int  # how many of the starting plans it goes on from


class Found(NamedTuple):
    best: Standing  # with a goal that is out of reach, the plan that came closest
    audiences: Audiences
    baselines: dict[str, tuple[Ints, float]]  # simpler strategies' plans and values, under a budget


def search(problem: MediaProblem, audiences: Audiences, current: Ints, effort: Effort) -> Inquiry[Found]:
    limits, baselines = problem.limits, {}
    if problem.goal is None:
        baselines = _baselines(problem, audiences)
        starts = [*baselines.values(), in_proportion(problem.logged.astype(float), limits, problem.budget)]
    else:
        budgets = (_GOAL_LADDER * limits.spend(limits.most)).astype(np.int64).tolist()
        starts = [separate_curves(problem, problem.alone(audiences), budget, passes=2) for budget in budgets]
    starts = [current] * limits.allows(current, problem.budget) + starts
    values = yield from problem.values(np.array(starts))
    valued = [Standing(plan, value, np.empty(0)) for plan, value in zip(starts, values.tolist(), strict=True)]
    hopeful = [start for start in valued if limits.allows(start.plan, problem.budget)] or valued[-1:]
    hopeful.sort(key=lambda start: rank(problem, start))
    ends = yield from together([refine(problem, start.plan, effort) for start in hopeful[: effort.starts]])
    first = len(starts) - len(baselines) - 1
    named = {name: (plan, values[first + place]) for place, (name, plan) in enumerate(baselines.items())}
    return Found(min(ends, key=lambda end: rank(problem, end)), audiences, named)


def meets_goal(problem: MediaProblem, value: float) -> bool:
    return problem.goal is not None and value >= problem.goal * (1 - GOAL_SLACK)


def rank(problem: MediaProblem, standing: Standing) -> tuple[float, float]:
    """Lower is better: the cheapest that meets the goal, or else the most valuable."""
    spend = problem.limits.spend(standing.plan)
    return (spend, -standing.value) if meets_goal(problem, standing.value) else (math.inf, -standing.value)


def separate_curves(problem: MediaProblem, others: Floats, budget: int, passes: int = 3) -> Ints:
    """The best split if each source's curve were this table's whatever the others get."""
    plan = problem.limits.least
    for _ in range(passes):  # each draws the curves more finely where the last one ended
        plan = split(curves_around(problem, others, plan).pieces, problem.limits, budget).plan
    return plan


def refine(problem: MediaProblem, start: Ints, effort: Effort) -> Inquiry[Standing]:
    at = best = yield from problem.standing(start)
    damping = 0.0
    for _ in range(effort.rounds - _TOP_UPS * (problem.goal is not None)):
        step, gain = _step(problem, at, damping)
        # Under a goal, money saved counts as what it would buy at the margin.
        saved = step.going_rate * problem.limits.spend(at.plan - step.plan)
        promised, is_short = gain + saved, problem.goal is not None and not meets_goal(problem, at.value)
        is_catching_up = is_short and gain > 0
        if np.array_equal(step.plan, at.plan) or (promised <= effort.enough * at.value and not is_catching_up):
            break
        tried = yield from problem.standing(step.plan)
        best = min(best, tried, key=lambda standing: rank(problem, standing))
        gained = tried.value - at.value + saved
        if promised <= effort.enough * at.value:
            at = tried
            break
        if gained > 0:
            at = tried
        if gained < promised / 3:
            damping = max(1.0, damping * (4 if gained < 0 else 2))
        elif gained > promised * 0.9:
            damping /= 3
    for attempt in range(_TOP_UPS if problem.goal is not None else 0):
        if meets_goal(problem, at.value):
            break
        rising = replace(problem, limits=problem.limits._replace(least=at.plan))
        at = yield from problem.standing(_step(rising, at, 0.0, margin=1.01 * 2**attempt)[0].plan)
        best = min(best, at, key=lambda standing: rank(problem, standing))
    return best


def _step(problem: MediaProblem, at: Standing, damping: float, margin: float = 1.0) -> tuple[Split, float]:
    """The next plan to try, and what the curves say that it gains."""
    pieces, at_centre = curves_around(problem, at.others, at.plan, damping)
    wanted = math.inf if problem.goal is None else at_centre + margin * (problem.goal - at.value)
    step = split(pieces, problem.limits, problem.budget, wanted, _NOISE * at.value / problem.logged.sum())
    return step, step.gain - at_centre


def _baselines(problem: MediaProblem, audiences: Audiences) -> dict[str, Ints]:
    limits = problem.limits
    per_tick = problem.by_source(audiences.weight) / np.maximum(limits.cost, 1)
    return {
        "audience": in_proportion(per_tick, limits, problem.budget),
        "separate-curves": separate_curves(problem, problem.alone(audiences), problem.budget),
    }
