"""Open one stored table: find its format, its header, its columns and how it spells its values."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import pyarrow as pa

from reachmax.errors import InputError
from reachmax.notices import Notices
from reachmax.tables.arrays import distinct, is_text
from reachmax.tables.cells.chunk import BATCH_ROWS, Chunk, numbered_from
from reachmax.tables.cells.numbers import RANGES, Marks
from reachmax.tables.cells.times import Clock
from reachmax.tables.columns import Choice, Header, Wanted
from reachmax.tables.files import File
from reachmax.tables.formats.delimited import DelimitedParser
from reachmax.tables.formats.dialect import detect_dialect
from reachmax.tables.formats.lines import (
    LINE_TOO_LONG,
    DamageError,
    Encoding,
    OverlongError,
    compression_of,
    read_blocks,
    whole_lines,
    zip_members,
)
from reachmax.tables.formats.text import Parser, TextLayout
from reachmax.tables.options import ReadOptions
from reachmax.tables.tally import SKIP_HINT, RowError, Tally

_SAMPLE_BYTES = 1 << 18
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as .xlsx or CSV",
    b"ORC\n": "an ORC file. Read it on Spark with --table, or save it as Parquet",
    b"Obj\x01": "an Avro file. Read it on Spark with --table, or save it as Parquet",
    b"ARROW1": "an Arrow file. Save it as Parquet",
    b"%PDF-": "a PDF document, not a table",
    b"PAR1\x15": "a compressed Parquet file. Unpack it first",
}


@dataclass(frozen=True)
class Shape:
    """What it takes to give meaning to a table's cells."""

    header: Header
    choice: Choice
    marks: Marks
    clock: Clock

    @classmethod
    def of(cls, header: Header, wanted: Wanted, options: ReadOptions, notices: Notices) -> "Shape":
        marks = Marks().given(options.decimal)._replace(point=True)
        return cls(header, wanted.choose(header, notices), marks, Clock.of(options) if wanted.is_log else Clock())

    def named(self, table: str) -> "Shape":
        return replace(self, header=replace(self.header, table=table))

    def seen_in(self, sample: Chunk) -> "Shape":
        """Learn the decimal mark and the order of day and month from the first rows."""

        def texts(roles: Sequence[str]) -> list[str]:
            columns = [sample.columns.get(self.choice.roles.get(role, ""), pa.nulls(0)) for role in roles]  # type: ignore[arg-type]
            return [text for column in columns if is_text(column) for text in distinct(column[:2000])[0]]

        numbers = [item for text in texts(list(RANGES)) if text[:1] != "[" for item in text.split("|")]
        return replace(self, marks=self.marks.seen_in(numbers), clock=self.clock.seen_in(texts(["time"])))


@dataclass(frozen=True)
class TextFile:
    shape: Shape
    layout: TextLayout
    compression: str | None
    estimated_rows: int
    has_quoted_newlines: bool
    # The CSV made from a workbook's sheet.
    converted: bytes | None = None

    def chunks(self, file: BinaryIO, tally: Tally) -> Iterator[Chunk]:
        blocks = read_blocks(file if self.converted is None else io.BytesIO(self.converted), self.compression)
        return self.layout.chunks(blocks, self.shape.choice.positions, tally)


@dataclass(frozen=True)
class ParquetFile:
    shape: Shape
    schema: pa.Schema
    metadata: Any

    @property
    def estimated_rows(self) -> int:
        return self.metadata.num_rows

    def runs(self) -> list[range]:
        """Runs of row groups, each of about a batch or more."""
        runs, start, rows = [], 0, 0
        for group in range(self.metadata.num_row_groups):
            rows += self.metadata.row_group(group).num_rows
            if rows >= BATCH_ROWS // 2 or group == self.metadata.num_row_groups - 1:
                runs.append(range(start, group + 1))
                start, rows = group + 1, 0
        return runs

    def chunks(self, file: BinaryIO, tally: Tally, groups: range | None = None) -> Iterator[Chunk]:
        import pyarrow.parquet as pq

        groups = range(self.metadata.num_row_groups) if groups is None else groups
        names = {position: self.schema.names[position] for position in self.shape.choice.positions}
        row = 1 + sum(self.metadata.row_group(group).num_rows for group in range(groups.start))
        # A list column takes many values a row.
        size = BATCH_ROWS // 8 if any(pa.types.is_nested(self.schema.types[at]) for at in names) else BATCH_ROWS
        with _sound_parquet(self.shape.header.table):
            reader = pq.ParquetFile(_native(file), metadata=self.metadata, buffer_size=1 << 20, pre_buffer=False)
            for batch in reader.iter_batches(size, list(groups), list(names.values()), use_threads=False):
                if batch.num_rows:
                    yield numbered_from(row, {at: batch[name] for at, name in names.items()}, batch.num_rows)
                row += batch.num_rows


def examine(
    file: File, stream: BinaryIO, wanted: Wanted, options: ReadOptions, notices: Notices
) -> TextFile | ParquetFile | None:
    """None for a text file that holds neither a header nor rows."""
    start = stream.read(8)
    if start.startswith(b"PAR1") and (start[4:5] < b" " or file.path.endswith(".parquet")):
        return _examine_parquet(file, stream, wanted, options, notices)
    compression = compression_of(start)
    if compression == "zip" and _is_workbook(file, stream):
        from reachmax.tables.formats.workbook import sheet_as_csv

        text = sheet_as_csv(stream, file.path, wanted, options.sheet, notices)
        options = replace(options, delimiter=",", encoding=None)
        sheet = _examine_text(file._replace(size=len(text)), io.BytesIO(text), None, wanted, options, notices)
        # Number cells were written with a point, whatever the text cells use.
        return sheet and replace(
            sheet, shape=replace(sheet.shape, marks=sheet.shape.marks._replace(point=True)), converted=text
        )
    return _examine_text(file, stream, compression, wanted, options, notices)


