"""Counting a log's exposures and successes by source, and by how often the target had seen that source.

A bucket holds all the rows of its targets, and the counts are integers, so buckets add up the same in any order.
"""

from dataclasses import dataclass

import numpy as np

from reachmax.model.arrays import Array, Flags, Floats, Ints, runs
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
    late_parts: Ints  # of the tied exposures: those that probably came after the success

    @property
    def trials(self) -> Floats:
        """The exposures that could still have won their target."""
        return self.exposures - self.late_parts / _PARTS

    @property
    def successes(self) -> Floats:
        return self.success_parts / _PARTS

    def plus(self, other: "Counts") -> "Counts":
        keys = np.union1d(self.keys, other.keys)
        sums = np.zeros((3, len(keys), max(self.exposures.shape[1], other.exposures.shape[1])), np.int64)
        for counts in (self, other):
            rows, width = np.searchsorted(keys, counts.keys), counts.exposures.shape[1]
            sums[:, rows, :width] += counts.exposures, counts.success_parts, counts.late_parts
        return Counts(keys, *sums)


def count(keys: Ints, source: Array, target: Array, time: Floats, succeeded: Flags, most_trials: int) -> Counts:
    """`source` holds places in `keys`, and `target` numbers from 0; both are below 2^31.

    Rows count up to and including the time of their target's first success. A target has just that one success. Its
    sources share it by their successful rows at that time, and a source's part is spread over all its rows then,
    since the log does not say in which order they came.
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

    shape = len(keys), width
    ends = np.bincount(owner * width + np.minimum(seen, width) - 1, minlength=len(keys) * width).reshape(shape)
    exposures = ends[:, ::-1].cumsum(axis=1)[:, ::-1]

    # From here on, one entry for each tied row that is within the curve.
    its_target = (pairs[starts] & np.uint64(2**31 - 1)).astype(np.int64)
    n_counted = np.clip(width - (seen - tied), 0, tied)
    pair, place = np.repeat(np.arange(len(tied)), n_counted), runs(np.zeros_like(tied), n_counted)
    share, n_tied = won[pair] / np.bincount(its_target, won)[its_target[pair]], tied[pair]
    # In a random order, the chance that the success, be it this source's or another's, did not come before this row.
    in_time = (n_tied - place) * (share / n_tied + (1 - share) / (n_tied + 1))

    def summed(amounts: Floats) -> Ints:
        parts = np.zeros(shape, np.int64)
        np.add.at(parts, (owner[pair], (seen - tied)[pair] + place), np.rint(_PARTS * amounts).astype(np.int64))
        return parts

    order = np.argsort(keys)
    return Counts(keys[order], exposures[order], summed(share / n_tied)[order], summed(1 - in_time)[order])
