"""How much of one audience another reaches too, as a shaded grid."""

import numpy as np
from markupsafe import Markup

from reachmax.model.report_data import Overlap
from reachmax.report.figures import share
from reachmax.report.parts.markup import NOTHING, section, table, tag
from reachmax.report.parts.names import question_length, short_names

_MAX_COLUMNS = 8  # as many as a phone can show
_SHADES = 5


def overlap_section(
    overlap: Overlap | None, title: str, noun: str, targets: str, reaches: str, name_width: int = 40
) -> Markup:
    """`noun`, `targets` and `reaches` are the command's words, such as "line", "people" and "reaches"."""
    if overlap is None or len(overlap.source) < 2:
        return NOTHING
    skipped = question_length(overlap.source)
    whole_names = [source[skipped:] for source in overlap.source[:_MAX_COLUMNS]]
    short = short_names(whole_names, name_width)
    names = [tag("bdi", short[name]) for name in whole_names]
    shared = overlap.shared[:_MAX_COLUMNS, :_MAX_COLUMNS]
    own = shared.diagonal()[:, None]
    shares = np.divide(shared, own, out=np.zeros(shared.shape), where=own > 0)
    np.fill_diagonal(shares, 0)
    if not shares.any():
        return section(title, tag("p", f"The top {len(names)} {noun}s have no {targets} in common."))

    def cell(i: int, j: int) -> Markup:
        if i == j:
            return tag("td.self")
        shade = int(np.ceil(min(shares[i, j], 1) * _SHADES))
        return tag(f"td.shade{shade}", share(shares[i, j], 1, 0).removesuffix("%"), tag("small", "%"))

    letters = [chr(ord("A") + i) for i in range(len(names))]
    rows = [
        tag(
            "tr",
            tag("th", tag("span.key", tag("b", letters[i]), name), scope="row"),
            *(cell(i, j) for j in range(len(names))),
        )
        for i, name in enumerate(names)
    ]
    row, column = np.unravel_index(shares.argmax(), shares.shape)
    largest = Markup("The largest overlap: {} also {} {} of the {} that {} {}.").format(
        names[column], reaches, share(shares[row, column], 1, 0), targets, names[row], reaches
    )
    how_to_read = f"Each cell is the percentage of the row's {targets} that the column's {noun} also {reaches}."
    return section(title, tag("p", largest), table("overlap", ["", *letters], rows), tag("p.note", how_to_read))
