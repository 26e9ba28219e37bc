"""Everything that a finished run knows, as plain data. The result folder and the report are made from it."""

import math
from dataclasses import dataclass, field
from typing import Any

from reachmax.model.arrays import Array, Floats, Ints
from reachmax.model.media_outcome import MediaFigures
from reachmax.model.report_data import Distances, Overlap, Service, SiteMap
from reachmax.model.terms import Terms


@dataclass(frozen=True)
class PlanTable:
    """One row for each source that the plan or the current plan funds, largest spend first."""

    source: list[str]
    units: Ints  # 0 where only the current plan funds the source
    spend: Floats
    audience: Array  # the targets that the source reaches at its level: their number, or else their weight
    exclusive: Floats  # what the objective would lose without this source
    limit: list[str]  # "", "minimum", "capacity" or "pinned": the limit that holds the units
    current_units: Ints | None = None
    current_spend: Floats | None = None


@dataclass(frozen=True)
class Steps:
    """The path to the plan. `units` and `gain` are what a step adds; `objective` and `spent` are running totals."""

    source: list[str]
    units: Ints
    gain: Floats
    objective: Floats
    spent: Floats


@dataclass(frozen=True)
class Baseline:
    """A simpler strategy's running totals at the same budget."""

    name: str
    spent: Floats
    objective: Floats


@dataclass(frozen=True)
class Scenario:
    """The plan for one of several budgets. Its rows are the funded sources, largest spend first."""

    budget: float
    objective: float
    spent: float
    upper_bound: float  # infinite where nothing is proven
    source: list[str]
    units: Ints
    spend: Floats


@dataclass(frozen=True)
class Alternative:
    """One of the best plans that have no room for another unit."""

    units: dict[str, int]
    objective: float
    spent: float
    frequency: float  # how many of its sources reach a target that it reaches, on average and by weight


@dataclass(frozen=True)
class Outcome:
    terms: Terms
    objective: float
    upper_bound: float  # no plan within the budget and the sources' limits is worth more
    spent: float
    budget: float  # for evaluate and for a goal: what the plan spends
    method: str
    engine: str
    guarantee: float | None
    stop_reason: str  # a sentence in plain words
    n_sources: int
    n_targets: int
    n_edges: int
    total_weight: float
    seconds: dict[str, float]  # read, solve, bound, report, total
    plan: PlanTable
    steps: Steps
    baselines: list[Baseline] = field(default_factory=list)
    overlap: Overlap | None = None
    assumptions: list[tuple[str, str]] = field(default_factory=list)  # (label, plain words)
    warnings: list[str] = field(default_factory=list)
    is_given: bool = False  # the plan was valued, not searched for
    rounds: int | None = None  # Spark only
    goal: float | None = None
    competitor_objective: float | None = None  # what the competitor keeps against the plan
    competitor_unopposed: float | None = None  # what it would win against an empty plan
    current_objective: float | None = None
    current_spent: float | None = None
    current_feasible: bool | None = None  # within the budget, the capacities and the minimums
    optimal: bool = False  # proven: no plan is worth more, or with a goal, none gets there for less
    spend_lower_bound: float | None = None  # with a goal: no plan reaches it for less
    holdout_share: float | None = None
    holdout_objective: float | None = None  # on the held-out targets, of a plan made without them; scaled up
    competitor_spent: float | None = None  # its plan at our costs
    scenarios: list[Scenario] = field(default_factory=list)  # by ascending budget
    alternatives: list[Alternative] = field(default_factory=list)  # the best first
    service: Service | None = None
    distances: Distances | None = None
    site_map: SiteMap | None = None
    media: MediaFigures | None = None
    title: str | None = None  # the user's own, for the page and the workbook
    currency: str | None = None  # a code or a sign, from --currency or the tables
    sentences: list[str] | None = None  # of a summary, in the order of the text
    details: dict[str, Any] = field(default_factory=dict)  # further keys of summary.json, such as skipped_rows

    @property
    def has_bound(self) -> bool:
        return math.isfinite(self.upper_bound)

    @property
    def certified_ratio(self) -> float:
        """The share of the best possible objective that this plan is proven to reach.

        With distances it is the least possible total as a share of the plan's.
        """
        if self.distances is not None:
            return self.distances.lower_bound / self.distances.total if self.distances.total else 1.0
        return min(1.0, self.objective / self.upper_bound) if self.upper_bound > 0 else 1.0
