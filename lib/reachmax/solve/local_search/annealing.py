"""Simulated annealing from a given plan: the choice of candidates, and the cooling schedule.

Work is counted from the sources' degrees, never from a clock or from the merged graph, and only seeded noise decides
between equal values. So the plan depends on neither the machine nor the way that the edges are stored.
"""

import math
from typing import NamedTuple

import numpy as np

from reachmax.model.arrays import Ints
from reachmax.model.plan import Path
from reachmax.objectives.base import State
from reachmax.objectives.reversible import reversible
from reachmax.progress import Progress
from reachmax.solve.greedy.batched import longest_step, reorder_and_extend
from reachmax.solve.local_search.annealing_kernels import (
    DRAWS,
    OPTIONS,
    SUBSTITUTES,
    AnnealingArrays,
    AnnealingStatus,
    Candidates,
    anneal,
    return_to_best,
)
from reachmax.solve.local_search.shortlist import shortlist
from reachmax.solve.problem import TIE, Problem

_VISITS_PER_EVALUATION, _VISITS_PER_UNIT = 20, 5  # the overhead beyond the edges, for each layer
_CACHED_ENTRIES, _UNCACHED_VISITS = 500_000, 3  # An edge takes longer if the targets outgrow the cache.
_ORDINARY_WORK = 4  # times the median funded source's work
# Beyond this many edge entries, candidates are added only while the work allows so many evaluations of each.
_ENTRIES_AT_ANY_EFFORT, _MIN_EVALUATIONS = 20_000_000, 50
_MAX_MOVES_PER_PLAN = 200

_MIN_SLICES, _MAX_SLICE_VISITS, _MAX_SLICE_MOVES = 64, 100_000_000, 2048
_NOISE_LENGTH = 4096


class _Cooling(NamedTuple):
    """Temperatures are shares of what a typical funded unit adds."""

    share_of_work: float
    hot: float
    cold: float


# Each cooling starts from the best plan so far. The hottest suits plans of a few large steps. Large plans, and sources
# that hardly overlap, gain only from the cold ones.
_COOLINGS = (
    _Cooling(0.1, 3e-3, 1e-5),
    _Cooling(0.1, 1.0, 0.05),
    _Cooling(0.35, 0.1, 2e-3),
    _Cooling(0.35, 0.04, 1e-3),
    _Cooling(0.1, 3e-3, 1e-5),
)


def simulated_annealing(problem: Problem, required: Path, path: Path, work: float, seed: int) -> Path:
    """Returns the path itself unless a better plan is found."""
    plan = path.plan
    sources, base, batch = shortlist(problem, plan, max(_ENTRIES_AT_ANY_EFFORT, work / _MIN_EVALUATIONS))
    start = plan.units_of(sources) - base.units_of(sources)
    if not start.any():
        return path
    state = reversible(batch.state, base.units_of(batch.sources))
    visits, unit_visits = _visits(problem, state, sources)
    candidates = Candidates(
        slot=np.searchsorted(batch.sources, sources),
        base=base.units_of(sources),
        room=problem.room(base, sources),
        cost=problem.cost[sources],
        diminishing=problem.objective.diminishing[sources],
        visits=visits,
        unit_visits=unit_visits,
        ordinary_visits=int(_ORDINARY_WORK * np.median(visits[start > 0])),
        budget=problem.left_after(base),
        tolerance=TIE * path.value,
    )
    best = _search(state, candidates, start, longest_step(problem, base), min(work, _enough_work(candidates)), seed)
    if np.array_equal(best, start):
        return path
    found = reorder_and_extend(problem, required, base.plus(sources, best))
    return found if problem.is_better(found, path) else path


def _visits(problem: Problem, state: State, sources: Ints) -> tuple[Ints, Ints]:
    """The work of finding each source's next gain, and each further unit's."""
    degree, n_layers = problem.edges.degree[sources].astype(np.int64), problem.objective.n_layers
    if not problem.objective.has_targets:
        # A user's function is called again for each unit. Its `degree` stands for the work of one call in the greedy.
        return degree // 2, degree // 2
    per_edge = _UNCACHED_VISITS if problem.edges.n_targets * n_layers > _CACHED_ENTRIES else 1
    visits = (degree * per_edge + _VISITS_PER_EVALUATION) * n_layers + state.evaluation_work
    return visits, np.full_like(visits, _VISITS_PER_UNIT * n_layers)


def _enough_work(candidates: Candidates) -> float:
    """More work than this is wasted on a problem with few plans."""
    n_plans = math.exp(min(float(np.log1p(candidates.room).sum()), 100))
    return round(n_plans) * _MAX_MOVES_PER_PLAN * OPTIONS * float(candidates.visits.mean())


def _search(state: State, candidates: Candidates, start: Ints, longest: int, work: float, seed: int) -> Ints:
    random, count = np.random.default_rng(seed), len(start)
    arrays = AnnealingArrays(
        units=np.zeros(count, np.int64),
        best_units=start.copy(),
        funded=np.empty(count, np.int64),
        substitutes=(random.integers(count, size=(count + 1, 1)) + np.arange(SUBSTITUTES)) % count,
        merits=np.empty(SUBSTITUTES),
        gains=np.empty(longest),
        noise=random.gumbel(size=_NOISE_LENGTH),
    )
    done = 0
    with Progress("improving", work) as progress:
        for cooling in _COOLINGS:
            at, usual_gain = _restart(state, candidates, arrays)
            allowed = work * cooling.share_of_work
            slice_work = math.ceil(min(allowed / _MIN_SLICES, _MAX_SLICE_VISITS))
            while at.work < allowed:
                temperature = usual_gain * cooling.hot * (cooling.cold / cooling.hot) ** (at.work / allowed)
                draws = random.random((min(1 + slice_work // candidates.ordinary_visits, _MAX_SLICE_MOVES), DRAWS))
                at = anneal(state, candidates, arrays, at, temperature, draws, at.work + slice_work)
                progress.show(done + at.work)
            done += at.work
    return arrays.best_units


def _restart(state: State, candidates: Candidates, arrays: AnnealingArrays) -> tuple[AnnealingStatus, float]:
    """Goes back to the best plan. Also returns what a typical funded unit adds to it."""
    losses = return_to_best(state, candidates, arrays)
    funded = np.flatnonzero(arrays.units)
    arrays.funded[: len(funded)] = funded
    useful = funded[losses[funded] > candidates.tolerance]
    if not len(useful):  # Every last unit is redundant, so use an even share of the value instead.
        useful, losses[:] = funded, candidates.tolerance / TIE / len(funded)
    gains, ratios = losses[useful], losses[useful] / candidates.cost[useful]
    left = candidates.budget - int(candidates.cost @ arrays.units)
    at = AnnealingStatus(len(funded), left, 0.0, float(np.quantile(ratios, 0.1)), float(np.median(ratios)), 0)
    return at, float(np.median(gains))
