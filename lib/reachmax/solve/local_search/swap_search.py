"""The swap search, for maximal covering on a map: several annealing runs, and then the best mix of their sites.

Each run gets some districts right. The runs choose few sites in all, so HiGHS can find the best combination of them.
"""

import math
from functools import partial

import numpy as np

from reachmax.model.arrays import Ints, offsets_of, union
from reachmax.model.plan import Path
from reachmax.progress import Progress
from reachmax.solve.exact.mip import Mip, MipLimits
from reachmax.solve.exact.presolve import Presolved, bought_by, kept_sources, on_presolved, supply_of
from reachmax.solve.greedy.batched import reorder_and_extend
from reachmax.solve.local_search.swap_kernels import (
    NOISE_LENGTH,
    CoverageGraph,
    Selection,
    SwapTable,
    find_neighbours,
    list_differences,
    make_swaps,
)
from reachmax.solve.problem import TIE, Problem

_MAX_EDGES, _MAX_SITES, _MIN_PICKS = 3_000_000, 100_000, 8
_NEIGHBOURS, _MAX_DIFFERENCES = 24, 60_000_000
_RUNS, _SLICES, _ENOUGH_WORK_PER_SITE = 5, 64, 2e6
_HOT, _COLD = 0.024, 0.004  # shares of what a typical site alone covers
_MIXING_WORK, _MIXING_CHECKS = 0.2, 4e-4  # HiGHS's limits, as shares of the annealing's work


def swap_search(problem: Problem, required: Path, path: Path, work: float, seed: int) -> Path | None:
    """Returns the path itself unless a better plan is found, or None for a problem of another kind."""
    if problem.edges.n_edges > _MAX_EDGES or not problem.objective.is_linear or not problem.is_uniform():
        return None
    sources = kept_sources(problem)
    supply = supply_of(problem, sources)
    start = bought_by(path.plan, sources, supply)
    if len(sources) > _MAX_SITES or start.sum() < _MIN_PICKS or supply.room.max() > 1:
        return None
    work = min(work, _ENOUGH_WORK_PER_SITE * len(sources))
    if (units := on_presolved(problem, sources, supply, partial(_best_units, start, work, seed))) is None:
        return None
    found = reorder_and_extend(problem, required, problem.required.plus(sources, units))
    return found if problem.is_better(found, path) else path


def _best_units(start: Ints, work: float, seed: int, whole: Presolved) -> Ints | None:
    model = whole.exact_model()
    if model is None or not model.is_complete:
        return None
    sites = np.flatnonzero(~model.dominated(whole.supply.cost) & (whole.supply.room > 0) | (start > 0))
    presolved = whole.only(sites)
    coverage = _coverage_graph(presolved)
    if len(sites) <= start.sum() or (swaps := _swap_table(coverage, work)) is None:
        return None
    random, chosen = np.random.default_rng(seed), np.flatnonzero(start[sites])
    with Progress("improving", _RUNS) as progress:
        results = []
        for run in range(_RUNS):
            results.append(_annealed(coverage, swaps, chosen, work / _RUNS, random))
            chosen = max(results, key=lambda result: result[0])[1]
            progress.show(run + 1)
    pool = union(*(selection for _, selection in results))
    units = np.zeros_like(start)
    units[sites[pool]] = _best_mix(presolved.only(pool), np.isin(pool, chosen).astype(np.int64), work)
    return units


def _coverage_graph(presolved: Presolved) -> CoverageGraph:
    """Every site that covers a target offers it the same value, so that value becomes part of the target's weight."""
    model = presolved.exact_model()
    assert model is not None
    cuts, worth = model.cuts_at(np.zeros(len(presolved.supply.cost))), model.weight * model.maximum
    starts = offsets_of(np.bincount(cuts.variable, minlength=len(presolved.supply.cost)))
    targets = cuts.term[np.argsort(cuts.variable, kind="stable")].astype(np.uint32)
    target_starts = offsets_of(np.bincount(cuts.term, minlength=len(worth)))
    weight = np.rint(worth * (2**30 / (worth.sum() or 1))).astype(np.int32)
    return CoverageGraph(starts, targets, target_starts, cuts.variable.astype(np.uint32), weight)


def _swap_table(coverage: CoverageGraph, work: float) -> SwapTable | None:
    """Returns None if the sites have no close neighbours, or if finding them would take too much of the work."""
    if np.square(np.diff(coverage.target_starts), dtype=np.float64).sum() > work / 2:
        return None
    neighbours, lengths = find_neighbours(coverage, _NEIGHBOURS)
    nearest = lengths.reshape(len(neighbours), -1)[:, :2].sum()
    if not 0 < nearest < 0.8 * len(coverage.targets) or lengths.sum() > _MAX_DIFFERENCES:
        return None
    swaps = SwapTable(neighbours, offsets_of(lengths), np.empty(lengths.sum(), np.uint32))
    list_differences(coverage, swaps)
    return swaps


def _annealed(
    coverage: CoverageGraph, swaps: SwapTable, chosen: Ints, work: float, random: np.random.Generator
) -> tuple[int, Ints]:
    """The value and the sites of the best selection in the run's second half. It may be worse than the start."""
    covered = np.concatenate([coverage.targets[coverage.starts[site] : coverage.starts[site + 1]] for site in chosen])
    n_sites = np.bincount(covered, minlength=len(coverage.weight)).astype(np.int32)
    is_chosen = np.isin(np.arange(len(swaps.neighbours)), chosen)
    uncovered, covered_once = coverage.weight * (n_sites == 0), coverage.weight * (n_sites == 1)
    selection = Selection(chosen.copy(), chosen.copy(), is_chosen, n_sites, uncovered, covered_once)
    usual, best, advantage = covered_once.sum() / len(chosen), int(coverage.weight[n_sites > 0].sum()), 0
    temperatures = usual * np.append(np.geomspace(_HOT, _COLD, _SLICES - 1), 0)
    for done, temperature in enumerate(temperatures):
        if done == _SLICES // 2:
            selection.best[:], best, advantage = selection.chosen, best + advantage, 0
        tolerated, seed = random.exponential(temperature, NOISE_LENGTH), np.uint64(random.integers(2**62))
        advantage, gained = make_swaps(coverage, swaps, selection, advantage, tolerated, seed, int(work / _SLICES))
        best += gained
    return best, selection.best


def _best_mix(presolved: Presolved, start: Ints, work: float) -> Ints:
    model = presolved.exact_model()
    assert model is not None
    limits = MipLimits(_MIXING_WORK * work, _MIXING_CHECKS * work, math.inf)
    return Mip(model, presolved.supply, start, None, TIE * presolved.gain(start)).solve(limits).units
