"""The influence objective, from the sources table, the competitor's table and the flags."""

import numpy as np

from reachmax.errors import InputError
from reachmax.model.arrays import Flags, Floats, Ints
from reachmax.model.curves import GEOMETRIC, Curves, first_chances, never_rises
from reachmax.model.plan import UNLIMITED
from reachmax.objectives.influence.competitor import CompetitiveInfluence, compare_turnover
from reachmax.objectives.influence.mass import Trials
from reachmax.objectives.influence.objective import EDGES, Influence
from reachmax.planning.assumptions import Assumption, stated
from reachmax.planning.discrete.limits import Limits
from reachmax.planning.discrete.log_planner import LogPlanner
from reachmax.planning.sources import SourceIndex, SourceTable
from reachmax.settings.defaults import BUILT_IN_PROBABILITY, SourceDefaults
from reachmax.spill import SpillArray, chunk_slices

_MAX_COMPETITOR_STEPS = 10_000


class InfluencePlanner(LogPlanner):
    kind = EDGES

    def objective(self, index: SourceIndex, limits: Limits, most_spent: int) -> Influence:
        defaults = self.job.defaults
        p = _our_curves(index, defaults)
        first, diminishing = np.empty(len(index)), np.empty(len(index), bool)
        for sources in index.in_table_order():
            some, capacity = p.view(sources), limits.capacity[sources]
            _require_chances(index, "sources", some, sources, capacity)
            first[sources], diminishing[sources] = first_chances(some), never_rises(some, capacity)
        alone = Influence(diminishing, Trials(p, Curves.empty(len(index)), 0.0), first)
        return _with_competitor(alone, index, limits, most_spent, defaults) if "competitor" in index.tables else alone

    def assumptions(self, index: SourceIndex) -> list[Assumption]:
        defaults = self.job.defaults
        probability, decay = defaults.probability, defaults.decay
        first = f"the built-in {BUILT_IN_PROBABILITY:g}" if probability is None else f"{probability:g}"
        later = "and the same for later ones" if decay == 1 else f"then {decay:g} times the last"
        curve = stated(index, f"{first} for a first unit, {later}", "probability", "decay", "probabilities")
        assumptions = [
            ("Chance of a response", curve),
            ("Units", "Each unit is one more independent trial on everyone whom the source reaches"),
        ]
        if "competitor" in index.tables:
            turnover = stated(index, f"{defaults.turnover:g} times our usual chance", "turnover_probabilities")
            assumptions += [
                ("Competitor", f"Follows {index.tables['competitor'].rows.name}, and tries first at each step"),
                ("Chance to win from the competitor", turnover),
            ]
        return assumptions


def _with_competitor(
    alone: Influence, index: SourceIndex, limits: Limits, budget: int, defaults: SourceDefaults
) -> CompetitiveInfluence:
    table, (p, q, _) = index.tables["competitor"], alone.trials
    if "sources" in index.tables:
        q = _with_lists(q, index.tables["sources"], "turnover_probabilities")
    trials = Trials(p, q, float(defaults.turnover))
    _check_turnover(index, trials, limits.capacity, alone.diminishing)
    plan = table.plan()
    curves = _competitor_curves(table, plan.sources, p.take(plan.sources), defaults)
    _require_chances(index, "competitor", curves, plan.sources, plan.units)
    is_short = (curves.length != GEOMETRIC) & (curves.length < plan.units)
    if len(short := plan.sources[is_short]):
        source = index.describe("competitor", short[0])
        index.notices.warn(f"{source} has more units than probabilities; the rest win nobody")
    their_most = np.where(is_short, curves.length, plan.units).max(initial=0)
    steps = int(min(their_most, _most_units(index, limits, budget) + 1))
    if steps > _MAX_COMPETITOR_STEPS:
        raise InputError(
            f"{table.rows.name}: both sides could put more than {_MAX_COMPETITOR_STEPS:,} units on one "
            "source, which is the limit. Set a lower --capacity."
        )
    return CompetitiveInfluence(alone.diminishing, trials, alone.first, plan, curves, steps)


def _check_turnover(index: SourceIndex, trials: Trials, capacity: Ints, diminishing: Flags) -> None:
    """Stops on a turnover chance above the usual one, and clears `diminishing` where the turnover chance can rise."""
    for sources in index.in_table_order():
        some = trials._replace(p=trials.p.view(sources), q=trials.q.view(sources))
        never_rising, excess = compare_turnover(some, capacity[sources])
        if len(wrong := np.flatnonzero(excess)):
            raise InputError(
                f"{index.describe('sources', sources[wrong[0]])} has a turnover probability above its probability at "
                f"trial {excess[wrong[0]]}; winning a target from the competitor cannot be easier than winning an "
                "undecided one"
            )
        diminishing[sources] &= never_rising


