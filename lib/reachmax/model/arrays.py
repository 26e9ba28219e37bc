"""Array types and the few array idioms that every layer uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Array = NDArray[Any]


def frozen(array: Array) -> Array:
    """A read-only view. numba compiles once for each mix of writable and read-only arrays; this keeps it to one."""
    view = array.view()
    view.flags.writeable = False
    return view


def offsets_of(lengths: Array) -> Ints:
    """Where each of several runs starts when they are laid end to end, and then where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def runs(starts: Array, lengths: Array) -> Ints:
    """The positions `start, start + 1, ...` of each run, end to end."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def union(*arrays: Array) -> Ints:
    """The distinct values, ascending."""
    values = np.sort(np.concatenate(arrays))
    return values[np.diff(values, prepend=-1) != 0]


def best_first(scores: Floats, count: int) -> Ints:
    """The positions of the highest positive scores. Scores equal but for rounding noise go by position."""
    least = _least_of_best(scores, count) * (1 - 1e-9)
    contenders = np.flatnonzero(scores >= least if least > 0 else scores > 0)
    rounded = (scores[contenders].view(np.int64) + (1 << 17)) >> 18
    return contenders[np.argsort(-rounded, kind="stable")[:count]]


def _least_of_best(scores: Floats, count: int) -> float:
    if count >= len(scores) or count == 0:
        return 0.0
    # The bar that a sample sets is never too high, and spares copying millions of scores.
    stride = len(scores) // (count * 32)
    if stride > 1:
        scores = scores[scores >= _least_of_best(scores[::stride], count)]
    return float(np.partition(scores, -count)[-count])
