"""Builds the `ImpressionLog` that the media model uses, from what was tallied while the log was read."""

from dataclasses import replace

import numpy as np

from reachmax.blocks.catalogue import Catalogue
from reachmax.blocks.degrees import Degrees
from reachmax.blocks.impression_tally import SAMPLE_ROWS, SourceSums, TimedRows
from reachmax.engines.timed_sample import NoSampleError, timed_sample
from reachmax.errors import InputError, shown
from reachmax.io.log import Log
from reachmax.io.row_counts import RowCounts
from reachmax.io.schema.cells.times import TimeParser
from reachmax.model.arrays import Floats, Ints
from reachmax.model.impression_log import Audience, ImpressionLog

# A log may keep this many times fewer rows than were estimated, and its sample still has the full size.
_MARGIN, _MARGIN_WITH_A_FILTER = 2, 32
_COST_DIGITS = 9  # beyond them, a sum depends on the order in which the rows were read
_FLAG = "--audience-where"


def share_to_gather(log: Log, estimated_rows: int) -> float:
    """The share of the people whose times are kept while reading. The exact count of rows then lowers it."""
    options = log.options
    margin = _MARGIN_WITH_A_FILTER if options.where or TimeParser.of(options).has_window else _MARGIN
    return min(1.0, margin * SAMPLE_ROWS / max(estimated_rows, 1))


def impression_log_of(
    log: Log, catalogue: Catalogue, degrees: Degrees, sums: SourceSums, timed: TimedRows, row_counts: RowCounts
) -> ImpressionLog:
    options, sources = log.options, catalogue.with_keys(sums.keys)
    sums = SourceSums._make([catalogue.keys, *(np.bincount(sources, column, len(catalogue)) for column in sums[1:])])
    unidentified = sums.unidentified.astype(np.int64)
    identified = catalogue.arranged(degrees.degree, np.int64) if options.visit_gap is None else sums.identified
    impressions = identified.astype(np.int64) + unidentified
    cost = None if options.cost_col is None else _costs(log, sums, impressions)
    _tell_of_ignored_ids(log, row_counts)
    audience = _audience_by_condition(log, degrees.totals.in_audience, row_counts)
    found = ImpressionLog(impressions, unidentified, cost, options.visit_gap, audience=audience)
    try:
        return replace(found, sample=timed_sample(log, catalogue, timed, row_counts))
    except NoSampleError as reason:
        return replace(found, why_no_sample=str(reason))


def _tell_of_ignored_ids(log: Log, row_counts: RowCounts) -> None:
    if row_counts.ignored_ids:
        share = row_counts.ignored_ids / (row_counts.rows - row_counts.outside_window - row_counts.not_matching_where)
        log.notices.say(
            f"{log.name}: --ignore-ids drops {share:.1%} of the rows, as if they had not been paid for. If those ids "
            "stand for people who are unknown, pass them as --missing-ids instead"
        )


def _audience_by_condition(log: Log, matched: int, row_counts: RowCounts) -> Audience | None:
    conditions = log.options.audience_where
    if not conditions:
        return None
    name = " and ".join(f"{column}={','.join(values)}" for column, values in conditions)
    sought = frozenset((column, value) for column, values in conditions for value in values)
    unmet = list(RowCounts(values_sought=sought, values_found=row_counts.audience_values).unmet_conditions(_FLAG))
    if not matched:
        raise InputError(": ".join([log.name, f"nobody with an id meets {_FLAG} {name}", *unmet[:1]]))
    for condition in unmet:
        log.notices.warn(f"{log.name}: {condition}")
    return Audience(name, None, matched)


def _costs(log: Log, sums: SourceSums, impressions: Ints) -> Floats:
    """An impression with an empty cost is taken to cost its source's mean."""
    options, has_cost = log.options, sums.priced_impressions > 0
    column = f"{log.name}: the column {shown(options.cost_col)}"
    if not has_cost.any():
        raise InputError(f"{column} of --cost-col is empty in every row")
    if unpriced := int((impressions - sums.priced_impressions)[has_cost].sum()):
        log.notices.warn(f"{column} is empty for {unpriced:,} impressions, which are given their source's mean price")
    if (sums.priced_impressions > sums.priced_rows).any():
        per = f"{options.cost_per:,.15g} impressions" if (options.cost_per or 1) != 1 else "one impression"
        reading = f"{column} is read as the price of {per}, and not as the total of its row"
        if _costs_rise_with_counts(sums):
            log.notices.warn(
                f"{reading}. But it rises with the row's count, as a total would. If it is one, divide it by the "
                "count, or give each source's spend and impressions in --sources"
            )
        else:
            log.notices.say(reading)
    costs = np.full(len(impressions), np.nan)
    costs[has_cost] = sums.cost[has_cost] / sums.priced_impressions[has_cost] * impressions[has_cost]
    return np.array([float(f"{cost:.{_COST_DIGITS}g}") for cost in (costs / (options.cost_per or 1)).tolist()])


def _costs_rise_with_counts(sums: SourceSums) -> bool:
    """Compares a row's mean count when weighted by its cost with what that would be for prices and for totals."""
    paid = SourceSums._make(column[sums.row_costs > 0] for column in sums)
    seen = (paid.priced_rows * paid.cost / paid.row_costs).sum()
    for_prices = paid.priced_impressions.sum()
    for_totals = (paid.priced_rows * paid.squared_counts / paid.priced_impressions).sum()
    return bool(for_totals > 1.05 * for_prices and seen > (for_prices + for_totals) / 2)
