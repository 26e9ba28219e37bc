"""Numbers as a planner would write them. A claim is rounded in the direction that keeps it true."""

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from reachmax.io.output.escaping import tidy_money

_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-4, 1e15  # beyond these, exponents are easier to read
_NARROW_WIDTH = 9  # characters
_SIGNS = {"USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹", "KRW": "₩", "CAD": "CA$", "AUD": "A$"}
_SUFFIXES = ((1e12, "T"), (1e9, "B"), (1e6, "M"))


def amount(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """A number rounded to four significant digits, though never to less than a whole number."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}" if value else "0"
    exact = Decimal(tidy_money(value))
    plain = _SMALLEST_PLAIN <= abs(value) < _LARGEST_PLAIN
    last_place = min(0, exact.adjusted() - 3) if plain else exact.adjusted() - 3
    rounded = exact.quantize(Decimal(1).scaleb(last_place), rounding).normalize()
    return f"{rounded:,f}" if plain else f"{rounded:e}"


def ceiling(value: float) -> str:
    """An amount that is never less than the value, as an upper bound must be."""
    return amount(value, ROUND_CEILING)


def floor(value: float) -> str:
    """An amount that is never more than the value, as a lower bound must be."""
    return amount(value, ROUND_FLOOR)


def money(value: float) -> str:
    """The exact amount, with cents in two digits."""
    if not _SMALLEST_PLAIN <= abs(value) < _LARGEST_PLAIN:
        return tidy_money(value)
    return f"{value:,.{_money_places(value)}f}"


def currency_sign(currency: str | None) -> str:
    """The sign that goes before an amount. It is empty for a currency that is written in letters, such as CHF."""
    sign = _SIGNS.get(currency or "", currency or "")
    return "" if sign.rstrip(".").isalpha() else sign


def with_currency(amount_text: str, currency: str | None) -> str:
    if not currency:
        return amount_text
    return (currency_sign(currency) or f"{currency} ") + amount_text


def brief(value: float) -> str:
    """An amount that fits a narrow place, such as 12.35B."""
    for size, suffix in _SUFFIXES:
        if size <= abs(value) < _LARGEST_PLAIN:
            return amount(value / size) + suffix
    return amount(value)


def column(values: Iterable[float], is_money: bool = False, narrow: bool = False) -> Callable[[float], str]:
    """One format for a whole column, so that its decimal points line up."""
    sizes = [abs(float(value)) for value in values]
    largest = max(sizes, default=0.0)
    if not _SMALLEST_PLAIN <= largest < _LARGEST_PLAIN:
        return brief
    places = max(map(_money_places, sizes))
    if not is_money:
        places = min(places, max(0, 3 - math.floor(math.log10(largest))))
    if narrow and len(f"{largest:,.{places}f}") > _NARROW_WIDTH:
        if not 1e3 <= largest < 1e7:
            return brief
        places = 0  # dropping the cents is enough
    least = 10.0**-places
    return lambda value: f"<{least:.{places}f}" if 0 < value < least / 2 else f"{value:,.{places}f}"


def written(values: Sequence[float], is_money: bool = False) -> list[str]:
    """The cells of a narrow column."""
    return list(map(column(values, is_money, narrow=True), values))


def percent_at_least(ratio: float) -> str:
    """A percentage that is rounded down, so that "at least" stays true."""
    tenths = (Decimal(repr(float(ratio))) * 100).quantize(Decimal("0.1"), ROUND_FLOOR)
    return f"{tenths.normalize():f}%"


def percent_at_most(ratio: float) -> str:
    """A percentage that is rounded up, so that "at most" stays true."""
    tenths = (Decimal(f"{ratio:.12g}") * 1000).to_integral_value(ROUND_CEILING) / 10
    return f"{tenths.normalize():,f}%"


def share(part: float, whole: float, places: int = 1) -> str:
    """A percentage that is never rounded to 0% or to 100%."""
    percent, least = 100 * (float(part) / float(whole)) if whole else 0.0, 10.0**-places
    if 0 < percent < least:
        return f"<{least:g}%"
    if 100 - least < percent < 100 - 1e-9:
        return f">{100 - least:g}%"
    return f"{percent:,.{places}f}%" if percent < 1e6 else f"{brief(percent)}%"


def signed(value: float, show: Callable[[float], str]) -> str:
    return ("+" if value > 0 else "-" if value < 0 else "") + show(abs(value))


def _money_places(value: float) -> int:
    places = len(f"{Decimal(tidy_money(value)):f}".partition(".")[2])
    return places and min(max(places, 2), 6)
