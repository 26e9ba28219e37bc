"""Work spread over this machine's cores. Threads are enough, since the kernels, NumPy and Arrow release the GIL."""

import functools
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from reachmax.cgroups import cpu_quota

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_cpu_quota = functools.cache(cpu_quota)


def core_count() -> int:
    """More threads than a container's quota would only take turns, each with memory of its own."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(visible, _cpu_quota()))


def parallel_map(function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
    """The answers in order. Few tasks run ahead, so memory stays bounded and an error or Ctrl-C stops the rest."""
    cores = core_count()
    pool = ThreadPoolExecutor(cores)
    running: deque[Future[Answer]] = deque()
    try:
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > 2 * cores:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
