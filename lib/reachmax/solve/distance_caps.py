"""Keeps a problem of distances precise, however large the charge for an unserved target is.

The solvers maximise the distance saved against serving nobody. With missing pairs or very unequal weights, that can be
10^14 where the total distance is 10^6, and rounding would hide real differences between plans.

But a plan with a total of T or less has no target that alone costs more than T. So each target's cost can be capped at
a little above T. Such plans keep their totals, all others still come out above T, and the savings shrink to the scale
of T. A problem without distances is returned unchanged.
"""

import math
from dataclasses import replace

from reachmax.model.plan import Path
from reachmax.solve.problem import DistanceStore, Problem
from reachmax.solve.queries import revalued

_ROUNDING = 1e-12  # the most relative error that a sum of savings is expected to have


def capped_for_plan(problem: Problem, path: Path) -> tuple[Problem, Path]:
    """A problem that is precise for this plan and all better ones, and the plan's path in it."""
    while isinstance(edges := problem.edges, DistanceStore):
        capped = edges.capped(edges.total_unserved * (1 + _ROUNDING) - path.value)
        if capped is edges:
            break
        problem = replace(problem, edges=capped)
        path = revalued(problem, path)
    return problem, path


def capped_for_goal(problem: Problem, goal: float) -> tuple[Problem, float]:
    """A problem that is precise for the plans that meet the goal, and the goal as a distance saved in it."""
    edges = problem.edges
    if not isinstance(edges, DistanceStore) or (capped := edges.capped(edges.goal_total)) is edges:
        return problem, goal
    return replace(problem, edges=capped), max(0.0, capped.total_unserved - edges.goal_total)


def bound_above(value: float, gap: float) -> float:
    """`value + gap`, rounded up, so that a gap too small for such a large float is not lost."""
    bound = value + gap
    return math.nextafter(bound, math.inf) if bound - value < gap else bound
