"""Coverage on bit sets, for branch and bound. Evaluating a source takes one word for every 64 targets.

Targets are packed by falling weight, and those in one word weigh nearly the same. So counting bits gives a close upper
bound on a weighted gain, and the gain itself where all weights in the word are equal.
"""

from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import kernel
from reachmax.kernels.octets import count_bits
from reachmax.model.arrays import Array, Flags, Floats, Ints
from reachmax.model.graph import Graph
from reachmax.objectives.base import GAINS
from reachmax.objectives.reversible import GAIN_BOUNDS, SHIFT

_LIGHTEST_IN_WORD = 0.95
_MAX_WORDS = 2**24
_ONE = np.uint64(1)


class BitSets(NamedTuple):
    """Its `shift` can only add one unit, or take away the unit that was added last."""

    rows: Array  # units x words: the targets that each unit covers
    first_row: Ints  # of each source, minus its required units
    uncovered: Array  # a row for each number of units added
    n_added: Ints  # a single number, in an array so that it can be changed
    weights: Floats  # words x 64
    heaviest: Floats  # of each word
    is_even: Flags  # whether all weights in a word are equal

    @property
    def evaluation_work(self) -> int:
        return len(self.heaviest)


def bit_sets(graph: Graph, weight: Floats, required: Ints, offsets: Ints, most_added: int) -> BitSets | None:
    """Returns None if the edges are too sparse for bit sets to be quicker."""
    order, place = np.argsort(-weight, kind="stable"), np.empty(len(weight), np.int64)
    place[order] = _places(weight[order])
    degree, n_words = graph.stop - graph.start, int(place.max(initial=0)) // 64 + 1
    if n_words * (offsets[-1] + most_added) > _MAX_WORDS or (n_words - 16) * offsets[-1] > 2 * degree.sum():
        return None
    source, edges = graph.edges()
    first_row = offsets[:-1] - required
    row = first_row[source] + (graph.level[edges] - 1 if len(graph.level) else 0)
    within = (row >= offsets[source]) & (row < offsets[source + 1])
    rows, bit = np.zeros((offsets[-1], n_words), np.uint64), place[graph.target[edges[within]]]
    np.bitwise_or.at(rows, (row[within], bit // 64), _ONE << (bit % 64).astype(np.uint64))
    weights = np.zeros((n_words, 64))
    weights.reshape(-1)[place] = weight
    is_even = np.all((weights == weights[:, :1]) | (weights == 0), axis=1)
    uncovered = np.full((most_added + 1, n_words), ~np.uint64(0))
    return BitSets(rows, first_row, uncovered, np.zeros(1, np.int64), weights, weights[:, 0].copy(), is_even)


@kernel
def _places(falling: Floats) -> Ints:
    places, place, heaviest = np.empty(len(falling), np.int64), 0, 0.0
    for target in range(len(falling)):
        if falling[target] < _LIGHTEST_IN_WORD * heaviest:
            place = (place + 63) // 64 * 64
        if place % 64 == 0:
            heaviest = falling[target]
        places[target] = place
        place += 1
    return places


@GAIN_BOUNDS.of(BitSets)
def _gain_bounds(state: BitSets, source: int, units: int, gains: Floats) -> None:
    uncovered = state.uncovered[state.n_added[0]]
    for unit in range(len(gains)):
        row, total = state.rows[state.first_row[source] + units + unit], 0.0
        for word in range(len(row)):
            total += count_bits(row[word] & uncovered[word]) * state.heaviest[word]
        gains[unit] = total


@GAINS.of(BitSets)
def _gains(state: BitSets, source: int, units: int, gains: Floats) -> None:
    uncovered = state.uncovered[state.n_added[0]]
    for unit in range(len(gains)):
        row, total = state.rows[state.first_row[source] + units + unit], 0.0
        for word in range(len(row)):
            bits = row[word] & uncovered[word]
            if state.is_even[word]:
                total += count_bits(bits) * state.heaviest[word]
                continue
            while bits:
                total += state.weights[word, count_bits(~bits & (bits - _ONE))]
                bits &= bits - _ONE
        gains[unit] = total


@SHIFT.of(BitSets)
def _shift(state: BitSets, source: int, units: int, wanted: int) -> None:
    before = state.n_added[0]
    state.n_added[0] += wanted - units
    if wanted > units:
        row = state.rows[state.first_row[source] + units]
        for word in range(len(row)):
            state.uncovered[before + 1, word] = state.uncovered[before, word] & ~row[word]
