"""The least total distance (p-median) as facility location, in which an offer is worth the distance that it saves.

Blocks hold each distance as a negative value, so that the nearer offer is the better one. The saving is measured from
the distance that an unserved target counts as, which is known only once the whole table has been read.
"""

import math

import numpy as np

from reachmax.model.arrays import Floats, frozen
from reachmax.model.graph import Graph
from reachmax.model.log_kind import LogKind

DISTANCES = LogKind("distances", ("source", "target", "level", "distance"))


def as_savings(graph: Graph, unserved: float, cap: float = math.inf) -> Graph:
    """`unserved` is the distance that an unserved target counts as. See `worst_distances` for `cap`."""
    worst = unserved if math.isinf(cap) else worst_distances(graph, unserved, cap)[graph.target]
    value = np.maximum(graph.value + worst, 0.0)
    is_first = graph.rise == graph.value  # A source's later offers to the same target rise by a positive amount.
    rise = np.where(is_first, value, np.minimum(graph.rise, value))
    return graph._replace(value=frozen(value), rise=frozen(rise))


def worst_distances(graph: Graph, unserved: float, cap: float) -> Floats:
    """The distance that each target counts as when unserved, lowered so that distance times weight is near `cap`.

    The distances are rounded up to powers of two, which adds no rounding error to what they save.
    """
    with np.errstate(divide="ignore"):
        return np.minimum(unserved, np.exp2(np.ceil(np.log2(cap / graph.weights()))))
