"""The tables of a media plan as columns of numbers, apart from the table of its lines."""

import math

import numpy as np

from reachmax.model.media_outcome import MediaFigures, PlanReach
from reachmax.model.outcome import Outcome
from reachmax.report.media import wording
from reachmax.report.media.columns import Column, Kind, change, ratio

_USUAL_EFFECTIVE_FREQUENCY = 3


def comparison(outcome: Outcome, media: MediaFigures) -> list[Column]:
    """A column for each measure, which holds today's figure and then the plan's."""
    assert outcome.plan.current_units is not None
    plans, audience = (media.current, media.plan), media.audience
    spend = [outcome.current_spent or 0.0, outcome.spent]
    impressions = [int(outcome.plan.current_units.sum()), int(outcome.plan.units.sum())]
    objective = [plan.objective for plan in plans]
    reach, at_frequency = wording.reach_heading(media), wording.at_frequency(media)
    measures = [
        Column("Spend", Kind.SPEND, spend),
        Column("Impressions", Kind.COUNT, impressions),
        Column("CPM", Kind.PRICE, 1000 * ratio(spend, impressions)),
    ]
    for times in (1, media.frequency if media.frequency > 1 else _USUAL_EFFECTIVE_FREQUENCY):
        values = objective if times == media.frequency else [_reach_at(plan, times) for plan in plans]
        measures.append(Column(f"{reach} at {times}+" if times > 1 else reach, Kind.COUNT, values))
    if media.universe:
        measures.append(Column(f"Share of the universe{at_frequency}", Kind.SHARE, ratio(objective, media.universe)))
    if audience:
        measures.append(Column("Total reach", Kind.COUNT, audience.total_reach[::-1]))
        measures.append(Column("Impressions on target", Kind.SHARE, audience.on_target_share[::-1]))
    frequency = "Average frequency (visits)" if media.counts_visits else "Average frequency"
    measures.append(Column(frequency, Kind.DECIMAL, [plan.average_frequency for plan in plans]))
    if media.grps:
        measures.append(Column("Target rating points" if audience else "GRPs", Kind.DECIMAL, media.grps[::-1]))
    measures.append(Column(f"Cost per person reached{at_frequency}", Kind.PRICE, ratio(spend, objective)))
    return [measure for measure in measures if np.isfinite(measure.values).any()]


def change_of(measure: Column) -> Column:
    """From today to the plan, for a column of `comparison`. A share changes by percentage points."""
    today, planned = measure.values
    if measure.kind == Kind.SHARE:
        return Column("Change", Kind.POINTS, [100 * (planned - today)])
    return Column("Change", Kind.CHANGE, change([planned], today))


def frequency(outcome: Outcome, media: MediaFigures) -> list[Column]:
    """Empty where the log supports no figure for the plan."""
    plans = (media.current, media.plan)
    if not any(media.plan.reach):
        return []
    levels = range(1, max(times for plan in plans for times, reach in enumerate(plan.reach, 1) if reach) + 1)
    names = Column(wording.exposures(media).capitalize(), Kind.TEXT, [f"{times}+" for times in levels])
    return [names, *_both_plans(outcome, *([_reach_at(plan, times) for times in levels] for plan in plans))]


def weeks(outcome: Outcome, media: MediaFigures) -> list[Column]:
    weekly = media.weekly
    if weekly is None:
        return []
    return [
        Column("Week starting", Kind.DATE, weekly.mondays),
        *_both_plans(outcome, list(weekly.current_reach), list(weekly.reach)),
    ]


def segments(outcome: Outcome, media: MediaFigures) -> list[Column]:
    parts = media.segments
    if not parts:
        return []
    return [
        Column("Segment", Kind.TEXT, [part.name or "No segment" for part in parts]),
        *_both_plans(outcome, [part.current.objective for part in parts], [part.plan.objective for part in parts]),
        Column("Frequency today", Kind.DECIMAL, [part.current.average_frequency for part in parts]),
        Column("Frequency", Kind.DECIMAL, [part.plan.average_frequency for part in parts]),
    ]


def caps(media: MediaFigures) -> list[Column]:
    plans = media.caps
    if not plans:
        return []
    reach = [plan.objective for plan in plans]
    return [
        Column("Cap", Kind.TEXT, [wording.cap_in_words(plan.cap) for plan in plans]),
        Column(wording.objective_heading(media), Kind.COUNT, reach),
        Column("Against today", Kind.CHANGE, change(reach, media.current.objective)),
        Column("Spend", Kind.SPEND, [plan.spent for plan in plans]),
        Column("Impressions", Kind.COUNT, [plan.impressions for plan in plans]),
        Column("Frequency", Kind.DECIMAL, [plan.average_frequency for plan in plans]),
    ]


def budgets(outcome: Outcome, media: MediaFigures) -> list[Column]:
    plans = outcome.scenarios
    if not plans:
        return []
    spent, reach = [plan.spent for plan in plans], [plan.objective for plan in plans]
    columns = [
        Column("Budget", Kind.SPEND, [plan.budget for plan in plans]),
        Column("Spend", Kind.SPEND, spent),
        Column(wording.objective_heading(media), Kind.COUNT, reach),
    ]
    if media.universe:
        columns.append(Column("Share", Kind.SHARE, ratio(reach, media.universe)))
    added_cost = ratio(np.diff(spent, prepend=math.nan), np.diff(reach, prepend=math.nan))
    return [*columns, Column("Cost per added person", Kind.PRICE, added_cost)]


def _both_plans(outcome: Outcome, today: list[float], planned: list[float]) -> list[Column]:
    return [
        Column("Today", Kind.COUNT, today),
        Column(wording.plan_heading(outcome), Kind.COUNT, planned),
        Column("Change", Kind.CHANGE, change(planned, today)),
    ]


def _reach_at(plan: PlanReach, times: int) -> float:
    return plan.reach[times - 1] if times <= len(plan.reach) else math.nan
