"""A random share of the targets. Each target's lot is a hash of its id, so it is the same on any engine."""

from typing import NamedTuple

import numpy as np

from reachmax.model.arrays import frozen

N_LOTS = 10_000
NO_LOTS = frozen(np.empty(0, np.uint16))


class Sample(NamedTuple):
    """The targets whose lot is at least `low` and below `high`."""

    low: int
    high: int

    @property
    def share(self) -> float:
        return (self.high - self.low) / N_LOTS


EVERYONE = Sample(0, N_LOTS)


def split_off(share: float) -> tuple[Sample, Sample]:
    """The targets to plan on, and the share that is held out."""
    cut = min(max(round(share * N_LOTS), 1), N_LOTS - 1)
    return Sample(cut, N_LOTS), Sample(0, cut)
