"""Which options each command takes, and settling them from keywords, a config file and the defaults."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from reachmax.errors import InputError
from reachmax.notices import logger
from reachmax.settings.options import FIELDS, Options, checker, flag
from reachmax.settings.reading import ReadOptions
from reachmax.tables.config import read_config
from reachmax.tables.storage import LocalStorage, Storage

Groups = dict[str, tuple[str, ...]]

_READING: Groups = {"reading files": tuple(f.name for f in fields(ReadOptions) if f.name != "outcome_col")}
_CURVES: Groups = {"for what --sources leaves open": ("probability", "decay", "capacity", "turnover")}
_SOLVER: Groups = {"solver": ("method", "depth", "improve", "seed", "bound_passes")}
_ENGINE: Groups = {"engine": ("engine", "master", "partitions", "driver_edges")}
_RUN: Groups = {"running": ("overwrite", "config", "quiet", "verbose")}
_OFFERS = ("edges", "budget", "goal", "out", "sources", "targets", "current")

COMMANDS: dict[str, Groups] = {
    "demo": {"main": ("out",), **_RUN},
    "allocate": {"main": (*_OFFERS, "competitor"), **_CURVES, **_SOLVER, **_ENGINE, **_READING, **_RUN},
    "evaluate": {
        "main": ("edges", "plan", "out", "budget", "sources", "targets", "current", "competitor"),
        **_CURVES,
        "solver": ("seed", "bound_passes"),
        **_ENGINE,
        **_READING,
        **_RUN,
    },
    "prepare": {"main": ("edges", "out", "kind"), **_ENGINE, **_READING, **_RUN},
    "generate": {
        "main": ("shape", "n_sources", "n_targets", "n_edges", "seed", "out", "max_probability", "trials", "text_ids"),
        **_ENGINE,
        **_RUN,
    },
    "cover": {"main": (*_OFFERS, "capacity"), **_SOLVER, **_ENGINE, **_READING, **_RUN},
    "facilities": {"main": (*_OFFERS, "capacity"), **_SOLVER, **_ENGINE, **_READING, **_RUN},
    "sensors": {
        "main": ("sites", "points", "radii", "budget", "goal", "out", "sources", "current", "capacity"),
        **_SOLVER,
        "reading files": ("no_comments", "encoding", "decimal", "sheet"),
        **_RUN,
    },
    "summarize": {"main": ("file", "budget", "out", "levels", "language", "encoding"), **_SOLVER, **_RUN},
    "fit": {
        "main": ("edges", "time_col", "outcome_col", "out", "trials", "allow_rising"),
        "engine": ("engine", "master", "partitions"),
        "reading files": tuple(n for n in _READING["reading files"] if n not in ("time_col", "wide", "ticked")),
        **_RUN,
    },
    "maximize": {"main": ("budget", "goal", "current", "out"), **_SOLVER, **_RUN},
}


def option_names(command: str) -> list[str]:
    return [name for group in COMMANDS[command].values() for name in group]


def settle(command: str, **keywords: Any) -> Options:
    given = with_config(command, {name: value for name, value in keywords.items() if value is not None})
    known = option_names(command)
    for name in given:
        if name not in known:
            raise InputError(f"{command} has no option {name!r}{_suggestion(name, known)}")
    return Options(**{name: _checked(name, value, flag(name)) for name, value in given.items()})


def with_config(command: str, given: Mapping[str, Any], storage: Storage | None = None) -> dict[str, Any]:
    """The given options over those of their config file, if they name one."""
    merged = dict(given)
    if "config" not in merged:
        return merged
    path = _checked("config", merged.pop("config"), "--config")
    has_aim = "budget" in merged or "goal" in merged
    has_log = "edges" in merged or "table" in merged
    for key, value in read_config(storage or LocalStorage(), path).items():
        name = key.replace("-", "_")
        if name not in FIELDS or name == "config":
            raise InputError(f"{path}: unknown key {key!r}{_suggestion(name, FIELDS)}")
        if name not in option_names(command):
            logger.info("%s: %s does not use %s", path, command, key)
        elif not (has_aim and name in ("budget", "goal")) and not (has_log and name in ("edges", "table")):
            merged.setdefault(name, _checked(name, value, f"{path}: {key}"))
    return merged


def require(options: Options, *names: str) -> None:
    for name in names:
        if getattr(options, name) is None:
            raise InputError(f"{flag(name)} is required: {FIELDS[name].metadata['help']}")


def _checked(name: str, value: Any, place: str) -> Any:
    try:
        return checker(name)(value)
    except ValueError as expected:
        raise InputError(f"{place} is {value!r}, but must be {expected}") from None


def _suggestion(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(known), 1, 0.5)
    return f". Did you mean {close[0]!r}?" if close else ""
