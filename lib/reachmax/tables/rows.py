"""A small table in memory: one row an id, gathered chunk by chunk."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from reachmax.errors import InputError, shown
from reachmax.tables.arrays import from_numpy, from_texts, is_text, pc, to_numpy
from reachmax.tables.canonical import cells_by_role
from reachmax.tables.cells.chunk import Chunk, Sieve
from reachmax.tables.cells.ids import read_ids, read_labels
from reachmax.tables.cells.numbers import read_lists, read_numbers
from reachmax.tables.columns import Wanted
from reachmax.tables.inert import EXACT_COLUMN, restore
from reachmax.tables.shape import Shape
from reachmax.tables.tally import Tally

_LABELS = ("group",)
_LISTS = ("probabilities", "turnover_probabilities")


@dataclass(frozen=True)
class Rows:
    name: str
    # int64 or large_string, with no repeats.
    ids: pa.Array
    # NaN is an empty cell. A column that the table lacks has no key.
    numbers: dict[str, np.ndarray]
    # Row i has values[offsets[i]:offsets[i + 1]].
    lists: dict[str, tuple[np.ndarray, np.ndarray]]
    # Such as "sources.csv, row 12".
    place: Callable[[int], str]
    # Columns of names, in which an empty cell is the empty text.
    labels: dict[str, list[str]] = field(default_factory=dict)


class RowsBuilder:
    """Columns grow in `array`s, which are enlarged in place: joining chunks at the end would double the memory."""

    def __init__(self, name: str, wanted: Wanted) -> None:
        self.name = name
        self.tally = Tally()
        self._key = wanted.required[0]
        self._required = wanted.required
        self._size = 0
        self._ids: list[pa.Array] = []
        self._values: dict[str, array[float]] = {}
        self._ends: dict[str, array[int]] = {}
        self._labels: dict[str, list[str]] = {}
        self._chunk_starts: list[int] = []
        self._chunk_places: list[tuple[str, np.ndarray | range]] = []

    def add(self, shape: Shape, chunks: Iterable[Chunk]) -> None:
        for role in shape.choice.roles:
            if role in _LISTS:
                self._values.setdefault(role, array("d"))
                self._ends.setdefault(role, array("q", [0]))
            elif role in _LABELS and role != self._key:
                self._labels.setdefault(role, [])
            elif role not in (self._key, EXACT_COLUMN):
                self._values.setdefault(role, array("d"))
        for chunk in chunks:
            self._pad()
            self._add_chunk(shape, chunk)
        self._pad()

    def finish(self) -> Rows:
        if any(map(is_text, self._ids)):
            self._ids = [ids.cast(pa.large_string()) for ids in self._ids]
        ids, self._ids = pa.concat_arrays(self._ids or [from_texts([])]), []
        columns = {role: np.frombuffer(values, float) for role, values in self._values.items()}
        lists = {role: (np.frombuffer(ends, np.int64), columns.pop(role)) for role, ends in self._ends.items()}
        rows = Rows(self.name, ids, columns, lists, self._place, self._labels)
        if "probability" in columns and "probabilities" in lists:
            has_both = np.flatnonzero(~np.isnan(columns["probability"]) & (np.diff(lists["probabilities"][0]) > 0))
            if len(has_both):
                raise InputError(f"{rows.place(has_both[0])}: give either probability or probabilities, not both")
        return _without_repeats(rows, self._key)

    def _pad(self) -> None:
        """Give empty cells to the rows of files that lack a column."""
        for labels in self._labels.values():
            labels += [""] * (self._size - len(labels))
        for role, values in self._values.items():
            if role in self._ends:
                self._ends[role].extend(array("q", [len(values)]) * (self._size + 1 - len(self._ends[role])))
            else:
                values.extend(array("d", [np.nan]) * (self._size - len(values)))

    def _add_chunk(self, shape: Shape, chunk: Chunk) -> None:
        sieve = Sieve(shape.header.table, chunk, self.tally, None)
        cells = cells_by_role(chunk, shape)
        ids = cells.pop(self._key)
        if EXACT_COLUMN in cells:
            shown_ids = read_ids(self._key, ids, Sieve(sieve.table, chunk, Tally(), None))
            ids = restore(shown_ids.cast(pa.large_string()), cells.pop(EXACT_COLUMN).cast(pa.large_string()))
        ids = read_ids(self._key, ids, sieve)
        keep = slice(None) if sieve.keep.all() else sieve.keep
        for role, column in cells.items():
            if role in _LISTS:
                lengths, values = read_lists(role, column, shape.marks_of(role), sieve)
                _append(self._ends[role], np.cumsum(lengths[keep], dtype=np.int64) + len(self._values[role]))
                _append(self._values[role], values if isinstance(keep, slice) else values[np.repeat(keep, lengths)])
            elif role in _LABELS:
                self._labels[role] += read_labels(role, column, sieve).filter(from_numpy(sieve.keep)).to_pylist()
            else:
                values = read_numbers(role, column, shape.marks_of(role), sieve)
                if role in self._required and role != "units":
                    sieve.refuse(np.isnan(values), role, column, "is empty")
                _append(self._values[role], values[keep])
        self._ids.append(ids if isinstance(keep, slice) else ids.filter(from_numpy(keep)))
        numbers = (chunk.row_numbers() if chunk.row_numbers else np.arange(chunk.size))[keep]
        is_run = len(numbers) and numbers[-1] - numbers[0] == len(numbers) - 1
        self._chunk_starts.append(self._size)
        self._chunk_places.append((sieve.table, range(numbers[0], numbers[-1] + 1) if is_run else numbers))
        self._size += len(numbers)

    def _place(self, row: int) -> str:
        chunk = bisect_right(self._chunk_starts, row) - 1
        table, numbers = self._chunk_places[chunk]
        return f"{table}, row {numbers[row - self._chunk_starts[chunk]]}"


def _append(pool: array, values: np.ndarray) -> None:
    pool.frombytes(np.ascontiguousarray(values).view(np.uint8).data)


def _without_repeats(rows: Rows, key: str) -> Rows:
    if not is_text(rows.ids):
        # Sorting takes a fraction of a hash table's memory.
        ordered = np.sort(to_numpy(rows.ids))
        if (ordered[1:] != ordered[:-1]).all():
            return rows
    encoded = pc.dictionary_encode(rows.ids)
    if len(encoded.dictionary) == len(rows.ids):
        return rows
    codes = to_numpy(encoded.indices)
    # Codes are given in order of first appearance.
    is_first = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0
    firsts, repeats = np.flatnonzero(is_first), np.flatnonzero(~is_first)
    originals = firsts[codes[repeats]]

    def refuse(differing: np.ndarray, role: str) -> None:
        if len(differing):
            one, other = int(originals[differing[0]]), int(repeats[differing[0]])
            name = shown(rows.ids[one].as_py())
            raise InputError(
                f"{rows.place(other)}: the {key} {name} is listed twice, with another {role} than in {rows.place(one)}"
            )

    for role, values in rows.numbers.items():
        ours, theirs = values[originals], values[repeats]
        refuse(np.flatnonzero((ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))), role)
    labels = {role: np.array(names, object) for role, names in rows.labels.items()}
    for role, names in labels.items():
        refuse(np.flatnonzero(names[originals] != names[repeats]), role)
    lists = {}
    for role, (offsets, values) in rows.lists.items():
        lengths = np.diff(offsets)
        refuse(np.flatnonzero(lengths[originals] != lengths[repeats]), f"list of {role}")
        is_kept = np.repeat(is_first, lengths)
        items = np.flatnonzero(~is_kept)
        owners = np.repeat(np.arange(len(repeats)), lengths[repeats])
        refuse(
            owners[values[items] != values[items + (offsets[originals] - offsets[repeats])[owners]]], f"list of {role}"
        )
        lists[role] = (np.append(0, np.cumsum(lengths[firsts])), values[is_kept])
    numbers = {role: values[firsts] for role, values in rows.numbers.items()}
    return Rows(
        rows.name,
        encoded.dictionary,
        numbers,
        lists,
        lambda row: rows.place(int(firsts[row])),
        {role: names[firsts].tolist() for role, names in labels.items()},
    )
