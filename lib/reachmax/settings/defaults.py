"""What holds for a source where the sources table is silent."""

from reachmax.settings import values
from reachmax.settings.declare import Group, Parsed, group, option
from reachmax.settings.values import number

BUILT_IN_PROBABILITY = 0.1


@group
class Capacity(Group):
    heading = "for what --sources leaves open"

    capacity: Parsed[float | str, int | None] = option(
        "N", values.capacity, "the most units for one source (default: no limit)"
    )


@group
class SourceDefaults(Capacity):
    probability: float | None = option("P", number(0, 1), f"a first trial's chance (default: {BUILT_IN_PROBABILITY})")
    decay: float = option("D", number(), "each trial's chance is the last one's times this", 1)
    turnover: float = option(
        "R", number(0, 1), "our chance on a target that the competitor holds, as a share of p", 0.2
    )
