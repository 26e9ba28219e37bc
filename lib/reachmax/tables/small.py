"""The tables that are read whole on the driver: sources, plans, the competitor, sites and points."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from reachmax.errors import InputError
from reachmax.notices import Notices
from reachmax.settings.reading import ReadOptions
from reachmax.tables.cells.chunk import Chunk
from reachmax.tables.columns import Wanted
from reachmax.tables.files import find_files, readable
from reachmax.tables.formats.lines import DamageError, Encoding, compression_of, decode_whole, read_blocks
from reachmax.tables.formats.memory import examine_memory, table_chunks
from reachmax.tables.formats.stored import examine
from reachmax.tables.inert import EXACT_COLUMN
from reachmax.tables.rows import Rows, RowsBuilder
from reachmax.tables.shape import Shape
from reachmax.tables.storage import Storage
from reachmax.tables.tally import Tally

_CURVE = ("probability", "decay", "probabilities")
ANY_ID = ("id", "name")


def read_sources(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    optional = ("cost", "capacity", "minimum", *_CURVE, "turnover_probabilities")
    return read_rows(table, wanted_columns("sources", ("source",), optional, options), options, storage, notices)


def read_competitor(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    wanted = wanted_columns("competitor", ("source", "units"), _CURVE, options)
    return read_rows(_plan_as_table(table), wanted, options, storage, notices)


def read_plan(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    return read_rows(
        _plan_as_table(table), wanted_columns("plan", ("source", "units"), (), options), options, storage, notices
    )


def read_rate_card(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    optional = ("cpm", "min_spend", "max_spend", "group", "probability")
    return read_rows(table, wanted_columns("rates", ("source",), optional, options), options, storage, notices)


def read_groups(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    wanted = Wanted("groups", ("group",), ("min_spend", "max_spend"), also={"group": ("group", *ANY_ID)})
    return read_rows(table, wanted, options, storage, notices)


def read_media_plan(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    """It has at least one of the columns `units`, `impressions` and `spend`."""
    wanted = wanted_columns("plan", ("source",), ("units", "impressions", "spend"), options)
    rows = read_rows(_plan_as_table(table), wanted, options, storage, notices)
    if not rows.numbers:
        raise InputError(f"{rows.name} has no column named units, impressions or spend. Head the right column so")
    return rows


def read_text(path: str | os.PathLike[str], options: ReadOptions, storage: Storage, notices: Notices) -> str:
    """The prose of a file, or of all the files of a folder or glob."""
    tally = Tally()
    texts = []
    for file in find_files([os.fspath(path)], storage):
        with readable(file.path), storage.open(file.path) as stream:
            try:
                data = b"".join(read_blocks(stream, compression_of(stream.read(8))))
                texts.append(decode_whole(data, Encoding.detect(data, options.encoding), file.path, tally))
            except DamageError as error:
                raise InputError(f"{file.path}: {error}") from None
        if "\0" in texts[-1] or texts[-1].startswith(("%PDF-", "<?xml")):
            raise InputError(f"{file.path} is not plain text")
    tally.report(os.fspath(path), notices)
    return "\n".join(texts)


def wanted_columns(
    title: str,
    required: tuple[str, ...],
    optional: tuple[str, ...],
    options: ReadOptions,
    ids: tuple[str, ...] = ANY_ID,
) -> Wanted:
    """The id column may be named as it is in the log."""
    key = required[0]
    as_in_log = getattr(options, f"{key}_col") or key
    exact = (EXACT_COLUMN,) if key == "source" else ()
    return Wanted(title, required, optional + exact, also={key: (str(as_in_log), *ids)})


def _plan_as_table(plan: Any) -> Any:
    is_series = hasattr(plan, "items") and getattr(plan, "ndim", 0) == 1
    if is_series or (
        isinstance(plan, Mapping) and not any(hasattr(v, "__len__") and not isinstance(v, str) for v in plan.values())
    ):
        pairs = list(plan.items())
        return {"source": [source for source, _ in pairs], "units": [units for _, units in pairs]}
    return plan


def read_rows(table: Any, wanted: Wanted, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    is_path = isinstance(table, str | os.PathLike)
    builder = RowsBuilder(os.fspath(table) if is_path else f"the {wanted.title} table", wanted)
    if is_path:
        parts = _stored_parts(builder.name, wanted, options, storage, notices, builder.tally)
    else:
        shape, chosen = examine_memory(table, wanted, options, notices)
        parts = iter([(shape, table_chunks(chosen, shape))])
    for shape, chunks in parts:
        builder.add(shape, chunks)
    builder.tally.report(builder.name, notices)
    return builder.finish()


def _stored_parts(
    path: str, wanted: Wanted, options: ReadOptions, storage: Storage, notices: Notices, tally: Tally
) -> Iterator[tuple[Shape, Iterator[Chunk]]]:
    for file in find_files([path], storage):
        with readable(file.path), storage.open(file.path) as stream:
            if stored := examine(file, stream, wanted, options, notices):
                yield stored.shape, stored.chunks(stream, tally)
                wanted = wanted if wanted.first else wanted.following(stored.shape.header, stored.shape.choice)
    if not wanted.first:
        raise InputError(f"{path} is empty: it has not even a header")
