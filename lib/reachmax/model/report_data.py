"""The parts of an outcome that only some commands have."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from reachmax.model.arrays import Flags, Floats, Ints

Values = TypeVar("Values", float, Floats)

_DIGITS_KEPT = 13


@dataclass(frozen=True)
class Distances:
    """A plan's objective is the distance that it saves against serving nobody. Totals are weighted sums."""

    unserved_distance: float  # what a target that no chosen site serves counts as
    total_unserved: float  # the total with nobody served
    total: float
    served: float  # the part of the total that is really travelled
    lower_bound: float  # no plan within the budget has a smaller total
    has_gaps: bool = False  # whether a plan may leave targets unserved
    goal: float | None = None  # the most that the total may be, as it was given

    def total_at(self, objective: Values) -> Values:
        """The total distance of a plan with this objective, without the rounding error of the subtraction."""
        places = _DIGITS_KEPT - math.ceil(math.log10(max(self.total_unserved, 1e-200)))
        total: Any = np.maximum(self.total_unserved - objective, 0.0)
        is_exact = (total % 1 == 0) & (self.total_unserved < 2**53)  # Floats hold such integers exactly.
        total = np.where(is_exact, total, np.round(total, places))[()]
        return total


@dataclass(frozen=True)
class Service:
    """The targets that each chosen site serves, with the busiest site first. An offer is a value or a distance."""

    source: list[str]
    n_targets: Ints
    weight: Floats
    mean_offer: Floats  # by weight
    worst_offer: Floats
    examples: list[list[str]]  # its heaviest targets
    unserved_targets: int
    unserved_weight: float
    unserved_examples: list[str]
    assignments: dict[str, list[Any]] | None  # the columns of assignments.csv, unless there are too many targets


@dataclass(frozen=True)
class SiteMap:
    """Positions are rows of x and y on a plane, in the unit of the radii."""

    points: Floats
    is_covered: Flags
    sites: Floats
    chosen: Floats  # in the order of the plan's rows
    names: list[str]  # of the chosen sites
    radius: Floats
    is_globe: bool


@dataclass(frozen=True)
class Overlap:
    """`shared[i, j]` is the weight of the targets that both sources reach; the diagonal is each one's audience."""

    source: list[str]
    shared: Floats
