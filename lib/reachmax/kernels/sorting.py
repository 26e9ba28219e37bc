"""Radix sorts of non-negative integers. On AMD's Zen 4, NumPy's own sort takes five times as long."""

import numpy as np

from reachmax.kernels.jit import kernel
from reachmax.kernels.prefetch import prefetch
from reachmax.kernels.sums import accumulate

_MAX_ROWS_FOR_NUMPY = 2**16
_DIGIT_BITS = 10
_GROUP_BITS, _DIGIT_BITS_IN_CACHE = 8, 12


def paired(major: np.ndarray, minor: np.ndarray, shift: int) -> np.ndarray:
    """Packs each row into one integer that sorts by `major`, then by `minor`. `minor` must fit in `shift` bits."""
    return major.astype(np.int64) << shift | minor


def sorted_pairs(major: np.ndarray, minor: np.ndarray, ranks: np.ndarray, shift: int) -> np.ndarray:
    """Sorts `paired(major, ranks[minor], shift)`, by splitting the rows into groups that fit in the CPU's cache."""
    if len(major) <= _MAX_ROWS_FOR_NUMPY:
        return np.sort(paired(major, ranks[minor], shift))
    lowest, pairs = int(major.min()), np.empty(len(major), np.int64)
    low_bits = max((int(major.max()) - lowest).bit_length() - _GROUP_BITS, 0)
    starts = _group(major, minor, ranks, shift, low_bits, lowest >> low_bits, pairs)
    _sort_groups(pairs, starts, max(low_bits + shift, 1), np.empty(np.diff(starts).max(), np.int64))
    return pairs


def sorting_order(*columns: np.ndarray) -> np.ndarray:
    """The order of the rows by the first column of integers, then by the second, and so on."""
    order = np.arange(len(columns[0]))
    for column in reversed(columns) if len(order) else ():
        values = column[order].astype(np.int64, copy=False)
        order = sorted_with(values - values.min(), order.view(np.float64))[1].view(np.int64)
    return order


def descending_order(values: np.ndarray) -> np.ndarray:
    """The order of floats from the highest down. Those that are equal, but for their last bit, keep their order."""
    sizes = np.abs(values).view(np.int64) >> 1  # A float's bits, read as an integer, rise with its size.
    return sorting_order(np.where(values > 0, -sizes, sizes))


def sorted_with(values: np.ndarray, carried: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sorts `values`, and puts the floats `carried` in the same order. Both arrays may be overwritten."""
    if len(values) <= _MAX_ROWS_FOR_NUMPY:
        order = np.argsort(values, kind="stable")
        return values[order], carried[order]
    bits = max(int(values.max()).bit_length(), 1)
    n_digits = -(-bits // _DIGIT_BITS)
    width, buffer, carried_buffer = -(-bits // n_digits), np.empty_like(values), np.empty_like(carried)
    for digit in range(n_digits):
        _distribute(values, buffer, carried, carried_buffer, digit * width, width)
        values, buffer, carried, carried_buffer = buffer, values, carried_buffer, carried
    return values, carried


@kernel
def _distribute(
    values: np.ndarray, into: np.ndarray, carried: np.ndarray, carried_into: np.ndarray, shift: int, width: int
) -> None:
    mask, places, total = (1 << width) - 1, np.zeros(1 << width, np.uint64), np.uint64(0)
    for row in range(len(values)):
        places[np.uint64(values[row] >> shift & mask)] += np.uint64(1)
    for digit in range(len(places)):
        places[digit], total = total, total + places[digit]
    for row in range(len(values)):
        row_digit = np.uint64(values[row] >> shift & mask)
        place = places[row_digit]
        into[place], places[row_digit] = values[row], place + np.uint64(1)
        carried_into[place] = carried[row]


@kernel
def _group(
    major: np.ndarray, minor: np.ndarray, ranks: np.ndarray, shift: int, low_bits: int, first: int, into: np.ndarray
) -> np.ndarray:
    """Writes the packed rows to `into`, grouped by the high bits of `major`. Returns where each group starts."""
    starts = np.zeros((1 << _GROUP_BITS) + 2, np.int64)
    for row in range(len(major)):
        starts[np.uint64((np.int64(major[row]) >> low_bits) - first + 1)] += 1
    accumulate(starts)
    cursor = starts.astype(np.uint32)
    for row in range(len(major)):
        group = np.uint64((np.int64(major[row]) >> low_bits) - first)
        place = cursor[group]
        into[place], cursor[group] = np.int64(major[row]) << shift | ranks[minor[row]], place + np.uint32(1)
        prefetch(into, place + 8)
    return starts


@kernel
def _sort_groups(values: np.ndarray, starts: np.ndarray, bits: int, buffer: np.ndarray) -> None:
    """Sorts each group by its lowest `bits` bits. The pass that sorts by one digit also counts the next digit."""
    n_digits = -(-bits // _DIGIT_BITS_IN_CACHE)
    width = -(-bits // n_digits)
    mask, one = (1 << width) - 1, np.uint32(1)
    places, counts = np.empty(1 << width, np.uint32), np.empty(1 << width, np.uint32)
    for group in range(len(starts) - 1):
        rows = values[starts[group] : starts[group + 1]]
        into = buffer[: len(rows)]
        counts[:] = 0
        for row in range(len(rows)):
            counts[np.uint64(rows[row] & mask)] += one
        for shift in range(0, n_digits * width if len(rows) else 0, width):
            total = np.uint32(0)
            for digit in range(len(places)):
                places[digit], total, counts[digit] = total, np.uint32(total + counts[digit]), 0
            for row in range(len(rows)):
                rest = rows[row] >> shift
                place = places[np.uint64(rest & mask)]
                into[place], places[np.uint64(rest & mask)] = rows[row], place + one
                counts[np.uint64(rest >> width & mask)] += one
            rows, into = into, rows
        for row in range(len(rows) if n_digits % 2 else 0):
            into[row] = rows[row]
