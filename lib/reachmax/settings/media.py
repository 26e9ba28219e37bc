"""The terms of a media buy."""

from typing import Any

from reachmax.settings import values
from reachmax.settings.declare import Group, Parsed, group, option
from reachmax.settings.values import count, number

LARGEST_SCALE = 2  # beyond it, the estimate's terms grow without limit


def _change(value: Any) -> float:
    if str(value).strip().endswith("%"):
        return number()(str(value).strip()[:-1]) / 100
    return values.share(value)


def _frequency(value: Any) -> int:
    return count(1, 30)(value.removesuffix("+") if isinstance(value, str) else value)


@group
class Buying(Group):
    heading = "the buy"

    cpm: Parsed[float | str, float | None] = option(
        "PRICE", values.amount, "the price of 1,000 impressions, for sources that --sources gives none"
    )
    change: Parsed[float | str, float | None] = option(
        "N%", _change, "keep each source within this of its current spend"
    )
    max_scale: float = option(
        "X", number(0, LARGEST_SCALE), "the most that a source may grow to, times its impressions in the log", 1.5
    )


@group
class Counting(Group):
    heading = "what counts"

    frequency: Parsed[int | str, int] = option("K", _frequency, "count a person only from the K-th impression on", 1)
    universe: Parsed[float | str, float | None] = option(
        "N", values.amount, "the whole population, for the share reached, GRPs and a --goal in percent"
    )
