"""Yes or no: the cells of a wide survey table, and the outcomes of exposures."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from reachmax.io.arrow import distinct
from reachmax.io.schema.cells.chunk import RowFilter

_YES = re.compile(r"1([.,]0+)?(e\+0+)?|y|yes|t|true|x|ja|oui|s[ií]|sim|wahr|vrai|verdadero")
_NO = re.compile(r"0([.,]0+)?(e\+0+)?|n|no|f|false|nein|nee|non|não|falsch|faux|falso")
_NOT_SELECTED = re.compile(
    r"|[-–—.☐✗✘]|#?n/?a|nan|null|none|never|off|(un|not )(checked|selected|ticked|sure)|skipped|refused|missing"
    r"|not (applicable|answered|asked|mentioned|at all)|no (answer|response)|don['’]?t know|prefer not to (say|answer)"
)
# A code, or a phrase that may be a name ("No Frills") or a refusal ("No thanks").
_UNCLEAR = re.compile(r"-?\d+([.,]\d+)?|(i )?(no|not|never|none|nothing|\w+ not|\w+n['’]t|dont|didnt|havent)\b.*")


def read_outcomes(cells: pa.Array, row_filter: RowFilter) -> np.ndarray:
    def parse(text: str) -> float:
        if not is_yes(text) and not _NO.fullmatch(text.casefold()):
            raise ValueError("must be 0 or 1" if text else "is empty")
        return is_yes(text)

    return row_filter.parse_each("outcome", row_filter.texts("outcome", cells), parse)


def read_yes_no(role: str, cells: pa.Array, row_filter: RowFilter) -> np.ndarray:
    """1 for yes, 0 for no and NaN for an empty cell."""

    def parse(text: str) -> float:
        if _YES.fullmatch(text := text.casefold()) or text in (role, "✓", "✔"):
            return 1
        if _NO.fullmatch(text) or text in (f"un{role}", f"not {role}"):
            return 0
        if text in ("", "nan", "n/a", "-", "–"):
            return np.nan
        raise ValueError("must be yes or no")

    return row_filter.parse_each(role, row_filter.texts(role, cells), parse)


def read_selections(source: str, cells: pa.Array, ticked: str | None, row_filter: RowFilter) -> np.ndarray:
    """Which rows selected it. Without `--ticked`, the column must hold yes and no, or one text and blanks."""
    role = f"{source!r} cell"
    cells = row_filter.texts(role, cells)
    texts, codes = distinct(cells)
    texts = [text.strip().casefold() for text in texts]

    def where(test: Callable[[str], object]) -> np.ndarray:
        return np.array([bool(test(text)) for text in texts])[codes]

    if ticked:
        selected = {value.strip().casefold() for value in ticked.split(",")} - {""}
        return where(lambda text: text in selected or text.removesuffix(".0") in selected)
    # Survey tools fill a selected cell with the option's own words, which also end the column's name.
    is_named = where(lambda text: len(text) > 3 and source.casefold().endswith(text))
    is_no = where(lambda text: _NO.fullmatch(text) or _NOT_SELECTED.fullmatch(text)) & ~is_named
    is_other = ~(is_named | is_no | where(is_yes))
    cause = "could mean yes or no. List the values that count as selected with --ticked"
    row_filter.stop(is_other & where(_UNCLEAR.fullmatch), role, cells, cause)
    # Two kinds of text are a scale, or yes and no in other words.
    kinds = ["yes" if is_yes(text) else text for text in texts]
    present = {kinds[code] for code in np.unique(codes[~is_no & row_filter.keep])}
    if len(present) > 1:
        row_filter.stop(is_other if (is_other & row_filter.keep).any() else is_named, role, cells, cause)
    row_filter.row_counts.selected_texts |= {(source, kind) for kind in present}
    return ~is_no


def is_yes(text: str) -> bool:
    return bool(_YES.fullmatch(text.casefold()))


def marks_some_rows(texts: Sequence[str]) -> bool:
    """Whether a column says yes in some rows, and no or nothing in all the others."""
    kinds = {text.casefold() for text in texts}
    others = [kind for kind in kinds if not is_yes(kind)]
    return 0 < len(others) < len(kinds) and all(not kind or _NO.fullmatch(kind) for kind in others)
