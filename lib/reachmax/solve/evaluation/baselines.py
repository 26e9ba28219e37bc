"""The simple strategies of the paper's section 5, within costs, capacities and minimums."""

import bisect

import numpy as np

from reachmax.model.arrays import Floats, Ints, best_first
from reachmax.model.plan import Plan
from reachmax.solve.problem import Problem

_MAX_STAGES, _MAX_STEPS = 128, 100_000


def baseline_steps(problem: Problem, name: str, seed: int) -> tuple[Ints, Ints]:
    """Goes down a ranking and buys one unit of each source that fits. It starts again while money is left."""
    scores = _scores(problem, name, seed)
    sources, units, plan = [problem.required.sources], [problem.required.units], problem.required
    while len(swept := _sweep(problem, plan, scores)):
        room = problem.room(plan, swept)
        repeats = _most_sweeps(problem.cost[swept], room, problem.left_after(plan))
        # Repeated sweeps are merged into stages, or a huge budget would take a step for every unit.
        n_stages = min(repeats, _MAX_STAGES, max(_MAX_STEPS // len(swept), 1))
        ends = np.array([repeats * stage // n_stages for stage in range(n_stages + 1)])
        added = np.diff(np.minimum(room, ends[:, None]), axis=0)
        sources.append(np.broadcast_to(swept, added.shape)[added > 0])
        units.append(added[added > 0])
        plan = plan.plus(swept, np.minimum(room, repeats))
    return np.concatenate(sources), np.concatenate(units)


def _most_sweeps(cost: Ints, room: Ints, left: int) -> int:
    """How many times every source that still has room can take a unit. It is at least 1."""

    def is_too_many(sweeps: int) -> bool:
        prices = cost * np.minimum(room, sweeps)
        return bool(prices.sum(dtype=np.float64) > 2 * left or prices.sum() > left)  # The integer sum might overflow.

    return 1 + bisect.bisect_left(range(2, int(room.max()) + 1), True, key=is_too_many)


def _scores(problem: Problem, name: str, seed: int) -> Floats:
    if name == "degree":
        return problem.edges.audience
    if name == "degree-prob":
        return problem.objective.first_unit_guess(problem.edges.audience)
    return np.random.default_rng(seed).random(problem.n_sources)


def _sweep(problem: Problem, plan: Plan, scores: Floats) -> Ints:
    left, is_open = problem.left_after(plan), problem.can_grow(plan)
    taken = [np.empty(0, np.int64)]
    while is_open.any():
        most = left // int(problem.cost.min(where=is_open, initial=left))
        ranked = best_first(scores, most, is_open)
        if not len(ranked):
            break
        taken.append(ranked[np.cumsum(problem.cost[ranked], dtype=np.float64) <= left])
        while (price := sum(problem.cost[taken[-1]].tolist())) > left:  # The float sum may have rounded down.
            taken[-1] = taken[-1][:-1]
        left -= price
        is_open[taken[-1]] = False
        is_open &= problem.cost <= left
    return np.concatenate(taken)
