"""report.html for a plan that is told by its objective."""

from markupsafe import Markup

from reachmax.model.outcome import Outcome
from reachmax.report import wording
from reachmax.report.comparisons import competitor_section, current_section, overlap_section
from reachmax.report.curve import curve_section
from reachmax.report.document import assumptions_section, document, footer, header
from reachmax.report.figures import amount
from reachmax.report.markup import NOTHING, bar, row, section, source_name, table, tag
from reachmax.report.plan_rows import Row, plan_rows

_PAGE_ROWS = 30


def render_page(outcome: Outcome) -> str:
    parts = [
        _headline(outcome),
        _plan(outcome),
        curve_section(outcome),
        current_section(outcome),
        competitor_section(outcome),
        overlap_section(outcome),
        assumptions_section(outcome),
        footer(outcome),
    ]
    return document(f"{outcome.terms.title}: {wording.headline(outcome)}", parts)


def _headline(outcome: Outcome) -> Markup:
    terms = wording.terms_of(outcome)
    number, quality = amount(outcome.objective), wording.quality(outcome)
    proof = tag(
        "div.card",
        tag("h2", "How good is it?"),
        tag("p.verdict", f"It gets {quality}."),
        bar(outcome.certified_ratio, 1),
        tag("p", wording.bound(outcome)),
        tag("p.note", wording.guarantee(outcome)),
    )
    spending = tag(
        "div.card",
        tag("h2", "Why this spend?"),
        tag("p.verdict", wording.budget_use(outcome)),
        bar(outcome.spent, outcome.budget) if wording.has_budget(outcome) else None,
        *(tag("p", text) for text in (wording.goal(outcome), wording.shorten(outcome.stop_reason)) if text),
    )
    return header(outcome, number, terms.result, wording.scope(outcome), proof, spending)


def _plan(outcome: Outcome) -> Markup:
    terms = wording.terms_of(outcome)
    plan = plan_rows(outcome, _PAGE_ROWS, narrow=True)
    if not plan.sources:
        return section("The plan", tag("p", f"The plan is empty: it funds no {terms.source}."))
    top_spend = max(source.spend for source in plan.sources)
    top_exclusive = max(source.exclusive for source in plan.sources)

    def source_row(source: Row) -> Markup:
        units, spend, share, exclusive, *audience = source.cells
        name = source_name(source.name) + (" " + tag("span.limit", source.limit) if source.limit else NOTHING)
        share = tag("span.measured", tag("span", share), bar(source.spend, top_spend))
        exclusive = tag("span.measured", tag("span", exclusive), bar(source.exclusive, top_exclusive, "gain"))
        return row(name, units, spend, share, exclusive, *audience)

    def total_row(total: Row) -> Markup:
        units, spend, share, *blanks = total.cells
        share = tag("span.measured", tag("span", share), tag("span.bar"))
        return row(total.name, units, spend, share, *blanks, kind="total" if total is plan.totals[-1] else "rest")

    rows = [*map(source_row, plan.sources), *map(total_row, plan.totals)]
    notes = tag(
        "p.note",
        tag("b", "Only it adds"),
        f" is what the result would lose if that {terms.source} alone were dropped. Where {terms.source}s overlap, "
        "these figures add up to less than the result.",
        f" allocation.csv lists every funded {terms.source}." if len(plan.totals) > 1 else None,
    )
    return section("The plan", table("sources", plan.header, rows), notes)
