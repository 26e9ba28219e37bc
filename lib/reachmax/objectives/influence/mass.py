"""The state and kernels of the influence objectives.

A target's *mass* is its weight times the chance that no trial has won it yet, the paper's phi(t). With a competitor
the mass is split in *layers*, by the step at which the competitor wins the target; in each layer our trials use p
before that step and q from it on. Without one there is a single layer, which never switches.
"""

import math
from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import kernel, shared
from reachmax.kernels.prefetch import prefetch
from reachmax.kernels.sums import NOTHING, plus, total_of
from reachmax.model.arrays import Array, Floats, Ints
from reachmax.model.curves import Curves, chance, log_miss
from reachmax.model.plan import UNLIMITED
from reachmax.objectives.base import COMMIT, GAINS, RESTORE, TOTAL

NEVER = 2 * UNLIMITED
_MASSES_IN_CACHE, _LOOK_AHEAD = 2**18, 128
_SUM_CHUNK = 256  # Summing in chunks keeps the rounding error of a billion terms too small to decide a tie.


class Trials(NamedTuple):
    p: Curves
    q: Curves  # The listed turnover chances. Past the end of a list, q is `turnover` times p.
    turnover: float


class InfluenceState(NamedTuple):
    start: Ints
    stop: Ints
    target: Array
    trials: Trials
    switch: Ints  # for each layer, the first trial that uses q
    mass: Floats  # targets x layers


@shared
def layer_chance(trials: Trials, source: int, trial: int, switch: int) -> float:
    if trial < switch:
        return chance(trials.p, source, trial)
    if trial < trials.q.length[source]:
        return chance(trials.q, source, trial)
    return trials.turnover * chance(trials.p, source, trial)


@shared
def layer_log_miss(trials: Trials, source: int, first: int, last: int, switch: int) -> float:
    total = log_miss(trials.p, source, first, min(last, switch), 1.0)
    if last > switch:
        first = max(first, switch)
        total += log_miss(trials.q, source, first, last, 1.0)
        total += log_miss(trials.p, source, max(first, trials.q.length[source]), last, trials.turnover)
    return total


@shared
def scale_mass(state: InfluenceState, source: int, layer: int, factor: float) -> float:
    """Multiplies the masses of a source's targets in a layer by the factor. Returns their sum before that."""
    total, stop = 0.0, state.stop[source]
    for start in range(state.start[source], stop, _SUM_CHUNK):
        targets = state.target[start : min(start + _SUM_CHUNK, stop)]
        # Targets ascend, so this test finds a contiguous range. Blocks order their targets so that large sources
        # have many such ranges.
        if len(state.switch) == 1 and targets[-1] - targets[0] == len(targets) - 1:
            total += _scale_contiguous(state.mass[targets[0] : targets[-1] + 1], factor)
        elif state.mass.size > _MASSES_IN_CACHE and start + _SUM_CHUNK + _LOOK_AHEAD <= stop:
            total += _scale_with_prefetch(state.mass, targets, state.target[start + _LOOK_AHEAD :], layer, factor)
        else:
            total += _scale_chunk(state.mass, targets, layer, factor)
    return total


@shared
def _scale_contiguous(mass: Floats, factor: float) -> float:
    lanes, row = NOTHING, mass.flat
    for place in range(mass.size):
        lanes = plus(lanes, row[place])
    if factor != 1:
        for place in range(mass.size):
            row[place] *= factor
    return total_of(lanes)


@shared
def _scale_chunk(mass: Floats, targets: Array, layer: int, factor: float) -> float:
    lanes, column = NOTHING, np.uint32(layer)
    if factor == 1:
        for edge in range(len(targets)):
            lanes = plus(lanes, mass[targets[edge], column])
    else:
        for edge in range(len(targets)):
            before = mass[targets[edge], column]
            mass[targets[edge], column] = before * factor
            lanes = plus(lanes, before)
    return total_of(lanes)


@shared
def _scale_with_prefetch(mass: Floats, targets: Array, coming: Array, layer: int, factor: float) -> float:
    """Twice as fast where the masses do not fit the processor's cache."""
    lanes, column = NOTHING, np.uint32(layer)
    for edge in range(len(targets)):
        prefetch(mass, coming[edge])
        before = mass[targets[edge], column]
        if factor != 1:
            mass[targets[edge], column] = before * factor
        lanes = plus(lanes, before)
    return total_of(lanes)


@shared
def _add_gains(trials: Trials, source: int, units: int, switch: int, mass: float, gains: Floats) -> None:
    for step in range(len(gains)):
        hit = layer_chance(trials, source, units + step, switch)
        gains[step] += mass * hit
        mass *= 1 - hit


@GAINS.of(InfluenceState)
def _gains(state: InfluenceState, source: int, units: int, gains: Floats) -> None:
    gains[:] = 0.0
    for layer in range(len(state.switch)):
        _add_gains(state.trials, source, units, state.switch[layer], scale_mass(state, source, layer, 1.0), gains)


@TOTAL.of(InfluenceState)
def _total(state: InfluenceState, source: int, units: int, added: int) -> float:
    total = 0.0
    for layer in range(len(state.switch)):
        logarithm = layer_log_miss(state.trials, source, units, units + added, state.switch[layer])
        total -= scale_mass(state, source, layer, 1.0) * math.expm1(logarithm)
    return total


@COMMIT.of(InfluenceState)
def _commit(state: InfluenceState, source: int, units: int, added: int, gains: Floats) -> float:
    gains[:] = 0.0
    gain = 0.0
    for layer in range(len(state.switch)):
        switch = state.switch[layer]
        logarithm = layer_log_miss(state.trials, source, units, units + added, switch)
        miss = math.exp(logarithm)
        mass = scale_mass(state, source, layer, miss)
        gain -= mass * math.expm1(logarithm)
        _add_gains(state.trials, source, units + added, switch, mass * miss, gains)
    return gain


@RESTORE.of(InfluenceState)
def _restore(state: InfluenceState, saved: InfluenceState) -> None:
    for target in range(state.mass.shape[0]):
        for layer in range(state.mass.shape[1]):
            state.mass[target, layer] = saved.mass[target, layer]


@kernel
def exclusive_gains(state: InfluenceState, units: Ints) -> Floats:
    """What the plan would lose without each source.

    That follows from dividing the source's own chance of a miss out of its targets' masses. A certain hit would mean
    dividing by 0, so such hits are counted instead.
    """
    lost = np.zeros(len(units))
    for layer in range(len(state.switch)):
        certain = np.zeros(len(state.mass), np.uint8)
        logarithms = np.zeros(len(units))
        for source in range(len(units)):
            logarithms[source] = layer_log_miss(state.trials, source, 0, units[source], state.switch[layer])
            if logarithms[source] < -100:
                for target in state.target[state.start[source] : state.stop[source]]:
                    certain[target] = min(certain[target] + 1, 2)
            elif logarithms[source] < 0:
                scale_mass(state, source, layer, math.exp(logarithms[source]))
        for source in range(len(units)):
            if logarithms[source] < 0:
                own = int(logarithms[source] < -100)
                total = 0.0
                for target in state.target[state.start[source] : state.stop[source]]:
                    total += state.mass[target, layer] * (certain[target] == own)
                lost[source] += total * (1.0 if own else math.expm1(-logarithms[source]))
    return lost
