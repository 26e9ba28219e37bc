"""Counts a log's exposures and successes by source, and by how often the target had already seen that source.

A bucket holds all the rows of its targets, and the counts are integers, so buckets add up the same in any order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reachmax.model.arrays import Array, Flags, Floats, Ints
from reachmax.model.log_kind import LogKind

EXPOSURES = LogKind("exposures", ("source", "target", "time", "outcome"))

# A success that several rows share is counted in parts. This number divides evenly among up to 16 rows.
PARTS = 720_720


class Conversions(NamedTuple):
    """The rows that tie in time with a target's first success. One entry counts all the cases that look alike."""

    source: Ints  # its key
    n_before: Ints  # the source's earlier rows on that target, which all failed
    n_tied: Ints  # the source's rows at the time of the success
    n_others: Ints  # the rows of other sources at that time
    n_targets: Ints
    success_parts: Ints  # the source's share of these targets' successes

    def merged(self) -> "Conversions":
        """Adds up the entries of equal cases, and sorts them."""
        table = np.array(self)[:, np.lexsort(self[3::-1])]
        is_first = np.ones(table.shape[1], bool)
        is_first[1:] = (table[:4, 1:] != table[:4, :-1]).any(axis=0)
        return Conversions(*table[:4, is_first], *np.add.reduceat(table[4:], np.flatnonzero(is_first), axis=1))


@dataclass(frozen=True)
class Counts:
    keys: Ints  # of the sources, ascending
    exposures: Ints  # a row for each source, and a column for its first exposure, its second and so on
    conversions: Conversions

    def plus(self, other: "Counts") -> "Counts":
        keys = np.union1d(self.keys, other.keys)
        exposures = np.zeros((len(keys), max(self.exposures.shape[1], other.exposures.shape[1])), np.int64)
        for counts in (self, other):
            exposures[np.searchsorted(keys, counts.keys), : counts.exposures.shape[1]] += counts.exposures
        return Counts(keys, exposures, Conversions(*np.hstack([self.conversions, other.conversions])).merged())


def count_exposures(
    keys: Ints, source: Array, target: Array, time: Floats, succeeded: Flags, most_trials: int
) -> Counts:
    """`source` holds positions in `keys`, and `target` holds numbers from 0. Both are below 2^31.

    Rows count up to and including the time of their target's first success. A target has only that one success, which
    its sources share in proportion to their successful rows at that time.
    """
    first_success = np.full(int(target.max()) + 1, np.inf)
    np.minimum.at(first_success, target[succeeded], time[succeeded])
    end = first_success[target]
    # Each row becomes one integer, so that a single sort gathers each pair of a source and a target. The order in time
    # is not needed, since all rows before the end are failures.
    rows = source.astype(np.uint64) << np.uint64(33) | target.astype(np.uint64) << np.uint64(2)
    rows |= (time == end).astype(np.uint8) << 1 | succeeded
    rows = np.sort(rows[time <= end])
    pairs, marks = rows >> np.uint64(2), rows.astype(np.uint8)
    starts = np.flatnonzero(np.append(True, pairs[1:] != pairs[:-1]))
    seen = np.diff(starts, append=len(rows))
    tied, won = (np.add.reduceat(marks >> bit & 1, starts, dtype=np.int64) for bit in (1, 0))
    owner, width = (rows[starts] >> np.uint64(33)).astype(np.int64), min(most_trials, int(seen.max()))

    ends = np.bincount(owner * width + np.minimum(seen, width) - 1, minlength=len(keys) * width)
    exposures = ends.reshape(len(keys), width)[:, ::-1].cumsum(axis=1)[:, ::-1]

    its_target = (pairs[starts] & np.uint64(2**31 - 1)).astype(np.int64)
    kept = np.flatnonzero((tied > 0) & (seen - tied < width))
    all_tied, all_won = (np.bincount(its_target, each).astype(np.int64)[its_target[kept]] for each in (tied, won))
    cases = keys[owner[kept]].astype(np.int64), (seen - tied)[kept], tied[kept], all_tied - tied[kept]
    conversions = Conversions(*cases, np.ones_like(kept), PARTS * won[kept] // all_won)
    order = np.argsort(keys)
    return Counts(keys[order], exposures[order], conversions.merged())
