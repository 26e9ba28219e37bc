"""Yes or no: the cells of a wide survey table, and the outcomes of exposures."""

import re

import numpy as np
import pyarrow as pa

from reachmax.tables.arrays import is_text
from reachmax.tables.cells.chunk import AmbiguousError, Sieve

_YES = re.compile(r"1([.,]0+)?(e\+0+)?|y|yes|t|true|x|ja|oui|s[ií]|sim|wahr|vrai|verdadero")
_NO = re.compile(r"0([.,]0+)?(e\+0+)?|n|no|f|false|nein|nee|non|não|falsch|faux|falso")
_UNTICKED = re.compile(
    r"|[-–—.☐✗✘]|#?n/?a|nan|null|none|never|off|un(checked|selected|ticked|sure)|skipped|refused|missing"
    r"|(no|not|do not|don['’]?t|did not|didn['’]?t|prefer not)\b.*"
)


def read_outcomes(cells: pa.Array, sieve: Sieve) -> np.ndarray:
    def parse(text: str) -> float:
        if not _YES.fullmatch(text.casefold()) and not _NO.fullmatch(text.casefold()):
            raise ValueError("must be 0 or 1" if text else "is empty")
        return bool(_YES.fullmatch(text.casefold()))

    return sieve.parse_each("outcome", _as_texts("outcome", cells, sieve), parse)


def read_ticks(source: str, cells: pa.Array, ticked: str | None, sieve: Sieve) -> np.ndarray:
    """Any text is a tick unless it says no. A number other than 0 or 1 may be a code for either."""
    ticks = {value.strip().casefold() for value in (ticked or "").split(",")}

    def parse(text: str) -> float:
        text = text.casefold()
        if ticked:
            return bool(text) and (text in ticks or text.removesuffix(".0") in ticks)
        if _YES.fullmatch(text) or (len(text) > 3 and source.casefold().endswith(text)):
            return True
        if _NO.fullmatch(text) or _UNTICKED.fullmatch(text):
            return False
        if re.fullmatch(r"-?\d+([.,]\d+)?", text):
            raise AmbiguousError("is neither 0 nor 1. List the values that count as a tick with --ticked")
        return True

    role = f"{source!r} cell"
    return sieve.parse_each(role, _as_texts(role, cells, sieve), parse) == 1


def _as_texts(role: str, cells: pa.Array, sieve: Sieve) -> pa.Array:
    cells = sieve.unpacked(role, cells)
    if pa.types.is_nested(cells.type):
        raise sieve.wrong_type(role, cells)
    return cells if is_text(cells) else cells.cast(pa.large_string())
