"""Limits and plans that are given in money, turned into whole units."""

from dataclasses import replace

import numpy as np

from reachmax.errors import InputError
from reachmax.model.arrays import Floats
from reachmax.model.plan import UNLIMITED
from reachmax.planning.sources import SourceIndex, SourceTable

_SLACK = 1e-12  # so that 0.3 buys three units at 0.1
_LEFT_OVER_WORTH_A_WARNING = 1e-3


def turn_spend_into_units(index: SourceIndex) -> None:
    """Adds to the index's tables the capacities, minimums and units that their amounts of money buy."""
    given = {name: table for name, table in index.tables.items() if _has_spend(name, table)}
    if not given:
        return
    cost, sources = np.ones(len(index)), index.tables.get("sources")
    if sources is not None:
        sources.scatter(sources.column("cost"), cost, ~np.isnan(sources.column("cost")))
    is_priced = sources is not None and not np.isnan(sources.column("cost")).all()
    for name, table in given.items():
        if not is_priced:
            index.notices.warn(f"{table.rows.name} gives amounts of money, but no source has a cost: a unit costs 1")
        prices = np.where(table.sources >= 0, cost[table.sources], np.nan)
        columns = _limits(table, prices) if name == "sources" else {"units": _plan(index, table, prices)}
        index.tables[name] = replace(table, rows=replace(table.rows, numbers=table.rows.numbers | columns))


def _has_spend(name: str, table: SourceTable) -> bool:
    roles = ("min_spend", "max_spend") if name == "sources" else ("spend",)
    return any(role in table.rows.numbers and not np.isnan(table.column(role)).all() for role in roles)


def _limits(table: SourceTable, prices: Floats) -> dict[str, Floats]:
    """Where a source has a limit in units and another in money, the tighter one holds."""
    least = np.ceil(_units(table, "min_spend", prices) * (1 - _SLACK))
    with np.errstate(divide="ignore", invalid="ignore"):
        most = np.floor(table.column("max_spend") / prices * (1 + _SLACK))
    if len(rows := np.flatnonzero(least > most)):
        row = int(rows[0])
        low, high = (table.column(role)[row] for role in ("min_spend", "max_spend"))
        raise InputError(
            f"{table.rows.place(row)}: no whole number of units at {prices[row]:,.15g} costs from {low:,.15g} "
            f"(min_spend) to {high:,.15g} (max_spend)"
        )
    return {"minimum": np.fmax(table.column("minimum"), least), "most_by_spend": np.where(prices > 0, most, np.nan)}


def _plan(index: SourceIndex, table: SourceTable, prices: Floats) -> Floats:
    units, spend = np.floor(_units(table, "spend", prices) * (1 + _SLACK)), table.column("spend")
    left = np.nan_to_num(spend - units * prices)
    if left.sum() > _LEFT_OVER_WORTH_A_WARNING * np.nansum(spend):
        row = int(left.argmax())
        index.notices.warn(
            f"{table.rows.place(row)}: a spend of {spend[row]:,.15g} buys {units[row]:,.0f} whole units at "
            f"{prices[row]:,.15g}. In all, {left.sum():,.10g} of this plan buys nothing and is left out"
        )
    return np.nan_to_num(units)


def _units(table: SourceTable, role: str, prices: Floats) -> Floats:
    amounts = table.column(role)
    with np.errstate(divide="ignore", invalid="ignore"):
        units = np.where(amounts == 0, 0, amounts / prices)
    if len(rows := np.flatnonzero(units >= UNLIMITED)):
        row = int(rows[0])
        raise InputError(
            f"{table.rows.place(row)}: at a cost of {prices[row]:g}, no number of units comes to the {role} "
            f"{amounts[row]:,.15g}. Give the amount in units instead"
        )
    return units
