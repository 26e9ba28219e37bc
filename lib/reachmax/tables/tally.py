"""What a reader met and left out, counted so that threads and executors can add it up."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

from reachmax.errors import InputError
from reachmax.notices import Notices

_MOST_REMARKS = 5


@dataclass
class Tally:
    rows: int = 0
    empty_ids: int = 0
    bad_rows: int = 0
    outside_window: int = 0
    no_impressions: int = 0
    doubtful_comments: int = 0
    marked_rows: int = 0
    windows_1252_rows: int = 0
    cut_files: int = 0
    # A few of the warnings about a log's later files, which are examined where they are read.
    remarks: tuple[str, ...] = ()

    def __add__(self, other: "Tally") -> "Tally":
        total = Tally(*(ours + theirs for ours, theirs in zip(astuple(self), astuple(other), strict=True)))
        total.remark([])
        return total

    def remark(self, warnings: Sequence[str]) -> None:
        self.remarks = tuple(sorted({*self.remarks, *warnings})[:_MOST_REMARKS])

    def report(self, log_name: str, notices: Notices) -> dict[str, int]:
        """Give the warnings, and return the counts for the summary."""
        for remark in self.remarks:
            notices.warn(remark)
        for count, thing, message in (
            (self.empty_ids, "row", "skipped {} with an empty id"),
            (self.bad_rows, "malformed row", "skipped {}"),
            (self.cut_files, "cut-off or damaged file", "read {} only as far as the damage"),
            (self.doubtful_comments, "line", "skipped {} starting with # or % as comments; --no-comments keeps them"),
            (self.windows_1252_rows, "row", "read {} as Windows-1252, not being UTF-8; --encoding names another"),
        ):
            if count:
                notices.warn(f"{log_name}: " + message.format(f"{count:,} {thing}{'s' * (count > 1)}"))
        if self.marked_rows:
            notices.say(f"{log_name}: rows that start with # or % and fit the table are data ({self.marked_rows:,})")
        if self.no_impressions:
            notices.say(f"{log_name}: skipped the rows with no impressions ({self.no_impressions:,})")
        if self.outside_window:
            notices.say(f"{log_name}: {self.outside_window:,} of {self.rows:,} rows lie outside the time window")
        return {
            "rows_read": self.rows,
            "skipped_rows": self.empty_ids + self.bad_rows,
            "empty_id_rows": self.empty_ids,
            "bad_rows": self.bad_rows,
            "rows_outside_window": self.outside_window,
        }


class RowError(InputError):
    """A fault in one row. Where Spark split the file, `row` counts from the first line that starts after `offset`."""

    def __init__(self, table: str, row: int | None, cause: str, offset: int = 0) -> None:
        super().__init__(table, row, cause, offset)

    def __str__(self) -> str:
        table, row, cause, offset = self.args
        place = "" if row is None else f", row {row}" + (f" after byte {offset}" if offset else "")
        return f"{table}{place}: {cause}"


SKIP_HINT = "Mend it, or pass --skip-bad-rows"
