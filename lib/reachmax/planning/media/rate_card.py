"""The rate card joined to the log's sources: prices, probabilities, caps, locks and groups."""

import math
from dataclasses import dataclass

import numpy as np

from reachmax.errors import InputError
from reachmax.io.schema.checks.spellings import visible
from reachmax.model.arrays import Array, Flags, Floats, Ints
from reachmax.model.caps import NO_CAP, SourceCaps, parse_cap
from reachmax.model.impression_log import ImpressionLog
from reachmax.model.money import MAX_TICKS, Money
from reachmax.notices import Notices
from reachmax.planning.sources import SourceIndex
from reachmax.settings.media import LARGEST_SCALE

_FINEST_DIGITS = 15
_NAMED = 5
_ROOM_FOR_LIFTED_CAPS = 50  # a source whose cap is lifted may deliver many times what it logged


@dataclass(frozen=True)
class Prices:
    """A unit is one impression, or all the logged impressions of a source with a flat fee."""

    money: Money
    cost: Ints  # of one unit, in ticks
    impressions: Ints  # in one unit
    is_flat: Flags
    is_unpriced: Flags  # only a source that is left out may be

    def ticks(self, amounts: Floats, if_empty: int) -> Ints:
        known = ~np.isnan(amounts)
        ticks = np.full(len(amounts), if_empty)
        ticks[known] = [self.budget(amount) for amount in amounts[known].tolist()]
        return ticks

    def budget(self, amount: float) -> int:
        return min(self.money.budget_ticks(amount), MAX_TICKS)

    def spends(self, plan: Array) -> Floats:
        return self.money.amounts((plan * self.cost).astype(np.float64))

    def shown(self, ticks: int) -> str:
        return f"{self.money.amount(int(ticks)):,.15g}"


def by_source(index: SourceIndex, table: str, column: str) -> Floats:
    """NaN where the table is silent."""
    values = np.full(len(index), np.nan)
    if joined := index.tables.get(table):
        joined.scatter(joined.column(column), values)
    return values


def labels_of(index: SourceIndex, column: str) -> Array:
    """Each source's text in a column of the rate card, which is empty where the card is silent."""
    labels = np.full(len(index), "", object)
    if (card := index.tables.get("sources")) and column in card.rows.labels:
        card.scatter(np.array(card.rows.labels[column], object), labels)
    return labels


def named(index: SourceIndex, sources: Ints) -> str:
    more = f" and {len(sources) - _NAMED:,} more" if len(sources) > _NAMED else ""
    return ", ".join(map(repr, index.ids(sources[:_NAMED]))) + more


def caps_in(index: SourceIndex, column: str) -> tuple[Flags, SourceCaps]:
    """Which sources have a cell in this column of caps, and their caps."""
    labels, caps = labels_of(index, column), SourceCaps.all(NO_CAP, len(index))
    for text in sorted(set(labels) - {""}):
        try:
            caps = caps.replaced(labels == text, parse_cap(text))
        except ValueError as error:
            source = index.describe("sources", int(np.argmax(labels == text)))
            raise InputError(f"{source} has the {column} {text!r}, but it must be {error}") from None
    return labels != "", caps


def groups_in(index: SourceIndex) -> tuple[Ints, list[str]]:
    """Each source's place in a list of group names, whose first is the empty name."""
    labels, names = labels_of(index, "group"), {"": ""}
    spellings = {text: names.setdefault(visible(text), text) for text in sorted(set(labels))}
    places = {name: place for place, name in enumerate(names.values())}
    return np.array([places[spellings[text]] for text in labels], np.int64), list(places)


def require_logged(index: SourceIndex, n_logged: int) -> None:
    """To count such a source as reaching nobody would advise moving all its money."""
    for name, table in index.tables.items():
        columns = ("min_spend",) if name == "sources" else ("units", "impressions", "spend")
        is_funded = np.any([table.column(column) > 0 for column in columns], axis=0)
        if len(rows := np.flatnonzero(is_funded & (table.sources >= n_logged))):
            raise InputError(
                f"{table.rows.place(int(rows[0]))}: the source {str(table.rows.ids[int(rows[0])].as_py())!r} is to "
                "get money, but the log has none of its impressions, so whom it reaches is unknown. Spell it as the "
                "log does, or leave it and its money out. For a new publisher, make a small test buy first."
            )


def prices_of(index: SourceIndex, default_cpm: float | None, log: ImpressionLog, notices: Notices) -> Prices:
    """The rate card's price comes first, then the log's own costs, and last --cpm."""
    cpm, fee = (by_source(index, "sources", column) for column in ("cpm", "flat_fee"))
    is_flat = (fee > 0) | ((fee == 0) & np.isnan(cpm))
    cpm[is_flat] = 0
    if log.cost is not None:
        # Rounded, since the last digits of a sum of floats depend on the engine.
        means = (1000 * log.cost / np.maximum(log.impressions, 1))[np.isnan(cpm)]
        cpm[np.isnan(cpm)] = [float(f"{mean:.9g}") for mean in means.tolist()]
    is_left_out = by_source(index, "sources", "max_spend") == 0
    if default_cpm is not None:
        if len(unlisted := np.flatnonzero(np.isnan(cpm) & ~is_left_out)) and not np.isnan(cpm).all():
            notices.say(f"--cpm {default_cpm:g} is the price of {named(index, unlisted)}")
        cpm[np.isnan(cpm)] = default_cpm
    is_unpriced = np.isnan(cpm)
    has_no_ids = log.unidentified == log.impressions
    if len(lacking := np.flatnonzero(is_unpriced & ~is_left_out & has_no_ids)):
        notices.warn(f"the log's rows of {named(index, lacking)} have no id and no price, so they are left out")
    if len(lacking := np.flatnonzero(is_unpriced & ~is_left_out & ~has_no_ids)):
        card = index.tables["sources"].rows.name if "sources" in index.tables else "the log"
        raise InputError(
            f"{card} has no CPM for {named(index, lacking)}. Add one, give all such sources one with --cpm, or leave "
            "a source out with a max_spend of 0."
        )
    cpm[is_unpriced], fee[~is_flat] = 0, 0
    # The tick is as fine as fits, so that a holdout can adjust the prices.
    largest = max(LARGEST_SCALE * _ROOM_FOR_LIFTED_CAPS * (float(cpm @ log.impressions) / 1000 + fee.sum()), 1e-9)
    money = Money(min(math.floor(math.log10(MAX_TICKS / largest)), _FINEST_DIGITS))
    cost = np.where(is_flat, money.cost_ticks(fee), Money(money.digits - 3).cost_ticks(cpm))
    return Prices(money, cost, np.where(is_flat, log.impressions, 1), is_flat, is_unpriced)
