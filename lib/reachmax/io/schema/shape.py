"""What is known of one table once its first rows have been seen."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from reachmax.io.arrow import distinct, is_text
from reachmax.io.schema.cells.chunk import Chunk
from reachmax.io.schema.cells.numbers import RANGES
from reachmax.io.schema.cells.times import TimeParser
from reachmax.io.schema.columns import Choice, ColumnRequest
from reachmax.io.schema.header import Header
from reachmax.model.numerals import Marks, decimal_marks
from reachmax.notices import Notices
from reachmax.settings.reading import ReadOptions


@dataclass(frozen=True)
class Shape:
    """A table's header, the columns that were chosen in it, and how its numbers and times are spelt."""

    header: Header
    choice: Choice
    marks: Marks
    time_parser: TimeParser
    # The decimal marks that a column's own cells show. They override those of the whole table.
    column_marks: Mapping[str, Marks] = field(default_factory=dict)

    @classmethod
    def of(cls, header: Header, request: ColumnRequest, options: ReadOptions, notices: Notices) -> "Shape":
        marks = Marks().given(options.decimal)._replace(point=True)
        return cls(
            header, request.choose(header, notices), marks, TimeParser.of(options) if request.is_log else TimeParser()
        )

    def named(self, table: str) -> "Shape":
        return replace(self, header=replace(self.header, table=table))

    def marks_of(self, role: str) -> Marks:
        return self.column_marks.get(role, self.marks)

    def seen_in(self, sample: Chunk, has_typed_numbers: bool) -> "Shape":
        """Learn the decimal mark and the order of day and month from the first rows.

        With `has_typed_numbers`, a point is always a decimal mark, since typed numbers are turned into text with one.
        """
        texts = {
            role: distinct(sample.columns[column][:2000])[0]
            for role, column in self.choice.roles.items()
            if isinstance(column, int) and role in (*RANGES, "time") and is_text(sample.columns[column])
        }
        time_parser = self.time_parser.seen_in(texts.pop("time", []))
        seen = {role: decimal_marks(cells) for role, cells in texts.items()}
        table_marks = self.marks.seeing(set().union(*seen.values()))
        marks = {role: table_marks.seeing(found) for role, found in seen.items()}
        if has_typed_numbers:
            marks = {role: found._replace(point=True) for role, found in marks.items()}
        return replace(self, time_parser=time_parser, column_marks=marks)
