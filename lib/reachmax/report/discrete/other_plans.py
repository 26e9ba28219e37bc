"""The plans that were not chosen: those for other budgets, and the runners-up."""

import itertools
import math
from collections.abc import Iterable, Sequence

from markupsafe import Markup

from reachmax.io.wording import and_more
from reachmax.model.outcome import Alternative, Outcome, Scenario
from reachmax.report.discrete import wording
from reachmax.report.figures import column, percent_at_least, share, signed, written
from reachmax.report.parts.markup import NOTHING, percent, row, section, table, tag
from reachmax.report.parts.names import question_length, short_names, shorten
from reachmax.report.parts.table import Table

_MAX_BUDGETS, _MAX_PLANS, _MAX_PLANS_IN_TEXT = 40, 20, 10
_NOTE_WIDTH = 120
_NAMED, _NAMED_IN_A_PLAN, _SHORT_NAME = 3, 12, 28


def other_plan_tables(outcome: Outcome) -> list[Table]:
    tables = [_budgets(outcome)] if outcome.scenarios else []
    tables += [_runners_up(outcome, _MAX_PLANS_IN_TEXT)] if outcome.alternatives else []
    return [
        each._replace(rows=[entry._replace(note=shorten(entry.note, _NOTE_WIDTH)) for entry in each.rows])
        for each in tables
    ]


def budgets_section(outcome: Outcome) -> Markup:
    """A bar for each budget. The end of the bar shows what that budget adds to the one before."""
    if not outcome.scenarios:
        return NOTHING
    (budget, *numbers), rows, _ = _budgets(outcome)
    heights = [wording.reported(outcome, scenario.objective) for scenario in outcome.scenarios]
    top = outcome.total_weight if outcome.terms.is_share and outcome.total_weight < 4 * max(heights) else max(heights)

    def budget_row(place: int) -> Markup:
        name, cells, change, _ = rows[place]
        kept = heights[place] if outcome.distances or not place else min(heights[place - 1 : place + 1])
        parts = (("plan", kept), ("gain", heights[place] - kept))
        bar = tag("span.bar", *(tag(f"span.{kind}", style=f"width:{percent(size, top)}") for kind, size in parts))
        kind = "chosen" if outcome.scenarios[place].budget == outcome.budget else ""
        return row(name, bar + tag("span.note", tag("bdi", change)), *cells, kind=kind)

    note = "Each budget is planned afresh, so a larger one need not keep what a smaller one chose. "
    note += "" if outcome.distances else "The green end of a bar is what it adds to the one above. "
    note += "Proven: how near to the best possible each is sure to be. " if "Proven" in numbers else ""
    return section(
        "What each budget gets",
        table("ladder", [budget, wording.terms_of(outcome).measure, *numbers], list(map(budget_row, range(len(rows))))),
        tag("p.note", note, "scenario_plans.csv has every plan.", wording.unserved_note(outcome)),
    )


def runners_up_section(outcome: Outcome) -> Markup:
    if not outcome.alternatives:
        return NOTHING
    (rank, *numbers), rows, sources = _runners_up(outcome, _MAX_PLANS)
    terms, plans = outcome.terms, outcome.alternatives
    tied = sum(math.isclose(plan.objective, plans[0].objective, rel_tol=1e-12) for plan in plans)
    frequency = f" {terms.say('Frequency')}: the mean number of {terms.source}s for a {terms.target} with any."
    return section(
        "The runners-up",
        tag("p", f"The first {tied:,} tie for the best result.") if tied > 1 else None,
        table(
            "ranking", [rank, sources, *numbers], [row(name, tag("bdi", who), *cells) for name, cells, who, _ in rows]
        ),
        tag(
            "p.note",
            "Only those that leave no room in the budget for anything more are ranked.",
            f"{frequency} It breaks ties." if terms.has_targets else None,
            f" alternatives.csv has all {len(plans):,}." if len(plans) > len(rows) else None,
        ),
    )


def _budgets(outcome: Outcome) -> Table:
    plans = outcome.scenarios[:_MAX_BUDGETS]
    values = [wording.reported(outcome, plan.objective) for plan in plans]
    budgets, write = [plan.budget for plan in plans], column(values, narrow=True)
    columns = {"Budget": written(budgets, is_money=True), **_result_columns(outcome, plans)}
    columns["Change"] = ["", *(signed(value - before, write) for before, value in itertools.pairwise(values))]
    if any(math.isfinite(plan.upper_bound) for plan in plans):
        columns["Proven"] = [_proven(outcome, plan) for plan in plans]
    skipped = question_length([source for plan in plans for source in plan.source])
    earlier = [None, *plans[:-1]]
    return Table.of(columns, [_change(before, plan, skipped) for before, plan in zip(earlier, plans, strict=True)])


def _result_columns(outcome: Outcome, plans: Sequence[Scenario | Alternative]) -> dict[str, list[str]]:
    columns = {"Result": written([wording.reported(outcome, plan.objective) for plan in plans])}
    if outcome.terms.is_share:
        columns["Share"] = [share(plan.objective, outcome.total_weight) for plan in plans]
    return columns


def _proven(outcome: Outcome, plan: Scenario) -> str:
    if not math.isfinite(plan.upper_bound):
        return ""
    if plan.upper_bound <= plan.objective:
        return "optimal"
    value, bound = wording.reported(outcome, plan.objective), wording.reported(outcome, plan.upper_bound)
    return percent_at_least(min(min(value, bound) / (max(value, bound) or 1), 0.9995))


def _change(before: Scenario | None, after: Scenario, skipped: int) -> str:
    def units_of(plan: Scenario) -> dict[str, int]:
        return {source[skipped:]: units for source, units in zip(plan.source, plan.units.tolist(), strict=True)}

    new = units_of(after)
    if before is None:
        return _first_names(new, _NAMED) or "nothing fits"
    old = units_of(before)
    changes = {
        "adds": [source for source in new if source not in old],
        "drops": [source for source in old if source not in new],
    }
    if not changes["adds"]:
        changes["more of"] = [source for source in new if new[source] > old[source]]
    return "; ".join(f"{verb} {_first_names(names, _NAMED)}" for verb, names in changes.items() if names) or "no change"


def _runners_up(outcome: Outcome, most: int) -> Table:
    plans, terms = outcome.alternatives[:most], outcome.terms
    columns = {"Rank": [str(rank + 1) for rank in range(len(plans))], **_result_columns(outcome, plans)}
    columns[terms.spend] = written([plan.spent for plan in plans], is_money=True)
    if terms.has_targets:
        columns[terms.say("Frequency")] = [f"{plan.frequency:.2f}" for plan in plans]
    skipped = question_length([source for plan in plans for source in plan.units])

    def sources_of(plan: Alternative) -> str:
        named = (source[skipped:] + (f" x{units:,}" if units > 1 else "") for source, units in plan.units.items())
        return _first_names(named, _NAMED_IN_A_PLAN)

    return Table.of(columns, list(map(sources_of, plans)), f"{terms.source.capitalize()}s")


def _first_names(names: Iterable[str], most: int) -> str:
    names = list(names)
    short = short_names(names[:most], _SHORT_NAME)
    return ", ".join(short[name] for name in names[:most]) + and_more(most, len(names))
