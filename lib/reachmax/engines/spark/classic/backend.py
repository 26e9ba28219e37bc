"""Classic Spark: values live in RDDs. Each round is a new job on the same cached blocks, so lineage never grows."""

import operator
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from py4j.protocol import Py4JError
from pyspark import RDD, StorageLevel
from pyspark.serializers import NoOpSerializer
from pyspark.sql import DataFrame, SparkSession

from reachmax.engines.spark.backend import Backend, Chunks, Distributed, added, byte_count, in_chunks
from reachmax.engines.spark.classic.hadoop import HadoopStorage
from reachmax.io.storage.data_file import File
from reachmax.progress import Progress

Value = TypeVar("Value")
Answer = TypeVar("Answer")


class ClassicBackend(Backend):
    can_save_files = True
    rows_per_block = 8_000_000

    def __init__(self, spark: SparkSession) -> None:
        self.spark, self.storage = spark, HadoopStorage(spark)
        self._context = spark.sparkContext
        self._persisted: list[RDD[Any]] = []
        self._job_tag = f"reachmax-{os.urandom(8).hex()}"
        self._context.addJobTag(self._job_tag)

    @property
    def cores(self) -> int:
        return self._context.defaultParallelism

    @property
    def driver_bytes(self) -> tuple[int, int]:
        java: Any = self._context._jvm
        max_result = byte_count(self._context.getConf().get("spark.driver.maxResultSize", "1g"))
        return max_result, java.java.lang.Runtime.getRuntime().maxMemory()

    def executors_open(self, files: Sequence[File]) -> bool:
        """Spark itself expects to find a local path on every node."""
        return True

    def numbers(self, count: int, n_tasks: int) -> Distributed[int]:
        return self._distributed(self._context.parallelize(range(count), n_tasks))

    def upload(self, payloads: Sequence[bytes]) -> DataFrame:
        rows = self._context.parallelize([(payload,) for payload in payloads], max(1, len(payloads)))
        return self.spark.createDataFrame(rows, "data binary")

    def rows(self, frame: DataFrame) -> Distributed[Sequence[Any]]:
        return self._distributed(frame.rdd)

    def buckets(
        self, records: DataFrame, n_buckets: int, receive: Callable[[int, Iterable[Any]], Iterable[Answer]]
    ) -> Distributed[Answer]:
        # Spark pickles a row to pass it to Python, which takes longer than the shuffle. It passes bytes as they are.
        with_header = "concat(cast(format_string('%08x%08x', slot, kind) as binary), data)"
        shuffled: Any = records.repartition(n_buckets, records["slot"]).selectExpr(with_header)._jdf
        java: Any = self._context._jvm
        arrays = getattr(shuffled, "as")(java.org.apache.spark.sql.Encoders.BINARY()).javaRDD()
        received: RDD[bytes] = RDD(arrays, self._context, NoOpSerializer())
        return self._distributed(received.map(_record).mapPartitionsWithIndex(receive))

    def save(self, files: Distributed[bytes], folder: str) -> None:
        assert isinstance(files, DistributedRdd)
        frame = self.spark.createDataFrame(files.rdd.map(lambda data: (data,)), "data binary")
        # The text writer is Spark's only way for executors to put raw bytes on any file system.
        frame.selectExpr("cast(data as string)").write.option("compression", "none").text(folder)

    @contextmanager
    def showing_progress(self, label: str) -> Iterator[None]:
        finished = threading.Event()

        def watch() -> None:
            tracker = self._context.statusTracker()
            with Progress(label, 1) as progress, suppress(Exception):  # If Java dies, the job itself reports that.
                while not finished.wait(1):
                    jobs = filter(None, map(tracker.getJobInfo, tracker.getActiveJobsIds()))
                    stages = [stage for job in jobs for stage in map(tracker.getStageInfo, job.stageIds) if stage]
                    if tasks := sum(stage.numTasks for stage in stages if stage.numActiveTasks):
                        progress.show(sum(stage.numCompletedTasks for stage in stages if stage.numActiveTasks) / tasks)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        earlier = self._context.getLocalProperty("spark.job.description")
        self._context.setJobDescription(f"reachmax: {label}")  # Spark's own pages then show what each job is for.
        try:
            yield
        finally:
            finished.set()
            watcher.join()
            with suppress(Exception):  # Java may be gone, and the job's own error says why.
                self._context.setJobDescription(earlier)  # type: ignore[arg-type]

    def release(self) -> None:
        with suppress(Py4JError, ConnectionError):  # Spark may have stopped, and the job's own error says why.
            self._context.cancelJobsWithTag(self._job_tag)  # After Ctrl-C, a job may still be running.
            self._context.removeJobTag(self._job_tag)
            while self._persisted:
                self._persisted.pop().unpersist(blocking=True)

    def _distributed(self, rdd: RDD[Any]) -> Distributed[Any]:
        return DistributedRdd(rdd, self._persisted)


def _record(with_header: bytes) -> tuple[int, int, memoryview]:
    return int(with_header[:8], 16), int(with_header[8:16], 16), memoryview(with_header)[16:]


@dataclass(frozen=True)
class DistributedRdd(Distributed[Value]):
    rdd: RDD[Value]
    persisted: list[RDD[Any]]  # The backend unpersists these when it is released.

    def map(self, function: Callable[[Value], Answer]) -> Distributed[Answer]:
        return DistributedRdd(self.rdd.map(function), self.persisted)

    def numbered(self) -> Distributed[tuple[int, Value]]:
        return DistributedRdd(
            self.rdd.mapPartitionsWithIndex(lambda at, values: ((at, v) for v in values)), self.persisted
        )

    def zip(self, other: Distributed[Answer]) -> Distributed[tuple[Value, Answer]]:
        assert isinstance(other, DistributedRdd)
        return DistributedRdd(self.rdd.zip(other.rdd), self.persisted)

    def shuffled(
        self,
        split: Callable[[Value], Iterable[tuple[int, Any]]],
        n_groups: int,
        finish: Callable[[Iterable[Any]], Answer],
    ) -> Distributed[Answer]:
        groups = self.rdd.flatMap(split).partitionBy(n_groups, operator.index).values()
        return DistributedRdd(groups.mapPartitions(lambda parts: [finish(parts)]), self.persisted)

    def cached(self) -> Distributed[Value]:
        # Cached bytes can take twice the heap that Spark counts for them, and Java then runs out of memory before
        # Spark spills. The operating system keeps the files in memory as far as it has room.
        self.persisted.append(self.rdd.setName("reachmax blocks").persist(StorageLevel.DISK_ONLY))
        return self

    @contextmanager
    def map_with_question(self, ask: Callable[[Any, Value], Answer], question: Any) -> Iterator[Distributed[Answer]]:
        broadcast = self.rdd.context.broadcast(question)
        try:
            yield self.map(lambda value: ask(broadcast.value, value))
        finally:
            broadcast.destroy()

    def summed(self: "DistributedRdd[Any]", n_reducers: int) -> Chunks:
        chunks = self.rdd.flatMap(in_chunks)
        if self.rdd.getNumPartitions() <= self.MAX_COMBINED_ON_DRIVER and n_reducers <= 2:
            return added(chunks.mapPartitions(added).collect())
        return chunks.reduceByKey(operator.add, n_reducers).collect()

    def collect(self) -> list[Value]:
        return self.rdd.collect()

    def to_local_iterator(self) -> Iterator[Value]:
        return self.rdd.toLocalIterator(prefetchPartitions=True)
