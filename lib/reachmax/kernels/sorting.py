"""Sorting natural numbers by their digits. On AMD's Zen 4, NumPy's own sort takes five times as long."""

import numpy as np

from reachmax.kernels.jit import kernel

_FEW = 2**16
_DIGIT_BITS = 10


def sorted_naturals(values: np.ndarray) -> np.ndarray:
    """The given array may be overwritten."""
    if len(values) <= _FEW:
        return np.sort(values)
    return sorted_with(values, np.empty(0))[0]


def sorted_with(values: np.ndarray, carried: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Also the floats `carried`, in the same order. Both given arrays may be overwritten."""
    if len(values) <= _FEW:
        order = np.argsort(values)
        return values[order], carried[order]
    bits = max(int(values.max()).bit_length(), 1)
    n_digits = -(-bits // _DIGIT_BITS)
    width, spare, spare_carried = -(-bits // n_digits), np.empty_like(values), np.empty_like(carried)
    for digit in range(n_digits):
        _distribute(values, spare, carried, spare_carried, digit * width, width)
        values, spare, carried, spare_carried = spare, values, spare_carried, carried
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
        its_digit = np.uint64(values[row] >> shift & mask)
        place = places[its_digit]
        into[place], places[its_digit] = values[row], place + np.uint64(1)
        if len(carried):
            carried_into[place] = carried[row]
