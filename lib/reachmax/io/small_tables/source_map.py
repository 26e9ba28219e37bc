"""The table of `--source-map`, which gives the source for each value in the log."""

from collections.abc import Mapping
from typing import Any

from reachmax.errors import InputError
from reachmax.io.schema.columns import ColumnRequest
from reachmax.io.small_tables.read import read_rows
from reachmax.io.storage.base import Storage
from reachmax.notices import SilentNotices
from reachmax.settings.reading import ReadOptions


def read_source_map(options: ReadOptions, storage: Storage) -> dict[str, str]:
    """The file needs no header. If it has one, that is read as a row, which is harmless: no log has that value."""
    table: Any = options.source_map
    if isinstance(table, Mapping) and all(isinstance(name, str | int) for name in table.values()):
        table = {"value": list(map(str, table)), "source": list(map(str, table.values()))}
    positions = {"source": 1, "name": 2}
    request = ColumnRequest("source map", tuple(positions), given=positions, is_log=True)
    reading = ReadOptions(header="no", no_comments=True, encoding=options.encoding, sheet=options.sheet)
    rows = read_rows(table, request, reading, storage, SilentNotices())
    names = {str(value): name for value, name in zip(rows.ids.to_pylist(), rows.labels["name"], strict=True) if name}
    if not names:
        raise InputError(
            f"{rows.name} maps nothing. It needs the log's values in column 1, and their sources in column 2"
        )
    return names
