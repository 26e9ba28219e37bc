"""The lazy greedy over edges that are split into blocks, in few rounds and with exactly the same steps.

A round updates the ratios of the most promising sources and brings the best of them here as a batch. The kernel then
takes steps until it needs a source from outside the batch. A graph that is one block in this process is its own batch.

With millions of sources, only the most promising are queued. More are added whenever one of the others might win.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reachmax.errors import InputError
from reachmax.kernels.jit import kernel, solver
from reachmax.model.arrays import Floats, Ints, best_first, offsets_of, union
from reachmax.model.plan import Path, Plan
from reachmax.objectives.base import State
from reachmax.progress import Progress
from reachmax.solve.greedy.lazy import LOG_FULL, PAUSED, LazyQueue, Position, StepSizes, take_steps, update_ratio
from reachmax.solve.problem import TIE, Problem
from reachmax.solve.queries import gains_query, path_of_steps, totals_query
from reachmax.solve.subgraphs.batch import Batch, copied_batch, greedy_batch, is_one_local_block, merged_batch
from reachmax.solve.subgraphs.views import restricted_to

MAX_STEPS = 5_000_000
_SINGLE_STEPS = 50_000  # If more units than this can be bought, each step takes a bundle of them.
BUNDLE_FALL, _BUNDLE_SHRINK = 0.01, 16  # A bundle's last unit gains at most this share less than its first.
_MAX_MERGED_STEPS, _MAX_STAGES = 2000, 100
_STEPS_BETWEEN_REPORTS = 512
_FEW_EDGES = 200_000
_MIN_QUEUED, _QUEUED_PER_STEP, _QUEUE_GROWTH = 2**17, 16, 8


def greedy(problem: Problem, start: Path, goal: float = math.inf) -> Path:
    """Continues the path until the budget is spent, the goal is met or nothing gains."""
    bundles = bundle_sizes(problem, start.plan)
    if not len(bundles):
        path = _greedy(problem, start, goal, bundles)
        return path if len(path.sources) <= _SINGLE_STEPS else _with_merged_steps(problem, start, path)
    # Each pass takes back every source's last bundle and goes on with smaller ones, down to single units.
    best = path = _with_merged_steps(problem, start, _greedy(problem, start, goal, bundles))
    while bundles[path.sources].max(initial=1) > 1:
        plan = path.plan
        kept = Plan.of(plan.sources, plan.units - np.where(bundles > 1, bundles, 0)[plan.sources]).at_least(start.plan)
        bundles = -(-bundles // _BUNDLE_SHRINK)
        path = _greedy(problem, _with_merged_steps(problem, start, path.within(kept)), goal, bundles)
        path = _with_merged_steps(problem, start, path)
        if path.value >= min(goal, best.value * (1 - TIE)):
            best = path
    return best


def bundle_sizes(problem: Problem, plan: Plan) -> Ints:
    """How many units a step of each source takes. The array is empty if every step takes a single unit."""
    none, left = np.empty(0, np.int64), problem.left_after(plan)
    cheapest = int(problem.cost.min(where=problem.cost > 0, initial=left + 1))
    if left // cheapest <= _SINGLE_STEPS or problem.capacity.sum(dtype=np.float64) <= _SINGLE_STEPS:
        return none
    bundles = problem.objective.steady_units(problem.capacity.copy(), BUNDLE_FALL)
    return bundles if bundles.max() > 1 else none


def _with_merged_steps(problem: Problem, start: Path, path: Path) -> Path:
    """Merges the steps after `start` until they are few enough for a table, and finds their exact gains."""
    first = len(start.sources)
    sources, units = path.sources[first:], path.units[first:]
    if not len(sources):
        return start
    spent = np.cumsum(problem.cost[sources] * units.astype(np.float64))
    n_stages = min(max(_MAX_MERGED_STEPS // len(union(sources)), 1), _MAX_STAGES)
    stage = np.minimum(spent / spent[-1] * n_stages, n_stages - 1).astype(np.int64)
    _, firsts, merged = np.unique(stage * problem.n_sources + sources, return_index=True, return_inverse=True)
    totals, order = np.zeros(len(firsts), np.int64), np.argsort(firsts)
    np.add.at(totals, merged, units)
    sources, units = np.append(start.sources, sources[firsts[order]]), np.append(start.units, totals[order])
    return path_of_steps(problem, sources, units)


def _greedy(problem: Problem, start: Path, goal: float, bundles: Ints) -> Path:
    path, is_met, other_ratio, count = start, start.value >= goal, math.inf, 0
    with Progress("solving", 1) as progress:
        while other_ratio and not is_met and (is_open := problem.can_grow(plan := path.plan)).any():
            cheapest = int(problem.cost.min(where=is_open, initial=problem.budget))
            steps, n_open = problem.left_after(plan) / cheapest, int(np.count_nonzero(is_open))
            count = count * _QUEUE_GROWTH or _MIN_QUEUED + _QUEUED_PER_STEP * min(int(steps), _SINGLE_STEPS)
            sources, other_ratio = problem.top_sources(plan, count)
            if not len(sources):  # The best sources all tie, so the next pass queues more of them.
                continue
            their_path = replace(path, sources=np.searchsorted(sources, path.sources))
            their_bundles = bundles[sources] if len(bundles) else bundles
            run = _LazyRun(restricted_to(problem, sources), their_path, cheapest, goal, their_bundles, progress)
            # Merging targets costs a few passes over the edges, and pays when each source takes many steps.
            should_merge = steps > 2 * n_open and problem.edges.n_edges > _FEW_EDGES
            their_path, is_met = run.finish(other_ratio, should_merge)
            path = replace(their_path, sources=sources[their_path.sources])
    return path


def reorder_and_extend(problem: Problem, required: Path, plan: Plan) -> Path:
    """The plan's useful units in greedy order, and then whatever the rest of the budget still buys."""
    return greedy(problem, in_greedy_order(problem, required, plan))


