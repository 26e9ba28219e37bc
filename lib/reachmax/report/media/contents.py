"""What the report of a media plan holds, in the order that it is shown."""

from markupsafe import Markup

from reachmax.io.wording import counted
from reachmax.model.media_outcome import MediaFigures
from reachmax.model.outcome import Outcome
from reachmax.report.media import charts, first_page, lines, tables, wording
from reachmax.report.media.columns import Formats
from reachmax.report.overview import Overview
from reachmax.report.page import Page, assumptions, definitions, footer, title_of
from reachmax.report.parts.markup import NAME_WIDTH, section, tag
from reachmax.report.parts.names import short_names

_SHORT_NAME_WIDTH = 36  # so that a line takes one row on paper
_TOO_WIDE_FOR_TEXT = ("Impressions today", "CPM", "Exclusive reach", "Cost per person", "GRPs", "TRPs")


def media_page(outcome: Outcome, media: MediaFigures) -> Page:
    names = _names(outcome, media)
    sections = [
        first_page.headline_section(outcome, media),
        first_page.moves_section(outcome, media, names),
        first_page.advice_section(outcome, media),
        lines.plan_section(outcome, media, names),
        tag(
            "div.charts",
            charts.frequency_section(outcome, media),
            charts.weekly_section(outcome, media),
            charts.budget_section(outcome, media),
            charts.media_overlap_section(outcome, media),
            charts.caps_section(outcome, media),
            charts.segments_section(outcome, media),
        ),
        _method(outcome),
        footer(f"a log of {counted(outcome.n_sources, 'line')}"),
    ]
    return Page(f"{title_of(outcome)}: {' '.join(wording.headline(outcome, media))}", sections, "media/page.css")


def media_overview(outcome: Outcome, media: MediaFigures, max_lines: int) -> Overview:
    findings = [
        wording.against_today(outcome, media),
        *wording.certainty(outcome, media),
        wording.on_target(media),
        wording.weekly_build(media),
        wording.proof(outcome),
        *wording.advice(outcome, media, names_flags=True),
        "Frequency counts visits, not impressions." if media.counts_visits else None,
    ]
    others = [Formats(outcome).table(each) for each in (tables.caps(media), tables.budgets(outcome, media)) if each]
    return Overview(
        " ".join(wording.headline(outcome, media)),
        list(filter(None, findings)),
        [lines.lines_table(outcome, media, max_lines, _TOO_WIDE_FOR_TEXT), *others],
    )


def _names(outcome: Outcome, media: MediaFigures) -> dict[str, Markup]:
    """Each line and group as every section shows it. The style sheet shows a long name whole where there is room."""
    moved = (outcome.plan.source[at] for at in first_page.largest_moves(outcome))
    named = [*lines.page_names(outcome, media), *moved]
    whole_names, short = short_names(named, NAME_WIDTH), short_names(named, _SHORT_NAME_WIDTH)
    return {
        name: tag("bdi", whole) if whole == short[name] else tag("bdi.whole", whole) + tag("bdi.short", short[name])
        for name, whole in whole_names.items()
    }


def _method(outcome: Outcome) -> Markup:
    method = tag("p", wording.method(outcome))
    return section("Method and assumptions", method, definitions("assumptions", assumptions(outcome)))
