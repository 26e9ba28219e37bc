"""The plan itself: what each source costs, and what only it adds."""

import itertools

import numpy as np
from markupsafe import Markup

from reachmax.io.wording import counted
from reachmax.model.outcome import Outcome
from reachmax.report.discrete import wording
from reachmax.report.figures import column, share
from reachmax.report.parts.markup import NAME_WIDTH, NOTHING, bar, measured, row, section, table, tag
from reachmax.report.parts.names import short_names
from reachmax.report.parts.table import Row, Table

_LIMITS = {"minimum": "at minimum", "capacity": "at capacity", "pinned": "pinned"}
_PAGE_ROWS = 30


def plan_table(outcome: Outcome, max_rows: int, narrow: bool = False) -> Table:
    """The `max_rows` funded sources with the largest spend. `narrow` shortens long numbers, as in 12.35B."""
    plan, terms = outcome.plan, wording.terms_of(outcome)
    funded = np.flatnonzero(plan.units)
    shown, others = funded[:max_rows], funded[max_rows:]
    all_units = plan.units.sum(dtype=np.float64)
    units = column([all_units], narrow=narrow)
    spend = column([outcome.spent, *plan.spend[shown]], is_money=True, narrow=narrow)
    exclusive = column(plan.exclusive[shown], narrow=narrow)
    audience = column(plan.audience[shown], narrow=narrow)
    header = [terms.source.capitalize(), terms.units, terms.spend, "Share", terms.say("Only it adds"), terms.audience]

    def cells(n_units: float, spent: float, its_exclusive: str = "", its_audience: str = "") -> list[str]:
        """A column is left out if the command has no heading for it."""
        part = "100%" if spent == outcome.spent > 0 else share(spent, outcome.spent)
        return list(itertools.compress([units(n_units), spend(spent), part, its_exclusive, its_audience], header[1:]))

    # Where a source is either chosen or not, every chosen one is at its capacity, which is not worth saying.
    is_selection = all(plan.units[i] == 1 and plan.limit[i] in ("capacity", "pinned") for i in shown)
    rows = [
        Row(
            plan.source[i],
            cells(plan.units[i], plan.spend[i], exclusive(plan.exclusive[i]), audience(plan.audience[i])),
            "" if is_selection and plan.limit[i] == "capacity" else _LIMITS.get(plan.limit[i], ""),
        )
        for i in shown
    ]
    if len(others):
        sums = cells(plan.units[others].sum(dtype=np.float64), plan.spend[others].sum())
        rows.append(Row(f"All others ({counted(len(others), terms.source)})", sums, kind="rest"))
    if rows:
        rows.append(Row("Total", cells(all_units, outcome.spent), kind="total"))
    return Table(list(filter(None, header)), rows)


def plan_section(outcome: Outcome) -> Markup:
    plan, terms = outcome.plan, wording.terms_of(outcome)
    (header, entries, _), title = plan_table(outcome, _PAGE_ROWS, narrow=True), terms.say("The plan")
    if not entries:
        return section(title, tag("p", f"The {terms.say('plan')} is empty: it has no {terms.source}."))
    shown = np.flatnonzero(plan.units)[:_PAGE_ROWS]
    names = short_names((entry.name for entry in entries), NAME_WIDTH)
    at = header.index("Share") - 1  # among the cells

    def source_row(entry: Row, source: int) -> Markup:
        part, exclusive, *audience = entry.cells[at:]
        name = tag("bdi", names[entry.name]) + (" " + tag("span.limit", entry.note) if entry.note else NOTHING)
        spend_bar = bar(plan.spend[source], plan.spend[shown].max())
        exclusive_bar = bar(plan.exclusive[source], plan.exclusive[shown].max(), "gain")
        return row(name, *entry.cells[:at], measured(part, spend_bar), measured(exclusive, exclusive_bar), *audience)

    def sum_row(entry: Row) -> Markup:
        part = measured(entry.cells[at], tag("span.bar"))
        return row(entry.name, *entry.cells[:at], part, *entry.cells[at + 1 :], kind=entry.kind)

    rows = [*map(source_row, entries, shown), *map(sum_row, entries[len(shown) :])]
    meaning = (
        f" is how much the total would grow if that {terms.source} alone were dropped."
        if outcome.distances
        else f" is what the result would lose if that {terms.source} alone were dropped. Where {terms.source}s "
        "overlap, these figures add up to less than the result."
    )
    notes = tag(
        "p.note",
        tag("b", header[at + 2]),
        meaning,
        wording.unserved_note(outcome),
        " Both of the last two columns go by weight." if terms.has_targets and wording.is_weighted(outcome) else None,
        f" allocation.csv lists every chosen {terms.source}." if entries[-2].kind == "rest" else None,
    )
    return section(title, table("sources", header, rows, with_bars=(at + 1, at + 2)), notes)
