"""HTML and SVG elements. Every child and attribute is escaped unless it is `Markup` already."""

from collections.abc import Mapping

from markupsafe import Markup, escape

from reachmax.report.parts.table import Row, Table

NOTHING = Markup()
NAME_WIDTH = 120


def tag(name: str, /, *children: str | None, **attributes: object) -> Markup:
    """`tag("p.note", "text", aria_label="x")` is `<p class="note" aria-label="x">text</p>`. None is left out."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    opening = "".join(f' {key.replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{opening}>{''.join(escape(child) for child in children if child)}</{name}>")


def percent(part: float, whole: float) -> str:
    """A CSS percentage from 0 to 100, for a length or a position within a box."""
    return f"{100 * min(max(part / whole, 0), 1) if whole > 0 else 0:.2f}%"


def bar(part: float, whole: float, kind: str = "plan") -> Markup:
    """A bar for a number. Screen readers skip it, since the number is always shown too."""
    return tag("span.bar", tag(f"span.{kind}", style=f"width:{percent(part, whole)}"), aria_hidden="true")


def measured(number: str, its_bar: Markup) -> Markup:
    """A number with its bar beside it."""
    return tag("span.measured", tag("span", number), its_bar)


def diverging_bar(change: float, largest: float) -> Markup:
    """A bar that goes left for a cut and right for a rise."""
    return tag("span.diverging", bar(-change, largest, "rival"), bar(change, largest))


def section(title: str, *content: str | None) -> Markup:
    return tag("section", tag("h2", title), *content)


def table(kind: str, header: list[str], rows: list[Markup], with_bars: tuple[int, ...] = ()) -> Markup:
    """`with_bars` are the columns that have a bar after each number. Their headings stand above the numbers."""
    titles = (tag("th.barred" if at in with_bars else "th", title, scope="col") for at, title in enumerate(header))
    head = tag("thead", tag("tr", *titles))
    return tag(f"table.{kind}", head, tag("tbody", *rows))


def row(name: str, *cells: str, kind: str = "") -> Markup:
    return tag(f"tr.{kind}" if kind else "tr", tag("th", name, scope="row"), *(tag("td", cell) for cell in cells))


def stacked_table(kind: str, content: Table, names: Mapping[str, Markup]) -> Markup:
    """A wide table. Each cell carries its heading, so that a phone can stack the cells below the row's name."""

    def line(entry: Row) -> Markup:
        headed = zip(content.header[1:], entry.cells, strict=True)
        cells = [tag("td", cell, data_heading=heading) for heading, cell in headed]
        note = tag("td.words", entry.note, data_heading=content.note_heading) if content.note_heading else None
        return tag(f"tr.{entry.kind}" if entry.kind else "tr", tag("th", names[entry.name], scope="row"), *cells, note)

    titles = [tag("th", title, scope="col") for title in content.header]
    last = tag("th.words", content.note_heading, scope="col") if content.note_heading else None
    return tag(f"table.stacked.{kind}", tag("thead", tag("tr", *titles, last)), tag("tbody", *map(line, content.rows)))
