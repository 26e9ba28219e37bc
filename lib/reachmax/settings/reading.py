"""How to read users' tables. Each field becomes a flag, a config key and an API keyword."""

from dataclasses import dataclass, field
from typing import Any


def _option(metavar: str, meaning: str, choices: tuple[str, ...] = ()) -> Any:
    return field(
        default=None, metadata={"help": meaning, "metavar": metavar} | ({"choices": choices} if choices else {})
    )


def _switch(meaning: str) -> Any:
    return field(default=False, metadata={"help": meaning, "metavar": None})


@dataclass(frozen=True)
class ReadOptions:
    """Options about columns, the window and the layout describe the log. The rest only settle what a file leaves
    open, so they serve every table and cannot spoil a clean one."""

    source_col: str | int | None = _option("COLUMN", "the log's source column: a name or a 1-based position")
    target_col: str | int | None = _option("COLUMN", "the log's target column: a name or a 1-based position")
    time_col: str | int | None = _option("COLUMN", "the log's time column or partition key")
    outcome_col: str | int | None = _option("COLUMN", "the log's 0/1 outcome column")
    since: str | None = _option("TIME", "keep the log's rows from this time on, such as 2025-03-01")
    until: str | None = _option("TIME", "keep the log's rows before this time, which is itself left out")
    wide: str | None = _option("COLUMNS", "one row is a target and these columns are sources: 27-36, tv,radio or 'q5*'")
    ticked: str | None = _option("VALUES", "with --wide, the only cell values that count as a tick, such as 1,2")
    table: str | None = _option("NAME", "read the log from this table of Spark's catalog")
    skip_bad_rows: bool = _switch("skip and count malformed rows instead of stopping")
    delimiter: str | None = _option("CHAR", "what separates the log's cells: one character, tab or space")
    header: str | None = _option("yes|no", "whether the log's first row names its columns", ("yes", "no"))
    no_comments: bool = _switch("read rows that start with # or % as data")
    quoted_newlines: bool = _switch("on Spark, never split a large CSV file, as its cells hold line breaks")
    encoding: str | None = _option("NAME", "the encoding of text that is not UTF-8 (default: windows-1252)")
    decimal: str | None = _option("point|comma", "the decimal mark, where 1,200 could be either", ("point", "comma"))
    time_format: str | None = _option("FORMAT", "how the log spells times: day-first, month-first or a strptime format")
    sheet: str | None = _option("NAME", "the sheet to read, where several in a workbook would do")
