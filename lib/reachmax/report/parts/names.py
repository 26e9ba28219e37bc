"""Users' ids and messages, made short and safe to print."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from reachmax.io.output.escaping import printable

_SENTENCE_LENGTH = 800  # a message may quote an id of any length
_SHORTEST_NAME = 12  # characters; a shorter one has no room to show where it differs from another
_WORD_START = re.compile(r"[^\W_]{0,8}\Z")


def shorten(text: str, length: int = _SENTENCE_LENGTH) -> str:
    """A long text keeps both ends, since ids often differ only at the end."""
    if len(text) > length:
        tail = length // 4
        text = f"{text[: length - tail - 3]}...{text[-tail:]}"
    return printable(text)


def short_names(names: Iterable[str], width: int) -> dict[str, str]:
    """A different short form for each name. Names that differ only in the middle keep the part that differs."""
    lookalikes = defaultdict(list)
    for name in dict.fromkeys(names):
        lookalikes[_fit(name, width)].append(name)
    shortened: dict[str, str] = {}
    for short, same in lookalikes.items():
        can_differ = len(same) > 1 and width >= _SHORTEST_NAME
        shortened |= _from_first_difference(same, width) if can_differ else dict.fromkeys(same, short)
    repeats = Counter(shortened.values())
    return {
        name: short if repeats[short] == 1 else f"{_fit(short, width - 5)} ({number})"
        for number, (name, short) in enumerate(shortened.items(), 1)
    }


def question_length(names: list[str]) -> int:
    """The length of the survey question that all these names start with, or 0 if there is none."""
    question = re.match(r".{20,}(?: - |[:?] )", _common_start(names), re.DOTALL)
    return question.end() if question and min(map(len, names)) > question.end() else 0


def display_width(text: str) -> int:
    """The columns that printable text takes in a terminal, where an East Asian character takes two."""
    if text.isascii():
        return len(text)
    from wcwidth import wcswidth  # slow to import, and most ids never need it

    return wcswidth(text)


def _from_first_difference(names: list[str], width: int) -> dict[str, str]:
    common = _common_start(names)
    start = len(_WORD_START.sub("", common))
    head = printable(common[: min(start, width // 5)]) + "..."
    ends = short_names((name[start:] for name in names), width - display_width(head))
    return {name: head + ends[name[start:]] for name in names}


def _common_start(names: list[str]) -> str:
    return os.path.commonprefix(names)  # noqa: RUF071


def _fit(name: str, width: int) -> str:
    for length in range(max(width, 5), 4, -1):
        short = shorten(name, length)
        if display_width(short) <= width:
            break
    return short
