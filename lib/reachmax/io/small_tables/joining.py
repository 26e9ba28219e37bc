"""Joining several tables of the same sources, such as curves from `fit` and prices from finance."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from reachmax.errors import InputError, shown
from reachmax.io.arrow import from_numpy, from_texts, pc, with_nulls_as
from reachmax.io.schema.checks.spellings import lookalikes
from reachmax.io.small_tables.rows import Rows, require_one_curve
from reachmax.model.arrays import Array, Floats, Ints, offsets_of, runs


def joined(tables: Sequence[Rows]) -> Rows:
    """A filled cell comes before an empty one. Two different values for one cell are an error."""
    if len(tables) == 1:
        return tables[0]
    ids, places = _union(tables)

    def place(row: int) -> str:
        return " and ".join(
            table.place(int(own)) for table, at in zip(tables, places, strict=True) for own in np.flatnonzero(at == row)
        )

    def refuse(rows: Ints, role: str) -> None:
        if len(rows):
            name = shown(ids[int(rows[0])].as_py())
            raise InputError(f"{place(rows[0])}: the source {name} has two different values for its {role}. Keep one")

    def merge(values: Array, is_filled: Array, into: Array, is_set: Array, at: Ints, role: str) -> None:
        refuse(at[is_filled & is_set[at] & (into[at] != values)], role)
        into[at[is_filled]] = values[is_filled]

    numbers: dict[str, Floats] = {}
    labels: dict[str, Array] = {}
    lists: dict[str, tuple[Ints, Floats]] = {}
    for table, at in zip(tables, places, strict=True):
        for role, values in table.numbers.items():
            into = numbers.setdefault(role, np.full(len(ids), np.nan))
            merge(values, ~np.isnan(values), into, ~np.isnan(into), at, role)
        for role, names in table.labels.items():
            into, texts = labels.setdefault(role, np.full(len(ids), "", object)), np.array(names, object)
            merge(texts, texts != "", into, into != "", at, role)
        for role, listed in table.lists.items():
            so_far = lists.get(role, (np.zeros(len(ids) + 1, np.int64), np.empty(0)))
            lists[role], clashes = _merged_lists(so_far, listed, at)
            refuse(clashes, role)
    rows = Rows(
        " and ".join(table.name for table in tables),
        ids,
        numbers,
        lists,
        place,
        {role: names.tolist() for role, names in labels.items()},
        {currency: where for table in reversed(tables) for currency, where in table.currencies.items()},
    )
    require_one_curve(rows)
    return rows


def _union(tables: Sequence[Rows]) -> tuple[pa.Array, list[Ints]]:
    """All the ids, and where each table's rows lie among them."""
    ids, places = from_texts([]), []
    for table in tables:
        own = table.ids.cast(pa.large_string())
        at = _places(own, ids)
        if len(ids) and len(new := np.flatnonzero(at < 0)):
            alike = _places(from_texts(lookalikes(own.take(from_numpy(new)).to_pylist(), ids)), ids)
            is_free = ~np.isin(alike, at) & (np.bincount(alike + 1)[alike + 1] == 1)
            at[new[is_free]] = alike[is_free]
        new = np.flatnonzero(at < 0)
        at[new] = len(ids) + np.arange(len(new))
        ids = pa.concat_arrays([ids, own.take(from_numpy(new))])
        places.append(at)
    return ids, places


def _places(names: pa.Array, ids: pa.Array) -> Ints:
    """The position of each name among the ids, or -1."""
    return with_nulls_as(-1, pc.index_in(names, ids)).astype(np.int64)


def _merged_lists(ours: tuple[Ints, Floats], theirs: tuple[Ints, Floats], at: Ints) -> tuple[tuple[Ints, Floats], Ints]:
    """Their lists written over ours, and the rows for which the two tables have different lists."""
    start, length, pool = ours[0][:-1].copy(), np.diff(ours[0]), np.append(ours[1], theirs[1])
    filled = np.flatnonzero(np.diff(theirs[0]))
    rows, new_start, new_length = at[filled], theirs[0][filled] + len(ours[1]), np.diff(theirs[0])[filled]
    is_twice, is_as_long = length[rows] > 0, length[rows] == new_length
    both, sizes = rows[is_as_long], new_length[is_as_long]
    differs = pool[runs(start[both], sizes)] != pool[runs(new_start[is_as_long], sizes)]
    clashes = np.append(rows[is_twice & ~is_as_long], np.repeat(both, sizes)[differs])
    start[rows], length[rows] = new_start, new_length
    return (offsets_of(length), pool[runs(start, length)]), clashes
