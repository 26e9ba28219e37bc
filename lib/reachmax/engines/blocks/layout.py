"""The order of a block's targets.

The largest sources are visited most often. With targets sorted by which of those reach them, each such source's targets
lie in a few stretches of memory instead of all over it. The order changes no result.
"""

import numpy as np

from reachmax.kernels.jit import kernel
from reachmax.model.arrays import Array, Ints, frozen

_LEADERS = 16  # one bit each
_SAMPLE_ROWS = 2**15
_TARGETS_THAT_FIT_THE_CACHE = 2**16


def clustering_order(sources: Ints, targets: Array, n_targets: int) -> Ints | None:
    """The targets in their better order, or None where order does not matter. The arrays hold a block's rows."""
    if n_targets <= _TARGETS_THAT_FIT_THE_CACHE:
        return None
    keys, counts = np.unique(sources[:: 1 + len(sources) // _SAMPLE_ROWS], return_counts=True)
    leaders = np.resize(keys[np.argsort(-counts, kind="stable")[:_LEADERS]], _LEADERS)[::-1].copy()
    reached_by = np.zeros(n_targets, np.uint16)
    _mark(frozen(sources), frozen(targets), leaders, reached_by)
    return np.argsort(reached_by, kind="stable")


@kernel
def _mark(sources: Ints, targets: Array, leaders: Ints, reached_by: Array) -> None:
    bits = np.empty(1024, np.uint16)
    for start in range(0, len(sources), len(bits)):
        some_sources, some_targets = sources[start : start + len(bits)], targets[start : start + len(bits)]
        bits[:] = 0
        for bit in range(_LEADERS):  # outermost, so that the comparisons vectorise
            leader, flag = leaders[bit], np.uint16(1 << bit)
            for row in range(len(some_sources)):
                bits[row] |= flag if some_sources[row] == leader else np.uint16(0)
        for row in range(len(some_sources)):
            reached_by[some_targets[row]] |= bits[row]
