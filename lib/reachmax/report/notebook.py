"""An overview for a notebook. It is styled inline and in the host's own colours, so that it suits light and dark."""

from markupsafe import Markup

from reachmax.model.outcome import Outcome
from reachmax.report.overview import Overview, first_warnings
from reachmax.report.parts.markup import tag
from reachmax.report.parts.names import short_names, shorten
from reachmax.report.parts.table import Table

_MAX_WARNINGS = 20
_NAME_WIDTH = 120
_WORDS, _NUMBER = "text-align:left;padding:.2em .6em;overflow-wrap:anywhere", "text-align:right;padding:.2em .6em"
_ROW_STYLES = {"group": ";font-weight:bold", "total": ";font-weight:bold"}


def notebook_html(outcome: Outcome, overview: Overview) -> str:
    return str(
        tag(
            # These classes keep a notebook from typesetting text between dollar signs as mathematics.
            "div.tex2jax_ignore.mathjax_ignore",
            tag("div", tag("b", overview.headline), style="font-size:1.2em"),
            *(tag("div", tag("b", "Warning: "), text) for text in first_warnings(outcome, _MAX_WARNINGS)),
            tag("div", " ".join(overview.findings), style="margin:.3em 0 .6em"),
            tag("blockquote", " ".join(map(shorten, overview.quotation))) if overview.quotation else None,
            *map(_table, overview.tables),
            style="max-width:60em",
        )
    )


def _table(table: Table) -> Markup:
    def line(element: str, name: str, cells: list[str], note: str, kind: str = "") -> Markup:
        weight, indent = _ROW_STYLES.get(kind, ""), ";padding-left:1.8em" if kind == "member" else ""
        return tag(
            "tr",
            tag(element, name, style=_WORDS + weight + indent),
            *(tag(element, cell, style=_NUMBER + weight) for cell in cells),
            tag(element, note, style=_WORDS),
        )

    names = short_names((row.name for row in table.rows), _NAME_WIDTH)
    head = line("th", table.header[0], table.header[1:], table.note_heading)
    body = (line("td", tag("bdi", names[row.name]), row.cells, row.note, row.kind) for row in table.rows)
    return tag("table", tag("thead", head), tag("tbody", *body), style="margin:.6em 0;table-layout:auto")
