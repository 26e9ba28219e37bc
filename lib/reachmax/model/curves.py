"""Each source's chance of success at its first, second, ... trial. A geometric curve is stored as two numbers."""

import math
from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import kernel, shared
from reachmax.model.arrays import Array, Flags, Floats, Ints, offsets_of, runs
from reachmax.spill import gathered

GEOMETRIC = -1


class Curves(NamedTuple):
    """Source s has `length[s]` chances in `pool`, from `start[s]` on.

    If its length is GEOMETRIC, it has a first probability and a decay there instead.
    """

    start: Ints
    length: Array  # int32
    pool: Floats

    @staticmethod
    def empty(n_sources: int) -> "Curves":
        return Curves(np.zeros(n_sources, np.int64), np.zeros(n_sources, np.int32), np.zeros(0))

    def take(self, sources: Ints) -> "Curves":
        length = self.length[sources]
        stored = np.where(length == GEOMETRIC, 2, length)
        return Curves(offsets_of(stored)[:-1], length, gathered(self.pool, runs(self.start[sources], stored)))

    def view(self, sources: Ints) -> "Curves":
        """Like `take`, but it shares this pool instead of copying from it."""
        return Curves(self.start[sources], self.length[sources], self.pool)


@shared
def chance(curves: Curves, source: int, trial: int) -> float:
    """Trials count from 0. Past the end of a list the chance is 0."""
    start, length = curves.start[source], curves.length[source]
    if length == GEOMETRIC:
        first = curves.pool[start]
        return first if trial == 0 or first == 0 else min(1.0, first * curves.pool[start + 1] ** float(trial))
    return curves.pool[start + trial] if trial < length else 0.0


@shared
def log_miss(curves: Curves, source: int, first: int, last: int, scale: float) -> float:
    """The log of the chance that the trials `first <= i < last` all fail, with each one's chance times `scale`."""
    decay = math.inf
    if curves.length[source] == GEOMETRIC:
        decay = curves.pool[curves.start[source] + 1]
    else:
        last = min(last, curves.length[source])
    total = 0.0
    for trial in range(first, last):
        hit = scale * chance(curves, source, trial)
        if decay == 1 or (decay < math.inf and hit == 0):
            return total + (last - trial) * np.log1p(-hit)
        if decay < math.inf and last - trial > 32 and hit * max(decay, 1.0) ** float(last - trial) < 0.25:
            return total + _log_miss_of_decay(hit, decay, last - trial)
        total += np.log1p(-hit)
        if total < -800:
            break
    return total


@shared
def _log_miss_of_decay(hit: float, decay: float, trials: int) -> float:
    """Expands ln(1 - x) in powers of x, each of which sums over the trials as a geometric series."""
    total, log_decay = 0.0, -abs(np.log(decay))
    highest = hit * max(decay, 1.0) ** float(trials - 1)  # a rising curve is summed from its end
    for power in range(1, 30):
        series = math.expm1(log_decay * power * trials) / math.expm1(log_decay * power)
        total -= highest ** float(power) / power * series
    return total


@kernel
def first_chances(curves: Curves) -> Floats:
    chances = np.empty(len(curves.start))
    for source in range(len(chances)):
        chances[source] = chance(curves, source, 0)
    return chances


@kernel
def never_rises(curves: Curves, capacity: Ints) -> Flags:
    flat = np.ones(len(capacity), np.bool_)
    for source in range(len(flat)):
        length = curves.length[source]
        for trial in range(1, min(2 if length == GEOMETRIC else length, capacity[source])):
            if chance(curves, source, trial) > chance(curves, source, trial - 1):
                flat[source] = False
    return flat


@kernel
def gain_peaks(curves: Curves, capacity: Ints, scale: float) -> Ints:
    """For each source, a trial after which the gain of a trial never rises, with every chance times `scale`."""
    peaks = np.zeros(len(capacity), np.int64)
    for source in range(len(peaks)):
        if curves.length[source] == GEOMETRIC:
            first, decay = scale * chance(curves, source, 0), curves.pool[curves.start[source] + 1]
            if first > 0 and decay * (1 - first) > 1:
                peak = math.log((1 - 1 / decay) / first) / math.log(decay)
                peaks[source] = min(capacity[source], int(min(peak, 2.0**53)) + 1)
        for trial in range(1, min(curves.length[source], capacity[source])):
            before = chance(curves, source, trial - 1)
            if chance(curves, source, trial) * (1 - scale * before) > before:
                peaks[source] = trial
    return peaks


@kernel
def steady_trials(curves: Curves, capacity: Ints, fall: float) -> Ints:
    """For each source, a number of trials over which its gain falls by at most `fall`. A list gets 1."""
    counts = np.ones(len(capacity), np.int64)
    for source in range(len(counts)):
        if curves.length[source] == GEOMETRIC and capacity[source] > 1:
            decay = curves.pool[curves.start[source] + 1]
            highest = chance(curves, source, capacity[source] - 1 if decay > 1 else 0)
            counts[source] = max(1, int(min(fall / (highest + max(1 - decay, 0.0)), capacity[source])))
    return counts
