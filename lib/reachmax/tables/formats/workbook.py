"""Excel workbooks. A sheet is turned into CSV, so that titles, headers and numbers are read as in any other file."""

import re
import warnings
from typing import Any, BinaryIO

from reachmax.errors import InputError, shown
from reachmax.notices import Notices
from reachmax.tables.columns import Wanted
from reachmax.tables.formats.quotes import join_record
from reachmax.tables.header import plain

_TITLE_ROWS = 30


def sheet_as_csv(file: BinaryIO, table: str, wanted: Wanted, sheet_name: str | None, notices: Notices) -> bytes:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (openpyxl.load_workbook(file, read_only=True, data_only=only) for only in (True, False))
            sheets = {sheet.title: _rows(sheet, formulas[sheet.title]) for sheet in values.worksheets}
            hidden = {sheet.title for sheet in values.worksheets if sheet.sheet_state != "visible"}
    # openpyxl passes on whatever its zip and XML readers raise.
    except Exception as error:
        raise InputError(f"{table} is not a readable Excel workbook: {error}") from error
    filled = {name: rows for name, rows in sheets.items() if any(map(any, rows))}
    if not filled:
        return b""
    name = _choose_sheet(filled, hidden, table, wanted, sheet_name)
    if len(filled) > 1:
        notices.say(f"{table}: using the sheet {shown(name)}")
    width = max(index + 1 for row in filled[name] for index, cell in enumerate(row) if cell)
    return b"".join(_line((row + [""] * width)[:width]) for row in filled[name])


def _choose_sheet(
    sheets: dict[str, list[list[str]]], hidden: set[str], table: str, wanted: Wanted, given: str | None
) -> str:
    def has_columns(name: str) -> bool:
        required = Wanted(wanted.title, wanted.required, given=wanted.given, also=wanted.also)
        return any(required.count_named(row) == len(wanted.required) for row in sheets[name][:_TITLE_ROWS])

    fitting = [name for name in sheets if has_columns(name)] or list(sheets)
    for names in (
        [name for name in fitting if plain(name) == plain(wanted.title)] if not wanted.is_log else [],
        [name for name in fitting if plain(name) == plain(given or "")],
        [name for name in fitting if plain(name) == plain(wanted.title)],
        [name for name in fitting if name not in hidden],
        fitting,
    ):
        if len(names) == 1:
            return names[0]
    raise InputError(f"{table}: the table could be on the sheet {' or '.join(map(shown, fitting))}. Pass --sheet")


def _rows(values: Any, formulas: Any) -> list[list[str]]:
    # Some programs write a wrong size into the sheet.
    values.reset_dimensions()
    formulas.reset_dimensions()
    pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    return [[_text(*cell) for cell in zip(*pair, strict=True)] for pair in pairs]


def _text(cell: Any, formula: Any) -> str:
    if cell.value is None:
        # A formula that was never worked out must fail as a number, and not pass as an empty cell.
        return str(formula.value) if formula.data_type == "f" and cell.data_type != "str" else ""
    if cell.data_type == "n" and cell.value == int(cell.value):
        padded_to = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
        return str(int(cell.value)).zfill(padded_to)
    return str(cell.value).strip()


def _line(cells: list[str]) -> bytes:
    """One line a row, so that messages give Excel's row numbers, unless a cell holds a line break."""
    encoded = [cell.encode() for cell in cells]
    if re.match(rb"[#%]+ ", encoded[0]) and not any(encoded[1:]):
        return b"\n"
    return join_record(encoded, b",")
