"""The sum over all blocks of what each source reaches: the first round, and the only one that covers every source."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from reachmax.engines.block import Block
from reachmax.engines.keys import narrowed
from reachmax.model.arrays import Array, Floats, Ints, frozen
from reachmax.model.graph import NO_VALUES
from reachmax.model.jit import kernel


class Totals(NamedTuple):
    n_edges: int = 0
    n_targets: int = 0
    weight: float = 0.0
    stray_weights: int = 0

    def plus(self, other: "Totals") -> "Totals":
        return Totals._make(mine + theirs for mine, theirs in zip(self, other, strict=True))


class Census(NamedTuple):
    keys: Array  # ascending
    degree: Array
    audience: Floats  # empty where it equals the degree
    top_level: int = 1
    totals: Totals = Totals()

    @staticmethod
    def of(block: Block) -> "Census":
        totals = Totals(len(block.target), block.n_targets, block.total_weight(), block.stray_weights)
        return Census(block.keys, np.diff(block.offsets), block.audience(), int(block.level.max(initial=1)), totals)

    def part(self, rows: Array | slice, with_totals: bool = True) -> "Census":
        """Some of the sources, packed small for sending."""
        degree = self.degree[rows]
        degree = degree.astype(np.min_scalar_type(degree.max(initial=0)))
        audience = self.audience[rows] if len(self.audience) else NO_VALUES
        return Census(
            narrowed(self.keys[rows]), degree, audience, self.top_level, self.totals if with_totals else Totals()
        )


def merged(censuses: Iterable[Census]) -> Census:
    """Merges like a binary counter carries, so that each source is handled about log(blocks) times."""
    waiting: list[Census] = []
    for count, census in enumerate(censuses, start=1):
        for _ in range((count & -count).bit_length() - 1):
            census = _merge(waiting.pop(), census)
        waiting.append(census)
    total = waiting.pop() if waiting else Census(np.empty(0, np.int64), np.empty(0, np.int64), NO_VALUES)
    while waiting:
        total = _merge(waiting.pop(), total)
    return total


def _merge(first: Census, second: Census) -> Census:
    is_weighted = bool(len(first.audience) or len(second.audience))
    most = len(first.keys) + len(second.keys)
    keys, degree, audience = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most * is_weighted)
    count = _merge_rows(*_columns(first, is_weighted), *_columns(second, is_weighted), keys, degree, audience)
    top_level = max(first.top_level, second.top_level)
    return Census(keys[:count], degree[:count], audience[:count], top_level, first.totals.plus(second.totals))


def _columns(census: Census, is_weighted: bool) -> tuple[Ints, Ints, Floats]:
    audience = census.degree.astype(np.float64) if is_weighted and not len(census.audience) else census.audience
    keys, degree = census.keys.astype(np.int64, copy=False), census.degree.astype(np.int64, copy=False)
    return frozen(keys), frozen(degree), frozen(audience)


@kernel
def _merge_rows(
    keys_a: Ints,
    degree_a: Ints,
    audience_a: Floats,
    keys_b: Ints,
    degree_b: Ints,
    audience_b: Floats,
    keys: Ints,
    degree: Ints,
    audience: Floats,
) -> int:
    a, b, count = 0, 0, 0
    while a < len(keys_a) and b < len(keys_b):
        in_a, in_b, count_a, count_b = keys_a[a] <= keys_b[b], keys_b[b] <= keys_a[a], degree_a[a], degree_b[b]
        keys[count], degree[count] = min(keys_a[a], keys_b[b]), count_a * in_a + count_b * in_b
        if len(audience):
            audience[count] = audience_a[a] * in_a + audience_b[b] * in_b
        a, b, count = a + in_a, b + in_b, count + 1
    if b < len(keys_b):
        keys_a, degree_a, audience_a, a = keys_b, degree_b, audience_b, b
    for rest in range(a, len(keys_a)):
        keys[count], degree[count] = keys_a[rest], degree_a[rest]
        if len(audience):
            audience[count] = audience_a[rest]
        count += 1
    return count
