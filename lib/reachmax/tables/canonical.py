"""From a log's raw cells to the checked batches that both engines take."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from reachmax.model.log_kind import LogKind
from reachmax.settings.reading import ReadOptions
from reachmax.tables.arrays import from_numpy, from_texts, pc, repeated
from reachmax.tables.cells.chunk import BATCH_ROWS, Chunk, Sieve
from reachmax.tables.cells.ids import as_integers, read_ids, read_labels
from reachmax.tables.cells.numbers import read_numbers
from reachmax.tables.meaning.yes_no import read_outcomes, read_ticks
from reachmax.tables.shape import Shape
from reachmax.tables.tally import Tally

_ONE_BY_DEFAULT = ("level", "weight")
# Below this, turning digits into integers costs more than it saves.
_MANY_ROWS = 200_000


def cells_by_role(chunk: Chunk, shape: Shape) -> dict[str, pa.Array]:
    return {
        role: repeated(shape.header.partition[column], chunk.size) if isinstance(column, str) else chunk.columns[column]
        for role, column in shape.choice.roles.items()
    }


@dataclass(frozen=True)
class Converter:
    kind: LogKind
    options: ReadOptions

    def batches(self, chunks: Iterable[Chunk], shape: Shape, tally: Tally, label: str) -> Iterator[pa.RecordBatch]:
        """`label` sets these chunks apart from the log's others, for the rows of a wide table that have no id."""
        rows_before = 0
        for chunk in chunks:
            tally.rows += chunk.size
            sieve = Sieve(
                shape.header.table, chunk, tally, self.options.skip_bad_rows if self.kind.has_sources else None
            )
            cells = cells_by_role(chunk, shape)
            if "target" not in cells:
                numbers = from_numpy(np.arange(rows_before, rows_before + chunk.size)).cast(pa.large_string())
                cells["target"] = pc.binary_join_element_wise(repeated(label, 1)[0], numbers, repeated(" #", 1)[0])
                rows_before += chunk.size
            columns = self._columns(cells, shape, sieve)
            if shape.choice.wide:
                yield from self._ticked_batches(columns, shape, sieve)
            elif sieve.keep.any():
                yield self._batch(columns, None if sieve.keep.all() else np.flatnonzero(sieve.keep))

    def _columns(self, cells: dict[str, pa.Array], shape: Shape, sieve: Sieve) -> dict[str, pa.Array]:
        # The window comes first: what lies outside it is not this run's concern.
        numbers = {"time": shape.clock.read(cells["time"], sieve)} if "time" in cells else {}
        ids: dict[str, pa.Array] = {
            role: read_ids(role, cells[role], sieve) for role in ("source", "target") if role in cells
        }
        for role in self.kind.columns:
            if role == "outcome":
                numbers[role] = read_outcomes(cells[role], sieve)
            elif role in ("value", "distance"):
                numbers[role] = read_numbers(role, cells[role], shape.marks_of(role), sieve)
                sieve.refuse(np.isnan(numbers[role]), role, cells[role], "is empty")
            elif role == "count" and role in cells:
                numbers[role] = read_numbers(role, cells[role], shape.marks_of(role), sieve)
                sieve.refuse(np.isnan(numbers[role]), role, cells[role], "is empty")
                sieve.tally.no_impressions += sieve.drop(numbers[role] == 0)
            elif role == "segment" and role in cells:
                ids[role] = read_labels(role, cells[role], sieve)
            elif role in _ONE_BY_DEFAULT and role in cells:
                numbers[role] = np.nan_to_num(read_numbers(role, cells[role], shape.marks_of(role), sieve), nan=1.0)
            elif role in _ONE_BY_DEFAULT:
                numbers[role] = np.ones(sieve.chunk.size)
        return ids | {role: from_numpy(values) for role, values in numbers.items()}

    def _ticked_batches(self, columns: dict[str, pa.Array], shape: Shape, sieve: Sieve) -> Iterator[pa.RecordBatch]:
        sources = from_texts(list(shape.choice.wide))
        ticks = np.array(
            [
                read_ticks(name, sieve.chunk.columns[at], self.options.ticked, sieve)
                for name, at in shape.choice.wide.items()
            ]
        )
        source_numbers, rows = np.nonzero(ticks & sieve.keep)
        for start in range(0, len(rows), BATCH_ROWS):
            taken = from_numpy(rows[start : start + BATCH_ROWS])
            edges = {role: column.take(taken) for role, column in columns.items()}
            yield self._batch(edges | {"source": sources.take(from_numpy(source_numbers[start : start + BATCH_ROWS]))})

    def _batch(self, columns: dict[str, pa.Array], rows: np.ndarray | None = None) -> pa.RecordBatch:
        names = [name for name in self.kind.columns if name in columns]
        arrays = [columns[name] if rows is None else columns[name].take(from_numpy(rows)) for name in names]
        return pa.RecordBatch.from_arrays([as_integers(a) if len(a) >= _MANY_ROWS else a for a in arrays], list(names))
