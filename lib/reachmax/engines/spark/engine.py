"""The Spark engine: blocks are cached on the executors while the run lasts, or mapped from a prepared folder."""

import functools
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
from pyspark import RDD, StorageLevel
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from reachmax.engines.blocks.buckets import joined
from reachmax.engines.blocks.building import build_block
from reachmax.engines.blocks.catalogue import Catalogue
from reachmax.engines.blocks.degrees import Degrees, merged
from reachmax.engines.blocks.keys import split
from reachmax.engines.blocks.targets import Block, weighed
from reachmax.engines.prepared import Prepared, block_bytes, read_block
from reachmax.engines.spark.hadoop import HadoopStorage
from reachmax.engines.spark.rounds import SparkStore, watched
from reachmax.engines.spark.scan import estimated_rows
from reachmax.engines.spark.shuffle import Extras, shuffled
from reachmax.engines.store import Inventory, Store, require_rows
from reachmax.model.log_kind import LogKind
from reachmax.notices import Notices
from reachmax.tables.log import Log
from reachmax.tables.storage import LocalStorage, Storage, contents, name_of

Answer = TypeVar("Answer")
Built = tuple[Block, Extras]

_ROWS_PER_BLOCK, _LEAST_ROWS_PER_BLOCK = 8_000_000, 500_000
_MAPPED_PER_TASK = 16
_MOST_ENTRIES = 40_000_000


