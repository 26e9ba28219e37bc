"""Partial enumeration (Theorem 2.1): the greedy from every starting plan that funds at most `depth` sources."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from reachmax.errors import InputError
from reachmax.kernels.jit import shared, solver
from reachmax.model.arrays import Floats, Ints, offsets_of, runs
from reachmax.model.plan import Plan
from reachmax.objectives.base import Objective, State, commit, restore
from reachmax.progress import track
from reachmax.solve.greedy.batched import longest_step
from reachmax.solve.greedy.lazy import (
    HOPELESS,
    LOG_FULL,
    LazyQueue,
    Position,
    StepSizes,
    max_step,
    take_steps,
    update_ratio,
)
from reachmax.solve.problem import TIE, Problem
from reachmax.solve.queries import gain_rows
from reachmax.solve.subgraphs.batch import Batch, assemble, is_one_local_block, on_subgraphs, whole_batch
from reachmax.solve.subgraphs.merge import Subgraph
from reachmax.threads import parallel_map

# Work is counted in visits to an edge, of which a core makes about a billion a second.
_MAX_WORK = 1e12
_VISITS_PER_SOURCE = 60
_BUDGET_BINS = 512


class _Moves(NamedTuple):
    """Every way to fund one source, by source and then by units. `after[m]` is the first move of a later source."""

    source: Ints
    units: Ints
    after: Ints


@dataclass(frozen=True)
class _Enumeration:
    """The parts of a problem that the enumeration needs. It is small enough to send to an executor."""

    cost: Ints
    capacity: Ints
    required: Ints
    room: Ints
    left: int
    longest: int
    depth: int


def estimated_work(problem: Problem, depth: int) -> float:
    """The number of starts that fit the budget, times the visits that one greedy run takes."""
    sources = _candidates(problem)
    if not len(sources):
        return 0.0
    room = problem.room(problem.required, sources).astype(np.float64)
    edges, n_layers = float(problem.edges.degree[sources].sum()), problem.objective.n_layers
    steps = min(room.sum(), problem.left_after(problem.required) / problem.cost[sources].min())
    per_source = n_layers * edges / len(sources) + _VISITS_PER_SOURCE
    # A run resets the targets and evaluates every source. Each step then evaluates one again and commits it.
    per_start = n_layers * min(edges, problem.edges.n_targets) + (len(sources) + 2 * steps) * per_source
    ways, ending_here, moves = np.empty(depth), room, room.sum()
    for size in range(depth):  # Counts the starts of 1, 2 and 3 sources, by their last source.
        ways[size] = ending_here.sum()
        ending_here = room * np.append(0, np.cumsum(ending_here[:-1]))
    if moves < 1e6:
        ways *= list(_shares_that_fit(problem, sources, depth))
    return float((1 + ways.sum()) * per_start)


def require_affordable(problem: Problem, depth: int, runs: int) -> None:
    if (work := runs * estimated_work(problem, depth)) <= _MAX_WORK:
        return
    lower = [less for less in range(1, depth) if runs * estimated_work(problem, less) <= _MAX_WORK]
    advice = f"--depth {lower[-1]}, or " if lower else ""
    raise InputError(
        f"enumeration to depth {depth} would take about {work:.0e} edge visits ({_duration(work)} of one core), and "
        f"the limit is {_MAX_WORK:.0e}. Use {advice}--method greedy with --improve 100."
    )


def _duration(work: float) -> str:
    hours = work / 1e9 / 3600
    if hours < 2:
        return f"{60 * hours:.0f} minutes"
    return f"{hours:.0f} hours" if hours < 20_000 else f"{hours / 8766:.2g} years"


def enumerate_starts(problem: Problem, depth: int) -> Plan:
    sources = np.arange(problem.n_sources) if is_one_local_block(problem) else _candidates(problem)
    required = problem.required
    if not len(_candidates(problem)):
        return required
    enumeration = _Enumeration(
        cost=problem.cost[sources],
        capacity=problem.capacity[sources],
        required=required.units_of(sources),
        room=problem.room(required, sources),
        left=problem.left_after(required),
        longest=longest_step(problem, required),
        depth=depth,
    )
    if is_one_local_block(problem):
        units = _best_units(enumeration, whole_batch(problem, required))
    else:
        finish = partial(_best_units_of_subgraphs, enumeration, problem.objective.take(sources), sources)
        units = on_subgraphs(problem, sources, finish)
    return required.plus(sources, units - enumeration.required)


def _candidates(problem: Problem) -> Ints:
    return np.flatnonzero(problem.can_grow(problem.required))


def _all_moves(room: Ints) -> _Moves:
    source = np.repeat(np.arange(len(room)), room)
    return _Moves(source, runs(np.ones(len(room), np.int64), room), offsets_of(room)[source + 1])


def _shares_that_fit(problem: Problem, sources: Ints, depth: int) -> Iterator[float]:
    moves = _all_moves(problem.room(problem.required, sources))
    price = problem.cost[sources][moves.source] * moves.units / problem.left_after(problem.required)
    one = np.bincount((price * _BUDGET_BINS).astype(np.int64)) / len(price)
    several = np.ones(1)
    for _ in range(depth):
        several = np.convolve(several, one)[: _BUDGET_BINS + 1]
        yield float(several.sum())


def _best_units_of_subgraphs(
    enumeration: _Enumeration, objective: Objective, sources: Ints, subgraphs: list[Subgraph]
) -> Ints:
    return _best_units(enumeration, assemble(objective, sources, subgraphs))


def _best_units(enumeration: _Enumeration, batch: Batch) -> Ints:
    """Each task tries the starts that share a first move, and competes only with the best plan of earlier tasks.

    So the first of the best plans wins, however the threads are timed.
    """
    required, capacity, room, origin = enumeration.required, enumeration.capacity, enumeration.room, batch.state
    moves, n_sources = _all_moves(room), len(room)
    offsets = offsets_of(np.where(batch.objective.diminishing, np.minimum(room, 1), room))
    first_gains = gain_rows(origin, np.arange(n_sources), required, offsets)
    cost, step_sizes = np.maximum(enumeration.cost, 1), StepSizes.of(batch.objective, capacity)
    best_value, best_units = 0.0, required

    def task(first: int) -> tuple[float, Ints]:
        queue = LazyQueue.of(cost, capacity, step_sizes, required.copy(), np.zeros(n_sources), enumeration.longest, 64)
        queue.slot[:] = np.arange(1, n_sources + 1)
        state, depth, left = batch.objective.copy(origin), enumeration.depth, enumeration.left
        return _try_starts(state, origin, queue, first_gains, offsets, moves, first, depth, left, best_value)

    firsts = range(-1, len(moves.source))  # -1 is the empty start
    # A user's function need not be safe to call from two threads, and would gain nothing by it.
    answers = parallel_map(task, firsts) if batch.objective.has_targets else map(task, firsts)
    for value, units in track(answers, "enumerating", len(firsts)):
        if value > best_value * (1 + TIE):
            best_value, best_units = value, units
    return best_units


@solver
def _try_starts(
    state: State,
    origin: State,
    queue: LazyQueue,
    first_gains: Floats,
    offsets: Ints,
    moves: _Moves,
    first: int,
    depth: int,
    left: int,
    to_beat: float,
) -> tuple[float, Ints]:
    for source in range(len(queue.cost)):
        update_ratio(queue, source, first_gains[offsets[source] : offsets[source + 1]], Position(left, 0.0, 0))
    required, ratios, cheapest = queue.units.copy(), queue.ratios.nodes.copy(), queue.cost.min()
    best_value, best_units = 0.0, required.copy()
    start, size = np.full(3, first), int(first >= 0)
    while True:
        price = 0
        for place in range(size):
            price += int(queue.cost[moves.source[start[place]]] * moves.units[start[place]])
        if price <= left:
            restore(state, origin)
            _reset(queue, required, ratios)
            to_pass = max(to_beat, best_value) * (1 + TIE)
            value = _complete(state, queue, moves, start[:size], Position(left, 0.0, 1), cheapest, to_pass)
            if value > to_pass:
                best_value, best_units = value, queue.units.copy()
        # The next start in depth-first order.
        if price <= left and 0 < size < depth and moves.after[start[size - 1]] < len(moves.source):
            start[size] = moves.after[start[size - 1]]
            size += 1
            continue
        if price > left and size > 1:  # More units of the same source would not fit either.
            start[size - 1] = moves.after[start[size - 1]] - 1
        while size > 1 and start[size - 1] + 1 == len(moves.source):
            size -= 1
        if size <= 1:
            return best_value, best_units
        start[size - 1] += 1


@shared
def _reset(queue: LazyQueue, required: Ints, ratios: Floats) -> None:
    for source in range(len(required)):
        queue.units[source], queue.exact_at[source] = required[source], 0
    for node in range(len(ratios)):
        queue.ratios.nodes[node] = ratios[node]


@shared
def _complete(
    state: State, queue: LazyQueue, moves: _Moves, start: Ints, at: Position, cheapest: int, to_pass: float
) -> float:
    """The value that the greedy reaches from a start, or 0 once a bound shows that it cannot pass `to_pass`."""
    for move in start:
        source, added = moves.source[move], moves.units[move]
        left = at.left - added * queue.cost[source]
        queue.units[source] += added
        gains = queue.gains[: max_step(queue, source, left)]
        at = Position(left, at.value + commit(state, source, queue.units[source] - added, added, gains), at.step + 1)
        update_ratio(queue, source, gains, at)
    status = LOG_FULL
    while status == LOG_FULL:
        status, at, _ = take_steps(state, queue, at, cheapest, np.inf, to_pass)
    return 0.0 if status == HOPELESS else at.value
