"""report.html, one page that needs no network and no script, and its short form for notebooks."""

from importlib.resources import files

from markupsafe import Markup

from reachmax.model.outcome import Outcome
from reachmax.report import wording
from reachmax.report.comparisons import competitor_section, current_section, overlap_section
from reachmax.report.curve import curve_section
from reachmax.report.figures import amount, counted
from reachmax.report.markup import NOTHING, bar, row, section, source_name, table, tag
from reachmax.report.plan_rows import Row, plan_rows
from reachmax.version import __version__

_PAGE_ROWS, _FRAGMENT_ROWS = 30, 10
_MAX_WARNINGS = 20

# The policy is a second line of defence: even markup that slipped through could neither run nor fetch anything.
_DOCUMENT = Markup("""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
{body}
</body>
</html>
""")


def render_page(outcome: Outcome) -> str:
    parts = [
        _headline(outcome),
        _warnings(outcome),
        _plan(outcome),
        curve_section(outcome),
        current_section(outcome),
        competitor_section(outcome),
        overlap_section(outcome),
        _assumptions(outcome),
        _footer(outcome),
    ]
    style = Markup(files("reachmax.report").joinpath("page.css").read_text(encoding="utf-8"))
    title = f"{wording.terms_of(outcome).title}: {wording.headline(outcome)}"
    return str(_DOCUMENT.format(title=title, style=style, body=tag("main", Markup("\n").join(parts))))


def render_fragment(outcome: Outcome) -> str:
    """Styled inline and in the host's own colours, so that it leaves a notebook as it was, light or dark."""

    def line(element: str, name: str, cells: list[str]) -> Markup:
        numbers = (tag(element, cell, style="text-align:right;padding:.2em .6em") for cell in cells)
        return tag("tr", tag(element, name, style="text-align:left;padding:.2em .6em;overflow-wrap:anywhere"), *numbers)

    plan = plan_rows(outcome, _FRAGMENT_ROWS)
    rows = [line("td", source_name(source.name), source.cells) for source in plan.sources + plan.totals]
    head = tag("thead", line("th", plan.header[0], plan.header[1:]))
    sentences = [wording.scope(outcome), *wording.findings(outcome)]
    return str(
        tag(
            # These classes keep a notebook from typesetting an id with dollar signs as mathematics.
            "div.tex2jax_ignore.mathjax_ignore",
            tag("div", tag("b", wording.headline(outcome)), f": {wording.quality(outcome)}", style="font-size:1.2em"),
            tag("div", " ".join(sentences), style="margin:.3em 0 .6em"),
            *(tag("div", tag("b", "Warning: "), warning) for warning in _warning_texts(outcome)),
            tag("table", head, tag("tbody", *rows), style="margin:.6em 0;table-layout:auto") if rows else None,
            style="max-width:52em",
        )
    )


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
    return tag(
        "header",
        tag("p.masthead", tag("b", "reachmax"), tag("span", terms.title)),
        tag("h1", tag("strong", number, style=f"--characters:{len(number)}"), " ", terms.result),
        tag("p.lead", wording.scope(outcome)),
        tag("div.cards", proof, spending),
    )


def _warning_texts(outcome: Outcome) -> list[str]:
    texts = [wording.shorten(warning) for warning in outcome.warnings[:_MAX_WARNINGS]]
    hidden = len(outcome.warnings) - len(texts)
    return [*texts, f"summary.json lists {hidden:,} more."] if hidden else texts


def _warnings(outcome: Outcome) -> Markup:
    if not outcome.warnings:
        return NOTHING
    items = (tag("li", text) for text in _warning_texts(outcome))
    return tag("aside", tag("h2", f"{counted(len(outcome.warnings), 'warning')} to check"), tag("ul", *items))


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


def _assumptions(outcome: Outcome) -> Markup:
    if not outcome.assumptions:
        return NOTHING
    items = (
        tag("div", tag("dt", wording.shorten(label)), tag("dd", wording.shorten(text)))
        for label, text in outcome.assumptions
    )
    lead = tag("p", "Every figure on this page, the bound included, is only as good as these.")
    return section("Assumptions", lead, tag("dl", *items))


def _footer(outcome: Outcome) -> Markup:
    terms = wording.terms_of(outcome)
    size = counted(outcome.n_sources, terms.source)
    if outcome.n_edges:
        size += f", {outcome.n_targets:,} {terms.targets} and {counted(outcome.n_edges, 'link')} between them"
    rounds = f" in {counted(outcome.rounds, 'round')}" if outcome.rounds else ""
    run = f"Method: {outcome.method}, on the {outcome.engine} engine{rounds}"
    return tag("footer", f"Made by reachmax {__version__} from {size}. {run}.")
