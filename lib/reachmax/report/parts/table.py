"""A table of formatted figures, which the page, the notebook and the terminal each lay out in their own way."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Row(NamedTuple):
    name: str  # as the user gave it, so it is neither shortened nor safe to print
    cells: list[str]
    note: str = ""  # a few words after the figures, safe to print
    kind: str = ""  # group, member (of the group above), rest (the sum of the rows left out), total, or empty


class Table(NamedTuple):
    header: list[str]  # of the names and the cells
    rows: list[Row]
    note_heading: str = ""

    @staticmethod
    def of(columns: Mapping[str, Sequence[str]], notes: Sequence[str], note_heading: str = "") -> "Table":
        """From each column's heading and cells. The first column holds the rows' names."""
        rows = [Row(name, cells, note) for note, name, *cells in zip(notes, *columns.values(), strict=True)]
        return Table(list(columns), rows, note_heading)
