"""Whether a log fits the local engine, decided before it is read."""

from pathlib import Path

import pyarrow as pa

from reachmax.engines.blocks.keys import narrowed, target_keys
from reachmax.errors import InputError
from reachmax.tables.log import Log, Tally

_ALWAYS_FITS = 5_000_000
# Beside the rows themselves: the blocks under construction, the sources' arrays and a batch.
_OTHER_BYTES_PER_ROW = 8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> int:
    import psutil

    limits = [path.read_text().strip() for path in map(Path, _CONTAINER_LIMITS) if path.is_file()]
    return min([psutil.virtual_memory().total, *(int(limit) for limit in limits if limit.isdigit())])


def shortage(log: Log) -> str | None:
    """Why the log does not fit, or None if it does."""
    rows = log.estimated_rows
    return _shortage(rows, _bytes_per_row(log) + _OTHER_BYTES_PER_ROW) if rows > _ALWAYS_FITS else None


def prepared_shortage(n_edges: int) -> str | None:
    """Prepared blocks are mapped, so they take no memory of their own."""
    return _shortage(n_edges, _OTHER_BYTES_PER_ROW) if n_edges > _ALWAYS_FITS else None


def refuse_if(reason: str | None, name: str) -> None:
    if reason:
        raise InputError(f"{name} is too large for the local engine: {reason}. Use --engine spark, or spark-submit.")


def _shortage(rows: int, bytes_per_row: float) -> str | None:
    needed, there = rows * bytes_per_row / 2**30, machine_memory() / 2**30
    return (
        f"about {rows:,} rows need about {needed:.1f} GiB, and there are {there:.1f} GiB"
        if needed > 0.9 * there
        else None
    )


def _bytes_per_row(log: Log) -> float:
    """Of the first rows, as a bucket would hold them."""
    batch = next((batch for piece in log.pieces()[:1] for batch in piece.batches(Tally()) if batch.num_rows), None)
    if batch is None:
        return 8
    size = 8.0 * sum(name not in ("source", "target") for name in batch.schema.names)
    for name in {"source", "target"} & set(batch.schema.names):
        ids: pa.Array = batch.column(name).slice(0, 10_000)
        keys, are_numbers = target_keys(ids)
        size += narrowed(keys).itemsize if are_numbers or name == "source" else ids.nbytes / len(ids)
    return size
