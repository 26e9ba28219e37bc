"""The tables that are read whole on the driver: sources, plans, the competitor, sites and points."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from reachmax.errors import InputError
from reachmax.io.formats.lines import DamageError, Encoding, compression_of, decode_whole, read_blocks
from reachmax.io.formats.memory import examine_memory, table_chunks
from reachmax.io.formats.stored import examine
from reachmax.io.formats.streams import collected
from reachmax.io.output.escaping import EXACT_COLUMN
from reachmax.io.row_counts import RowCounts
from reachmax.io.schema.cells.chunk import Chunk
from reachmax.io.schema.checks.amounts import AS_MONEY, MONEY_ROLES, require_one_currency
from reachmax.io.schema.checks.money_columns import PriceProblem
from reachmax.io.schema.checks.unused_columns import PRICE_ROLES
from reachmax.io.schema.columns import ColumnRequest
from reachmax.io.schema.sample_rows import with_sample_rows
from reachmax.io.schema.shape import Shape
from reachmax.io.small_tables.edited_plan import ORIGINALS, with_edits_only
from reachmax.io.small_tables.joining import joined
from reachmax.io.small_tables.rows import Rows
from reachmax.io.small_tables.rows_builder import RowsBuilder
from reachmax.io.storage.base import Storage
from reachmax.io.storage.data_file import open_file
from reachmax.io.storage.files import find_files
from reachmax.notices import Notices
from reachmax.settings.job import listed
from reachmax.settings.reading import ReadOptions

_CURVE = ("probability", "decay", "probabilities")
_SPEND_LIMITS = ("min_spend", "max_spend")
_IMPLAUSIBLE_CPM = 500_000  # half a dollar in micros, and more than a usual CPM in dong or rupiah
ANY_ID = ("id", "name")


def read_sources(tables: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    optional = ("cost", "capacity", "minimum", *_SPEND_LIMITS, *_CURVE, "turnover_probabilities")
    request = requested_columns("sources", ("source",), optional, options)
    return _read_joined(listed(tables), request, options, storage, notices)


def read_competitor(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    request = _plan_columns("competitor", ("units", "spend"), _CURVE, options)
    return read_rows(_plan_as_table(table), request, options, storage, notices)


def read_plan(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    """A plan has either `units` or `spend`."""
    request = _plan_columns("plan", ("units", "spend"), (), options)
    return read_rows(_plan_as_table(table), request, options, storage, notices)


def read_rate_card(tables: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    """A delivery report may serve as the rate card. Its spend and impressions are then turned into a CPM."""
    optional = ("cpm", "flat_fee", *_SPEND_LIMITS, "locked", "frequency_cap", "logged_cap", "group", "probability")
    request = requested_columns("rates", ("source",), optional, options)
    rows = _read_joined(listed(tables), request, options, storage, notices)
    cpms = rows.numbers.get("cpm", np.empty(0))
    if len(paid := cpms[cpms > 0]) and paid.min() >= _IMPLAUSIBLE_CPM:
        notices.warn(
            f"{rows.name}: even its lowest CPM is {paid.min():,.0f}. If the prices are in micros or nanos, convert "
            "them to the money of the budget"
        )
    return rows


def read_groups(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    request = ColumnRequest("groups", ("group",), (*_SPEND_LIMITS, "currency"), synonyms={"group": ("group", *ANY_ID)})
    return read_rows(table, request, options, storage, notices)


def read_media_plan(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    """A plan has `units`, `impressions` or `spend`. A `spend` beside one of the first two is kept for comparison."""
    request = _plan_columns("plan", ("units", "impressions", "spend"), (), options)
    request = replace(
        request, if_present=("spend", *ORIGINALS), synonyms={"source": (*request.synonyms["source"], "line")}
    )
    return with_edits_only(read_rows(_plan_as_table(table), request, options, storage, notices))


def read_text(path: str | os.PathLike[str], options: ReadOptions, storage: Storage, notices: Notices) -> str:
    """The prose of a file, or of all the files of a folder or glob."""
    row_counts = RowCounts()
    texts = []
    for file in find_files([os.fspath(path)], storage):
        with open_file(storage, file) as stream:
            try:
                data = b"".join(read_blocks(stream, compression_of(stream.read(8))))
                texts.append(decode_whole(data, Encoding.detect(data, options.encoding), file.path, row_counts))
            except DamageError as error:
                raise InputError(f"{file.path}: {error}") from None
        if "\0" in texts[-1] or texts[-1].startswith(("%PDF-", "<?xml")):
            raise InputError(f"{file.path} is not plain text")
    row_counts.report(os.fspath(path), notices)
    return "\n".join(texts)


def requested_columns(
    title: str,
    required: tuple[str, ...],
    optional: tuple[str, ...],
    options: ReadOptions,
    ids: tuple[str, ...] = ANY_ID,
) -> ColumnRequest:
    """The request for a small table. Its first role is the id, whose column may have the same name as in the log."""
    key = required[0]
    as_in_log = getattr(options, f"{key}_col") or key
    exact = (EXACT_COLUMN,) if key == "source" else ()
    currency = ("currency",) if set(optional).intersection(MONEY_ROLES) else ()
    return ColumnRequest(title, required, optional + exact + currency, synonyms={key: (str(as_in_log), *ids)})


def _plan_columns(
    title: str, amounts: tuple[str, ...], optional: tuple[str, ...], options: ReadOptions
) -> ColumnRequest:
    return replace(requested_columns(title, ("source",), (*optional, "currency"), options), one_of=amounts)


def _plan_as_table(plan: Any) -> Any:
    """Turns a Series, or a dict from sources to units, into a table."""
    is_series = hasattr(plan, "items") and getattr(plan, "ndim", 0) == 1
    if is_series or (
        isinstance(plan, Mapping) and not any(hasattr(v, "__len__") and not isinstance(v, str) for v in plan.values())
    ):
        pairs = list(plan.items())
        return {"source": [source for source, _ in pairs], "units": [units for _, units in pairs]}
    return plan


def read_rows(table: Any, request: ColumnRequest, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    return _read_joined([table], request, options, storage, notices)


def _read_joined(
    tables: list[Any], request: ColumnRequest, options: ReadOptions, storage: Storage, notices: Notices
) -> Rows:
    if not tables:
        raise InputError(f"the list of {request.title} tables is empty")
    titles = [f"{request.title} ({number})" for number in range(1, len(tables) + 1)] if tables[1:] else [request.title]
    read = [
        _read(table, replace(request, title=title), options, storage, notices)
        for table, title in zip(tables, titles, strict=True)
    ]
    rows = joined([rows for rows, _ in read])
    require_one_currency(rows.currencies)
    is_priced = any(not np.isnan(rows.numbers[role]).all() for role in PRICE_ROLES if role in rows.numbers)
    for its_rows, problem in read:
        if problem and problem.stops and not is_priced:
            raise InputError(f"{its_rows.name}: {problem.message}")
        if problem and not is_priced:
            notices.warn(f"{its_rows.name}: {problem.message}")
    return rows


def _read(
    table: Any, request: ColumnRequest, options: ReadOptions, storage: Storage, notices: Notices
) -> tuple[Rows, PriceProblem | None]:
    is_path = isinstance(table, str | os.PathLike)
    table = collected(table)
    request = with_sample_rows(request, table, options, storage)
    # --ignore-sources drops rows of a rate card but not of a plan, whose money would then vanish in silence.
    ignored = options.ignore_sources if request.required == ("source",) and not request.one_of else None
    builder = RowsBuilder(os.fspath(table) if is_path else request.table_name, request, ignored or ())
    if is_path:
        parts = _stored_parts(builder.name, request, options, storage, notices, builder.row_counts)
    else:
        shape, chosen = examine_memory(table, request, options, notices)
        parts = iter([(shape, table_chunks(chosen, shape))])
    problem = None
    for shape, chunks in parts:
        builder.add(shape, chunks)
        problem = problem or shape.choice.price_problem
    builder.row_counts.report(builder.name, notices)
    for role in sorted(builder.roles_with_money):
        notices.say(f"{builder.name}: the {role} column holds money, so it is taken as the {AS_MONEY[role]}")
    return builder.finish(), problem


def _stored_parts(
    path: str, request: ColumnRequest, options: ReadOptions, storage: Storage, notices: Notices, row_counts: RowCounts
) -> Iterator[tuple[Shape, Iterator[Chunk]]]:
    for file in find_files([path], storage):
        with open_file(storage, file) as stream:
            if stored := examine(file, stream, request, options, notices):
                yield stored.shape, stored.chunks(stream, row_counts)
                request = request if request.first else request.following(stored.shape.header, stored.shape.choice)
    if not request.first:
        raise InputError(f"{path} is empty: it does not even have a header")