def _examine_parquet(
    file: File, stream: BinaryIO, wanted: Wanted, options: ReadOptions, notices: Notices
) -> ParquetFile:
    import pyarrow.parquet as pq

    with _sound_parquet(file.path):
        reader = pq.ParquetFile(_native(stream))
        schema = reader.schema_arrow
    header = Header(file.path, tuple(schema.names), partition=file.partition)
    shape = Shape.of(header, wanted, options, notices)
    for position in shape.choice.positions:
        if schema.names.count(schema.names[position]) > 1:
            raise InputError(f"{file.path} has two columns named {schema.names[position]!r}")
    return ParquetFile(shape, schema, reader.metadata)


@contextmanager
def _sound_parquet(path: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError) as error:
        raise InputError(f"{path} is a cut-off or damaged Parquet file: {str(error).splitlines()[0]}") from error


def _native(stream: BinaryIO) -> Any:
    """Arrow's own readers need neither the interpreter's lock nor a copy."""
    if isinstance(stream, io.BytesIO):
        return pa.BufferReader(stream.getvalue())
    name = getattr(stream, "name", None)
    return pa.OSFile(name) if isinstance(name, str) else stream


def _is_workbook(file: File, stream: BinaryIO) -> bool:
    import zipfile

    try:
        members = zip_members(zipfile.ZipFile(stream).namelist())
    except zipfile.BadZipFile:
        raise InputError(f"{file.path} is a cut-off or damaged workbook or zip file") from None
    if "[Content_Types].xml" not in members and len(members) != 1:
        raise InputError(f"{file.path} is neither an .xlsx workbook nor a zip of one file. Unpack it, or save as CSV")
    return len(members) != 1


def _examine_text(
    file: File, stream: BinaryIO, compression: str | None, wanted: Wanted, options: ReadOptions, notices: Notices
) -> TextFile | None:
    sample, encoding, share = _sample(file, stream, compression, options)
    parser: Parser
    if sample.lstrip().startswith((b'{"', b'{ "', b"{}", b"{\n")):
        from reachmax.tables.formats.json_lines import JsonParser

        parser = JsonParser.detect(sample, wanted.optional)
        if not parser.names:
            raise InputError(f"{file.path} is not JSON Lines, which has one whole object on each line")
        header, lines_above_data = Header(file.path, parser.names, True, file.partition), 0
        marks = Marks().given(options.decimal)._replace(point=True)
    else:
        if sample.lstrip().startswith((b"[{", b"[\n", b"[ {")):
            raise InputError(f"{file.path} is a JSON array. Save it as JSON Lines, with one object on each line")
        dialect = detect_dialect(sample, file.path, wanted, options, notices)
        if dialect is None:
            return None
        parser = DelimitedParser(dialect, options.no_comments, is_small=not wanted.is_log)
        header, lines_above_data = Header(file.path, dialect.names, dialect.is_named, file.partition), dialect[-1]
        # Semicolons are the sign of a spreadsheet whose decimal mark is the comma.
        marks = Marks(point=None if dialect.delimiter == b";" else True).given(options.decimal)
    shape = replace(Shape.of(header, wanted, options, notices), marks=marks)
    layout = TextLayout(file.path, encoding, parser, lines_above_data, options.skip_bad_rows)
    lines = sample.count(b"\n")
    has_quoted_newlines = isinstance(parser, DelimitedParser) and any(
        line.count(b'"') % 2 for line in (sample.split(b"\n") if b'"' in sample else ())
    )
    if not set(shape.choice.roles) <= {"source", "target"}:
        lenient = replace(layout, encoding=Encoding(), skip_bad_rows=True)
        for chunk in lenient.chunks([sample], shape.choice.positions, Tally()):
            shape = shape.seen_in(chunk)
            if not isinstance(parser, DelimitedParser):
                shape = replace(shape, marks=shape.marks._replace(point=True))
    return TextFile(shape, layout, compression, round(lines / share), has_quoted_newlines)


def _sample(
    file: File, stream: BinaryIO, compression: str | None, options: ReadOptions
) -> tuple[bytes, Encoding, float]:
    """The first whole lines, their encoding, and about what share of the file they are."""
    start = b""
    with suppress(DamageError):
        start = next(read_blocks(stream, compression, _SAMPLE_BYTES), b"")
    encoding = Encoding.detect(start, options.encoding)
    for magic, what in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"{file.path} is {what}")
    if not encoding.whole and b"\0" in start[:1024].partition(b"\n")[0]:
        raise InputError(f"{file.path} is not text, Parquet or an .xlsx workbook. If it is text, pass --encoding")
    sample = b""
    try:
        for lines in whole_lines(read_blocks(stream, compression, _SAMPLE_BYTES), encoding, file.path, Tally()):
            sample += lines
            # A header may be long, or come after many comments.
            if len(sample) >= _SAMPLE_BYTES // 4 and (_row_count(sample) > 5 or len(sample) > 64 * _SAMPLE_BYTES):
                break
    except OverlongError:
        raise RowError(file.path, sample.count(b"\n") + 1, LINE_TOO_LONG) from None
    except DamageError as error:
        if not options.skip_bad_rows or not sample:
            hint = f". {SKIP_HINT}" if sample else ""
            raise RowError(file.path, sample.count(b"\n") + 1, f"{error}{hint}") from None
    return sample, encoding, max(1, min(stream.tell(), file.size)) / max(1, file.size)


def _row_count(sample: bytes) -> int:
    return sample.count(b"\n") - sum(sample.count(b"\n" + mark) for mark in (b"#", b"%", b"\n"))
