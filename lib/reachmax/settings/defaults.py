"""The values for a source that the sources table leaves out, or whose cell is empty."""

from reachmax.settings import values
from reachmax.settings.declare import OptionGroup, Parsed, group, option
from reachmax.settings.values import number

BUILT_IN_PROBABILITY = 0.1


@group
class Capacity(OptionGroup):
    heading = "defaults for what --sources does not give"

    capacity: Parsed[float | str, int | None] = option(
        "N", values.capacity, "the most units for one source (default: no limit)"
    )


@group
class SourceDefaults(Capacity):
    probability: float | None = option(
        "P", number(0, 1), f"the chance that a source's first unit wins a target (default: {BUILT_IN_PROBABILITY})"
    )
    decay: float = option("D", number(), "the chance of each further unit, as a multiple of the one before", 1)
    turnover: float = option(
        "R", number(0, 1), "multiplies our chance of winning a target that the competitor holds", 0.2
    )