def in_greedy_order(problem: Problem, required: Path, plan: Plan) -> Path:
    """The plan's useful units in greedy order."""
    return greedy(replace(problem, capacity=plan.dense(problem.n_sources)), required)


def safeguarded_greedy(problem: Problem, required: Path) -> Path:
    """The better of the greedy and the best single source. That guarantees (1 - 1/e) / 2 with unequal costs."""
    path = greedy(problem, required)
    to_beat = (path.value - required.value) * (1 + TIE)
    sources = np.flatnonzero(problem.can_grow(problem.required) & (problem.edges.audience > to_beat))
    room = problem.room(problem.required, sources)
    may_win = problem.objective.take(sources).max_unit_gains(problem.edges.audience[sources]) * room > to_beat
    sources, room = sources[may_win], room[may_win]
    if not len(sources):
        return path
    (gains,) = problem.edges.sums([totals_query(problem.objective, problem.required, sources, room)])
    if gains.max() <= to_beat:
        return path
    best = best_first(gains, 1)
    single = path_of_steps(problem, np.append(required.sources, sources[best]), np.append(required.units, room[best]))
    return reorder_and_extend(problem, required, single.plan)


def longest_step(problem: Problem, plan: Plan) -> int:
    longest = int(problem.room(plan, np.flatnonzero(~problem.objective.diminishing)).max(initial=1))
    if longest > MAX_STEPS:
        raise InputError(
            f"a source with rising returns could take {longest:,} units, which is too many. Set a capacity."
        )
    return longest


