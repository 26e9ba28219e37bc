"""Which columns to look for in a log of a given kind."""

from reachmax.errors import InputError
from reachmax.model.log_kind import LogKind
from reachmax.settings.reading import ReadOptions
from reachmax.tables.cells.times import Clock
from reachmax.tables.columns import Wanted


def log_columns(kind: LogKind, options: ReadOptions) -> Wanted:
    for name, choices in (("header", ("yes", "no")), ("decimal", ("point", "comma"))):
        if getattr(options, name) not in (None, *choices):
            raise InputError(f"--{name} must be {' or '.join(choices)}")
    if not kind.has_sources:
        also = {"target": (str(options.target_col or "target"), "id"), "weight": ("weight", "value")}
        required = tuple(role for role in kind.columns if role not in kind.optional)
        return Wanted("targets", required, tuple(role for role in kind.columns if role in kind.optional), also=also)
    roles = list(kind.columns)
    clock = Clock.of(options)
    is_only_for_window = clock.has_window and "time" not in roles
    if is_only_for_window:
        roles.append("time")
    optional = list(kind.optional)
    if options.wide:
        if not kind.allows_wide or options.source_col is not None:
            raise InputError(
                "--wide gives only sources and targets: it cannot go with --source-col, fit, media or facilities"
            )
        roles.remove("source")
        optional.append("target")
    given = {role: column for role in roles if (column := getattr(options, f"{role}_col", None)) is not None}
    required = tuple(role for role in roles if role not in optional)
    return Wanted(
        "edges",
        required,
        tuple(r for r in roles if r in optional),
        given,
        wide=options.wide,
        is_log=True,
        prefers_partition=is_only_for_window and clock.has_whole_days,
    )
