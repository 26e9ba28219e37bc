"""The simple strategies of the paper's section 5, within costs, capacities and minimums."""

import numpy as np

from reachmax.model.arrays import Floats, Ints, best_first
from reachmax.model.plan import Plan
from reachmax.solve.problem import Problem

_MOST_SINGLE_SWEEPS, _MOST_FINE_STEPS = 64, 100_000


def baseline_steps(problem: Problem, name: str, seed: int) -> tuple[Ints, Ints]:
    """One unit each down a ranking, passing over what does not fit, and again from the top while money is left."""
    scores = _scores(problem, name, seed)
    sources, units, plan = [problem.floor.sources], [problem.floor.units], problem.floor
    while len(swept := _sweep(problem, plan, scores)):
        repeats = min(
            problem.left_after(plan) // int(problem.cost[swept].sum()),
            int(problem.room(plan, swept).min()),
        )
        sources.append(swept)
        # A huge budget on few sources would otherwise take a step for every unit.
        sweeps_left = _MOST_SINGLE_SWEEPS if len(sources) * len(swept) < _MOST_FINE_STEPS else 1
        units.append(np.full(len(swept), 1 + (repeats - 1) // sweeps_left))
        plan = Plan.of(np.append(plan.sources, swept), np.append(plan.units, units[-1]))
    return np.concatenate(sources), np.concatenate(units)


def _scores(problem: Problem, name: str, seed: int) -> Floats:
    if name == "degree":
        return problem.edges.audience
    if name == "degree-prob":
        return problem.objective.first_unit_guess(problem.edges.audience)
    return np.random.default_rng(seed).random(problem.n_sources)


def _sweep(problem: Problem, plan: Plan, scores: Floats) -> Ints:
    left, is_open = problem.left_after(plan), problem.open_sources(plan)
    taken = [np.empty(0, np.int64)]
    while is_open.any():
        most = left // int(problem.cost.min(where=is_open, initial=left))
        ranked = best_first(scores if is_open.all() else np.where(is_open, scores, 0), most)
        if not len(ranked):
            break
        taken.append(ranked[np.cumsum(problem.cost[ranked], dtype=np.float64) <= left])
        while (price := sum(problem.cost[taken[-1]].tolist())) > left:  # the float sum may have rounded down
            taken[-1] = taken[-1][:-1]
        left -= price
        is_open[taken[-1]] = False
        is_open &= problem.cost <= left
    return np.concatenate(taken)
