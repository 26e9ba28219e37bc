"""The interface between objectives and solvers.

An `Objective` describes the sources. Given a graph it makes *states*, which track the targets as a plan grows. The
objective's value is a sum over targets, so it is the sum over the states of all blocks. A solver kernel touches a state
only through the operations below.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from reachmax.kernels.jit import Operation
from reachmax.model.arrays import Flags, Floats, Ints
from reachmax.model.graph import Graph
from reachmax.model.plan import UNLIMITED, Plan
from reachmax.objectives.exact_model import ExactModel

State = Any  # Each objective has its own. It is a NamedTuple of arrays, so that numba can hold it.


@Operation
def GAINS(state: State, source: int, units: int, gains: Floats) -> None:
    """Fill `gains[i]` with what the source's unit `units + i + 1` would add after the units before it."""


@Operation
def COMMIT(state: State, source: int, units: int, added: int, gains: Floats) -> None:
    """Give a source that has `units` another `added`, return the gain, and fill `gains` for the units after those."""


@Operation
def TOTAL(state: State, source: int, units: int, added: int) -> None:
    """Return what another `added` units would gain together, in a time that does not grow with their number."""


@Operation
def RESTORE(state: State, saved: State) -> None:
    """Make the state equal to another state of the same graph."""


next_gains, total_gain, commit, restore = GAINS.call, TOTAL.call, COMMIT.call, RESTORE.call


@dataclass(frozen=True)
class Objective(ABC):
    diminishing: Flags  # whether each source has diminishing returns, the paper's (2)

    has_targets: ClassVar[bool] = True  # False for a user's own function, which is not a sum over targets

    @property
    def competitor_sources(self) -> Ints:
        """The sources that a competitor funds. `states` needs their edges, whatever our own plan is."""
        return np.empty(0, np.int64)

    @property
    def n_layers(self) -> int:
        """How many numbers the states hold for each target in all. It is above 1 only with a competitor."""
        return 1

    @property
    def has_one_state(self) -> bool:
        """Whether `states` yields a single state."""
        return True

    @property
    def is_linear(self) -> bool:
        """Whether each target simply takes its best offer, so that chance plays no part."""
        return isinstance(self.relaxation(), HasLagrangianBound)

    def useful_units(self) -> Ints:
        """For each source, a number of units past which it adds nothing."""
        return np.full(len(self.diminishing), UNLIMITED)

    def falling_from(self, capacity: Ints) -> Ints:
        """For each source, a number of units after which each further one adds no more than the last."""
        return np.where(self.diminishing, 0, capacity)

    def steady_units(self, capacity: Ints, fall: float) -> Ints:
        """For each source, how many units in a row gain nearly the same: the last at most `fall` less, as a share."""
        return np.ones(len(self.diminishing), np.int64)

    def exact_model(self, state: State, required: Ints, offsets: Ints) -> ExactModel | None:
        """The objective as an integer program that starts from this state, if it has that form."""
        return None

    def bit_sets(self, state: State, required: Ints, offsets: Ints, most_added: int) -> State | None:
        """A state for branch and bound that is quicker than the reversible one, if there is one."""
        return None

    @abstractmethod
    def take(self, sources: Ints) -> "Objective":
        """The objective of only these sources, which ascend."""

    @abstractmethod
    def states(self, graph: Graph) -> Iterator[State]:
        """The states at the empty plan. They are made one at a time to save memory."""

    @abstractmethod
    def copy(self, state: State) -> State:
        """A copy that can be changed without changing this state."""

    @abstractmethod
    def remainder(self, state: State) -> tuple[Floats, Floats]:
        """What can still be gained from each target, as a row of *masses* that add up when targets are merged.

        Also returns the value that each target already has, or an empty array if that does not apply.
        """

    @abstractmethod
    def resume(self, graph: Graph, masses: Floats) -> State:
        """A single state for merged targets. `masses` holds the `remainder` of all states, side by side."""

    @abstractmethod
    def max_unit_gains(self, audience: Floats) -> Floats:
        """A new array of bounds on what any one unit of each source adds. `audience` sums weight times value."""

    @abstractmethod
    def first_unit_guess(self, audience: Floats) -> Floats:
        """What the `degree-prob` baseline ranks by."""

    @abstractmethod
    def relaxation(self) -> "HasTangentBound | HasLagrangianBound | None":
        """A form of the objective from which a tight upper bound follows, if it has one."""

    @abstractmethod
    def exclusive(self, graph: Graph, units: Ints) -> Floats:
        """What the plan would lose without each source."""


@runtime_checkable
class HasTangentBound(Protocol):
    """An objective that extends to a concave function of fractions of units.

    Source s has the rows `offsets[s]:offsets[s + 1]`, one for each bundle of `bundles[s]` units after `units[s]`. Every
    unit of a bundle counts as its first does, so only a source whose chances never rise may have bundles above 1.
    """

    def hazards(self, units: Ints, bundles: Ints, offsets: Ints) -> Floats:
        """Each row's hazard. Buying the row multiplies its source's slopes by about exp(-hazard)."""

    def tangent(self, state: State, units: Ints, bundles: Ints, offsets: Ints, shares: Floats) -> Floats:
        """Commits these shares of the rows. Returns the slope for each share, followed by the gain."""


@runtime_checkable
class HasLagrangianBound(Protocol):
    """An objective whose linear relaxation has one price for each target."""

    def prices(self, state: State) -> tuple[Floats, Floats]:
        """The targets' prices and weights. Only value above a price counts as gain. The caller may change prices."""

    def times_outbid(self, state: State, units: Ints, offsets: Ints, shares: Floats) -> Floats:
        """For each target, the sum of the shares of those units after `units` that offer more than its price."""


@runtime_checkable
class HasCompetitor(Protocol):
    """An objective with a competitor."""

    @property
    def competitor_plan(self) -> Plan:
        """The competitor's plan."""

    def unaware(self) -> Objective:
        """The same objective without the competitor."""

    def held(self, state: State) -> float:
        """The weight that the competitor holds in the end."""
