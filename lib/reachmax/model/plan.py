"""Plans and the paths that lead to them. Both are sparse: few of many million sources are ever funded."""

from dataclasses import dataclass, field

import numpy as np

from reachmax.model.arrays import Floats, Ints, union

UNLIMITED = 2**53  # the capacity of a source that has none


def _no_ints() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Plan:
    sources: Ints = field(default_factory=_no_ints)  # ascending
    units: Ints = field(default_factory=_no_ints)  # all positive

    @staticmethod
    def of(sources: Ints, units: Ints) -> "Plan":
        """Adds up the units of a source that is named more than once."""
        funded = union(sources[units > 0])
        totals = np.zeros(len(funded), np.int64)
        np.add.at(totals, np.searchsorted(funded, sources[units > 0]), units[units > 0])
        return Plan(funded, totals)

    def units_of(self, sources: Ints) -> Ints:
        if not len(self.sources):
            return np.zeros(len(sources), np.int64)
        places = np.minimum(np.searchsorted(self.sources, sources), len(self.sources) - 1)
        return np.where(self.sources[places] == sources, self.units[places], 0)

    def plus(self, sources: Ints, units: Ints) -> "Plan":
        return Plan.of(np.append(self.sources, sources), np.append(self.units, units))

    def at_least(self, other: "Plan") -> "Plan":
        sources = union(self.sources, other.sources)
        return Plan(sources, np.maximum(self.units_of(sources), other.units_of(sources)))

    def at_most(self, other: "Plan") -> "Plan":
        return Plan.of(self.sources, np.minimum(self.units, other.units_of(self.sources)))

    def includes(self, other: "Plan") -> bool:
        return bool(np.all(self.units_of(other.sources) >= other.units))

    def dense(self, n_sources: int) -> Ints:
        units = np.zeros(n_sources, np.int64)
        units[self.sources] = self.units
        return units

    def spend(self, cost: Ints) -> int:
        """Sums in Python's integers, since the spend of a plan that a user wrote may overflow 64 bits."""
        return sum(map(int.__mul__, cost[self.sources].tolist(), self.units.tolist()))


@dataclass(frozen=True)
class Path:
    """Steps from the empty plan: each adds `units` to a source and raises the objective by `gain`."""

    sources: Ints = field(default_factory=_no_ints)
    units: Ints = field(default_factory=_no_ints)
    gains: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def plan(self) -> Plan:
        return Plan.of(self.sources, self.units)

    @property
    def value(self) -> float:
        return float(self.gains.sum())

    def before(self) -> Ints:
        """The units that each step's source already has."""
        order = np.argsort(self.sources, kind="stable")
        sources, earlier = self.sources[order], np.cumsum(self.units[order]) - self.units[order]
        before = np.empty_like(self.units)
        before[order] = earlier - earlier[np.searchsorted(sources, sources)]
        return before

    def within(self, plan: Plan) -> "Path":
        """The steps, shortened so that they lead to this smaller plan. Their gains are not known."""
        units = np.clip(plan.units_of(self.sources) - self.before(), 0, self.units)
        return Path(self.sources[units > 0], units[units > 0])

    def then(self, *later: "Path") -> "Path":
        paths = (self, *later)
        return Path(
            np.concatenate([path.sources for path in paths]),
            np.concatenate([path.units for path in paths]),
            np.concatenate([path.gains for path in paths]),
        )
