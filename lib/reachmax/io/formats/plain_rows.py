"""A fast parser for blocks of regular delimited lines. Nearly all blocks of a large log are regular.

One pass finds every separator, and then only the chosen cells are copied. A block with anything irregular in it is left
to `delimited.py`, which alone decides what such lines mean. That general parser is slower, since it must look for
each kind of irregularity before Arrow can parse the block.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachmax.kernels.jit import kernel, shared
from reachmax.kernels.octets import STEP, copy, count_bits, lowest_bit, matches
from reachmax.model.arrays import Array

_NEWLINE, _QUOTE, _SPACE, _TAB, _HASH, _PERCENT = b'\n" \t#%'
_MARK_START = 0xEF  # the first byte of a byte-order mark
_NONE, _ONE, _LAST = np.uint64(0), np.uint64(1), np.uint64(STEP - 1)


class PlainRows(NamedTuple):
    data: Array
    ends: Array  # rows x columns: where the separator after each cell is

    @staticmethod
    def of(lines: bytes, delimiter: int, width: int) -> "PlainRows | None":
        """None unless each line has `width` cells, and quotes only around whole cells."""
        data, ends = np.frombuffer(lines, np.uint8), np.empty(len(lines) + STEP, np.uint32)
        n_cells, n_lines = _find_separators(data, delimiter, ends)
        if n_cells != n_lines * width or not _are_rows(data, ends[:n_cells].reshape(-1, width)):
            return None
        return PlainRows(data, ends[:n_cells].reshape(-1, width))

    def columns(self, positions: Sequence[int], header: Sequence[bytes]) -> dict[int, pa.Array] | None:
        """None if a cell is padded, or if a row may be empty or repeat the header."""
        columns, is_empty, is_header = {}, np.ones(len(self.ends), np.bool_), np.full(len(self.ends), bool(header))
        for position in positions:
            name = np.frombuffer(header[position] if header else b"", np.uint8)
            starts, offsets = np.empty(len(self.ends), np.uint32), np.zeros(len(self.ends) + 1, np.int32)
            if not _measure(self.data, self.ends, position, name, starts, offsets, is_empty, is_header):
                return None
            text = pa.allocate_buffer(int(offsets[-1]))
            _gather(self.data, starts, offsets, np.frombuffer(text, np.uint8))
            columns[position] = pa.Array.from_buffers(pa.string(), len(starts), [None, pa.py_buffer(offsets), text])
        return None if is_empty.any() or is_header.any() else columns


@kernel
def _find_separators(data: Array, delimiter: int, ends: Array) -> tuple[int, int]:
    """Counts the cells and the lines. -1 cells means a NUL, a quoted line break or a quote within a cell."""
    n_cells, n_lines, whole = 0, 0, len(data) - len(data) % STEP
    tail = np.full(STEP, ord("x") + (delimiter == ord("x")), np.uint8)
    copy(tail, 0, data, whole, len(data) - whole)
    # Whether the last byte of the previous step was within quotes, was a separator, or was a closing quote.
    was_quoted, was_separator, was_closing = _NONE, _ONE, _NONE
    for start in range(0, len(data), STEP):
        marks = _marks(data, start, delimiter) if start < whole else _marks(tail, 0, delimiter)
        delimiters, newlines, quotes, nuls = marks
        quoted = _running_parity(quotes) ^ (_NONE - was_quoted)
        separators, closing = (delimiters | newlines) & ~quoted, quotes & ~quoted
        stray_opening = quotes & quoted & ~(separators << _ONE | was_separator)
        stray_closing = (closing << _ONE | was_closing) & ~separators
        if nuls | newlines & quoted | stray_opening | stray_closing:
            return -1, 0
        was_quoted, was_separator, was_closing = quoted >> _LAST, separators >> _LAST, closing >> _LAST
        n_lines += count_bits(newlines)
        found = count_bits(separators)
        # Always write eight positions, even if fewer were found. This avoids a branch that is hard to predict.
        for first in range(n_cells, n_cells + found, 8):
            for cell in range(8):
                ends[np.uint64(first + cell)] = start + lowest_bit(separators)
                separators &= separators - _ONE
        n_cells += found
    return n_cells, n_lines


@shared
def _marks(data: Array, start: int, delimiter: int) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    delimiters, newlines = matches(data, start, delimiter), matches(data, start, _NEWLINE)
    return delimiters, newlines, matches(data, start, _QUOTE), matches(data, start, 0)


@shared
def _running_parity(bits: np.uint64) -> np.uint64:
    for power in range(6):
        bits ^= bits << np.uint64(1 << power)
    return bits


@kernel
def _are_rows(data: Array, ends: Array) -> bool:
    """Whether each row is one line, and none starts with a blank, a comment mark or a byte-order mark."""
    start = 0
    for row in range(len(ends)):
        first, end = data[start], ends[row, -1]
        if data[end] != _NEWLINE or _is_blank(first) or first in (_HASH, _PERCENT, _MARK_START):
            return False
        start = end + 1
    return True


@kernel
def _measure(
    data: Array, ends: Array, column: int, name: Array, starts: Array, offsets: Array, is_empty: Array, is_header: Array
) -> bool:
    """Finds where each cell's text lies, and updates `is_empty` and `is_header`. Returns False if a cell is padded."""
    separators, width = ends.ravel(), ends.shape[1]
    for row in range(len(ends)):
        cell = row * width + column
        start, stop = separators[cell - 1] + 1 if cell else 0, np.int64(separators[cell])
        if data[start] == _QUOTE:
            start, stop = start + 1, stop - 1
        elif start < stop and (_is_blank(data[start]) or _is_blank(data[stop - 1])):
            return False
        starts[row], offsets[row + 1] = start, offsets[row] + stop - start
        is_empty[row] &= start == stop
        is_header[row] = is_header[row] and _spells(data, start, stop, name)
    return True


@kernel
def _gather(data: Array, starts: Array, offsets: Array, text: Array) -> None:
    for row in range(len(starts)):
        copy(text, offsets[row], data, starts[row], offsets[row + 1] - offsets[row])


@shared
def _is_blank(byte: int) -> bool:
    return byte in (_SPACE, _TAB)


@shared
def _spells(data: Array, start: int, stop: int | np.int64, name: Array) -> bool:
    place = 0
    while stop - start == len(name) > place and data[start + place] == name[place]:
        place += 1
    return stop - start == len(name) == place
