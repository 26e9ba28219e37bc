"""A map of the points, the sites and what the chosen ones cover."""

import itertools
import math

import numpy as np
from markupsafe import Markup

from reachmax.io.wording import counted
from reachmax.model.arrays import Floats
from reachmax.model.outcome import Outcome
from reachmax.model.report_data import SiteMap
from reachmax.report.figures import brief
from reachmax.report.parts.markup import NOTHING, percent, section, tag
from reachmax.report.parts.names import shorten

_SIDE = 1000  # the drawing's longer side, in its own units
_CELL = 7  # points closer than this share a dot, which keeps the page small
_FEW_POINTS = 400
_MAX_CIRCLES, _MAX_LABELS, _LABEL_LENGTH = 1000, 15, 16
_PHONE_PIXELS, _LETTER_PIXELS, _LINE_PIXELS = 320, 7.5, 17
_FLAT_ENOUGH = 2e6  # metres across


def map_section(outcome: Outcome) -> Markup:
    places = outcome.site_map
    if places is None:
        return NOTHING
    reach = places.radius[:, None]
    extremes = np.concatenate([places.points, places.chosen - reach, places.chosen + reach])
    low, high = extremes.min(axis=0), extremes.max(axis=0)
    span = float((high - low).max()) * 1.04 or 1.0
    size = np.maximum((high - low) * 1.04 / span, [0.6, 0.3]) * _SIDE

    def drawn(positions: Floats) -> Floats:
        return (positions - (low + high) / 2) * [1, -1] * (_SIDE / span) + size / 2

    chosen, sites, radii = drawn(places.chosen), drawn(places.sites), places.radius * _SIDE / span
    circles = [
        tag("circle.range", tag("title", shorten(name, 120)), cx=f"{x:.1f}", cy=f"{y:.1f}", r=f"{radius:.1f}")
        for name, (x, y), radius in zip(places.names[:_MAX_CIRCLES], chosen, radii, strict=False)
    ]
    density = "few" if len(places.points) <= _FEW_POINTS else "many"
    # Where sites are as dense as the points, their marks would hide what is covered.
    unchosen = sites[((sites >= 0) & (sites <= size)).all(axis=1)] if len(sites) <= _FEW_POINTS else sites[:0]
    marks = [
        _marks("unchosen", unchosen),
        _marks(f"covered.{density}", drawn(places.points[places.is_covered])),
        _marks(f"missed.{density}", drawn(places.points[~places.is_covered])),
        _marks("halo", chosen),
        _marks("site", chosen),
    ]
    drawing = tag("svg", *circles, *marks, viewBox=f"0 0 {size[0]:.0f} {size[1]:.0f}")
    frame = tag(
        "svg.map",
        drawing,
        *_labels(places.names, chosen / size, size[1] / size[0]),
        role="img",
        aria_label="A map of the points and the chosen sites",
        style=f"aspect-ratio:{size[0]:.0f}/{size[1]:.0f}",
    )
    scale = _scale_bar(span * size[0] / _SIDE, places.is_globe)
    figure = tag("figure.mapped", frame, scale, style=f"--aspect:{size[0] / size[1]:.3f}")
    return section("The map", figure, _legend(places, len(unchosen) > len(chosen)), tag("p.note", _note(places, span)))


def _marks(style: str, positions: Floats) -> Markup:
    """Each mark is the end of a stroke that has no length, so it keeps its size at every page width."""
    cells = (positions // _CELL).astype(np.int64)
    kept = positions[np.unique(cells[:, 0] * _SIDE + cells[:, 1], return_index=True)[1]]
    return tag(f"path.{style}", d="".join(f"M{x:.0f} {y:.0f}h.01" for x, y in kept.tolist())) if len(kept) else NOTHING


def _labels(names: list[str], places: Floats, height: float) -> list[Markup]:
    """Names a few chosen sites, as far as there is room on a phone. `places` are shares of the width and height."""
    labels: list[Markup] = []
    taken: list[tuple[float, float, float]] = []
    for name, (x, y) in zip(names if len(names) <= _MAX_LABELS else (), places, strict=False):
        text = shorten(name, _LABEL_LENGTH)
        width = (10 + _LETTER_PIXELS * sum(1 + (c > "\u2e7f" or c in "MW@") for c in text)) / _PHONE_PIXELS
        for lines_down, is_left in itertools.product((0, 1, -1), (x > 0.5, x <= 0.5)):
            start, line = x - width * is_left, y * height * _PHONE_PIXELS / _LINE_PIXELS + lines_down * 0.8
            is_clear = all(start > end or start + width < begin or abs(line - its) > 1 for begin, end, its in taken)
            if is_clear and start >= 0 and start + width <= 1:
                taken.append((start, start + width, line))
                offsets = {"dx": -9 if is_left else 9, "dy": round(4 + lines_down * 0.8 * _LINE_PIXELS)}
                style = "text.label.y" if is_left else "text.label"
                labels.append(tag(style, text, x=percent(x, 1), y=percent(y, 1), **offsets))
                break
    return labels


def _scale_bar(width: float, is_globe: bool) -> Markup:
    power = 10.0 ** math.floor(math.log10(width / 4))
    length = max(factor * power for factor in (1, 2, 5) if factor == 1 or factor * power <= width / 4)
    text = brief(length) if not is_globe else f"{brief(length / 1000)} km" if length >= 1000 else f"{brief(length)} m"
    return tag("p.scale", tag("span", style=f"width:{percent(length, width)}"), text)


def _legend(places: SiteMap, has_unchosen: bool) -> Markup:
    covered = int(np.count_nonzero(places.is_covered))
    entries = {
        "site": f"{counted(len(places.names), 'chosen site')}",
        "covered.few": f"{counted(covered, 'point')} covered",
        "missed.few": f"{len(places.points) - covered:,} not covered",
    } | ({"unchosen": "other sites"} if has_unchosen else {})
    keys = (
        tag("span.key", tag("svg", tag(f"path.{style}", d="M7 7h.01"), width=14, height=14, aria_hidden="true"), text)
        for style, text in entries.items()
    )
    return tag("p.keys", *keys)


def _note(places: SiteMap, span: float) -> str:
    sentences = ["A circle is a chosen site's range at its level."]
    if len(places.names) > _MAX_CIRCLES:
        sentences.append(f"Only the first {_MAX_CIRCLES:,} are drawn.")
    if len(places.points) > _FEW_POINTS:
        sentences.append("Points that lie close together share a dot.")
    if places.is_globe:
        sentences.append("North is up." if span < _FLAT_ENOUGH else "A flat map of so wide an area bends distances.")
    return " ".join(sentences)
