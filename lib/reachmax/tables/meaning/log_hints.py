"""Columns of a log that are not used, but would change the plan if they were."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence

from reachmax.errors import shown
from reachmax.tables.meaning.spare import Spare

# From the spare columns and the roles that have one, to warnings.
Hint = Callable[[Sequence[Spare], Collection[str]], Iterator[str]]

_WEIGHT = re.compile(r"weight|wg?h?t\d*$|^wg?h?t|gewicht|weging|pond[eé]r|^poids|^peso")
_COUNT_WORDS = {"impressions", "impression", "imps", "impr", "exposures", "views", "contacts", "frequency", "freq"}
_BARE_COUNTS = {"count", "counts", "cnt", "n", "num", "total", "times", "hits", "events", "rows", "ad", "served"}
_EVENT_WORDS = {"event", "action", "activity", "interaction", "record", "log", "type", "kind", "name"}


def looks_like_a_weight(column: Spare) -> bool:
    if any(map(_WEIGHT.search, column.words)):
        return column.is_numeric or not column.cells
    values = [column.numbers[cell] for cell in column.cells if cell in column.numbers]
    return (
        len(values) == len(column.cells) > 1
        and 0 < min(values) < 1 < max(values)
        and abs(sum(values) / len(values) - 1) <= max(0.1, 0.5 / len(values) ** 0.5)
    )


def survey_weights(spares: Sequence[Spare], roles: Collection[str]) -> Iterator[str]:
    for column in spares if "weight" not in roles else ():
        if looks_like_a_weight(column):
            yield (
                f"the column {column} looks like a survey weight, but every respondent counts as 1. To use it, pass "
                f"--weight-col {_as_argument(column)}"
            )


def impression_counts(spares: Sequence[Spare], roles: Collection[str]) -> Iterator[str]:
    for column in spares if "count" not in roles else ():
        is_named = column.words & _COUNT_WORDS or column.words <= _BARE_COUNTS
        if not is_named or column.is_id_or_time:
            continue
        if not column.cells or (column.is_numeric and set(column.numbers.values()) != {1}):
            yield (
                f"the column {column} looks like a count of impressions, but each row counts as one. To use it, "
                f"pass --count-col {_as_argument(column)}"
            )


def mixed_events(spares: Sequence[Spare], roles: Collection[str]) -> Iterator[str]:
    for column in spares if "outcome" not in roles else ():
        if column.words and column.words <= _EVENT_WORDS:
            kinds = sorted(set(column.cells))
            shows = [kind for kind in kinds if re.fullmatch(r"(ad.?)?(imp|impr|impressions?|views?)", kind, re.I)]
            if shows and (others := [kind for kind in kinds if re.search("click|conv", kind, re.I)]):
                yield (
                    f"the column {column} has both {shown(shows[0])} and {shown(others[0])} rows, and all count as "
                    f"impressions. To keep one kind, pass --where {_as_argument(column)}={shows[0]}"
                )


def _as_argument(column: Spare) -> str:
    if not column.name:
        return str(column.position + 1)
    return column.name if re.fullmatch(r"[\w.-]+", column.name) else repr(column.name)
