"""The kernels of the swap search, for coverage by sites of equal cost.

A site's *neighbours* are the sites that cover nearly the same targets. Most moves swap a site for a neighbour, and the
rest jump to any site. The targets in which neighbours differ are listed beforehand, so a swap takes far less work than
evaluating a site. Weights are integers here, so no sum depends on the machine.
"""

from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import kernel, shared
from reachmax.kernels.scramble import scramble
from reachmax.model.arrays import Array, Floats, Ints

_JUMPS_IN_256 = 12
_VISITS_PER_MOVE = 20
NOISE_LENGTH = 4096


class CoverageGraph(NamedTuple):
    starts: Ints  # of each site's targets
    targets: Array
    target_starts: Ints  # of each target's sites
    sites: Array
    weight: Array  # int32


class SwapTable(NamedTuple):
    neighbours: Array  # sites x neighbours
    starts: Ints  # Entry 2k starts the targets that swap k loses, and entry 2k + 1 those that it wins.
    targets: Array


class Selection(NamedTuple):
    chosen: Ints
    best: Ints
    is_chosen: Array
    n_sites: Array  # how many chosen sites cover each target
    uncovered: Array  # each target's weight if no site covers it, and else 0
    covered_once: Array  # its weight if exactly one site covers it, and else 0


@kernel
def find_neighbours(coverage: CoverageGraph, count: int) -> tuple[Array, Ints]:
    """Each site's neighbours, and how many targets each swap loses and wins."""
    n_sites = len(coverage.starts) - 1
    neighbours, lengths = np.empty((n_sites, count), np.int32), np.zeros((n_sites, count, 2), np.int64)
    shared_with, met = np.zeros(n_sites, np.int32), np.empty(n_sites + 1, np.int32)
    differences = np.empty(count, np.int64)
    for site in range(n_sites):
        n_met, degree = 0, coverage.starts[site + 1] - coverage.starts[site]
        for target in coverage.targets[coverage.starts[site] : coverage.starts[site + 1]]:
            for other in coverage.sites[coverage.target_starts[target] : coverage.target_starts[target + 1]]:
                met[n_met] = other
                n_met += shared_with[other] == 0
                shared_with[other] += 1
        neighbours[site], differences[:] = site, 2**62
        for other in met[:n_met]:
            difference, place = coverage.starts[other + 1] - coverage.starts[other] - 2 * shared_with[other], count - 1
            if other != site and difference < differences[place]:
                while place and differences[place - 1] > difference:
                    differences[place], neighbours[site, place] = differences[place - 1], neighbours[site, place - 1]
                    place -= 1
                differences[place], neighbours[site, place] = difference, other
        for place in range(count):
            neighbour = neighbours[site, place]
            lengths[site, place, 0] = degree - shared_with[neighbour]
            its_degree = coverage.starts[neighbour + 1] - coverage.starts[neighbour]
            lengths[site, place, 1] = its_degree - shared_with[neighbour]
        for other in met[:n_met]:
            shared_with[other] = 0
    return neighbours, lengths.reshape(-1)


@kernel
def list_differences(coverage: CoverageGraph, swaps: SwapTable) -> None:
    own, theirs, end = np.full(len(coverage.weight), -1), np.full(len(coverage.weight), -1), 0
    for site in range(len(swaps.neighbours)):
        for target in coverage.targets[coverage.starts[site] : coverage.starts[site + 1]]:
            own[target] = site
        for neighbour in swaps.neighbours[site]:
            for target in coverage.targets[coverage.starts[neighbour] : coverage.starts[neighbour + 1]]:
                theirs[target] = neighbour
            for target in coverage.targets[coverage.starts[site] : coverage.starts[site + 1]]:
                if theirs[target] != neighbour:
                    swaps.targets[end] = target
                    end += 1
            for target in coverage.targets[coverage.starts[neighbour] : coverage.starts[neighbour + 1]]:
                if own[target] != site:
                    swaps.targets[end] = target
                    end += 1


@kernel
def make_swaps(
    coverage: CoverageGraph,
    swaps: SwapTable,
    selection: Selection,
    advantage: int,
    tolerated: Floats,
    seed: np.uint64,
    work: int,
) -> tuple[int, int]:
    """Makes moves until the work is used up. A move is accepted if its loss is within a draw from `tolerated`.

    `advantage` is the selection's value minus that of `best`. Returns the new advantage, and how much `best` gained.
    """
    # The loop is in a shared function, because those skip reference counting.
    return _make_swaps(coverage, swaps, selection, advantage, tolerated, seed, work)


@shared
def _make_swaps(
    coverage: CoverageGraph,
    swaps: SwapTable,
    selection: Selection,
    advantage: int,
    tolerated: Floats,
    seed: np.uint64,
    work: int,
) -> tuple[int, int]:
    n_neighbours, gained = swaps.neighbours.shape[1], 0
    while work > 0:
        seed += np.uint64(1)
        draw = np.int64(scramble(seed) >> np.uint64(1))
        slot, is_jump = (draw & 0xFFFFF) * len(selection.chosen) >> 20, (draw >> 20) & 255 < _JUMPS_IN_256
        site, pick = selection.chosen[slot], draw >> 40
        if is_jump:
            other = pick * len(selection.is_chosen) >> 23
            lost = coverage.targets[coverage.starts[site] : coverage.starts[site + 1]]
            won = coverage.targets[coverage.starts[other] : coverage.starts[other + 1]]
        else:
            place = pick * n_neighbours >> 23
            other, first = swaps.neighbours[site, place], 2 * (site * n_neighbours + place)
            lost = swaps.targets[swaps.starts[first] : swaps.starts[first + 1]]
            won = swaps.targets[swaps.starts[first + 1] : swaps.starts[first + 2]]
        work -= _VISITS_PER_MOVE + len(lost) + len(won)
        loss = _sum(selection.covered_once, lost) - _sum(selection.uncovered, won)
        if selection.is_chosen[other] or loss > tolerated[(draw >> 28) % NOISE_LENGTH]:
            continue
        advantage += _cover(coverage, selection, lost, -1) + _cover(coverage, selection, won, 1)
        selection.chosen[slot], selection.is_chosen[site], selection.is_chosen[other] = other, False, True
        work -= 2 * (len(lost) + len(won))
        if advantage > 0:
            advantage, gained = 0, gained + advantage
            for each in range(len(selection.chosen)):
                selection.best[each] = selection.chosen[each]
    return advantage, gained


@shared
def _sum(weights: Array, targets: Array) -> int:
    total = 0
    for edge in range(len(targets)):
        total += weights[targets[edge]]
    return total


@shared
def _cover(coverage: CoverageGraph, selection: Selection, targets: Array, change: int) -> int:
    """Returns the change in value."""
    gain = 0
    for edge in range(len(targets)):
        target = targets[edge]
        count, weight = selection.n_sites[target] + change, coverage.weight[target]
        gain += selection.uncovered[target] - weight * (count == 0)
        selection.n_sites[target] = count
        selection.uncovered[target], selection.covered_once[target] = weight * (count == 0), weight * (count == 1)
    return gain
