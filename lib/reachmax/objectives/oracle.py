"""Any monotone lattice-submodular function, given as a Python callable (the paper's section 2)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from reachmax.errors import InputError
from reachmax.model.arrays import Floats, Ints
from reachmax.model.graph import Graph
from reachmax.objectives.base import COMMIT, GAINS, RESTORE, TOTAL, Objective
from reachmax.objectives.reversible import GAIN_BOUNDS, SHIFT, reversible


@dataclass
class OracleState:
    oracle: "Oracle"
    units: Ints  # of all the function's arguments
    value: float

    def value_with(self, source: int, units: int) -> float:
        changed = self.units.copy()
        changed[self.oracle.arguments[source]] = units
        return self.oracle.function(changed)


@dataclass(frozen=True)
class Oracle(Objective):
    function: Callable[[Ints], float]
    n_arguments: int
    arguments: Ints  # which argument each source is

    has_targets = False

    def take(self, sources: Ints) -> "Oracle":
        return replace(self, arguments=self.arguments[sources], diminishing=self.diminishing[sources])

    def states(self, graph: Graph) -> Iterator[OracleState]:
        yield self._state(np.zeros(len(self.arguments), np.int64))

    def copy(self, state: OracleState) -> OracleState:
        return replace(state, units=state.units.copy())

    def remainder(self, state: OracleState) -> tuple[Floats, Floats]:
        raise TypeError("a function has no targets to merge")

    def resume(self, graph: Graph, masses: Floats) -> OracleState:
        raise TypeError("a function has no targets to merge")

    def max_unit_gains(self, audience: Floats) -> Floats:
        return np.full(len(self.arguments), np.inf)

    def first_unit_guess(self, audience: Floats) -> Floats:
        state = self._state(np.zeros(len(self.arguments), np.int64))
        return np.array([state.value_with(source, 1) - state.value for source in range(len(self.arguments))])

    def relaxation(self) -> None:
        return None

    def exclusive(self, graph: Graph, units: Ints) -> Floats:
        state = self._state(units)
        return np.array([state.value - state.value_with(source, 0) for source in range(len(units))])

    def _state(self, units: Ints) -> OracleState:
        everything = np.zeros(self.n_arguments, np.int64)
        everything[self.arguments] = units
        return OracleState(self, everything, self.function(everything))


def _rise(before: float, after: float) -> float:
    if after < before - 1e-9 * max(abs(before), abs(after)):
        raise InputError(f"the function is not monotone: one more unit lowered it from {before!r} to {after!r}")
    return max(0.0, after - before)


@GAIN_BOUNDS.of(OracleState)
@GAINS.of(OracleState)
def _gains(state: OracleState, source: int, units: int, gains: Floats) -> None:
    before = state.value
    for step in range(len(gains)):
        after = state.value_with(source, units + step + 1)
        gains[step], before = _rise(before, after), after


@TOTAL.of(OracleState)
def _total(state: OracleState, source: int, units: int, added: int) -> float:
    return _rise(state.value, state.value_with(source, units + added))


@COMMIT.of(OracleState)
def _commit(state: OracleState, source: int, units: int, added: int, gains: Floats) -> float:
    before, state.value = state.value, state.value_with(source, units + added)
    state.units[state.oracle.arguments[source]] = units + added
    _gains(state, source, units + added, gains)
    return _rise(before, state.value)


@RESTORE.of(OracleState)
def _restore(state: OracleState, saved: OracleState) -> None:
    state.units[:], state.value = saved.units, saved.value


@reversible.register
def _reversible_oracle(state: OracleState, base: Ints) -> OracleState:
    return state


@SHIFT.of(OracleState)
def _shift_oracle(state: OracleState, source: int, units: int, wanted: int) -> None:
    state.value = state.value_with(source, wanted)
    state.units[state.oracle.arguments[source]] = wanted
