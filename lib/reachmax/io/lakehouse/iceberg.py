"""The files of an Iceberg table's current snapshot, found with pyiceberg. Importing this module needs that library."""

import gzip
import io
import re
from functools import cache, partial
from typing import Any, BinaryIO, NoReturn

import numpy as np
import pyarrow.parquet as pq
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.conversions import from_bytes
from pyiceberg.io import FileIO, InputFile
from pyiceberg.table import StaticTable
from pyiceberg.table.deletion_vector import deletion_vectors_from_puffin_file
from pyiceberg.table.metadata import TableMetadataUtil
from pyiceberg.table.puffin import PuffinFile
from pyiceberg.transforms import IdentityTransform
from pyiceberg.types import DateType, IntegerType, LongType, StringType, TimestampType, TimestamptzType
from pyiceberg.utils.datetime import days_to_date, micros_to_timestamp

from reachmax.errors import InputError
from reachmax.io.storage.base import Storage
from reachmax.io.storage.data_file import Bounds, File, ReadError, TableColumn, TablePart, readable
from reachmax.io.storage.paths import is_on_s3

# The types whose bounds can rule a file out, and what turns each stored bound into a Python value.
_AS_VALUE: dict[type, Any] = {
    StringType: str,
    IntegerType: int,
    LongType: int,
    DateType: days_to_date,
    TimestampType: micros_to_timestamp,
    TimestamptzType: micros_to_timestamp,
}


def iceberg_files(path: str, storage: Storage) -> list[File]:
    """`path` is one of the table's metadata files."""
    files = _TableFiles(storage, is_on_s3(path))
    try:
        text = files.content(path)
        metadata = TableMetadataUtil.parse_raw((gzip.decompress(text) if text[:2] == b"\x1f\x8b" else text).decode())
        table = StaticTable(("table",), metadata, path, files, NoopCatalog("none"))
        deletes, columns = cache(partial(_read_deletes, files)), _columns(table)
        found = []
        for task in table.scan().plan_files():
            data = task.file
            if data.file_format.name != "PARQUET":
                raise ValueError(f"it holds {data.file_format.name} files")
            deleted = [deletes(each.file_path, each.file_format.name).get(data.file_path) for each in task.delete_files]
            rows = [positions for positions in deleted if positions is not None]
            part = TablePart(columns, np.unique(np.concatenate(rows)) if rows else None, _identity_values(table, data))
            bounds = partial(_bounds, table.schema(), data)
            found.append(File(files.local_path(data.file_path), data.file_size_in_bytes, {}, part, bounds))
    except (InputError, ReadError):
        raise
    except Exception as error:  # pyiceberg passes on whatever its parsers raise
        cause = re.sub(r":? https://\S+", "", " ".join(str(error).split()))[:200]
        raise InputError(
            f"{path} is an Iceberg table that cannot be read by its path: {cause}. Read it on Spark with --table"
        ) from error
    return sorted(found, key=lambda file: file.path)


def _columns(table: Any) -> tuple[TableColumn, ...]:
    """Files that were written for another table have no field ids, and are matched by the table's name mapping."""
    names = {field.field_id: tuple(field.names) for field in table.name_mapping() or ()}
    return tuple(
        TableColumn(field.name, names.get(field.field_id, (field.name,)), field.field_id, _initial_default(field))
        for field in table.schema().fields
    )


def _initial_default(field: Any) -> str:
    value = field.initial_default
    return "" if value is None else IdentityTransform().to_human_string(field.field_type, value)


def _identity_values(table: Any, data: Any) -> dict[str, str]:
    """The partition's values, which the files of a table that came from Hive do not hold."""
    schema, values = table.schema(), {}
    for position, key in enumerate(table.specs()[data.spec_id].fields):
        value, name = data.partition[position], schema.find_column_name(key.source_id)
        if isinstance(key.transform, IdentityTransform) and name and value is not None:
            values[name] = key.transform.to_human_string(schema.find_type(key.source_id), value)
    return values


def _read_deletes(files: "_TableFiles", path: str, file_format: str) -> dict[str, np.ndarray]:
    """The deleted rows of each data file that this delete file names."""
    if file_format == "PUFFIN":
        vectors = deletion_vectors_from_puffin_file(PuffinFile(files.content(path)))
        return {vector.referenced_data_file: vector.to_vector().to_numpy() for vector in vectors}
    if file_format != "PARQUET":
        raise ValueError(f"it lists its deleted rows in {file_format} files")
    rows = pq.ParquetFile(io.BytesIO(files.content(path))).read(["file_path", "pos"])
    groups = rows.group_by("file_path").aggregate([("pos", "list")])
    return {
        name.as_py(): pos.values.to_numpy() for name, pos in zip(groups["file_path"], groups["pos_list"], strict=True)
    }


def _bounds(schema: Any, data: Any, column: str) -> Bounds | None:
    field = next((field for field in schema.fields if field.name == column), None)
    if field is None or (as_value := _AS_VALUE.get(type(field.field_type))) is None:
        return None
    low, high = ((ends or {}).get(field.field_id) for ends in (data.lower_bounds, data.upper_bounds))
    if low is None or high is None:
        return None
    # A column that was widened to a long keeps its four-byte bounds in older files.
    kind = IntegerType() if isinstance(field.field_type, LongType) and len(low) == 4 else field.field_type
    return as_value(from_bytes(kind, low)), as_value(from_bytes(kind, high))


class _TableFiles(FileIO):
    """Lets pyiceberg read through our storage, so that it needs no credentials or connectors of its own."""

    def __init__(self, storage: Storage, is_on_s3: bool) -> None:
        super().__init__()
        self._storage, self._is_on_s3 = storage, is_on_s3

    def local_path(self, location: str) -> str:
        """The path for our storage. Iceberg does not escape its locations, and Spark writes s3a:// for s3://."""
        location = re.sub("^file:/+", "file:/", location)
        return re.sub("^s3[an]:", "s3:", location) if self._is_on_s3 else location

    def content(self, location: str) -> bytes:
        with readable(location):
            return self._storage.read(self.local_path(location))

    def new_input(self, location: str) -> InputFile:
        return _FetchedFile(location, self.content(location))

    def new_output(self, location: str) -> NoReturn:
        raise io.UnsupportedOperation

    def delete(self, location: object) -> NoReturn:
        raise io.UnsupportedOperation


class _FetchedFile(InputFile):
    def __init__(self, location: str, content: bytes) -> None:
        super().__init__(location)
        self._content = content

    def __len__(self) -> int:
        return len(self._content)

    def exists(self) -> bool:
        return True

    def open(self, seekable: bool = True) -> BinaryIO:
        return io.BytesIO(self._content)
