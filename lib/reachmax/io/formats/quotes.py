"""Where quoted cells start and end, which decides where a delimited file may be cut."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np

from reachmax.io.formats.lines import MAX_LINE_BYTES

# Delimiters that stand for a run of blanks: any run, or one of at least two, which lets a cell hold single spaces.
SPACES, GAPS = b" ", b"  "
_RUNS = {SPACES: rb"[ \t]+", GAPS: rb"[ \t]{2,}|\t"}
_QUOTED_TEXT = {
    "one line": rb'(?:[^"\n]++|"")*+',
    # As Spark writes by default.
    "backslashes": rb'(?:[^"\\\n]++|\\.)*+',
    "many lines": rb'(?:[^"]++|"")*+',
}
COMMENT = re.compile(rb"[ \t]*[#%]+(?:[ \t\n]|[-=*]{2})")
NEWLINE, QUOTE = ord("\n"), ord('"')


class Record(NamedTuple):
    cells: list[bytes]
    end: int


def split_record(lines: bytes, start: int, delimiter: bytes) -> Record | None:
    """The record that starts here, without quotes and padding. None if a quote in it is never closed."""
    end = lines.index(b"\n", start)
    line = lines[start:end]
    if b'"' in line:
        for style in _QUOTED_TEXT:
            if record := _split_quoted(lines, start, delimiter, style):
                return record
        if line.count(b'"') % 2:
            return None
    # Quotes that enclose only a part of a cell belong to it.
    cells = re.split(_RUNS[delimiter], line.strip(b" \t")) if delimiter in _RUNS else line.split(delimiter)
    return Record([cell.strip(b" \t") for cell in cells], end + 1)


def join_record(cells: list[bytes], delimiter: bytes) -> bytes:
    return delimiter.join(b'"' + cell.replace(b'"', b'""') + b'"' for cell in cells) + b"\n"


@cache
def _cell_pattern(delimiter: bytes, style: str) -> re.Pattern[bytes]:
    separator = _RUNS.get(delimiter, re.escape(delimiter))
    pad = rb" *" if delimiter == b"\t" else rb"[ \t]*"
    unquoted = rb'(?!")((?:(?!%b)[^\n])*+)' % separator
    return re.compile(
        rb'%b+(?:"(%b)"|%b)(?:%b(\n)|%b?(?:%b))' % (pad, _QUOTED_TEXT[style], unquoted, pad, pad, separator)
    )


def _split_quoted(lines: bytes, start: int, delimiter: bytes, style: str) -> Record | None:
    pattern = _cell_pattern(delimiter, style)
    cells = []
    position = start
    while cell := pattern.match(lines, position, start + MAX_LINE_BYTES):
        quoted, unquoted, is_last = cell.groups()
        if quoted is None:
            cells.append(unquoted.rstrip(b" \t"))
        elif style == "backslashes":
            cells.append(re.sub(rb'\\(["\\])', rb"\1", quoted))
        else:
            cells.append(quoted.replace(b'""', b'"'))
        position = cell.end()
        if is_last:
            return Record(cells, position)
    return None


class Cut(NamedTuple):
    """`records` has the same lines as before, with standard quoting. `rest` ends inside a quoted cell."""

    records: bytes
    rest: bytes = b""
    # The lines, from 0, that were blanked for a quote that is never closed.
    unclosed: tuple[int, ...] = ()


def cut_records(lines: bytes, delimiter: bytes, is_last: bool) -> Cut:
    if b'"' not in lines:
        return Cut(lines)
    data = np.frombuffer(lines, np.uint8)
    quotes = np.flatnonzero(data == QUOTE)
    may_adjoin = np.zeros(256, bool)
    may_adjoin[[NEWLINE, QUOTE, delimiter[0]]] = True
    # For a quote at the very start, index -1 reads the last byte, which is a line feed.
    is_regular = may_adjoin[data[quotes[::2] - 1]].all() and may_adjoin[data[quotes[1::2] + 1]].all()
    if is_regular and delimiter != GAPS:
        end = len(lines) if len(quotes) % 2 == 0 else int(unquoted(lines, data == NEWLINE).max(initial=-1)) + 1
        if len(lines) - end <= (0 if is_last else MAX_LINE_BYTES):
            return Cut(lines[:end], lines[end:])
    return _requoted(lines, delimiter, is_last)


def _requoted(lines: bytes, delimiter: bytes, is_last: bool) -> Cut:
    done: list[bytes] = []
    unclosed: list[int] = []
    position = counted = line_count = 0
    while (quote := lines.find(b'"', position)) >= 0:
        start = lines.rfind(b"\n", 0, quote) + 1
        done.append(lines[position:start])
        position = lines.index(b"\n", quote) + 1
        if COMMENT.match(lines, start):
            done.append(lines[start:position].replace(b'"', b"'"))
        elif record := split_record(lines, start, delimiter):
            done.append(join_record(record.cells, delimiter))
            position = record.end
        elif not is_last and len(lines) - start <= MAX_LINE_BYTES:
            return Cut(b"".join(done), lines[start:], tuple(unclosed))
        else:
            line_count, counted = line_count + lines.count(b"\n", counted, start), start
            unclosed.append(line_count)
            done.append(b"\n")
    return Cut(b"".join([*done, lines[position:]]), b"", tuple(unclosed))


def unquoted(records: bytes, marks: np.ndarray) -> np.ndarray:
    """The positions of the marked bytes that lie outside quoted cells."""
    if b'"' in records:
        marks = marks & ~np.logical_xor.accumulate(np.frombuffer(records, np.uint8) == QUOTE)
    return np.flatnonzero(marks)
