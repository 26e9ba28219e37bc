"""What is gathered from a log of impressions while its rows pass by, because blocks do not hold it.

Both tallies can be merged in any order, and the result does not depend on how the log was divided among its readers.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachmax.blocks.keys import sample_hashes
from reachmax.blocks.numbering import number
from reachmax.io.arrow import from_numpy, to_numpy
from reachmax.io.impression_rows import RAW_TIME
from reachmax.model.arrays import Array, Floats

SAMPLE_ROWS = 1_000_000
_MAX_PARTS = 16


class SourceSums(NamedTuple):
    """Each array has an entry for each key. A row of the log has a count n and a cost C."""

    keys: Array
    identified: Floats  # the sum of n over rows with an id, where the log has costs or is counted in visits
    unidentified: Floats  # and over rows with no id
    # The rest are sums over the rows that have a cost.
    priced_rows: Floats
    priced_impressions: Floats  # n
    squared_counts: Floats  # n * n
    row_costs: Floats  # C
    cost: Floats  # n * C


@dataclass
class SourceTally:
    _parts: list[SourceSums] = field(default_factory=list)

    def add(self, batch: dict[str, pa.Array]) -> None:
        """The batch has keys for its sources, and no target column if its impressions have no id."""
        counts = to_numpy(batch["count"]) if "count" in batch else np.ones(len(batch["source"]))
        columns = {"identified" if "target" in batch else "unidentified": counts}
        if "cost" in batch:
            costs = to_numpy(batch["cost"])
            is_priced, costs = ~np.isnan(costs), np.nan_to_num(costs)
            priced = counts * is_priced
            columns |= {"priced_rows": is_priced, "priced_impressions": priced, "squared_counts": priced * counts}
            columns |= {"row_costs": costs, "cost": costs * counts}
        self.merge(SourceTally([_summed_by_key(to_numpy(batch["source"]), columns)]))

    def merge(self, other: "SourceTally") -> None:
        self._parts += other._parts
        if len(self._parts) > _MAX_PARTS:
            self._parts = [self.sums()]

    def sums(self) -> SourceSums:
        if not self._parts:
            return _summed_by_key(np.empty(0, np.int64), {})
        keys, *columns = map(np.concatenate, zip(*self._parts, strict=True))
        return _summed_by_key(keys, dict(zip(SourceSums._fields[1:], columns, strict=True)))


def _summed_by_key(keys: Array, columns: dict[str, Array]) -> SourceSums:
    numbers, distinct = number(keys)
    sums = (
        np.bincount(numbers, columns[name]) if name in columns else np.zeros(len(distinct))
        for name in SourceSums._fields[1:]
    )
    return SourceSums._make([distinct.astype(np.int64), *sums])


@dataclass
class TimedRows:
    """All the rows of the people whose hash lies in the lowest `share` of its range.

    The share falls as more rows are seen, so that about SAMPLE_ROWS remain.
    """

    share: float = 1.0
    _rows_seen: int = 0
    _parts: list[pa.RecordBatch] = field(default_factory=list)
    _rows_held: int = 0
    # The hashes of ids that have more rows than the whole sample should. They are no people, and are left out.
    _robots: set[int] = field(default_factory=set)

    def add(self, columns: dict[str, pa.Array], target_keys: Array) -> None:
        self._count(len(target_keys))
        hashes = sample_hashes(target_keys)
        kept = {name: columns[name] for name in ("source", "count", RAW_TIME) if name in columns}
        batch = pa.RecordBatch.from_pydict(kept | {"person": from_numpy(hashes)})
        self._hold([_rows_where(batch, is_sampled(hashes, self.share))])

    def merge(self, other: "TimedRows") -> None:
        self.share = min(self.share, other.share)
        self._count(other._rows_seen)
        self._robots |= other._robots
        self._hold(other._parts)

    def pruned(self) -> list[pa.RecordBatch]:
        """Drops the rows that the share no longer covers, and returns the others."""
        people = [to_numpy(part["person"]) for part in self._parts]
        are_kept = [is_sampled(hashes, self.share) for hashes in people]
        if sum(map(np.count_nonzero, are_kept)) > SAMPLE_ROWS:
            ordered = np.sort(np.concatenate([hashes[kept] for hashes, kept in zip(people, are_kept, strict=True)]))
            self._robots |= set(np.unique(ordered[SAMPLE_ROWS:][ordered[SAMPLE_ROWS:] == ordered[:-SAMPLE_ROWS]]))
        for hashes, kept in zip(people, are_kept, strict=True) if self._robots else ():
            kept &= ~np.isin(hashes, list(self._robots))
        self._parts = [part for part in map(_rows_where, self._parts, are_kept) if len(part)]
        self._rows_held = sum(map(len, self._parts))
        return self._parts

    def _count(self, rows: int) -> None:
        self._rows_seen += rows
        self.share = min(self.share, SAMPLE_ROWS / max(self._rows_seen, 1))

    def _hold(self, parts: list[pa.RecordBatch]) -> None:
        self._parts += parts
        self._rows_held += sum(map(len, parts))
        if self._rows_held > 3 * SAMPLE_ROWS:
            self.pruned()


def is_sampled(hashes: Array, share: float) -> Array:
    return hashes <= min(int(share * 2.0**63), 2**63 - 1)


def _rows_where(batch: pa.RecordBatch, is_kept: Array) -> pa.RecordBatch:
    return batch if is_kept.all() else batch.take(from_numpy(np.flatnonzero(is_kept)))


@dataclass
class ImpressionTally:
    sources: SourceTally = field(default_factory=SourceTally)
    timed: TimedRows = field(default_factory=TimedRows)

    @staticmethod
    def sampling(share: float) -> "ImpressionTally":
        """An empty tally that keeps the times of at most this share of the people."""
        return ImpressionTally(timed=TimedRows(share))

    def merge(self, other: "ImpressionTally") -> None:
        self.sources.merge(other.sources)
        self.timed.merge(other.timed)
