"""The notes that a report puts below its table, such as `Date Range:,2025/03/01 to 2025/03/07`."""

import re

from reachmax.io.formats.quotes import split_record

_MAX_BYTES = 16_384
# A database shell ends its output with a count of rows, and Markdown ends a block of code with a fence.
_END_MARK = re.compile(rb"\(?\d+ (rows?|records?)\b[ a-z]*[.)]?|```", re.I)


def footer_start(lines: bytes, delimiter: bytes, width: int) -> int:
    """Where the notes at the end of these lines begin, or their length if there are none.

    They must stand below an empty line, since otherwise they could be rows of the table, whole or damaged. Only short
    rows that start with a label, such as `Account:`, need no empty line.
    """
    start = end = len(lines)
    all_are_labels, has_note = True, False
    while end > max(0, len(lines) - _MAX_BYTES):
        above = lines.rfind(b"\n", 0, end - 1) + 1
        line, end = lines[above:end], above
        record = None if line.count(b'"') % 2 else split_record(line, 0, delimiter)
        if record is None:
            break
        filled = list(filter(None, record.cells))
        if not filled:
            start = above if has_note else start
            continue
        first, is_short = record.cells[0], len(record.cells) < width
        is_label = (first.endswith(b":") and len(filled) <= 2) or (is_short and bool(_END_MARK.fullmatch(first)))
        is_sentence = filled == [first] and (first.count(b" ") > 1 or b": " in first)
        if not (is_label or is_sentence or is_short):
            break
        all_are_labels, has_note = all_are_labels and is_label and is_short, has_note or is_label or is_sentence
        start = above if all_are_labels else start
    return start
