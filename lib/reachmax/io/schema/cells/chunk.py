"""A chunk of a table's rows as they were stored, and the filter that tracks which of them are kept."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachmax.errors import AmbiguousError, InputError, shown
from reachmax.io.arrow import distinct, is_text
from reachmax.io.row_counts import SKIP_HINT, RowCounts, RowError

BATCH_ROWS = 1 << 20


class Chunk(NamedTuple):
    columns: Mapping[int, pa.Array]
    size: int
    # The rows' numbers in their file, worked out only when asked for. None where rows have no order.
    row_numbers: Callable[[], np.ndarray] | None
    # The byte of the file from which `row_numbers` count.
    offset: int = 0


def numbered_from(first: int, columns: Mapping[int, pa.Array], size: int) -> Chunk:
    return Chunk(columns, size, lambda: np.arange(first, first + size))


@dataclass
class RowFilter:
    """Tracks which rows of a chunk are still kept. A fault in a row that was dropped already is ignored."""

    table: str
    chunk: Chunk
    row_counts: RowCounts
    # None for a table to which --skip-bad-rows does not apply.
    skip_bad_rows: bool | None
    keep: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.keep = np.ones(self.chunk.size, bool)

    def trial(self) -> "RowFilter":
        """A separate filter of the same chunk. It drops faulty rows, and counts nothing towards the run's totals."""
        return RowFilter(self.table, self.chunk, RowCounts(), skip_bad_rows=True)

    def drop(self, rows: np.ndarray) -> int:
        """Returns how many of these rows had been kept until now."""
        count = int(np.count_nonzero(rows & self.keep))
        if count:
            self.keep &= ~rows
        return count

    def refuse(self, rows: np.ndarray, role: str, cells: pa.Array, cause: str) -> None:
        """Drops these rows under --skip-bad-rows, and otherwise stops at the first of them."""
        if self.skip_bad_rows:
            self.row_counts.bad_rows += self.drop(rows)
        else:
            self.stop(rows, role, cells, cause if self.skip_bad_rows is None else f"{cause}. {SKIP_HINT}")

    def stop(self, rows: np.ndarray, role: str, cells: pa.Array, cause: str) -> None:
        """Raises an error for the first of these rows that is still kept, even under --skip-bad-rows."""
        faulty = np.flatnonzero(rows & self.keep)
        if len(faulty):
            cell = cells[int(faulty[0])].as_py()
            number = int(self.chunk.row_numbers()[faulty[0]]) if self.chunk.row_numbers else None
            what = role if cell in (None, "") else f"{role} {shown(cell)}"
            raise RowError(self.table, number, f"the {what} {cause}", self.chunk.offset)

    def parse_each(
        self, role: str, cells: pa.Array, parse: Callable[[str], float], simplified: pa.Array | None = None
    ) -> np.ndarray:
        """Parse each different text once. `parse` gives the cause of a failure as a ValueError.

        If `simplified` is given, it is parsed in the place of the cells, which then serve only for messages.
        """
        texts, codes = distinct(cells if simplified is None else simplified)
        values = np.full(len(texts), np.nan)
        failures: dict[tuple[bool, str], list[int]] = {}
        for code, text in enumerate(texts):
            try:
                values[code] = parse(text.strip())
            except ValueError as error:
                failures.setdefault((isinstance(error, AmbiguousError), str(error)), []).append(code)
        for (is_ambiguous, cause), failed in failures.items():
            (self.stop if is_ambiguous else self.refuse)(np.isin(codes, failed), role, cells, cause)
        return values[codes]

    def unpacked(self, role: str, cells: pa.Array) -> pa.Array:
        """The cells with every kind of text as string or large_string, and no dictionary."""
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if isinstance(cells, pa.ExtensionArray):
            if cells.type.extension_name == "arrow.uuid":
                return pa.array([value and str(value) for value in cells.to_pylist()], pa.large_string())
            cells = cells.storage
        if not is_text(cells) and any(word in str(cells.type).split("<")[0] for word in ("binary", "string", "null")):
            try:
                return cells.cast(pa.large_string())
            except pa.ArrowInvalid:
                raise InputError(f"{self.table}: the {role} column holds bytes that are not UTF-8 text") from None
        return cells

    def texts(self, role: str, cells: pa.Array) -> pa.Array:
        """The cells as string or large_string. A column of lists or records is an error."""
        cells = self.unpacked(role, cells)
        if pa.types.is_nested(cells.type):
            raise self.wrong_type(role, cells)
        if pa.types.is_floating(cells.type):
            # Arrow would write a long id such as 12345678901.0 with an exponent.
            with suppress(pa.ArrowException):
                cells = cells.cast(pa.int64())
        return cells if is_text(cells) else cells.cast(pa.large_string())

    def wrong_type(self, role: str, cells: pa.Array) -> InputError:
        return InputError(f"{self.table}: the {role} column cannot hold values of type {cells.type}")
