"""Numbers as people type them, and the range that each column allows."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachmax.errors import InputError
from reachmax.tables.arrays import from_numpy, from_texts, is_null, is_text, pc, text_offsets, to_numpy
from reachmax.tables.cells.chunk import AmbiguousError, Sieve
from reachmax.tables.tally import shown

_MONEY = r"(?:(?:US|[ACR])?\$|[€£¥₹₩₽₺]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|INR|kr\.?|zł)"
_TYPED = (
    rf"(?P<sign>[-+]?) ?(?P<before>{_MONEY})? ?(?P<late_sign>[-+]?)(?P<digits>[\d.,][\d.,' ]*?)"
    rf"(?:[eE](?P<exponent>[-+]?\d{{1,4}}))? ?(?:(?P<percent>%)|{_MONEY})?"
)
_TWO_WAYS = r"[1-9]\d{0,2}[.,]\d{3}"
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "−": "-"}) | _FULL_WIDTH
_LONGEST = 400
_NO_LIMIT = {"inf", "+inf", "infinity", "∞", "unlimited", "no limit"}


class Range(NamedTuple):
    meaning: str
    low: float = 0
    high: float = np.finfo(float).max
    is_whole: bool = False

    def excludes(self, values: np.ndarray) -> np.ndarray:
        outside = (values < self.low) | (values > self.high)
        return outside | (values > np.floor(values)) if self.is_whole else outside


_CHANCE = Range("between 0 and 1", high=1)
_AMOUNT = Range("a finite number, 0 or more")
_COUNT = Range("a whole number, 0 or more", high=2**53, is_whole=True)
_COORDINATE = Range("a finite number", low=-_AMOUNT.high)
RANGES = {
    **dict.fromkeys(("probability", "probabilities", "turnover_probabilities"), _CHANCE),
    **dict.fromkeys(("cost", "decay", "weight", "value"), _AMOUNT),
    **dict.fromkeys(("minimum", "units"), _COUNT),
    **dict.fromkeys(("x", "y"), _COORDINATE),
    "capacity": _COUNT._replace(high=math.inf),
    "level": Range("a whole number from 1 to 100,000", 1, 100_000, is_whole=True),
}


class Marks(NamedTuple):
    """Whether the mark in 1.200 and in 1,200 is a decimal one, or None if nothing says."""

    point: bool | None = True
    comma: bool | None = None

    def given(self, decimal: str | None) -> "Marks":
        return self if decimal is None else Marks(decimal == "point", decimal == "comma")

    def seeing(self, marks: set[str]) -> "Marks":
        return Marks("." in marks, "," in marks) if len(marks) == 1 else self


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the numbers that have only one reading."""
    items = (item.strip().translate(_LOOKALIKES) for cell in cells for item in cell.split("|", 3)[:3])
    numbers = (typed["digits"] for item in items if len(item) < _LONGEST and (typed := re.fullmatch(_TYPED, item)))
    return {mark for digits in numbers if not re.fullmatch(_TWO_WAYS, digits) and (mark := _decimal_mark(digits))}


def parse_number(text: str) -> float:
    """A flag's value typed like `$1,200.50`, `0,25` or `25%`."""
    try:
        return _parse(text.strip(), Marks(), _COORDINATE)
    except AmbiguousError:
        raise InputError(f"{shown(text)} could be a whole number or a fraction. Type it without the comma") from None
    except ValueError as error:
        raise InputError(f"{shown(text)} {error}") from None


def read_numbers(role: str, cells: pa.Array, marks: Marks, sieve: Sieve) -> np.ndarray:
    """The values as float64, checked against the role's range, with NaN for an empty cell."""
    cells = sieve.unpacked(role, cells)
    allowed = RANGES[role]
    floats = as_floats(cells) if marks.point or not is_text(cells) else None
    if floats is not None:
        values = to_numpy(floats)
        sieve.refuse(np.isnan(values) & ~is_null(floats), role, cells, "is not a number")
        values = np.where(is_null(floats), np.nan, values) if floats.null_count else values
    elif is_text(cells):
        values = sieve.parse_each(role, cells, lambda text: _parse(text, marks, allowed) if text else math.nan)
    else:
        raise sieve.wrong_type(role, cells)
    sieve.refuse(allowed.excludes(values), role, cells, f"must be {allowed.meaning}")
    # Turns -0.0 into 0.0: dividing by a cost of -0.0 would give the wrong sign.
    return values + 0.0


