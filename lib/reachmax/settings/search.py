"""How a plan is searched for, and how hard its bound is tightened."""

from reachmax.settings.declare import Group, Parsed, choice, group, option
from reachmax.settings.values import count, holdout, number

BASELINES = ("degree", "degree-prob", "random")
METHODS = ("auto", "greedy", "enumerate", "exact", *BASELINES, "unaware")


@group
class Seed(Group):
    heading = "solver"

    seed: int = option("N", count(), "for everything random", 0)


@group
class Bounding(Seed):
    bound_passes: int | None = option("N", count(1), "most passes to tighten the upper bound (default: 12, on Spark 2)")


@group
class Search(Bounding):
    method: str = choice(METHODS, "auto takes the strongest guarantee that is affordable")
    depth: int | None = option("1|2|3", count(1, 3), "how many sources an enumerated start funds (default: 3)")
    improve: int = option("N", count(), "local search after the method; 100 takes about ten seconds", 0)
    time_limit: float | None = option("SECONDS", number(), "stop --method exact with its best plan and bound so far")
    top: int | None = option("N", count(1, 10_000), "also rank the N best plans that have no room for another unit")


@group
class Holdout(Group):
    heading = "solver"

    holdout: Parsed[float | str, float | None] = option(
        "N%", holdout, "also plan without this share of the targets, and value that plan on them"
    )
