"""A sum kept in four lanes that take turns, so that one addition need not wait for the last.

The compiler could reorder a plain sum to the same end, but then its last bits would depend on the processor.
"""

from reachmax.kernels.jit import shared

Lanes = tuple[float, float, float, float]
NOTHING: Lanes = (0.0, 0.0, 0.0, 0.0)


@shared
def plus(lanes: Lanes, term: float) -> Lanes:
    return lanes[1], lanes[2], lanes[3], lanes[0] + term


@shared
def total_of(lanes: Lanes) -> float:
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3])