def as_floats(cells: pa.Array) -> pa.Array | None:
    """The cells as float64 if they are numbers, or texts that all spell numbers as programs do."""
    if pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
        # By way of its digits, so that a cost of 0.1 stays 0.1.
        cells = cells.cast(pa.large_string())
    if is_text(cells):
        filled = np.diff(text_offsets(cells)) > 0
        if not filled.all():
            cells = pc.if_else(from_numpy(filled), cells, pa.nulls(1, cells.type)[0])
    elif not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)):
        return None
    try:
        return cells if pa.types.is_float64(cells.type) else cells.cast(pa.float64(), safe=False)
    except pa.ArrowInvalid:
        return None


def read_lists(role: str, cells: pa.Array, marks: Marks, sieve: Sieve) -> tuple[np.ndarray, np.ndarray]:
    """Each row's length, and the rows' values end to end."""
    cells = sieve.unpacked(role, cells)
    if not pa.types.is_nested(cells.type):
        cells = _split(cells.cast(pa.large_string()))
    if "list" not in str(cells.type).split("<")[0]:
        raise sieve.wrong_type(role, cells)
    lengths = np.where(is_null(cells), 0, to_numpy(pc.list_value_length(cells)))
    items = cells.flatten()
    rows = sieve.chunk.row_numbers
    chunk = sieve.chunk._replace(size=len(items), row_numbers=rows and (lambda: np.repeat(rows(), lengths)))
    item_sieve = Sieve(sieve.table, chunk, sieve.tally, None)
    if not sieve.keep.all():
        item_sieve.keep = np.repeat(sieve.keep, lengths)
    values = read_numbers(role, items, marks, item_sieve)
    item_sieve.stop(np.isnan(values), role, items, "list has an empty item")
    return lengths, values


def _split(texts: pa.Array) -> pa.Array:
    """`0.3|0.2`, or a list as pandas and JSON print one, or the same with semicolons."""
    texts = pc.utf8_trim(texts, " |")
    if to_numpy(pc.match_substring_regex(texts, r"^[\[{]|;")).any():
        bracketed = pc.replace_substring_regex(pc.utf8_trim(texts, "[]{} "), r"\s*,\s*|\s+", "|")
        is_bracketed = pc.match_substring_regex(texts, r"^[\[{][^|;]*$")
        texts = pc.if_else(is_bracketed, bracketed, pc.replace_substring(pc.utf8_trim(texts, "[]{} "), ";", "|"))
    is_empty = pc.equal(texts, from_texts([""])[0])
    return pc.split_pattern(pc.if_else(is_empty, pa.nulls(1, texts.type)[0], texts), "|")


def _parse(text: str, marks: Marks, allowed: Range) -> float:
    if allowed.high == math.inf and text.casefold() in _NO_LIMIT:
        return math.inf
    typed = re.fullmatch(_TYPED, text.translate(_LOOKALIKES)) if len(text) < _LONGEST else None
    if not typed or (typed["sign"] and typed["late_sign"]):
        raise ValueError("is not a number")
    digits = typed["digits"]
    mark = _decimal_mark(digits)
    if re.fullmatch(_TWO_WAYS, digits) and not typed["exponent"] and allowed.high > 1:
        is_decimal = marks.point if mark == "." else marks.comma
        if is_decimal is None and typed["before"] in ("$", "US$", "£", "¥", "₹"):
            is_decimal = mark == "."
        if is_decimal is None and allowed.is_whole and not digits.endswith("000"):
            is_decimal = False
        if is_decimal is None:
            raise AmbiguousError("could be a whole number or a fraction. Pass --decimal point or --decimal comma")
        mark = mark if is_decimal else None
    whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
    # Groups of three, or of two before the last as in India.
    is_grouped = re.fullmatch(r"\d*|[1-9]\d{0,2}([.,' ])(\d{3}\1)*\d{3}|[1-9]\d?(,\d\d)+,\d{3}", whole)
    if not is_grouped or not re.fullmatch(r"\d*", fraction) or not whole + fraction:
        raise ValueError("is not a number")
    exponent = int(typed["exponent"] or 0) - (2 if typed["percent"] else 0)
    whole = re.sub(r"\D", "", whole)
    value = float(f"{typed['sign']}{typed['late_sign']}{whole}.{fraction}e{exponent}")
    if math.isinf(value):
        raise ValueError("is too large")
    return value


def _decimal_mark(digits: str) -> str | None:
    """The last mark, unless it repeats: then it groups thousands, and the other one is the decimal mark."""
    marks = re.sub("[^.,]", "", digits)
    if not marks:
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
