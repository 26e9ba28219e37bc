"""Values held in a DataFrame. Consecutive steps run in one `mapInArrow`, so a value is pickled only to be sent."""

import operator
import os
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any, Protocol, TypeVar

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame

from reachmax.engines.spark.backend import Chunks, Distributed, added, in_chunks
from reachmax.engines.spark.records import RECORD, Record, in_batches, slots_of
from reachmax.errors import InputError
from reachmax.model.arrays import Array

Value = TypeVar("Value")
Answer = TypeVar("Answer")
Read = Callable[[Iterable[pa.RecordBatch]], Iterator[tuple[int, Any]]]

# A message holds 128 MiB by default, and a row cannot be split between two.
_BYTES_PER_ROW_FETCHED, _LARGEST_QUESTION = 2**22, 120 << 20

# Spark reuses a Python worker for many blocks, so the worker keeps the question that it unpacked last.
_last_question: dict[bytes, Any] = {}


class Session(Protocol):
    def cache(self, frame: DataFrame) -> DataFrame: ...

    def buckets(
        self, records: DataFrame, n_buckets: int, receive: Callable[[int, Iterable[Any]], Iterable[Answer]]
    ) -> Distributed[Answer]: ...


@dataclass(frozen=True)
class DistributedFrame(Distributed[Value]):
    session: Session
    frame: DataFrame
    count: int
    read: Read  # Turns a partition of the frame into its (number, value) pairs.

    def map(self, function: Callable[[Value], Answer]) -> Distributed[Answer]:
        return DistributedFrame(self.session, self.frame, self.count, partial(_mapped, self.read, function))

    def numbered(self) -> Distributed[tuple[int, Value]]:
        read = self.read
        return DistributedFrame(
            self.session, self.frame, self.count, lambda rows: ((pair[0], pair) for pair in read(rows))
        )

    def zip(self, other: Distributed[Answer]) -> Distributed[tuple[Value, Answer]]:
        assert isinstance(other, DistributedFrame)
        slots = slots_of(self.count)
        first, second = (
            values._records(lambda number, value, side=side: [(slots[number], side, _packed(value))])
            for side, values in enumerate((self, other))
        )
        return self.session.buckets(first.union(second), self.count, _pair)

    def shuffled(
        self,
        split: Callable[[Value], Iterable[tuple[int, Any]]],
        n_groups: int,
        finish: Callable[[Iterable[Any]], Answer],
    ) -> Distributed[Answer]:
        slots = slots_of(n_groups)
        records = self._records(lambda _, value: ((slots[group], 0, _packed(part)) for group, part in split(value)))
        return self.session.buckets(records, n_groups, lambda _, parts: [finish(pickle.loads(p[2]) for p in parts)])

    def cached(self) -> Distributed[Value]:
        records = self._records(lambda number, value: [(number, 0, _packed(value))])
        return replace(self, frame=self.session.cache(records), read=_unpacked)

    def map_with_question(
        self, ask: Callable[[Any, Value], Answer], question: Any
    ) -> "nullcontext[Distributed[Answer]]":
        """Spark Connect has no broadcasts. The question is sent with the code, which an executor fetches once."""
        plain = cloudpickle.dumps(question)
        packed, size = pa.compress(plain, "zstd", asbytes=True), len(plain)
        if len(packed) > _LARGEST_QUESTION:
            raise InputError(
                f"this log has too many sources for Spark Connect: one round would send {len(packed) >> 20:,} MiB, "
                "which is more than a message holds. Run it on classic Spark, with spark-submit"
            )
        return nullcontext(self.map(partial(_ask, ask, os.urandom(16), packed, size)))

    def summed(self: "DistributedFrame[Any]", n_reducers: int) -> Chunks:
        if self.count <= Distributed.MAX_COMBINED_ON_DRIVER and n_reducers <= 2:
            return added(chunk for arrays in self.collect() for chunk in in_chunks(arrays))
        sums = self.shuffled(partial(_partitioned_chunks, n_reducers), n_reducers, added)
        return [chunk for chunks in sums.collect() for chunk in chunks]

    def collect(self) -> list[Value]:
        parts = defaultdict(list)
        for number, _, data in sorted(self._records(_in_small_rows).collect(), key=operator.itemgetter(0, 1)):
            parts[number].append(data)
        if list(parts) != list(range(self.count)):
            raise RuntimeError(f"Spark returned {len(parts)} of {self.count} values")
        return [pickle.loads(b"".join(parts.pop(number))) for number in range(self.count)]

    def to_local_iterator(self) -> Iterator[Value]:
        for _, rows in groupby(self._records(_in_small_rows).toLocalIterator(), operator.itemgetter(0)):
            yield pickle.loads(b"".join(row[2] for row in rows))

    def _records(self, write: Callable[..., Iterable[Record]]) -> DataFrame:
        read = self.read
        return self.frame.mapInArrow(
            lambda batches: in_batches(record for pair in read(batches) for record in write(*pair)), RECORD
        )


def records_in(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[Any, ...]]:
    for batch in batches:
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _mapped(read: Read, function: Callable[[Any], Any], batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, Any]]:
    return ((number, function(value)) for number, value in read(batches))


def _packed(value: Any) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def _unpacked(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, Any]]:
    for batch in batches:
        for number, data in zip(batch[0].to_pylist(), batch[2], strict=True):
            yield number, pickle.loads(data.as_buffer())


def _in_small_rows(number: int, value: Any) -> Iterator[tuple[int, int, bytes]]:
    data = _packed(value)
    for part, start in enumerate(range(0, len(data), _BYTES_PER_ROW_FETCHED)):
        yield number, part, data[start : start + _BYTES_PER_ROW_FETCHED]


def _pair(_: int, records: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
    first, second = (pickle.loads(record[2]) for record in sorted(records, key=operator.itemgetter(1)))
    yield first, second


def _partitioned_chunks(n_reducers: int, arrays: list[Array]) -> Iterator[tuple[int, tuple[tuple[int, int], Array]]]:
    return ((hash(chunk[0]) % n_reducers, chunk) for chunk in in_chunks(arrays))


def _ask(ask: Callable[[Any, Value], Answer], token: bytes, packed: bytes, size: int, value: Value) -> Answer:
    if token not in _last_question:
        _last_question.clear()
        _last_question[token] = pickle.loads(pa.decompress(packed, size, "zstd"))
    return ask(_last_question[token], value)
