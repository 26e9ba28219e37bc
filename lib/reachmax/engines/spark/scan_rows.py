"""Large Parquet files, delivered by Spark as rows of the chosen columns."""

from collections.abc import Iterable
from functools import partial

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from reachmax.engines.spark.scan_delivery import Batches, Scan, coalesced, load, of_path, path_column, path_key, runs
from reachmax.tables.arrays import to_numpy
from reachmax.tables.canonical import Converter
from reachmax.tables.cells.chunk import Chunk
from reachmax.tables.formats.parquet import ParquetFile
from reachmax.tables.log import Tally
from reachmax.tables.shape import Shape

_SPARK_TYPES = {
    "int8": "byte",
    "int16": "short",
    "int32": "integer",
    "int64": "long",
    "uint8": "short",
    "uint16": "integer",
    "uint32": "long",
    "uint64": "decimal(20,0)",
    "float": "float",
    "double": "double",
    "bool": "boolean",
    "string": "string",
    "large_string": "string",
    "string_view": "string",
    "binary": "binary",
    "large_binary": "binary",
    "date32[day]": "date",
}


def spark_schema(stored: ParquetFile) -> tuple[tuple[str, str], ...] | None:
    """The chosen columns' names and Spark types, or None if Spark cannot read one, such as nanoseconds."""
    columns = []
    old_timestamps = {column.path for column in stored.metadata.schema if column.physical_type == "INT96"}
    for position in stored.shape.choice.positions:
        name, kind = stored.schema.names[position], stored.schema.types[position]
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        spark_type = _SPARK_TYPES.get(str(kind))
        if name in old_timestamps:
            spark_type = "timestamp"
        elif pa.types.is_timestamp(kind) and kind.unit != "ns":
            spark_type = "timestamp" if kind.tz else "timestamp_ntz"
        elif pa.types.is_decimal(kind) and kind.precision <= 38:
            spark_type = f"decimal({kind.precision},{kind.scale})"
        if spark_type is None:
            return None
        columns.append((name, spark_type))
    return tuple(columns)


def row_scan(
    spark: SparkSession, schema: tuple[tuple[str, str], ...], shapes: dict[str, Shape], converter: Converter
) -> Scan:
    fields = [{"name": name, "type": kind, "nullable": True, "metadata": {}} for name, kind in schema]
    frame = load(spark.read.format("parquet").schema(StructType.fromJson({"fields": fields})), list(shapes))
    columns = [F.col("`{}`".format(name.replace("`", "``"))).alias(f"c{at}") for at, (name, _) in enumerate(schema)]
    # Bare ids in one order need nothing of their file, and hardly ever have a fault to place.
    choices = [shape.choice for shape in shapes.values()]
    is_bare = all(choice == choices[0] for choice in choices) and len(schema) == 2 and not choices[0].wide
    if is_bare and set(choices[0].roles) == {"source", "target"}:
        shape = next(iter(shapes.values()))
        return Scan(frame.select(columns), partial(_read_bare_rows, shape, len(shapes), converter))
    frame = frame.select(path_column(len(shapes)), F.col("_metadata.row_index").alias("row"), *columns)
    return Scan(frame, partial(_read_placed_rows, {path_key(path): shape for path, shape in shapes.items()}, converter))


def _read_bare_rows(
    shape: Shape, file_count: int, converter: Converter, delivered: Iterable[pa.RecordBatch], tally: Tally
) -> Batches:
    if file_count > 1:
        shape = shape.named(f"{shape.header.table} or a file read with it")
    positions = shape.choice.positions
    chunks = (Chunk(dict(zip(positions, b.columns, strict=True)), len(b), None) for b in coalesced(delivered))
    return converter.batches(chunks, shape, tally, "")


def _read_placed_rows(
    shapes: dict[str, Shape], converter: Converter, delivered: Iterable[pa.RecordBatch], tally: Tally
) -> Batches:
    for (path,), batches in runs(delivered, 1):
        shape: Shape = of_path(shapes, path)
        for batch in coalesced(batch.drop_columns("path") for batch in batches):
            rows = to_numpy(batch["row"]) + 1
            chunk = Chunk(dict(zip(shape.choice.positions, batch.columns[1:], strict=True)), len(batch), rows.copy)
            yield from converter.batches([chunk], shape, tally, f"{shape.header.table} {rows[0]}")
