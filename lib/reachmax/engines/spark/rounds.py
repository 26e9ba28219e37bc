"""Rounds over blocks that live in an RDD. Each round is a new job on the same blocks, so lineage never grows."""

import operator
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np
from pyspark import RDD, SparkContext

from reachmax.engines.blocks.targets import Block
from reachmax.engines.store import Inventory, Store, answer, summands
from reachmax.model.arrays import Floats
from reachmax.progress import Progress
from reachmax.solve.problem import Query

Answer = TypeVar("Answer")

_NUMBERS_PER_CHUNK = 2**18


class SparkStore(Store):
    def __init__(self, inventory: Inventory, blocks: RDD[Block], n_blocks: int, entry_limit: int) -> None:
        super().__init__(inventory, n_blocks, entry_limit)
        self._blocks = blocks

    def sums(self, queries: Sequence[Query]) -> list[Floats]:
        self.rounds += 1
        reducers = min(self._blocks.context.defaultParallelism, 1 + sum(len(q.sources) for q in queries) // 2**15)
        with self._asking(summands, self.keyed(queries), f"round {self.rounds}") as answered:
            chunks = answered.flatMap(_in_chunks).reduceByKey(operator.add, reducers).collect()
        chunks.sort(key=operator.itemgetter(0))
        return [np.concatenate([chunk for (its, _), chunk in chunks if its == query]) for query in range(len(queries))]

    def collect(self, query: Query) -> list[Any]:
        with self._asking(answer, self.keyed([query])[0], f"round {self.rounds}, batch") as answered:
            return answered.collect()

    def apart(self, query: Query, finish: Callable[[list[Any]], Answer]) -> Answer:
        with self._asking(answer, self.keyed([query])[0], "working on one executor") as answered:
            together = answered.map(lambda piece: (0, piece)).partitionBy(1).values()
            return together.mapPartitions(partial(_finished, finish)).collect()[0]

    @contextmanager
    def _asking(self, ask: Callable[[Any, Block], Answer], question: Any, label: str) -> Iterator[RDD[Answer]]:
        broadcast = self._blocks.context.broadcast(question)
        try:
            with watched(self._blocks.context, label):
                yield self._blocks.map(lambda block: ask(broadcast.value, block))
        finally:
            broadcast.destroy()


@contextmanager
def watched(context: SparkContext, label: str) -> Iterator[None]:
    """Shows how far the running stages are."""
    finished = threading.Event()

    def watch() -> None:
        tracker = context.statusTracker()
        with Progress(label, 1) as progress:
            while not finished.wait(1):
                jobs = filter(None, map(tracker.getJobInfo, tracker.getActiveJobsIds()))
                stages = [stage for job in jobs for stage in map(tracker.getStageInfo, job.stageIds) if stage]
                if tasks := sum(stage.numTasks for stage in stages if stage.numActiveTasks):
                    progress.show(sum(stage.numCompletedTasks for stage in stages if stage.numActiveTasks) / tasks)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()


def _in_chunks(arrays: list[Floats]) -> Iterator[tuple[tuple[int, int], Floats]]:
    for query, array in enumerate(arrays):
        for start in range(0, max(len(array), 1), _NUMBERS_PER_CHUNK):
            yield (query, start), array[start : start + _NUMBERS_PER_CHUNK]


def _finished(finish: Callable[[list[Any]], Answer], pieces: Iterable[Any]) -> list[Answer]:
    return [finish(list(pieces))]
