"""Packs text ids into 17 bytes each, which are far quicker to shuffle and compare. Unpacking gives the same text.

The first 16 bytes are the text itself if it is that short, or else its 32 hex digits. The last byte is its *form*: the
length of a short text, or which case and dashes the digits had. So a UUID in upper case differs from one in lower case.
"""

from itertools import pairwise

import numpy as np
import pyarrow as pa

from reachmax.kernels.jit import kernel, shared
from reachmax.kernels.prefetch import prefetch
from reachmax.kernels.scramble import scramble
from reachmax.kernels.words import set_word, word_at
from reachmax.model.arrays import Array, Ints, frozen

_WIDTH = 17
PACKED = pa.binary(_WIDTH)

_HEX, _UPPER, _DASHED = 32, 1, 2  # the forms above 16
_DASH = 45
_ONES = np.uint64(0x0101010101010101)
_HIGH_BITS, _NIBBLES = np.uint64(0x8080808080808080), np.uint64(0x0F0F0F0F0F0F0F0F)
_HALF, _LOW_HALF = np.uint64(32), np.uint64(0xFFFFFFFF)


def packed(offsets: Ints, data: Array) -> pa.Array | None:
    """None if any of these texts is too long."""
    ids, into = _allocated(len(offsets) - 1)
    return ids if _pack(offsets, data, into) else None


