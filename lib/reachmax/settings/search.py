"""How a plan is searched for, and how much work goes into its upper bound."""

from reachmax.settings.declare import OptionGroup, Parsed, choice, group, option
from reachmax.settings.values import count, holdout, number

BASELINES = ("degree", "degree-prob", "random")
METHODS = ("auto", "greedy", "enumerate", "exact", *BASELINES, "unaware")


@group
class Seed(OptionGroup):
    heading = "solver"

    seed: int = option("N", count(), "the seed of every random choice", 0)


@group
class Bounding(Seed):
    bound_passes: int | None = option(
        "N", count(1), "the most passes that tighten the upper bound (default: 12, or 2 on Spark)"
    )


@group
class Search(Bounding):
    method: str = choice(METHODS, "auto chooses the method with the best guarantee that is quick enough")
    depth: int | None = option(
        "1|2|3", count(1, 3), "--method enumerate tries every start with up to this many sources (default: 3)"
    )
    improve: int = option("N", count(), "the effort of a local search on the plan; 100 takes about ten seconds", 0)
    time_limit: float | None = option("SECONDS", number(), "stop --method exact with its best plan and bound so far")
    top: int | None = option("N", count(1, 10_000), "also rank the N best plans that have no room for another unit")


@group
class Holdout(OptionGroup):
    heading = "solver"

    holdout: Parsed[float | str, float | None] = option(
        "N%", holdout, "check for overfitting: also plan without this share of the targets, and test on them"
    )
