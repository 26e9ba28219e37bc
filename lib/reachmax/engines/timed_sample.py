"""Turns the rows that were kept for their times into the `TimedSample`: parses the times, and sorts the rows."""

import numpy as np
import pyarrow as pa

from reachmax.blocks.buckets import one_array
from reachmax.blocks.catalogue import Catalogue
from reachmax.blocks.impression_tally import TimedRows
from reachmax.blocks.numbering import number
from reachmax.blocks.targets import NOBODY
from reachmax.blocks.visits import visit_starts
from reachmax.errors import InputError, shown
from reachmax.io.arrow import distinct, is_text, pc, to_numpy
from reachmax.io.impression_rows import RAW_TIME
from reachmax.io.log import Log
from reachmax.io.row_counts import RowCounts, RowError
from reachmax.io.schema.cells.chunk import Chunk, RowFilter
from reachmax.io.schema.cells.times import TimeParser
from reachmax.io.schema.header import plain
from reachmax.kernels.sorting import paired, sorting_order
from reachmax.model.arrays import Array, Ints
from reachmax.model.graph import NO_VALUES
from reachmax.model.impression_log import TimedSample

_ROWS_TRIED_FIRST = 200
_HOUR, _DAY = 3600 * 10**6, 86_400 * 10**6


class NoSampleError(Exception):
    """Its message is a clause that says why the log has no timed sample."""


def timed_sample(log: Log, catalogue: Catalogue, timed: TimedRows, row_counts: RowCounts) -> TimedSample:
    if row_counts.why_no_times:
        reason = "only some of the log's files have times" if row_counts.time_columns else min(row_counts.why_no_times)
        raise NoSampleError(reason)
    by_type: dict[pa.DataType, list[pa.RecordBatch]] = {}
    for part in timed.pruned():
        by_type.setdefault(part[RAW_TIME].type, []).append(part)
    if not by_type:
        raise NoSampleError("the log has so few people that its sample holds none")
    columns = [one_array([part[RAW_TIME] for part in parts]) for parts in by_type.values()]
    time, has_dates = _times(log, columns, min(row_counts.time_columns))
    parts = [part for parts in by_type.values() for part in parts]
    person, hashes = _ranked(np.concatenate([to_numpy(part["person"]) for part in parts]))
    source, keys = number(np.concatenate([to_numpy(part["source"]) for part in parts]))
    source = catalogue.with_keys(keys.astype(np.int64)).astype(np.int32)[source]
    if (gap := log.options.visit_gap) is not None:
        _check_times_for_visits(log, time, has_dates, gap)
        rows = visit_starts(person, source, time, gap)
        count = np.ones(len(rows), np.int64)
    else:
        count = np.concatenate([_counts(part) for part in parts])
        tie_breakers = [count] if count.max() > 1 else []
        rows = sorting_order(paired(person, source, len(catalogue).bit_length()), time, *tie_breakers)
        count = count[rows]
    return TimedSample(timed.share, person[rows], source[rows], time[rows], count, has_dates, hashes, NO_VALUES, NOBODY)


def _ranked(hashes: Ints) -> tuple[Array, Ints]:
    """Each hash's place among the distinct ones, and those in ascending order."""
    numbers, values = number(hashes)
    order, places = np.argsort(values), np.empty(len(values), np.int32)
    places[order] = np.arange(len(values))
    return places[numbers], values[order]


def _counts(rows: pa.RecordBatch) -> Ints:
    return to_numpy(rows["count"]).astype(np.int64) if "count" in rows.schema.names else np.ones(len(rows), np.int64)


def _times(log: Log, columns: list[pa.Array], name: str) -> tuple[Ints, bool]:
    """The columns' times end to end, and whether they are dates. Each column has the files of one type."""
    times, kinds = [], set()
    for cells in columns:
        time_parser = TimeParser.of(log.options)
        # Dates that do not start with the year may show whether the day or the month comes first.
        if is_text(cells) and not str(cells[0].as_py())[:4].isdigit():
            time_parser = time_parser.seen_in(distinct(pc.utf8_slice_codeunits(cells, 0, 12))[0])
        try:
            # It takes long to fail on each of a million texts, so a few are tried first.
            for some in [cells[:_ROWS_TRIED_FIRST], cells] if is_text(cells) else [cells]:
                row_filter = RowFilter(log.name, Chunk({}, len(some), None), RowCounts(), None)
                values, are_dates = time_parser.read_microseconds(some, row_filter)
        except RowError as error:
            raise NoSampleError(f"in the column {shown(name)}, {error.args[2]}") from None
        except (InputError, pa.ArrowException):
            raise NoSampleError(f"the column {shown(name)} does not hold times") from None
        times.append(values)
        kinds.add(are_dates)
    if len(kinds) > 1:
        raise NoSampleError(f"the column {shown(name)} holds dates in some files and plain numbers in others")
    if not are_dates and plain(name) == "hour" and log.options.time_col is None:
        raise NoSampleError(f"the column {shown(name)} may hold only the hour of the day (--time-col uses it anyway)")
    return np.concatenate(times), are_dates


def _check_times_for_visits(log: Log, times: Ints, has_dates: bool, gap: float) -> None:
    if not has_dates:
        log.notices.warn(f"{log.name}: its times are plain numbers and not dates, so --visit-gap takes them as seconds")
    elif gap * 1e6 < _DAY and not (times % _DAY).any():
        raise InputError(
            f"{log.name}: --visit-gap needs the time of day of each impression, but the times are whole days. Name a "
            "column with finer times in --time-col"
        )
    elif gap * 1e6 < _HOUR and not (times % _HOUR).any():
        log.notices.warn(f"{log.name}: its times are whole hours, so --visit-gap makes one visit of each hour")
