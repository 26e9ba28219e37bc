"""Counting a log's exposures and successes by source, and by how often the target had seen that source.

A bucket holds all the rows of its targets, and the counts are integers, so buckets add up the same in any order.
"""

from dataclasses import dataclass

import numpy as np

from reachmax.model.arrays import Array, Flags, Floats, Ints
from reachmax.model.log_kind import LogKind

EXPOSURES = LogKind("exposures", ("source", "target", "time", "outcome"))

# A success that tied rows share is counted in parts. This many divide evenly among any number of rows up to 16.
_PARTS = 720_720


@dataclass(frozen=True)
class Counts:
    """A row for each source, and a column for each exposure: the first, the second and so on."""

    keys: Ints  # ascending
    exposures: Ints
    success_parts: Ints

    @property
    def successes(self) -> Floats:
        return self.success_parts / _PARTS

    def plus(self, other: "Counts") -> "Counts":
        keys = np.union1d(self.keys, other.keys)
        sums = np.zeros((2, len(keys), max(self.exposures.shape[1], other.exposures.shape[1])), np.int64)
        for counts in (self, other):
            rows, width = np.searchsorted(keys, counts.keys), counts.exposures.shape[1]
            sums[0, rows, :width] += counts.exposures
            sums[1, rows, :width] += counts.success_parts
        return Counts(keys, sums[0], sums[1])


def count(keys: Ints, source: Array, target: Array, time: Floats, succeeded: Flags, most_trials: int) -> Counts:
    """`source` holds places in `keys`, and `target` numbers from 0; both are below 2^31.

    Rows count up to and including the time of their target's first success. The log does not say in which order the
    rows at that very time came, so one source's rows there share their successes equally.
    """
    first_success = np.full(int(target.max()) + 1, np.inf)
    np.minimum.at(first_success, target[succeeded], time[succeeded])
    end = first_success[target]
    # One integer a row, so that a single sort gathers each pair of a source and a target. No order in time is needed:
    # all that come before the end are failures.
    rows = source.astype(np.uint64) << np.uint64(33) | target.astype(np.uint64) << np.uint64(2)
    rows |= (time == end).astype(np.uint8) << 1 | succeeded
    rows = np.sort(rows[time <= end])
    pairs, marks = rows >> np.uint64(2), rows.astype(np.uint8)
    starts = np.flatnonzero(np.append(True, pairs[1:] != pairs[:-1]))
    seen = np.diff(starts, append=len(rows))
    tied, won = (np.add.reduceat(marks >> bit & 1, starts, dtype=np.int64) for bit in (1, 0))
    owner, width = (rows[starts] >> np.uint64(33)).astype(np.int64), min(most_trials, int(seen.max()))

    def spread(chosen: Flags | slice, first: Ints | int, amount: Ints | int) -> Ints:
        """Adds each chosen pair's amount to its source's columns from `first` to its last exposure."""
        changes, row_starts = np.zeros(len(keys) * (width + 1), np.int64), owner[chosen] * (width + 1)
        np.add.at(changes, row_starts + np.minimum(first, width), amount)
        np.subtract.at(changes, row_starts + np.minimum(seen[chosen], width), amount)
        return changes.reshape(len(keys), -1).cumsum(axis=1)[:, :width]

    has_won = won > 0
    shares = np.rint(_PARTS * won[has_won] / tied[has_won]).astype(np.int64)
    order = np.argsort(keys)
    return Counts(keys[order], spread(slice(None), 0, 1)[order], spread(has_won, (seen - tied)[has_won], shares)[order])
