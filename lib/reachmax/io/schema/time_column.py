"""Which column tells when an impression was shown. A log need not have one, so nothing here stops a run."""

from typing import NamedTuple

from reachmax.errors import InputError, shown
from reachmax.io.schema.header import Header, given_column, plain

# The role of this column. The role `time` is another: it serves --since and --until, and may hold only the day.
IMPRESSION_TIME = "impression time"

# The names, in `plain` spelling, from the finest times to the coarsest.
_NAMES = (
    {
        prefix + word + suffix
        for prefix in ("", "event", "impression", "imp", "request", "served", "log")
        for word in ("time", "timestamp", "datetime", "ts")
        for suffix in ("", "utc")
    }
    | {"servedat"},
    {"datehour"},
    {"date", "dt", "ds", "eventdate", "impressiondate"},
    {"day"},
    {"hour"},
)


class TimeColumn(NamedTuple):
    column: int | str | None  # a position or a partition key
    why_none: str = ""  # the reason, as part of a sentence


def find_time_column(given: str | int | None, header: Header) -> TimeColumn:
    if given is not None:
        try:
            return TimeColumn(given_column(given, "time", header))
        except InputError:
            return TimeColumn(None, f"--time-col {shown(given)} does not name one column of the log")
    columns: list[tuple[int | str, str]] = list(enumerate(header.names)) if header.is_named else []
    folders: list[tuple[int | str, str]] = [(key, key) for key in header.partition]
    for names in _NAMES:
        for place in (columns, folders):
            found = [column for column, name in place if plain(name) in names]
            if len(found) > 1:
                choices = " or ".join(shown(header.name(column)) for column in found)
                return TimeColumn(None, f"the time could be the column {choices} (--time-col says which)")
            if found and names == {"day"} and any(plain(name) == "month" for _, name in columns + folders):
                return TimeColumn(None, "the log has its dates in several columns, and none with the whole time")
            if found:
                return TimeColumn(found[0])
    return TimeColumn(None, "the log has no time column")
