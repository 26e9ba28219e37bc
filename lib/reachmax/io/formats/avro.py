"""Avro container files, read with fastavro."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, BinaryIO

from reachmax.errors import InputError
from reachmax.io.extras import optional_library
from reachmax.io.formats.memory import as_arrow
from reachmax.io.formats.nested import ANY_KEY, Path, Tree, value_at
from reachmax.io.formats.typed import SAMPLE_ROWS, chosen_paths, reporting_damage, with_sample
from reachmax.io.row_counts import RowCounts
from reachmax.io.schema.cells.chunk import BATCH_ROWS, Chunk, numbered_from
from reachmax.io.schema.columns import ColumnRequest
from reachmax.io.schema.shape import Shape
from reachmax.io.storage.data_file import File
from reachmax.notices import Notices
from reachmax.settings.reading import ReadOptions

_BLOCKS_SAMPLED = 8


@dataclass(frozen=True)
class AvroFile:
    shape: Shape
    paths: dict[int, Path]

    def estimate_rows(self, file: BinaryIO, size: int) -> int:
        with _opened(file, self.shape.header.table) as fastavro:
            blocks = list(islice(fastavro.block_reader(file), _BLOCKS_SAMPLED))
        rows, stored = sum(block.num_records for block in blocks), sum(block.size for block in blocks)
        return rows and rows * (size - blocks[0].offset) // stored

    def splits(self) -> list[None]:
        """The file is never split: fastavro holds the GIL, so threads would gain nothing."""
        return [None]

    def chunks(
        self, file: BinaryIO, row_counts: RowCounts, split: None = None, size: int = BATCH_ROWS // 4
    ) -> Iterator[Chunk]:
        row, paths = 1, list(self.paths.values())
        with _opened(file, self.shape.header.table) as fastavro:
            rows = ([value_at(record, path) for path in paths] for record in fastavro.reader(file))
            while some := list(islice(rows, size)):
                columns = map(as_arrow, zip(*some, strict=True))
                yield numbered_from(row, dict(zip(self.paths, columns, strict=True)), len(some))
                row += len(some)


def examine_avro(
    file: File, stream: BinaryIO, request: ColumnRequest, options: ReadOptions, notices: Notices
) -> AvroFile:
    with _opened(stream, file.path) as fastavro:
        tree = _tree(fastavro.reader(stream).writer_schema, {})
    if not tree or ANY_KEY in tree:
        raise InputError(f"{file.path} is an Avro file of single values, not of records with fields")
    stored = AvroFile(*chosen_paths(file, list(tree), tree, request, options, notices))
    return replace(stored, shape=with_sample(stored.shape, stored.chunks(stream, RowCounts(), size=SAMPLE_ROWS)))


@contextmanager
def _opened(stream: BinaryIO, path: str) -> Iterator[Any]:
    fastavro = optional_library("fastavro", "avro", f"{path} is an Avro file")
    stream.seek(0)
    # On damaged bytes, fastavro and its codecs raise exceptions of many classes.
    with reporting_damage(path, "Avro", Exception):
        try:
            yield fastavro
        except ValueError as error:
            if "need to install" in str(error):
                raise InputError(f"{path}: {error}") from None
            raise


def _tree(schema: Any, named: dict[str, dict[str, Tree]]) -> Tree:
    """The schema's fields. `named` collects the record types, since Avro may refer to one again by its name."""
    if isinstance(schema, str):
        return named.get(schema, {})
    if isinstance(schema, list):
        return {name: below for choice in schema for name, below in _tree(choice, named).items()}
    if schema["type"] == "record":
        fields = named.setdefault(schema["name"], {})
        for field in schema["fields"]:
            fields[field["name"]] = _tree(field["type"], named)
        return fields
    if schema["type"] == "array":
        _tree(schema["items"], named)
    return {ANY_KEY: _tree(schema["values"], named)} if schema["type"] == "map" else {}
