"""The plan beside the current one, as a short table of text."""

from typing import NamedTuple

import numpy as np

from reachmax.model.arrays import Array
from reachmax.model.media_outcome import MediaFigures
from reachmax.model.outcome import Outcome
from reachmax.report.figures import column, counted, share, signed
from reachmax.report.media.wording import LIMITS

HEADER = ["Source", "Current", "Proposed", "Change", "Impressions", "Reach", "Frequency"]


class Row(NamedTuple):
    name: str  # the id as the user gave it, not yet made safe
    cells: list[str]
    limit: str = ""
    moved: float = 0.0  # money


def largest(outcome: Outcome, count: int) -> Array:
    """The rows that either plan spends most on, in the table's order."""
    assert outcome.plan.current_spend is not None
    return np.sort(np.argsort(-np.maximum(outcome.plan.spend, outcome.plan.current_spend), kind="stable")[:count])


def plan_rows(outcome: Outcome, media: MediaFigures, max_rows: int) -> tuple[list[Row], list[Row]]:
    """The sources; then those left out, if any, and the whole plan."""
    plan, shown = outcome.plan, largest(outcome, max_rows)
    assert plan.current_spend is not None
    before, after, others = plan.current_spend, plan.spend, np.delete(np.arange(len(plan.source)), shown)
    amounts = np.array([before.sum(), after.sum(), *before[shown], *after[shown]])
    in_cents = amounts.max() >= 10
    spend = column(amounts.round(2) if in_cents else amounts, is_money=in_cents, narrow=True)
    units, reach = (
        column([plan.units.sum()], narrow=True),
        column([outcome.objective, *media.reach[shown]], narrow=True),
    )

    def cells(rows: Array | slice | int, reached: float = np.nan, frequency: float = np.nan) -> list[str]:
        old, new, count = (float(np.sum(each[rows])) for each in (before, after, plan.units))
        change = signed(round((new - old) / old, 3), lambda size: share(size, 1, 0)) if old else "new" if new else ""
        delivered = [reach(reached), f"{frequency:.1f}"] if frequency == frequency else ["", ""]
        return [spend(old), spend(new), change, units(count), *delivered]

    sources = [
        Row(
            plan.source[i],
            cells(i, media.reach[i], media.average_frequency[i]),
            LIMITS.get(plan.limit[i], ""),
            after[i] - before[i],
        )
        for i in shown.tolist()
    ]
    totals = [Row(f"All others ({counted(len(others), 'source')})", cells(others))] if len(others) else []
    reached, frequency = (media.plan.reach[0], media.plan.average_frequency) if media.plan.reach else (np.nan, np.nan)
    return sources, [*totals, Row("Total", cells(slice(None), reached, frequency))]
