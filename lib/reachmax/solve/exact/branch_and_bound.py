"""Branch and bound over plans, one unit at a time. It suits plans of few units, and needs only the objective's gains.

A node is a plan and some *closed* sources, which take no more units below that node. Its first child adds a unit of the
most promising open source. That source is then closed for the next child, and so on, so every plan is visited once. By
submodularity, no plan below a node gains more than the best knapsack of the open sources' gains at that node.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import shared, solver
from reachmax.model.arrays import Floats, Ints
from reachmax.objectives.base import State, next_gains
from reachmax.objectives.reversible import gain_bounds, shift
from reachmax.solve.bounds.knapsack import append_run
from reachmax.solve.exact.presolve import Presolved, UnitSupply
from reachmax.solve.exact.top_k import TopK, outranks, put

BEST, CHEAPEST, RANKING = range(3)

_MAX_RUNS = 30_000_000
_VISITS_PER_EVALUATION, _VISITS_PER_UNIT, _EVALUATIONS_PER_NODE = 25, 10, 3
_VISITS_BETWEEN_CHECKS = 50_000_000
_BUDGET_BINS = 256


class Criterion(NamedTuple):
    """Which plans the search is looking for. It becomes stricter as plans are found."""

    kind: int  # BEST, CHEAPEST or RANKING
    to_beat: float  # BEST raises this with each plan that it finds, and RANKING once its list is full.
    most_spent: int  # CHEAPEST lowers this instead.
    tolerance: float  # Values this close count as equal.


class _Tree(NamedTuple):
    supply: UnitSupply
    offsets: Ints
    visits: Ints
    unit_visits: int
    units: Ints
    closed_at: Ints  # 1 + the depth of the node that closed the source, or 0
    chosen: Ints  # the source that was added at each depth
    value: Floats
    run_starts: Ints  # of each depth's runs of units (see `append_run`), which are sorted by falling ratio
    run_source: Ints
    run_ratio: Floats
    run_price: Floats
    gains: Floats  # scratch


class _Cursor(NamedTuple):
    depth: int  # -1 when the search is over
    spent: int
    work: int
    criterion: Criterion


def can_branch(supply: UnitSupply) -> bool:
    return (supply.most_units() + 1) * supply.n_units <= _MAX_RUNS


def unpruned_work(supply: UnitSupply, n_entries: int, is_linear: bool) -> float:
    """The work if no bound ruled out any plan. Coverage and facility location are far quicker for each edge."""
    return _plan_count(supply) * (_VISITS_PER_EVALUATION + n_entries / len(supply.cost) / (16 if is_linear else 1))


def _plan_count(supply: UnitSupply) -> float:
    """How many plans fit the budget. It counts a few too many where prices must be rounded down."""
    step = max(int(np.gcd.reduce(supply.cost)), -(-supply.budget // _BUDGET_BINS))
    ways = np.zeros(supply.budget // step + 1)
    ways[0] = 1
    for cost, room in zip(supply.cost.tolist(), supply.room.tolist(), strict=True):
        ways = np.convolve(ways, np.bincount(np.arange(room + 1) * cost // step))[: len(ways)]
        if ways.sum() > 1e30:
            return math.inf
    return float(ways.sum())


def branch(
    presolved: Presolved,
    criterion: Criterion,
    most_work: float,
    may_go_on: Callable[[], bool],
    n_best: int = 1,
    contacts: Floats | None = None,
) -> tuple[TopK, bool]:
    """Returns the best plans found, and whether the search was finished."""
    supply, deepest = presolved.supply, presolved.supply.most_units()
    state, visits, unit_visits = _state(presolved, deepest)
    count, n_runs = len(supply.cost), (deepest + 1) * int(supply.room.sum())
    tree = _Tree(
        supply,
        supply.offsets,
        visits + _VISITS_PER_EVALUATION,
        unit_visits + _VISITS_PER_UNIT,
        units=np.zeros(count, np.int64),
        closed_at=np.zeros(count, np.int64),
        chosen=np.zeros(deepest + 1, np.int64),
        value=np.zeros(deepest + 1),
        run_starts=np.zeros(deepest + 2, np.int64),
        run_source=np.empty(n_runs, np.int64),
        run_ratio=np.empty(n_runs),
        run_price=np.empty(n_runs),
        gains=np.empty(supply.room.max(initial=1)),
    )
    unit_contacts = np.empty(0) if contacts is None else contacts
    top = TopK(np.full(n_best, -1.0), np.zeros(n_best), np.zeros((n_best, count), np.int64), unit_contacts)
    at = _Cursor(0, 0, 0, criterion)
    while True:
        at = _search(state, tree, top, at, int(min(at.work + _VISITS_BETWEEN_CHECKS, most_work)))
        if at.depth < 0 or at.work >= most_work or not may_go_on():
            return top, at.depth < 0


def _state(presolved: Presolved, deepest: int) -> tuple[State, Ints, int]:
    """The state to search on, the work of evaluating each source, and the work of each further unit."""
    supply = presolved.supply
    if (bits := presolved.objective.bit_sets(presolved.state, supply.required, supply.offsets, deepest)) is not None:
        return bits, np.full(len(supply.cost), bits.evaluation_work), bits.evaluation_work
    state = presolved.reversible_state()
    if not presolved.objective.has_targets:  # A user's function is called again for each unit.
        return state, presolved.visits, int(presolved.visits.max())
    n_layers = presolved.objective.n_layers
    return state, presolved.visits + state.evaluation_work * n_layers, state.evaluation_work * n_layers // 2


@solver
def _search(state: State, tree: _Tree, top: TopK, at: _Cursor, until: int) -> _Cursor:
    depth, spent, work, criterion = at
    supply, is_new = tree.supply, work == 0
    while depth >= 0 and (is_new or work < until):
        if is_new:
            criterion = _record(tree, top, criterion, tree.value[depth], spent)
            work += _expand(state, tree, depth, criterion.most_spent - spent, criterion.kind == RANKING)
        source, most_gain = _most_promising(tree, depth, criterion.most_spent - spent)
        is_new = source >= 0 and tree.value[depth] + most_gain > criterion.to_beat
        if is_new:
            units = supply.required[source] + tree.units[source]
            next_gains(state, source, units, tree.gains[:1])
            shift(state, source, units, units + 1)
            tree.chosen[depth], tree.value[depth + 1] = source, tree.value[depth] + tree.gains[0]
            tree.units[source] += 1
            depth, spent = depth + 1, spent + supply.cost[source]
            work += _EVALUATIONS_PER_NODE * tree.visits[source]
            continue
        for run in range(tree.run_starts[depth], tree.run_starts[depth + 1]):
            if tree.closed_at[tree.run_source[run]] == depth + 1:
                tree.closed_at[tree.run_source[run]] = 0
        depth -= 1
        if depth >= 0:
            source = tree.chosen[depth]
            tree.units[source] -= 1
            units = supply.required[source] + tree.units[source]
            shift(state, source, units + 1, units)
            tree.closed_at[source], spent = depth + 1, spent - supply.cost[source]
    return _Cursor(depth, spent, work, criterion)


@shared
def _expand(state: State, tree: _Tree, depth: int, left: int, keeps_useless: bool) -> int:
    """Lists the node's runs, and returns the work that it took."""
    supply, count, work = tree.supply, tree.run_starts[depth], len(tree.units) + 1
    for source in range(len(tree.units)):
        cost = supply.cost[source]
        if tree.closed_at[source] or cost > left or tree.units[source] == supply.room[source]:
            continue
        rows = supply.room[source] - tree.units[source]
        gains, first = tree.gains[: min(rows, left // cost) if rows > 1 else 1], count
        gain_bounds(state, source, supply.required[source] + tree.units[source], gains)
        work += tree.visits[source] + (len(gains) - 1) * tree.unit_visits
        for gain in gains:
            count = append_run(tree.run_ratio, tree.run_price, first, count, gain, float(cost))
            tree.run_source[count - 1] = source
        while count > first and tree.run_ratio[count - 1] <= 0 and not keeps_useless:
            count -= 1
    tree.run_starts[depth + 1] = count
    return work + _sort_runs(tree, tree.run_starts[depth], count)


@shared
def _sort_runs(tree: _Tree, first: int, last: int) -> int:
    """A Shell sort, since a shared function may not allocate. Returns the work that it took."""
    gap, work = 1, 0
    while gap * 9 < last - first:
        gap = 3 * gap + 1
    while gap:
        for run in range(first + gap, last):
            source, ratio, price, place = tree.run_source[run], tree.run_ratio[run], tree.run_price[run], run
            while place - gap >= first and tree.run_ratio[place - gap] < ratio:
                tree.run_source[place] = tree.run_source[place - gap]
                tree.run_ratio[place] = tree.run_ratio[place - gap]
                tree.run_price[place] = tree.run_price[place - gap]
                place -= gap
            tree.run_source[place], tree.run_ratio[place], tree.run_price[place] = source, ratio, price
        gap, work = gap // 3, work + _VISITS_PER_UNIT * (last - first)
    return work


@shared
def _most_promising(tree: _Tree, depth: int, left: int) -> tuple[int, float]:
    """The best open source that fits, or -1, and the most that all open sources together can gain."""
    best, gain, money = -1, 0.0, float(left)
    for run in range(tree.run_starts[depth], tree.run_starts[depth + 1]):
        source = tree.run_source[run]
        if tree.closed_at[source] or tree.supply.cost[source] > left:
            continue
        best = source if best < 0 else best
        gain += tree.run_ratio[run] * min(money, tree.run_price[run])
        money -= tree.run_price[run]
        if money <= 0:
            break
    return best, gain


@shared
def _record(tree: _Tree, top: TopK, criterion: Criterion, value: float, spent: int) -> Criterion:
    """Keeps the node's plan if it is among the best. Returns what later plans must meet."""
    if value <= criterion.to_beat:
        return criterion
    contacts, place = 0.0, 0
    if criterion.kind == RANKING:  # Only plans with no room for another unit are ranked.
        left = criterion.most_spent - spent
        for source in range(len(tree.units)):
            if tree.units[source] < tree.supply.room[source] and tree.supply.cost[source] <= left:
                return criterion
            for unit in range(tree.units[source]):
                contacts += top.unit_contacts[tree.offsets[source] + unit]
        place = len(top.values)
        while place and outranks(tree.units, value, contacts, top, place - 1, criterion.tolerance):
            place -= 1
        if place == len(top.values):
            return criterion
    for later in range(len(top.values) - 1, place, -1):
        put(top, later, top.values[later - 1], top.contacts[later - 1], top.units[later - 1])
    put(top, place, value, contacts, tree.units)
    if criterion.kind == CHEAPEST:
        return Criterion(criterion.kind, criterion.to_beat, spent - 1, criterion.tolerance)
    to_beat = top.values[-1] + (criterion.tolerance if criterion.kind == BEST else -criterion.tolerance)
    return Criterion(criterion.kind, to_beat, criterion.most_spent, criterion.tolerance)
