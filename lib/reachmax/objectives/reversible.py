"""States from which units can be taken away again, as local search and branch and bound need.

Each wraps an ordinary state at a *base* plan, below which no source goes. What it holds depends only on its present
plan, so millions of changes leave no rounding error behind.
"""

import functools
from typing import TypeVar

from reachmax.kernels.jit import Operation
from reachmax.model.arrays import Floats, Ints
from reachmax.objectives.base import GAINS, TOTAL, State, next_gains, total_gain

Reversible = TypeVar("Reversible")

# At most this many sources may change, or the sum of their hazards on one target could overflow an int64.
MAX_SOURCES = 60_000


@Operation
def SHIFT(state: State, source: int, units: int, wanted: int) -> None:
    """Change a source's units from `units` to `wanted`, which may be more or fewer."""


@Operation
def GAIN_BOUNDS(state: State, source: int, units: int, gains: Floats) -> None:
    """Like `next_gains`, but the gains may be a little too high where that is quicker."""


shift, gain_bounds = SHIFT.call, GAIN_BOUNDS.call


@functools.singledispatch
def reversible(state: State, base: Ints) -> State:
    """A state with `next_gains`, `total_gain`, `gain_bounds` and `shift`.

    It takes over the given state, whose sources have the units in `base`. A compiled one also has `evaluation_work`,
    which is the overhead of finding a gain, in visits to an edge.
    """
    raise NotImplementedError(f"{type(state).__name__} has no reversible form")


def with_inner_gains(state_type: type[Reversible]) -> type[Reversible]:
    """Decorates a reversible state whose gains are those of the ordinary state in its field `inner`."""
    GAIN_BOUNDS.of(state_type)(GAINS.of(state_type)(_inner_gains))
    TOTAL.of(state_type)(_inner_total)
    return state_type


def _inner_gains(state: State, source: int, units: int, gains: Floats) -> None:
    next_gains(state.inner, source, units, gains)


def _inner_total(state: State, source: int, units: int, added: int) -> float:
    return total_gain(state.inner, source, units, added)