@dataclass
class SparkEngine:
    spark: SparkSession
    partitions: int | None
    entry_limit: int | None
    notices: Notices
    storage: Storage = field(init=False)
    _cached: list[RDD[Any]] = field(default_factory=list)

    name = "spark"

    def __post_init__(self) -> None:
        self.storage = HadoopStorage(self.spark)

    def release(self) -> None:
        while self._cached:
            self._cached.pop().unpersist(blocking=True)

    def load(self, log: Log, weights: Log | None, with_lots: bool) -> Store:
        n_blocks = self._block_count(log)
        with watched(self.spark.sparkContext, f"reading {log.name}"):
            built = shuffled(self.spark, log, n_blocks, partial(build_block, log.kind))
            built = self._cache(self._joined(built, weights, n_blocks, with_lots))
            inventory = self._inventory(built, log)
        return self._store(inventory, built.keys(), n_blocks)

    def load_prepared(self, prepared: Prepared, weights: Log | None, with_lots: bool) -> Store:
        n_blocks, inventory = len(prepared.block_paths), prepared.inventory(self.storage)
        is_on_disk = self._is_on_disk(prepared)
        with watched(self.spark.sparkContext, f"reading {prepared.path}"):
            if weights is not None or with_lots:
                blocks = self._mapped(prepared, True, n_blocks) if is_on_disk else self._fetched(prepared)
                built = self._cache(
                    self._joined(blocks.map(lambda block: (block, Extras())), weights, n_blocks, with_lots)
                )
                inventory = Inventory.of(_summed_degrees(built)[0], inventory.catalogue, inventory.row_counts)
                return self._store(inventory, built.keys(), n_blocks)
            if not is_on_disk:
                blocks = self._cache(self._fetched(prepared).map(lambda block: block.without_ids(False)))
                blocks.count()
                return self._store(inventory, blocks, n_blocks)
            # Files that executors map need no cache, so a task can take several, and starting one is slow.
            n_tasks = min(n_blocks, max(self.spark.sparkContext.defaultParallelism, n_blocks // _MAPPED_PER_TASK))
            self._mapped(prepared, True, n_tasks).count()
            return self._store(inventory, self._mapped(prepared, False, n_tasks), n_blocks)

    def write_blocks(self, log: Log, folder: str, graph_id: bytes) -> tuple[Inventory, list[str]]:
        with watched(self.spark.sparkContext, f"preparing {log.name}"):
            built = self._cache(shuffled(self.spark, log, self._block_count(log), partial(build_block, log.kind)))
            inventory = self._inventory(built, log)
            files = self.spark.createDataFrame(built.mapPartitionsWithIndex(partial(_as_file, graph_id)), "data binary")
            # The text writer is Spark's only way for executors to put raw bytes on any file system.
            files.select(files.data.cast("string")).write.option("compression", "none").text(folder)
        names = [name_of(child.path) for child in self.storage.children(folder)]
        return inventory, sorted(
            (name for name in names if name.startswith("part-")), key=lambda n: int(n.split("-")[1])
        )

    def fold(
        self, log: Log, summarise: Callable[[dict[str, pa.Array]], Answer], combine: Callable[[Answer, Answer], Answer]
    ) -> tuple[Answer, pa.Array]:
        def summary(chunks: list[pa.RecordBatch]) -> list[Answer]:
            return [summarise(joined(chunks))] if chunks else []

        def combined(a: tuple[list[Answer], Extras], b: tuple[list[Answer], Extras]) -> tuple[list[Answer], Extras]:
            return [combine(a[0][0], b[0][0])] if a[0] and b[0] else a[0] + b[0], a[1].plus(b[1])

        with watched(self.spark.sparkContext, f"reading {log.name}"):
            summaries = shuffled(self.spark, log, self._block_count(log), summary, keeps_rows=True)
            answer, extras = summaries.treeReduce(combined)
        require_rows(log, extras.tally, len(answer))
        extras.tally.report(log.name, self.notices)
        return answer[0], extras.names.distinct()

    def write_parts(self, make: Callable[[int], pa.RecordBatch], n_parts: int, folder: str) -> None:
        def parts(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return (make(part) for batch in batches for part in batch.column(0).to_pylist())

        numbers = self.spark.range(n_parts, numPartitions=n_parts)
        with watched(self.spark.sparkContext, "writing"):
            numbers.mapInArrow(parts, from_arrow_schema(make(0).schema)).write.parquet(folder)

    def _block_count(self, log: Log) -> int:
        """Whole waves of tasks, with blocks neither too large for an executor nor too small to be worth a task."""
        if self.partitions:
            return self.partitions
        rows, cores = estimated_rows(self.spark, log), self.spark.sparkContext.defaultParallelism
        waves = -(-rows // (_ROWS_PER_BLOCK * cores))
        return max(1, min(waves * cores, rows // _LEAST_ROWS_PER_BLOCK))

    def _cache(self, rdd: RDD[Answer]) -> RDD[Answer]:
        self._cached.append(rdd.setName("reachmax blocks").persist(StorageLevel.MEMORY_AND_DISK))
        return rdd

    def _joined(self, built: RDD[Built], weights: Log | None, n_blocks: int, with_lots: bool) -> RDD[Built]:
        """The blocks with all that is joined to their targets' ids, and without those ids."""
        if weights is not None:
            rows, name = self._cache(shuffled(self.spark, weights, n_blocks, list)), weights.name
            rows.values().reduce(Extras.plus).tally.report(name, self.notices)
            built = built.zip(rows).map(lambda pair: (weighed(pair[0][0], pair[1][0], name), pair[0][1]))
        return built.map(lambda pair: (pair[0].without_ids(with_lots), pair[1]))

    def _inventory(self, built: RDD[Built], log: Log) -> Inventory:
        degrees, extras = _summed_degrees(built)
        require_rows(log, extras.tally, len(degrees.keys))
        catalogue = Catalogue.of(degrees.keys, extras.names.distinct())
        return Inventory.of(degrees, catalogue, extras.tally.report(log.name, self.notices))

    def _is_on_disk(self, prepared: Prepared) -> bool:
        """A bare path on Hadoop's local file system, which Spark expects to find on every executor too."""
        default = self.spark.sparkContext._jsc.hadoopConfiguration().get("fs.defaultFS")
        return ":/" not in prepared.path and default.startswith("file:")

    def _mapped(self, prepared: Prepared, verify: bool, n_tasks: int) -> RDD[Block]:
        """The blocks in order, so with a task for each, partition i holds block i."""
        places = [(str(Path(path).expanduser().resolve()), number) for number, path in enumerate(prepared.block_paths)]
        return self.spark.sparkContext.parallelize(places, n_tasks).map(
            partial(_mapped_block, prepared.kind, prepared.graph_id, verify)
        )

    def _fetched(self, prepared: Prepared) -> RDD[Block]:
        """Through the cluster's file system. Partition i holds block i."""
        kind, paths, graph_id = prepared.kind, prepared.block_paths, prepared.graph_id
        numbers = {name_of(path): number for number, path in enumerate(paths)}
        files = self.spark.read.format("binaryFile").load(paths[0].rpartition("/")[0]).select("path", "content").rdd
        numbered = files.map(lambda file: (numbers.get(name_of(file[0]), -1), file[1]))
        placed = numbered.filter(lambda file: file[0] >= 0).partitionBy(len(paths), operator.index)
        return placed.map(lambda file: read_block(kind, file[1], paths[file[0]], graph_id, file[0]))

    def _store(self, inventory: Inventory, blocks: RDD[Block], n_blocks: int) -> Store:
        return SparkStore(inventory, blocks, n_blocks, self.entry_limit or self._safe_entry_limit())

    def _safe_entry_limit(self) -> int:
        """An entry takes up to 12 bytes (32 in `facilities`), and Java holds several copies on their way here."""
        java: Any = self.spark.sparkContext._jvm
        setting = self.spark.sparkContext.getConf().get("spark.driver.maxResultSize", "1g")
        most_result = java.org.apache.spark.network.util.JavaUtils.byteStringAsBytes(setting) or 2**62
        return min(_MOST_ENTRIES, most_result // 33, java.java.lang.Runtime.getRuntime().maxMemory() // 100)


def _mapped_block(kind: LogKind, graph_id: bytes, verify: bool, place: tuple[str, int]) -> Block:
    path, number = place
    return read_block(kind, contents(LocalStorage(), path), path, graph_id, number, verify)


def _as_file(graph_id: bytes, number: int, built: Iterable[Built]) -> Iterator[tuple[bytes]]:
    return ((block_bytes(block, graph_id, number),) for block, _ in built)


def _summed_degrees(built: RDD[Built]) -> tuple[Degrees, Extras]:
    """Sources are summed in shares, by their key's bucket, so that no task merges them all."""
    n_shares = min(built.getNumPartitions(), built.context.defaultParallelism)
    shares = built.flatMap(partial(_degree_shares, n_shares)).partitionBy(n_shares, operator.index).values()
    sums = shares.mapPartitions(_summed_share).collect()
    return merged(degrees for degrees, _ in sums), functools.reduce(Extras.plus, (extras for _, extras in sums))


def _degree_shares(n_shares: int, built: Built) -> Iterator[tuple[int, tuple[Degrees, Extras]]]:
    degrees = built[0].degrees()
    for share, rows in enumerate(split(degrees.keys, n_shares)):
        yield share, (degrees.part(rows, with_totals=share == 0), built[1] if share == 0 else Extras())


def _summed_share(shares: Iterable[tuple[Degrees, Extras]]) -> Iterator[tuple[Degrees, Extras]]:
    extras = Extras()

    def parts() -> Iterator[Degrees]:
        for degrees, its_extras in shares:
            extras.plus(its_extras)
            yield degrees

    yield merged(parts()).part(slice(None)), extras
