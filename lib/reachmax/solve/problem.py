"""A problem as the solvers see it: an objective, limits on money and units, and edges that may be on other machines.

Money is counted in ticks, its smallest unit. Every plan includes the *required* units: each source's minimum, and all
that is free. A source's *room* is how many more units it could take, and its *ratio* is its gain per tick.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from reachmax.model.arrays import Array, Flags, Floats, Ints, least_of_best, union
from reachmax.model.graph import Graph
from reachmax.model.plan import Path, Plan
from reachmax.model.sample import EVERYONE, Sample
from reachmax.objectives.base import Objective

Answer = TypeVar("Answer")

# Values this close, relative to their size, count as equal. The order of summation changes them by far less.
TIE = 1e-10
# A plan that is worth exactly the goal may add up to this share less.
GOAL_SLACK = 1e-12


class Query(NamedTuple):
    """`run` is called on each block, with the graph of these sources in this order. It must be picklable."""

    sources: Ints
    run: Callable[[Any], Any]
    sample: Sample = EVERYONE  # Targets outside it weigh 0. Sampling needs blocks that were loaded for a holdout.


class EdgeStore(Protocol):
    """The edges, split by target into blocks. Sources are numbered in the order of their ids as text."""

    n_blocks: int
    n_edges: int
    n_targets: int
    degree: Array  # each source's number of edges, in 32 or 64 bits
    audience: Floats  # each source's sum of weight times value
    entry_limit: int  # the most edge entries that one round may bring to the solver
    is_in_process: bool  # whether the blocks are in this process, so that edges are cheap to fetch
    whole: Graph | None  # the graph of all sources, if it is one block in this process

    def sums(self, queries: Sequence[Query]) -> list[Floats]:
        """Makes one round over the blocks, and adds up their answers to each query."""

    def collect(self, query: Query) -> list[Any]:
        """Returns each block's answer."""

    def run_on_all_answers(self, query: Query, finish: Callable[[list[Any]], Answer]) -> Answer:
        """Runs `finish(collect(query))` without the entry limit. On Spark it runs on an executor."""


@runtime_checkable
class DistanceStore(EdgeStore, Protocol):
    """Edges whose values are distances saved. A plan's total distance is `total_unserved` minus its value."""

    total_unserved: float
    goal_total: float  # the most that the total distance may be, if there is a goal

    def capped(self, total: float) -> "DistanceStore":
        """The same edges, with each target's cost capped above this total. `self` if they are precise enough."""


@dataclass(frozen=True)
class Problem:
    objective: Objective
    edges: EdgeStore
    # Either array may be a read-only view of a single value, so a kernel must be given a copy.
    cost: Ints
    capacity: Ints
    required: Plan
    budget: int

    @property
    def n_sources(self) -> int:
        return len(self.cost)

    @property
    def price_step(self) -> int:
        """Every spend is a multiple of this."""
        return int(np.gcd.reduce(self.cost)) or 1

    def tolerance(self, value: float) -> float:
        """How close another value must be to count as equal. It is relative to the figure that the user sees."""
        return TIE * (abs(self.edges.total_unserved - value) if isinstance(self.edges, DistanceStore) else value)

    def is_better(self, path: Path, other: Path) -> bool:
        return path.value > other.value + self.tolerance(other.value)

    def left_after(self, plan: Plan) -> int:
        return self.budget - plan.spend(self.cost)

    def room(self, plan: Plan, sources: Ints) -> Ints:
        """How many more units each of these sources could take if no other took any."""
        affordable = self.left_after(plan) // np.maximum(self.cost[sources], 1)
        return np.maximum(0, np.minimum(self.capacity[sources] - plan.units_of(sources), affordable))

    def can_grow(self, plan: Plan) -> Flags:
        """Which sources could take another unit."""
        is_open = (self.cost <= self.left_after(plan)) & (self.capacity > 0)
        is_open[plan.sources] &= plan.units < self.capacity[plan.sources]
        return is_open

    def ratio_bounds(self, plan: Plan) -> Floats:
        """Upper bounds on each source's ratio from this plan on. They need no pass over the edges."""
        bounds = self.objective.max_unit_gains(self.edges.audience)
        is_open = self.can_grow(plan)
        np.divide(bounds, self.cost, out=bounds, where=is_open)
        bounds[~is_open] = 0
        return bounds

    def top_sources(self, plan: Plan, count: int) -> tuple[Ints, float]:
        """About `count` sources with the highest ratio bounds, ascending, and a bound on the ratio of all the others.

        The sources that any query about the plan needs are included too.
        """
        if 4 * count >= self.n_sources:  # Leaving out so few would save less than choosing them costs.
            return np.arange(self.n_sources), 0.0
        bounds = self.ratio_bounds(plan)
        other_ratio = least_of_best(bounds, count)
        needed = plan.sources, self.required.sources, self.objective.competitor_sources
        return union(np.flatnonzero(bounds > other_ratio), *needed), other_ratio

    def is_uniform(self) -> bool:
        """Whether Theorem 2.4 applies: the sources that can be bought have equal costs and diminishing returns."""
        is_open = self.can_grow(self.required)
        is_exception = ~self.objective.diminishing | (self.cost != self.cost[is_open.argmax()])
        return not is_exception.any(where=is_open)

    def allows(self, plan: Plan) -> bool:
        within = np.all(plan.units <= self.capacity[plan.sources]) and self.left_after(plan) >= 0
        return bool(within and plan.includes(self.required))