class _LazyRun:
    def __init__(
        self, problem: Problem, start: Path, cheapest: int, goal: float, bundles: Ints, progress: Progress
    ) -> None:
        plan = start.plan
        self._problem, self._cheapest, self._goal, self._progress = problem, cheapest, goal, progress
        self._paths = [start]
        self._at = Position(problem.left_after(plan), start.value, 1)
        self._queue = LazyQueue.of(
            problem.cost,
            problem.capacity,
            StepSizes.of(problem.objective, problem.capacity)._replace(bundles=bundles),
            plan.dense(problem.n_sources),
            problem.ratio_bounds(plan),
            longest_step(problem, plan),
            _STEPS_BETWEEN_REPORTS,
        )

    def finish(self, other_ratio: float, should_merge: bool) -> tuple[Path, bool]:
        """Takes steps while they beat `other_ratio`. Returns the path, and whether it meets the goal."""
        problem, self._queue = self._problem, self._queue._replace(other_ratio=other_ratio)
        if should_merge or not (problem.edges.is_in_process and problem.objective.has_one_state):
            self._run_in_rounds(merged_batch)
        elif is_one_local_block(problem):
            self._run_on(greedy_batch(problem, self._paths[0].plan))
        else:
            self._run_in_rounds(copied_batch)
        return self._path(), self._at.value >= self._goal

    def _path(self) -> Path:
        return Path().then(*self._paths)

    def _run_in_rounds(self, fetch: Callable[[Problem, Plan, Ints], Batch]) -> None:
        ratios = self._queue.ratios.nodes[: self._problem.n_sources]
        # There are far more sources than steps, and those far down the ranking are hardly ever needed.
        count = 1024 + 4 * min(self._at.left // self._cheapest, 4096)
        # At the empty plan the bounds are already as exact as a round would make them.
        is_stale = len(self._paths[0].sources) > 0
        while True:
            plan, step = self._path().plan, self._at.step
            if is_stale:
                self._make_exact(plan, best_first(ratios, 4 * count))
            candidates = best_first(ratios, count)
            if not len(candidates):
                return
            batch = fetch(self._problem, plan, candidates)
            if self._run_on(batch) != PAUSED:
                return
            if len(batch.sources) >= count or (is_stale and self._at.step == step):
                count = min(2 * count, self._problem.n_sources)
            is_stale = True
            del batch

    def _run_on(self, batch: Batch) -> int:
        queue = self._queue
        queue.slot[batch.sources] = np.arange(1, len(batch.sources) + 1)
        status = LOG_FULL
        while status == LOG_FULL:
            status, self._at, logged = _take_steps(batch.state, queue, self._at, self._cheapest, self._goal)
            # `then` copies these arrays, which the kernel will write over.
            logs = Path(queue.log_sources[:logged], queue.log_units[:logged], queue.log_gains[:logged])
            self._paths.append(Path().then(logs))
            if self._at.step > MAX_STEPS:
                raise InputError(f"the plan needs more than {MAX_STEPS:,} steps. Use larger units, at a higher cost.")
            self._progress.show(max(1 - self._at.left / self._problem.budget, self._at.value / self._goal))
        queue.slot[batch.sources] = 0
        return status

    def _make_exact(self, plan: Plan, sources: Ints) -> None:
        problem = self._problem
        counts = problem.room(plan, sources)
        peaks = self._queue.step_sizes.falling_from
        is_falling = plan.units_of(sources) >= peaks[sources] if len(peaks) else True
        counts = np.where(is_falling, np.minimum(counts, 1), counts)
        (gains,) = problem.edges.sums([gains_query(problem.objective, plan, sources, counts)])
        _update_ratios(self._queue, sources, offsets_of(counts), gains, self._at)


@solver
def _take_steps(state: State, queue: LazyQueue, at: Position, cheapest: int, goal: float) -> tuple[int, Position, int]:
    return take_steps(state, queue, at, cheapest, goal, -1.0)


@kernel
def _update_ratios(queue: LazyQueue, sources: Ints, offsets: Ints, gains: Floats, at: Position) -> None:
    for row in range(len(sources)):
        update_ratio(queue, sources[row], gains[offsets[row] : offsets[row + 1]], at)
