"""SPSS system files (.sav and .zsav), read with pyreadstat.

A variable stores codes, and may give them labels. A name or an answer is read as its label, since the codes 1 and 2 do
not say which is yes. Amounts and the ids of people are read as they are stored.
"""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa

from reachmax.io.arrow import from_texts
from reachmax.io.extras import optional_library
from reachmax.io.formats.typed import chosen_paths, reporting_damage, with_sample
from reachmax.io.row_counts import RowCounts
from reachmax.io.schema.cells.chunk import Chunk, numbered_from
from reachmax.io.schema.cells.numbers import RANGES
from reachmax.io.schema.columns import ColumnRequest
from reachmax.io.schema.shape import Shape
from reachmax.io.storage.data_file import File
from reachmax.notices import Notices
from reachmax.settings.reading import ReadOptions

Labels = Mapping[Any, str]


@dataclass(frozen=True)
class SpssFile:
    shape: Shape
    labels: Mapping[int, Labels]  # of the columns that are read as labels
    n_rows: int
    encoding: str | None

    def estimate_rows(self, file: BinaryIO, size: int) -> int:
        return self.n_rows

    def splits(self) -> list[None]:
        return [None]

    def chunks(self, file: BinaryIO, row_counts: RowCounts, split: None = None) -> Iterator[Chunk]:
        names = {position: self.shape.header.names[position] for position in self.shape.choice.positions}
        data, _ = _read(file, self.shape.header.table, usecols=list(names.values()), encoding=self.encoding)
        columns = {at: _cells(data[name], self.labels.get(at)) for at, name in names.items()}
        if size := min(map(len, columns.values())):
            yield numbered_from(1, columns, size)


def examine_spss(
    file: File, stream: BinaryIO, request: ColumnRequest, options: ReadOptions, notices: Notices
) -> SpssFile:
    _, about = _read(stream, file.path, metadataonly=True, encoding=options.encoding)
    questions = tuple(label or "" for label in about.column_labels)
    shape, paths = chosen_paths(file, about.column_names, {}, request, options, notices, questions)
    as_stored = {column for role, column in shape.choice.roles.items() if role in (*RANGES, "target", "time")}
    answers = {*shape.choice.wide.values(), shape.choice.roles.get("outcome")}
    labels = {}
    for at, path in paths.items():
        found = about.variable_value_labels.get(path[0])
        if found and at not in as_stored and (at not in answers or _reads_labels(found, options.ticked)):
            labels[at] = found
    stored = SpssFile(shape, labels, about.number_rows or 0, options.encoding)
    return replace(stored, shape=with_sample(shape, stored.chunks(stream, RowCounts())))


def _reads_labels(labels: Labels, ticked: str | None) -> bool:
    """Whether to read an answer by its labels and not by its codes. `--ticked` may list either."""
    words = {code: label.strip().casefold() for code, label in labels.items()}
    if ticked:
        return not set(words.values()).isdisjoint(value.strip().casefold() for value in ticked.split(","))
    return not set(words) <= {0, 1} or words.get(0) == "yes" or words.get(1) == "no"


def _cells(values: Any, labels: Labels | None) -> pa.Array:
    """A value that the file declares missing becomes an empty cell."""
    cells = pa.array(values, from_pandas=True)
    if labels is None:
        return cells
    codes = cells.to_pylist()
    return from_texts([None if code is None else labels.get(code) or str(code).removesuffix(".0") for code in codes])


def _read(stream: BinaryIO, path: str, **choices: Any) -> tuple[Any, Any]:
    pyreadstat = optional_library("pyreadstat", "spss", f"{path} is an SPSS file")
    errors = pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeDecodeError
    with _on_disk(stream) as name, reporting_damage(path, "SPSS", *errors):
        return pyreadstat.read_sav(name, output_format="dict", **choices)


@contextmanager
def _on_disk(stream: BinaryIO) -> Iterator[str]:
    if isinstance(name := getattr(stream, "name", None), str):
        yield name
        return
    with tempfile.TemporaryDirectory() as folder:
        stream.seek(0)
        with Path(folder, "copy.sav").open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        yield copy.name
