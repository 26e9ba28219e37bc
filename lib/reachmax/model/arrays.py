"""Array types and the few array idioms that every layer uses."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Array = NDArray[Any]

_CHUNK_SIZE = 2**18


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


def summed_by(places: Array, values: Array, length: int = 0) -> Floats:
    """The sum of the values at each place, for at least `length` places."""
    return np.bincount(places, values, length).astype(np.float64)


def runs(starts: Array, lengths: Array) -> Ints:
    """The positions `start, start + 1, ...` of each run, end to end."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def union(*arrays: Array) -> Ints:
    """The distinct values, ascending."""
    values = np.sort(np.concatenate(arrays))
    return values[np.diff(values, prepend=-1) != 0]


def best_first(scores: Floats, count: int, among: Flags | None = None) -> Ints:
    """The positions of the highest positive scores. Scores that differ only by rounding noise keep their order."""
    least = least_of_best(scores, count, among) * (1 - 1e-9)
    # Millions of sources may tie, so only the best so far are carried from one chunk to the next.
    best, stride = np.empty(0, np.int64), max(_CHUNK_SIZE, 8 * count)
    for first in range(0, len(scores), stride):
        chunk = scores[first : first + stride]
        contenders = first + np.flatnonzero(chunk >= least if least > 0 else chunk > 0)
        best = _ranked(scores, np.append(best, contenders if among is None else contenders[among[contenders]]), count)
    return best


def _ranked(scores: Floats, contenders: Ints, count: int) -> Ints:
    rounded = (scores[contenders].view(np.int64) + (1 << 17)) >> 18
    return contenders[np.argsort(-rounded, kind="stable")[:count]]


def least_of_best(scores: Floats, count: int, among: Flags | None = None) -> float:
    """The `count`-th highest score, or 0 if there are no more than `count` scores."""
    if count >= len(scores) or count == 0:
        return 0.0
    # The same threshold on a sample is never too high, and filtering by it avoids a copy of millions of scores.
    stride, threshold = math.isqrt(len(scores) // count), 0.0
    if stride > 1:
        threshold = least_of_best(scores[::stride], count, None if among is None else among[::stride])
        among = scores > threshold if among is None else (scores > threshold) & among
    if among is not None and len(scores := scores[among]) < count:
        return threshold
    return float(np.partition(scores, -count)[-count])