def unpacked(ids: pa.Array) -> pa.Array:
    offsets, data = _unpack(_bytes(ids))
    return pa.Array.from_buffers(pa.large_string(), len(ids), [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def packed_by_bucket(ids: pa.Array, buckets: Array, starts: Ints) -> list[pa.Array]:
    """Each bucket's ids, in their order. `starts` tells where each bucket starts when they are laid end to end."""
    partitioned, into = _allocated(len(ids))
    _partition(_bytes(ids), buckets, starts, into)
    return [partitioned.slice(start, end - start) for start, end in pairwise(starts.tolist())]


def number_packed(ids: pa.Array) -> tuple[Array, pa.Array]:
    """Each row's number in order of appearance, and the distinct ids. All 17 bytes are compared."""
    numbers, distinct = np.empty(len(ids), np.uint32), np.empty((len(ids) + 1) * _WIDTH, np.uint8)
    bits, done, count = max(4, len(ids).bit_length() - 1), 0, 0
    while done < len(ids):
        done, count = _number(_bytes(ids), numbers, distinct, np.zeros(1 << bits, np.uint32), done, count)
        bits += 2
    return numbers, pa.Array.from_buffers(PACKED, count, [None, pa.py_buffer(distinct)])


def _allocated(count: int) -> tuple[pa.Array, Array]:
    buffer = pa.allocate_buffer(count * _WIDTH)
    return pa.Array.from_buffers(PACKED, count, [None, buffer]), np.frombuffer(buffer, np.uint8)


def _bytes(ids: pa.Array) -> Array:
    return frozen(np.frombuffer(ids.buffers()[1], np.uint8, len(ids) * _WIDTH, ids.offset * _WIDTH))


@shared
def _between(word: np.uint64, first: int, last: int) -> np.uint64:
    """The high bit of each byte that lies in the range. The bytes must be ASCII."""
    return (word + _ONES * np.uint64(128 - first)) & ~(word + _ONES * np.uint64(127 - last)) & _HIGH_BITS


@shared
def _from_hex(one: np.uint64, other: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Packs 16 hex digits into a word. The other results are not 0 if there is lower case, upper case or no digit."""
    value = lower = upper = np.uint64(0)
    wrong = (one | other) & _HIGH_BITS
    for word in (one, other):
        small, large = _between(word, 97, 102), _between(word, 65, 70)
        lower, upper, wrong = (
            lower | small,
            upper | large,
            wrong | (_between(word, 48, 57) | small | large) ^ _HIGH_BITS,
        )
        value = value << np.uint64(4) | (word & _NIBBLES) + ((small | large) >> np.uint64(7)) * np.uint64(9)
    return value, lower, upper, wrong


@shared
def _to_hex(nibbles: np.uint64, is_upper: int) -> np.uint64:
    is_letter = (nibbles + _ONES * np.uint64(6)) >> np.uint64(4) & _ONES
    return nibbles + _ONES * np.uint64(48) + is_letter * np.uint64(7 if is_upper else 39)


@shared
def _first_bytes(data: Array, start: int, count: int) -> np.uint64:
    """Up to eight bytes as one word, padded with zeros."""
    if count <= 0:
        return np.uint64(0)
    if start + 8 <= len(data):
        return word_at(data, start) & ~np.uint64(0) >> np.uint64(64 - 8 * min(count, 8))
    word = np.uint64(0)
    for place in range(count):
        word |= np.uint64(data[start + place]) << np.uint64(8 * place)
    return word


@kernel
def _pack(offsets: Ints, data: Array, into: Array) -> bool:
    for row in range(len(offsets) - 1):
        at, form = offsets[row], offsets[row + 1] - offsets[row]
        if form <= 16:
            first, second = _first_bytes(data, at, form), _first_bytes(data, at + 8, form - 8)
        else:
            if form == 32:
                words = word_at(data, at), word_at(data, at + 8), word_at(data, at + 16), word_at(data, at + 24)
            elif form == 36 and data[at + 8] == data[at + 13] == data[at + 18] == data[at + 23] == _DASH:
                inner = word_at(data, at + 9) & _LOW_HALF | word_at(data, at + 14) << _HALF
                outer = word_at(data, at + 19) & _LOW_HALF | word_at(data, at + 24) << _HALF
                words, form = (word_at(data, at), inner, outer, word_at(data, at + 28)), _HEX + _DASHED
            else:
                return False
            first, lower, upper, wrong = _from_hex(words[0], words[1])
            second, more_lower, more_upper, more_wrong = _from_hex(words[2], words[3])
            is_upper = (upper | more_upper) != 0
            if wrong | more_wrong or (is_upper and lower | more_lower):
                return False
            form += _UPPER * is_upper
        set_word(into, row * _WIDTH, first)
        set_word(into, row * _WIDTH + 8, second)
        into[row * _WIDTH + 16] = form
    return True


@kernel
def _unpack(ids: Array) -> tuple[Ints, Array]:
    offsets = np.zeros(len(ids) // _WIDTH + 1, np.int64)
    for row in range(len(offsets) - 1):
        form = int(ids[row * _WIDTH + 16])
        offsets[row + 1] = offsets[row] + (form if form < _HEX else 36 if form & _DASHED else 32)
    data, four = np.empty(offsets[-1] + 16, np.uint8), np.uint64(4)
    for row in range(len(offsets) - 1):
        at, form = offsets[row], int(ids[row * _WIDTH + 16])
        first, second = word_at(ids, row * _WIDTH), word_at(ids, row * _WIDTH + 8)
        if form < _HEX:
            set_word(data, at, first)
            set_word(data, at + 8, second)
            continue
        inner, outer = _to_hex(first & _NIBBLES, form & _UPPER), _to_hex(second >> four & _NIBBLES, form & _UPPER)
        set_word(data, at, _to_hex(first >> four & _NIBBLES, form & _UPPER))
        if form & _DASHED:
            for place, half in ((9, inner), (14, inner >> _HALF), (19, outer), (24, outer >> _HALF)):
                data[at + place - 1] = _DASH
                set_word(data, at + place, half)
        else:
            set_word(data, at + 8, inner)
            set_word(data, at + 16, outer)
        set_word(data, offsets[row + 1] - 8, _to_hex(second & _NIBBLES, form & _UPPER))
    return offsets, data


@shared
def _copy(into: Array, place: int, ids: Array, row: int) -> None:
    set_word(into, place * _WIDTH, word_at(ids, row * _WIDTH))
    set_word(into, place * _WIDTH + 8, word_at(ids, row * _WIDTH + 8))
    into[place * _WIDTH + 16] = ids[row * _WIDTH + 16]


@kernel
def _partition(ids: Array, buckets: Array, starts: Ints, into: Array) -> None:
    cursor = starts.copy()
    for row in range(len(buckets)):
        _copy(into, cursor[buckets[row]], ids, row)
        cursor[buckets[row]] += 1


@shared
def _home(ids: Array, row: int, mask: np.uint64) -> np.uint64:
    return scramble(word_at(ids, row * _WIDTH) ^ word_at(ids, row * _WIDTH + 8) * np.uint64(0x9E3779B97F4A7C15)) & mask


@shared
def _differ(ids: Array, row: int, others: Array, other: int) -> bool:
    at, other_at = row * _WIDTH, other * _WIDTH
    difference = word_at(ids, at) ^ word_at(others, other_at) | word_at(ids, at + 8) ^ word_at(others, other_at + 8)
    return bool(difference | np.uint64(ids[at + 16] ^ others[other_at + 16]))


@kernel
def _number(ids: Array, numbers: Array, distinct: Array, table: Array, done: int, count: int) -> tuple[int, int]:
    """Open addressing; a cell holds an id's number plus 1. Stops early when the table gets half full."""
    mask, one = np.uint64(len(table) - 1), np.uint64(1)
    for known in range(count):
        cell = _home(distinct, known, mask)
        while table[cell]:
            cell = (cell + one) & mask
        table[cell] = known + 1
    for row in range(done, len(numbers)):
        if row + 48 < len(numbers):
            prefetch(table, _home(ids, row + 48, mask))
            prefetch(distinct, int(table[_home(ids, row + 24, mask)]) * _WIDTH - 9)
        cell = _home(ids, row, mask)
        while table[cell] and _differ(ids, row, distinct, int(table[cell]) - 1):
            cell = (cell + one) & mask
        if not table[cell]:
            if 2 * count > len(table):
                return row, count
            _copy(distinct, count, ids, row)
            count += 1
            table[cell] = count
        numbers[row] = table[cell] - 1
    return len(numbers), count
