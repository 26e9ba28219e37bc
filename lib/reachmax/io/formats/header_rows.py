"""The further header rows that survey tools put below the first, which would otherwise be read as respondents."""

import re
from collections.abc import Sequence

from reachmax.io.schema.header import plain

Row = Sequence[str]

_QUALTRICS_COLUMNS = {"responseid", "startdate", "enddate", "recordeddate", "ipaddress", "progress", "finished"}
_SINGLE_ANSWER = ("Response", "Open-Ended Response")
_CODE = re.compile(r"[-+]?[\d.,]+|yes|no|true|false|x", re.I)


def whole_header(rows: Sequence[Row], is_wide: bool) -> tuple[tuple[str, ...], int]:
    """The columns' names, and how many of a table's first rows are its header."""
    top, second = rows[0], rows[1] if len(rows) > 1 else ()
    for count, row in enumerate(rows[1:3], 2):
        if is_import_ids(row):
            return tuple(top), count
    if len(second) == len(top):
        if _names_options(top, second, is_wide):
            names = zip(top, second, strict=True)
            return tuple(name if below in ("", *_SINGLE_ANSWER) else below for name, below in names), 2
        if _holds_questions(top, second, rows[2:], is_wide):
            return tuple(top), 2
    return tuple(top), 1


def is_import_ids(row: Row) -> bool:
    """Whether this is the row of ImportIds, with which Qualtrics ends the header of a CSV file."""
    return any(row) and all(re.match(r"""\{['"]ImportId['"]""", cell) for cell in row if cell)


def _names_options(top: Row, second: Row, is_wide: bool) -> bool:
    """SurveyMonkey puts a question above the first of its options, and leaves the cell below the id's name empty."""
    is_blank = [not name or bool(re.fullmatch(r"Unnamed: \d+", name)) for name in top]
    further = [below for at, below in enumerate(second) if is_blank[at] and not all(is_blank[:at]) and below]
    starts_with_options = len(top) > 1 and not is_blank[0] and is_blank[1]
    has_no_id = second[0] in ("", top[0])
    if not has_no_id and not starts_with_options:
        return False
    if has_no_id and any(cell in _SINGLE_ANSWER and cell != name for name, cell in zip(top, second, strict=True)):
        return True
    # A scale's options may be numbers, but a respondent's id is never missing.
    return is_wide and bool(further) and (has_no_id or not any(map(_CODE.fullmatch, second)))


def _holds_questions(top: Row, second: Row, below: Sequence[Row], is_wide: bool) -> bool:
    """Qualtrics repeats its own columns' names, and gives each option as "the question? - the option"."""
    if any(plain(name) == plain(cell) in _QUALTRICS_COLUMNS for name, cell in zip(top, second, strict=True)):
        return list(top) != list(second)
    options = [(at, cell) for at, cell in enumerate(second) if re.search(r"(\?.*|Selected Choice) ?- ?\S", cell)]
    is_answer = any(row[at : at + 1] == [cell] for at, cell in options for row in below)
    has_one_stem = len({cell[:4] for _, cell in options}) < len(options)
    return is_wide and has_one_stem and not is_answer
