"""Sums for kernels. They do without NumPy's, because loading a kernel that calls one of those imports SciPy."""

import numpy as np

from reachmax.kernels.jit import shared

# A sum is kept as four partial sums that are added to in turn, so that no addition waits for the one before. The
# compiler could reorder a plain sum for the same gain, but then its last bits would depend on the processor.
Lanes = tuple[float, float, float, float]
NOTHING: Lanes = (0.0, 0.0, 0.0, 0.0)


@shared
def plus(lanes: Lanes, term: float) -> Lanes:
    return lanes[1], lanes[2], lanes[3], lanes[0] + term


@shared
def total_of(lanes: Lanes) -> float:
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3])


@shared
def accumulate(counts: np.ndarray) -> None:
    """Replaces the counts by their running total."""
    for place in range(1, len(counts)):
        counts[place] += counts[place - 1]
