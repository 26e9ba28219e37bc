"""The influence state from which local search can take units away."""

import math
from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import shared
from reachmax.model.arrays import Floats, Ints
from reachmax.objectives.influence.mass import InfluenceState, layer_log_miss
from reachmax.objectives.reversible import SHIFT, reversible, with_inner_gains

# A hazard is minus the logarithm of the chance of a miss. It is held as an integer multiple of _RESOLUTION, so that
# subtracting one exactly undoes adding it. A hazard of _CERTAIN or more counts as a certain hit.
_RESOLUTION, _CERTAIN = 2.0**-42, 32.0


@with_inner_gains
class ReversibleInfluence(NamedTuple):
    inner: InfluenceState
    base: Ints
    base_mass: Floats
    hazard: Ints  # targets x layers: the hazard of all trials above the base

    @property
    def evaluation_work(self) -> int:
        return 50  # for the powers and logarithms of a curve


@reversible.register
def _reversible_influence(state: InfluenceState, base: Ints) -> ReversibleInfluence:
    return ReversibleInfluence(state, base, state.mass.copy(), np.zeros(state.mass.shape, np.int64))


@SHIFT.of(ReversibleInfluence)
def _shift_influence(state: ReversibleInfluence, source: int, units: int, wanted: int) -> None:
    inner = state.inner
    for layer in range(len(inner.switch)):
        change = _hazard(state, source, wanted, layer) - _hazard(state, source, units, layer)
        for edge in range(inner.start[source], inner.stop[source] if change else 0):
            target = inner.target[edge]
            state.hazard[target, layer] += change
            hazard = state.hazard[target, layer] * _RESOLUTION
            miss = 1.0 if hazard == 0 else 0.0 if hazard >= _CERTAIN else math.exp(-hazard)
            inner.mass[target, layer] = state.base_mass[target, layer] * miss


@shared
def _hazard(state: ReversibleInfluence, source: int, units: int, layer: int) -> int:
    logarithm = layer_log_miss(state.inner.trials, source, state.base[source], units, state.inner.switch[layer])
    return int(min(-logarithm, _CERTAIN) / _RESOLUTION + 0.5)
