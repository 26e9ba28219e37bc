"""Tell a stored table's format from its first bytes, whatever its name."""

import io
from dataclasses import replace
from typing import BinaryIO

from reachmax.errors import InputError
from reachmax.notices import Notices
from reachmax.settings.reading import ReadOptions
from reachmax.tables.columns import Wanted
from reachmax.tables.files import File
from reachmax.tables.formats.lines import (
    compression_of,
    zip_members,
)
from reachmax.tables.formats.parquet import ParquetFile, examine_parquet
from reachmax.tables.formats.text_file import TextFile, examine_text


def examine(
    file: File, stream: BinaryIO, wanted: Wanted, options: ReadOptions, notices: Notices
) -> TextFile | ParquetFile | None:
    """None for a text file that holds neither a header nor rows."""
    start = stream.read(8)
    if start.startswith(b"PAR1") and (start[4:5] < b" " or file.path.endswith(".parquet")):
        return examine_parquet(file, stream, wanted, options, notices)
    compression = compression_of(start)
    if compression == "zip" and _is_workbook(file, stream):
        from reachmax.tables.formats.workbook import sheet_as_csv

        text = sheet_as_csv(stream, file.path, wanted, options.sheet, notices)
        options = replace(options, delimiter=",", encoding=None)
        sheet = examine_text(file, io.BytesIO(text), None, wanted, options, notices, is_sheet=True)
        return sheet and replace(sheet, converted=text)
    return examine_text(file, stream, compression, wanted, options, notices)


def _is_workbook(file: File, stream: BinaryIO) -> bool:
    import zipfile

    try:
        members = zip_members(zipfile.ZipFile(stream).namelist())
    except zipfile.BadZipFile:
        raise InputError(f"{file.path} is a cut-off or damaged workbook or zip file") from None
    if "[Content_Types].xml" not in members and len(members) != 1:
        raise InputError(f"{file.path} is neither an .xlsx workbook nor a zip of one file. Unpack it, or save as CSV")
    return len(members) != 1
