"""The sections that must stand alone on the first printed page: what to buy, why, and how sure that is."""

import numpy as np
from markupsafe import Markup

from reachmax.model.arrays import Floats
from reachmax.model.media_outcome import MediaFigures
from reachmax.model.outcome import Outcome
from reachmax.report.media import tables, wording
from reachmax.report.media.columns import Column, Formats, Kind, people
from reachmax.report.page import header
from reachmax.report.parts.markup import NOTHING, bar, diverging_bar, percent, row, section, stacked_table, table, tag
from reachmax.report.parts.table import Row, Table

_MOVES = 5
# Why a line moves, where a limit and not its value decides that.
_RAISED_BY = {"min_spend": "Raised to its minimum spend", "group": "Raised, within its group's limit"}
_CUT_BY = {
    "max_spend": "Cut to its maximum spend",
    "max_scale": "Cut to its growth limit",
    "cap": "Its cap cuts repeat impressions",
    "group": "Cut, within its group's limit",
    "flat_fee": "Its fee reaches more elsewhere",
}


def headline_section(outcome: Outcome, media: MediaFigures) -> Markup:
    certainty = tag(
        "div.card",
        tag("h2", wording.objective_heading(media)),
        _reach_bars(outcome, media),
        tag("h2", "How sure is it?"),
        *(tag("p", sentence) for sentence in wording.certainty(outcome, media)),
    )
    facts, lead = wording.facts(outcome, media), wording.against_today(outcome, media)
    return header(outcome, facts, *wording.headline(outcome, media), lead, certainty, _comparison(outcome, media))


def largest_moves(outcome: Outcome) -> list[int]:
    """The rows whose spend changes most, from the largest rise to the largest cut."""
    change = _spend_changes(outcome)
    largest = np.argsort(-np.abs(change), kind="stable")[:_MOVES]
    return sorted(largest[change[largest] != 0].tolist(), key=lambda at: -change[at])


def moves_section(outcome: Outcome, media: MediaFigures, names: dict[str, Markup]) -> Markup:
    plan, moves, formats = outcome.plan, largest_moves(outcome), Formats(outcome)
    if not moves:
        return NOTHING
    assert plan.current_spend is not None
    before, after = plan.current_spend[moves], plan.spend[moves]
    spends = formats.cells(Column("", Kind.SPEND, [*before, *after, *np.abs(after - before)]))
    costs = formats.cells(Column("", Kind.PRICE, [*media.current_marginal_cost[moves], *media.marginal_cost[moves]]))
    largest, rows = np.abs(after - before).max(), []
    for place, at in enumerate(moves):
        old, new, moved = spends[place :: len(moves)]
        change = after[place] - before[place]
        cells = [
            old,
            new,
            tag("span.moved", diverging_bar(change, largest), tag("span", "+" if change > 0 else "-", moved)),
        ]
        why = "" if outcome.is_given else _reason(outcome, media, at, change > 0)
        rows.append(Row(plan.source[at], [*cells, *costs[place :: len(moves)]], why))
    headings = ["Line", "Spend today", wording.plan_heading(outcome), "Move", *wording.MARGINAL_HEADINGS]
    meaning = wording.ONE_MORE_PERSON
    meaning += "." if outcome.is_given else ". The plan buys where it is lowest, as far as the limits allow."
    meaning += " It is blank where the log cannot tell." if "" in costs else ""
    moved_table = Table(headings, rows, "" if outcome.is_given else "Why")
    return section("The largest moves", stacked_table("moves", moved_table, names), tag("p.note", meaning))


def advice_section(outcome: Outcome, media: MediaFigures) -> Markup:
    items = [tag("li", sentence) for sentence in wording.advice(outcome, media)]
    return section("What would reach more people", tag("ul.advice", *items)) if items else NOTHING


def _spend_changes(outcome: Outcome) -> Floats:
    assert outcome.plan.current_spend is not None
    return outcome.plan.spend - outcome.plan.current_spend


def _reach_bars(outcome: Outcome, media: MediaFigures) -> Markup:
    low, high = media.interval
    plans = [("Today", media.current.objective, "other"), (wording.plan_heading(outcome), outcome.objective, "plan")]
    if media.best_for_same_money is not None:
        plans.append(("Best for the money", media.best_for_same_money, "gain"))
    top = max(high, *(reach for _, reach, _ in plans))
    whisker = tag("span.whisker", style=f"left:{percent(low, top)};width:{percent(high - low, top)}")
    rows = (
        tag("span", name)
        + tag("span.ranged", bar(reach, top, style), whisker if style == "plan" else None)
        + tag("b", people(reach))
        for name, reach, style in plans
    )
    return tag("div.reach", *rows)


def _comparison(outcome: Outcome, media: MediaFigures) -> Markup:
    cells = Formats(outcome).cells
    rows = [row(it.heading, *cells(it), *cells(tables.change_of(it))) for it in tables.comparison(outcome, media)]
    return table("comparison", ["", "Today", wording.plan_heading(outcome), "Change"], rows)


def _reason(outcome: Outcome, media: MediaFigures, at: int, is_raised: bool) -> str:
    limit = outcome.plan.limit[at]
    if is_raised:
        is_any_cut = np.any(_spend_changes(outcome) < 0)
        return _RAISED_BY.get(limit, "New people cost less here" if is_any_cut else "More spend still adds people")
    if media.cap[at] and media.scale[at] >= 1:
        return _CUT_BY["cap"]
    return _CUT_BY.get(limit, "New people cost more here")
