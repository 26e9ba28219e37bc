"""Least total distance (p-median) as facility location: an offer is worth the distance that it saves.

Blocks hold each distance as a negative value, so that the nearer offer is the better one. What it saves is known only
when the whole table is: it is measured from the distance that an unserved target counts as.
"""

import numpy as np

from reachmax.model.arrays import frozen
from reachmax.model.graph import Graph
from reachmax.model.log_kind import LogKind

DISTANCES = LogKind("distances", ("source", "target", "level", "distance"))


def as_savings(graph: Graph, unserved: float) -> Graph:
    value = graph.value + unserved
    is_first = graph.rise == graph.value  # a later offer of the same source rises by a positive amount
    return graph._replace(value=frozen(value), rise=frozen(np.where(is_first, value, graph.rise)))