def _our_curves(index: SourceIndex, defaults: SourceDefaults) -> Curves:
    probability = BUILT_IN_PROBABILITY if defaults.probability is None else defaults.probability
    curves = Curves(np.zeros(len(index), np.int64), np.full(len(index), GEOMETRIC, np.int32), np.empty(0))
    if (table := index.tables.get("sources")) is not None:
        curves = _with_lists(curves, table, "probabilities")
    n_stated = int(np.count_nonzero(curves.length != GEOMETRIC))
    if n_stated < len(index):
        pool = SpillArray.of(curves.pool)
        np.copyto(curves.start, len(pool), where=curves.length == GEOMETRIC)
        pool.append([probability, defaults.decay])
        for part in table.parts() if table else ():
            first, decay = part.column("probability"), part.column("decay")
            rows = (part.sources >= 0) & ~(np.isnan(first) & np.isnan(decay))
            rows[rows] = curves.length[part.sources[rows]] == GEOMETRIC
            n_stated += int(np.sum(~np.isnan(first[rows])))
            pairs = np.nan_to_num(first[rows], nan=probability), np.nan_to_num(decay[rows], nan=defaults.decay)
            _add_pairs(curves, pool, part.sources[rows], *pairs)
        curves = curves._replace(pool=pool.array())
    if defaults.probability is None and n_stated < len(index):
        which = "every source" if not n_stated else f"{len(index) - n_stated:,} of the {len(index):,} sources"
        index.notices.warn(
            f"no probability was given for {which}, so the built-in {BUILT_IN_PROBABILITY} is assumed. Set it with "
            "--probability or --sources, or estimate it with `reachmax fit`."
        )
    return curves


def _competitor_curves(table: SourceTable, funded: Ints, ours: Curves, defaults: SourceDefaults) -> Curves:
    """The competitor's curves on the sources that it funds. `ours` are our curves on those, and are overwritten."""
    places = np.where(np.isin(table.sources, funded), np.searchsorted(funded, table.sources), -1)
    first, decay = table.column("probability"), table.column("decay")
    rows = (places >= 0) & ~(np.isnan(first) & np.isnan(decay))
    pool = SpillArray.of(ours.pool)
    if len(sources := places[rows]):
        own = ours.view(sources)
        our_decay = np.where(own.length == GEOMETRIC, own.pool.take(own.start + 1, mode="clip"), defaults.decay)
        first = np.where(np.isnan(first[rows]), first_chances(own), first[rows])
        _add_pairs(ours, pool, sources, first, np.where(np.isnan(decay[rows]), our_decay, decay[rows]))
    return _with_lists(ours._replace(pool=pool.array()), SourceTable(table.rows, places), "probabilities")


def _with_lists(curves: Curves, table: SourceTable, column: str) -> Curves:
    if column not in table.rows.lists:
        return curves
    for part in table.parts():
        offsets = part.rows.lists[column][0]
        lengths = np.diff(offsets).astype(np.int32)
        part.scatter(offsets[:-1] + len(curves.pool), curves.start, lengths > 0)
        part.scatter(lengths, curves.length, lengths > 0)
    # The chances may fill gigabytes, so they are copied only if they must be.
    chances = table.rows.lists[column][1]
    pool = np.append(curves.pool, chances) if len(curves.pool) else np.require(chances, np.float64, ["C", "W"])
    return curves._replace(pool=pool)


def _add_pairs(curves: Curves, pool: SpillArray, sources: Ints, first: Floats, decay: Floats) -> None:
    curves.start[sources], curves.length[sources] = len(pool) + 2 * np.arange(len(sources)), GEOMETRIC
    pool.append(np.column_stack([first, decay]))


def _require_chances(index: SourceIndex, table: str, curves: Curves, sources: Ints, trials: Ints) -> None:
    """A decay above 1 is a rising curve, which must stay a probability for as many trials as there can be."""
    rows = np.flatnonzero(curves.length == GEOMETRIC)
    rows = rows[curves.pool[curves.start[rows] + 1] > 1]
    first, decay = curves.pool[curves.start[rows]], curves.pool[curves.start[rows] + 1]
    with np.errstate(over="ignore", invalid="ignore"):
        too_high: Flags = first * decay ** np.maximum(trials[rows] - 1.0, 0) > 1 + 1e-12
    if too_high.any():
        row = np.argmax(too_high)
        most = 1 + int(-np.log(first[row]) / np.log(decay[row]) + 1e-9)
        advice = (
            f"Give it a capacity of {most} or less" if trials[rows[row]] == UNLIMITED else f"It can take {most} units"
        )
        raise InputError(
            f"{index.describe(table, sources[rows[row]])} has the probability {first[row]:g} and the decay "
            f"{decay[row]:g}, so trial {most + 1} would have a chance above 1. {advice}."
        )


def _most_units(index: SourceIndex, limits: Limits, budget: int) -> int:
    """The most units on any one source, in any plan that will be valued."""
    given = [index.tables[name].plan().units for name in ("plan", "current") if name in index.tables]
    most = [units.max(initial=0) for units in given]
    for some in chunk_slices(len(index)):
        affordable = np.where(limits.cost[some] > 0, budget // np.maximum(limits.cost[some], 1), UNLIMITED)
        most.append(np.minimum(limits.capacity[some], affordable).max())
    return int(max(most))
