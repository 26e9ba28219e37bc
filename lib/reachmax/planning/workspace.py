"""The start of every command that reads a log: choose the engine, guard --out, and look at the log."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from reachmax.engines.choice import open_engine
from reachmax.engines.local.memory import prepared_shortage, shortage
from reachmax.engines.prepared import Prepared, find_prepared
from reachmax.engines.store import Engine, Store
from reachmax.errors import InputError
from reachmax.notices import Notices
from reachmax.settings.options import Options, flag
from reachmax.tables.folder import check_out
from reachmax.tables.formats.memory import is_spark_table
from reachmax.tables.log import Log, open_log
from reachmax.tables.storage import LocalStorage, Storage, is_remote

_PLACES = ("edges", "targets", "sources", "competitor", "plan", "current", "sites", "points", "file", "out")


@dataclass(frozen=True)
class Workspace:
    engine: Engine
    edges: Log | Prepared
    weights: Log | None

    def load(self) -> Store:
        if isinstance(self.edges, Prepared):
            return self.engine.load_prepared(self.edges, self.weights)
        return self.engine.load(self.edges, self.weights)

    @property
    def log(self) -> Log:
        if isinstance(self.edges, Prepared):
            raise InputError(f"{self.edges.path} is a prepared folder, but this command needs the log itself")
        return self.edges


@contextmanager
def workspace(
    options: Options, kind: str, notices: Notices, guard_out: Callable[[Storage, str, bool], None] = check_out
) -> Iterator[Workspace]:
    def look(storage: Storage) -> tuple[Log | Prepared, Log | None]:
        if options.out is not None:
            guard_out(storage, options.out, options.overwrite)
        edges = _open_edges(options, kind, storage, notices)
        has_weights = options.targets is not None
        return edges, open_log(options.targets, "weights", options.reading, storage, notices) if has_weights else None

    why_spark, seen = reason_for_spark(options), None
    if options.engine != "spark" and not why_spark:
        seen = look(LocalStorage())
        if options.engine == "auto":
            why_spark = (
                shortage(seen[0]) if isinstance(seen[0], Log) else prepared_shortage(seen[0].manifest["n_edges"])
            )
    with chosen_engine(options, why_spark, notices) as engine:
        yield Workspace(engine, *(seen if seen and engine.name == "local" else look(engine.storage)))


def reason_for_spark(options: Options) -> str | None:
    """What only Spark can do among these options."""
    for name in _PLACES:
        for place in _listed(getattr(options, name)):
            if isinstance(place, str) and is_remote(place):
                return f"{flag(name)} {place} is on a cluster's file system"
            if name in ("edges", "targets") and is_spark_table(place):
                return f"{name} is a Spark table"
    if options.table:
        return "--table names a table of Spark's catalog"
    return "--master is given" if options.master and options.engine == "auto" else None


def chosen_engine(options: Options, why_spark: str | None, notices: Notices) -> AbstractContextManager[Engine]:
    if why_spark and options.engine == "local":
        raise InputError(f"{why_spark}, which needs --engine spark")
    if options.engine == "auto":
        notices.say(f"engine: spark, as {why_spark}" if why_spark else "engine: local, as the work fits this machine")
    tables = [place for name in _PLACES for place in _listed(getattr(options, name)) if is_spark_table(place)]
    return open_engine(
        "spark" if why_spark or options.engine == "spark" else "local",
        notices,
        partitions=options.partitions,
        entry_limit=options.driver_edges,
        session=tables[0].sparkSession if tables else None,
        master=options.master,
        needs_catalog=bool(options.table),
        verbose=options.verbose,
    )


def _listed(place: object) -> list:
    return list(place) if isinstance(place, list | tuple) else [place]


def _open_edges(options: Options, kind: str, storage: Storage, notices: Notices) -> Log | Prepared:
    places = _listed(options.edges)
    paths = [os.fspath(place) for place in places if isinstance(place, str | os.PathLike)]
    prepared = next(filter(None, (find_prepared(storage, path) for path in paths)), None)
    if prepared is None:
        return open_log(options.edges, kind, options.reading, storage, notices)
    if len(places) > 1:
        raise InputError(f"{prepared.path} is a prepared folder, so it must be the only --edges")
    for name in ("since", "until", "wide", "table"):
        if getattr(options, name):
            raise InputError(f"{prepared.path} is a prepared folder: {flag(name)} must be given to `prepare` instead")
    if (prepared.kind, kind) == ("edges", "cover"):
        notices.warn(f"{prepared.path} was prepared without levels (--kind cover keeps them): every edge has level 1")
    elif prepared.kind != kind and kind != "exposures":
        raise InputError(f"{prepared.path} was prepared with --kind {prepared.kind}, but this needs --kind {kind}")
    return prepared
