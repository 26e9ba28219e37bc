"""Runs the exact methods that `select.py` chose, to prove a plan optimal or to find the one that is."""

import math
import time
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from reachmax.model.arrays import Ints
from reachmax.model.plan import Path
from reachmax.progress import Heartbeat
from reachmax.solve.exact.branch_and_bound import BEST, CHEAPEST, Criterion, branch
from reachmax.solve.exact.mip import ExactResult, Mip, MipLimits
from reachmax.solve.exact.presolve import Presolved, UnitSupply, bought_by, kept_sources, on_presolved, supply_of
from reachmax.solve.greedy.batched import in_greedy_order, reorder_and_extend
from reachmax.solve.local_search.ruin_and_recreate import ruin_and_recreate
from reachmax.solve.problem import GOAL_SLACK, Problem

_MAX_ENTRIES, _MAX_UNITS = 50_000_000, 200_000


@dataclass(frozen=True)
class Deadline:
    time_limit: float | None
    started: float = field(default_factory=time.time)  # This clock means the same on an executor.

    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else self.started + self.time_limit - time.time()

    def allows_more(self, heartbeat: Heartbeat) -> bool:
        """Also shows that branch and bound is still running."""
        heartbeat.beat("branching")
        return self.seconds_left() > 0


class ExactMethods(NamedTuple):
    branching_work: float  # 0 for no branch and bound
    mip_limits: MipLimits | None  # None for no integer program
    ruin_and_recreate: bool


class ProvenPlan(NamedTuple):
    """A plan, and what is proven about the best one."""

    path: Path
    is_optimal: bool = False
    value_bound: float = math.inf
    spend_bound: int = 0  # with a goal, in ticks
    is_too_large: bool = False  # whether an exact search was refused for the problem's size


def n_entries(problem: Problem, sources: Ints) -> int:
    """How many numbers the edges of these sources need, at most, in one process."""
    return int(problem.edges.degree[sources].sum()) * problem.objective.n_layers if problem.objective.has_targets else 0


def is_too_large(entries: int, supply: UnitSupply) -> bool:
    return entries > _MAX_ENTRIES or supply.n_units > _MAX_UNITS


def prove(
    problem: Problem,
    required: Path,
    path: Path,
    goal: float | None,
    methods: ExactMethods,
    deadline: Deadline,
    seed: int,
) -> ProvenPlan:
    """Keeps the path unless it is strictly beaten. With a goal, the path must reach it and spend the whole budget."""
    sources = kept_sources(problem)
    supply = supply_of(problem, sources)
    start = bought_by(path.plan, sources, supply)
    search = _ExactSearch(start, required.value, goal, problem.tolerance(path.value), methods, deadline, seed)
    units, bound, is_optimal = on_presolved(problem, sources, supply, search.run)
    is_changed, plan = not np.array_equal(units, start), problem.required.plus(sources, units)
    if goal is None:
        path = reorder_and_extend(problem, required, plan) if is_changed else path
        return ProvenPlan(path, is_optimal, path.value if is_optimal else required.value + bound)
    found = in_greedy_order(problem, required, plan) if is_changed else path
    if is_changed and found.value < goal * (1 - GOAL_SLACK):  # It met the goal only with the rounded weights.
        found, is_optimal = path, False
    return ProvenPlan(found, is_optimal, spend_bound=problem.required.spend(problem.cost) + int(bound))


@dataclass(frozen=True)
class _ExactSearch:
    """The part of a proof that works on the presolved problem. It may be sent to an executor."""

    start: Ints
    required_value: float
    goal: float | None
    tolerance: float
    methods: ExactMethods
    deadline: Deadline
    seed: int

    def run(self, presolved: Presolved) -> ExactResult:
        heartbeat, needed = Heartbeat("proving", self.deadline.started), None
        if self.goal is not None:
            needed = self.goal * (1 - GOAL_SLACK - presolved.rounding) - self.required_value
        result = ExactResult(self.start, math.inf if needed is None else 0, False)
        if self.methods.branching_work:
            result = self._branch(presolved, needed, heartbeat)
        if result.is_optimal or self.deadline.seconds_left() <= 0:
            return result
        if self.methods.mip_limits is None:
            return result._replace(units=self._improved(presolved, result.units, needed))
        return self._solve_mip(presolved, result, needed, self.methods.mip_limits, heartbeat)

    def _branch(self, presolved: Presolved, needed: float | None, heartbeat: Heartbeat) -> ExactResult:
        supply = presolved.supply
        if needed is None:
            criterion = Criterion(BEST, presolved.gain(self.start) + self.tolerance, supply.budget, self.tolerance)
        else:
            criterion = Criterion(CHEAPEST, needed, supply.spend(self.start) - 1, self.tolerance)
        may_go_on = partial(self.deadline.allows_more, heartbeat)
        top, is_complete = branch(presolved, criterion, self.methods.branching_work, may_go_on)
        units = top.units[0] if top.values[0] >= 0 else self.start
        if needed is None:
            return ExactResult(units, math.inf, is_complete)
        return ExactResult(units, supply.spend(units) if is_complete else 0, is_complete)

    def _solve_mip(
        self, presolved: Presolved, known: ExactResult, needed: float | None, limits: MipLimits, heartbeat: Heartbeat
    ) -> ExactResult:
        if (model := presolved.exact_model()) is None:
            return known
        sources = np.flatnonzero(~model.dominated(presolved.supply.cost) | (known.units > 0))
        if not len(sources):  # No source adds anything.
            return ExactResult(known.units, 0, True)
        if len(sources) < len(known.units):
            presolved = presolved.only(sources)
            model = presolved.exact_model() or model

        def report(best: float, bound: float) -> None:
            low, high = (self.required_value + best, self.required_value + bound) if needed is None else (bound, best)
            gap = f"the best plan so far is within {1 - low / high:.3%} of its bound" if low > 0 else "no bound yet"
            heartbeat.beat(gap)

        start = known.units[sources]
        mip = Mip(model, presolved.supply, start, needed, self.tolerance, self.deadline.seconds_left, report)
        result, units = mip.solve(limits, partial(self._improved, presolved, needed=needed)), known.units.copy()
        units[sources] = result.units
        return result._replace(units=units)

    def _improved(self, presolved: Presolved, units: Ints, needed: float | None) -> Ints:
        if needed is None or not self.methods.ruin_and_recreate:
            return units
        return ruin_and_recreate(presolved, units, needed, self.seed)
