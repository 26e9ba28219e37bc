"""Selecting a log's rows by their cells, for --where, --audience-where and lists such as --ignore-ids."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from reachmax.io.arrow import distinct, from_texts, is_null, pc, to_numpy
from reachmax.io.schema.cells.chunk import RowFilter
from reachmax.io.schema.cells.ids import without_decimals
from reachmax.io.schema.checks.spellings import loose
from reachmax.model.arrays import Flags

_WHERE, _AUDIENCE_WHERE = "--where ", "--audience-where "
_EXAMPLES, _MAX_COMPARED = 5, 1000


def condition_role(column: str) -> str:
    """The column of a condition is read like any other, under a role of its own."""
    return _WHERE + column


def audience_role(column: str) -> str:
    return _AUDIENCE_WHERE + column


def is_condition(role: str) -> bool:
    return role.startswith((_WHERE, _AUDIENCE_WHERE))


def keep_where(column: str, values: Sequence[str], cells: pa.Array, row_filter: RowFilter) -> None:
    cells, row_counts = row_filter.unpacked(column, cells), row_filter.row_counts
    texts, codes = distinct(row_filter.texts(column, cells))
    spellings = {value: value.casefold() if pa.types.is_boolean(cells.type) else value for value in values}
    wanted, present = set(spellings.values()), set(texts)
    row_counts.not_matching_where += row_filter.drop(np.array([text not in wanted for text in texts])[codes])
    row_counts.values_sought |= {(column, value) for value in values}
    row_counts.values_found |= {(column, value) for value in values if spellings[value] in present}
    row_counts.values_found |= {(column, text) for text in texts[:_EXAMPLES]}
    if len(texts) <= _MAX_COMPARED:
        near = set(map(loose, wanted))
        row_counts.near_misses |= {(column, text) for text in present - wanted if loose(text.rstrip(".")) in near}


def are_among(ids: pa.Array, listed: Sequence[str], row_filter: RowFilter) -> Flags:
    ids = without_decimals(ids)
    if pa.types.is_integer(ids.type):
        numbers = [int(text) for text in listed if re.fullmatch(r"0|-?[1-9]\d{0,18}", text)]
        return np.isin(to_numpy(ids), [number for number in numbers if -(2**63) <= number < 2**63]) & ~is_null(ids)
    if pa.types.is_floating(ids.type):
        return np.isin(to_numpy(ids), [float(text) for text in listed if re.fullmatch(r"-?\d+(\.\d+)?", text)])
    return to_numpy(pc.is_in(row_filter.texts("target", ids).cast(pa.large_string()), from_texts(listed)))
