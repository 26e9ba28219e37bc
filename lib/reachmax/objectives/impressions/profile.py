"""What is reported of a finished media plan: frequencies and their errors, each source's part, and overlap."""

from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import kernel, shared
from reachmax.model.arrays import Array, Floats, Ints
from reachmax.model.histories import Histories, WholeBlock
from reachmax.objectives.impressions.chances import at_least, multiply, set_to_one, terms_of, weight_of
from reachmax.objectives.impressions.reach import Reach


class Frequencies(NamedTuple):
    """Sums over targets for one plan. With h a target's chance of k impressions or more, place k - 1 holds:"""

    reach: Floats  # weight times h
    squares: Floats  # the square of that, which bounds the estimate's variance
    chance: Floats  # a bound on the variance of who is really reached: weight^2 times k times the chance of just k
    impressions: Floats  # one number: weight times expected impressions

    def plus(self, other: "Frequencies") -> "Frequencies":
        return Frequencies(*map(np.add, self, other))


class Profile(NamedTuple):
    by_segment: dict[str, list[Frequencies]]  # of each plan
    difference: float  # a bound on the variance of the first plan's lead over the last

    def plus(self, other: "Profile") -> "Profile":
        by_segment = self.by_segment | other.by_segment
        for name in self.by_segment.keys() & other.by_segment.keys():
            by_segment[name] = list(map(Frequencies.plus, self.by_segment[name], other.by_segment[name]))
        return Profile(by_segment, self.difference + other.difference)


def profile(plans: Floats, frequency: int, depth: int, block: WholeBlock) -> Profile:
    histories, names = block.histories, block.names or ("",)
    segment = block.segment.astype(np.int64)
    by_segment: dict[str, list[Frequencies]] = {}
    reached = []
    for number, kept in enumerate(plans):
        expected = kept[histories.source] * histories.impressions
        terms = terms_of(histories, kept, depth + 1)
        sums, its_reached = _frequencies(histories, terms, expected, segment, len(names), frequency)
        reached.append(its_reached)
        for name, rows in zip(names, sums, strict=True):
            found, each = Frequencies(rows[0], rows[1], rows[2], rows[3, :1]), by_segment.setdefault(name, [])
            each[number:] = [each[number].plus(found) if number < len(each) else found]
    return Profile(by_segment, float(np.square(reached[0] - reached[-1]).sum()))


def lead(plans: Floats, frequency: int, histories: Histories) -> Floats:
    """The values of two plans, and a bound on the variance of their difference."""
    found = profile(plans, frequency, frequency, WholeBlock(histories, np.empty(0, np.int64), ()))
    return np.array([*(sums.reach[-1] for sums in found.by_segment[""]), found.difference])


def source_parts(reach: Reach, kept: Floats, histories: Histories) -> Floats:
    """For each source: its own reach, its weighted impressions, and what the plan would lose without it."""
    terms = terms_of(histories, kept, reach.frequency)
    weights = reach.cell_weights(histories)
    others = reach.others_by_cell(kept, histories)[0] / reach.grains
    own, lost = weights * (1 - terms[:, 0]), others[:, 0] - (others * terms).sum(axis=1)
    shown = weights * kept[histories.source] * histories.impressions
    return np.concatenate([np.bincount(histories.source, part, len(kept)) for part in (own, shown, lost)])


def step_gains(frequency: int, kept: Floats, rank: Ints, histories: Histories) -> Floats:
    """What each source adds to those of a lower rank, in the order of the ranks."""
    terms, longest = terms_of(histories, kept, frequency), int(np.diff(histories.offsets).max(initial=0))
    gains = _step_gains(histories, terms, rank[histories.source] << 32 | np.arange(len(terms)), longest)
    return np.bincount(rank[histories.source], gains, len(kept)).astype(np.float64)


def overlap(leading: Ints, histories: Histories) -> Floats:
    """The weight that each two of up to eight sources both reach in the log."""
    bits = np.zeros(len(histories.source), np.uint8)
    for bit, source in enumerate(leading):
        bits[histories.source == source] = 1 << bit
    members = (np.arange(256)[:, None] >> np.arange(len(leading))) & 1
    return np.einsum("m,mi,mj->ij", _by_members(histories, bits), members, members).ravel()


@kernel
def _frequencies(
    histories: Histories, terms: Floats, expected: Floats, segment: Ints, n_segments: int, frequency: int
) -> tuple[Floats, Floats]:
    depth = terms.shape[1] - 1
    sums, reached = np.zeros((n_segments, 4, depth)), np.zeros(len(histories.offsets) - 1)
    product = np.empty(depth + 1)
    for target in range(len(reached)):
        weight = weight_of(histories, target)
        if not weight:
            continue
        product[0], top, shown = 1.0, 0, 0.0
        for edge in range(histories.offsets[target], histories.offsets[target + 1]):
            cell = histories.cell[edge]
            count, shown = min(histories.impressions[cell], depth), shown + expected[cell]
            # Most targets have few impressions, so only the terms that can be other than 0 are worked on.
            for power in range(min(top + count, depth), -1, -1):
                total = 0.0
                for i in range(max(0, power - top), min(power, count) + 1):
                    total += product[power - i] * terms[cell, i]
                product[power] = total
            top = min(top + count, depth)
        row, tail = segment[target] if len(segment) else 0, weight
        sums[row, 3, 0] += weight * shown
        for k in range(top):
            tail -= weight * product[k]
            sums[row, 0, k] += tail
            sums[row, 1, k] += tail * tail
            sums[row, 2, k] += weight * weight * (k + 1) * product[k + 1]
            if k + 1 == frequency:
                reached[target] = tail
    return sums, reached


@kernel
def _step_gains(histories: Histories, terms: Floats, ranked_cells: Ints, longest: int) -> Floats:
    gains, product, order = np.zeros(len(terms)), np.empty(terms.shape[1]), np.empty(longest, np.int64)
    for target in range(len(histories.offsets) - 1):
        first = int(histories.offsets[target])
        count = int(histories.offsets[target + 1]) - first
        for edge in range(count):
            order[edge] = ranked_cells[histories.cell[first + edge]]
        _sort(order[:count])
        set_to_one(product)
        weight, before = weight_of(histories, target), 0.0
        for edge in range(count):
            cell = order[edge] & 0xFFFFFFFF
            multiply(product, terms, cell, histories.impressions[cell])
            after = at_least(product)
            gains[cell] += weight * (after - before)
            before = after
    return gains


@shared
def _sort(values: Ints) -> None:
    """Shell's sort, in place. numba's own allocates, which costs more than sorting a handful."""
    gap = 1
    while gap < len(values) // 8:
        gap = 3 * gap + 1
    while gap:
        for end in range(gap, len(values)):
            value, place = values[end], end
            while place >= gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value
        gap //= 3


@kernel
def _by_members(histories: Histories, bits: Array) -> Floats:
    weights = np.zeros(256)
    for target in range(len(histories.offsets) - 1):
        members = 0
        for edge in range(histories.offsets[target], histories.offsets[target + 1]):
            members |= int(bits[histories.cell[edge]])
        weights[members] += weight_of(histories, target)
    return weights
