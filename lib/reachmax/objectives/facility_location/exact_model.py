"""The exact model of coverage and facility location. A target's term is the best offer that it gets.

For any threshold v, the term is at most v plus what each open offer adds above v. Coverage needs only v = 0. Facility
location needs the few thresholds near a target's final offer, so this model is far smaller than the textbook one, which
has a variable for each edge.
"""

import numpy as np

from reachmax.kernels.jit import kernel
from reachmax.model.arrays import Flags, Floats, Ints, offsets_of
from reachmax.model.graph import Graph
from reachmax.objectives.exact_model import Cuts

_MAX_COMPARISONS = 300_000_000


class FacilityLocationModel:
    def __init__(self, graph: Graph, weight: Floats, required: Ints, offsets: Ints) -> None:
        source, edges = graph.edges()
        variable = offsets[source] - required[source] + (graph.level[edges] - 1 if len(graph.level) else 0)
        within = (variable >= offsets[source]) & (variable < offsets[source + 1])
        source, edges, variable = source[within], edges[within], variable[within]
        target = graph.target[edges].astype(np.int64)
        value = graph.value[edges] if len(graph.value) else np.ones(len(edges))
        rise = np.minimum(graph.rise[edges], value) if len(graph.value) else value

        order = np.lexsort((variable, target))
        is_outbid = (np.diff(target[order]) == 0) & (np.diff(source[order]) == 0)
        outbid_by = np.full(len(variable), offsets[-1])  # the same source's next offer; the default is no variable
        outbid_by[order[:-1][is_outbid]] = variable[order[1:][is_outbid]]

        order = np.lexsort((-value, target))
        self._target, self._variable, self._outbid_by = target[order], variable[order], outbid_by[order]
        self._value, self._rise, self._offsets = value[order], rise[order], offsets
        self._starts = offsets_of(np.bincount(target, minlength=graph.n_targets))
        self.weight, self.maximum = weight, np.zeros(graph.n_targets)
        np.maximum.at(self.maximum, target, value)
        self.is_integer = not (np.any(weight % 1) or np.any(value % 1))
        self.is_complete = bool(np.all(rise == self.maximum[target]))

    def cuts_at(self, shares: Floats) -> Cuts:
        """A target's tightest threshold is the offer at which the shares of its offers, from the best down, reach 1."""
        shares = np.append(shares, 0.0)
        taken = np.append(0.0, np.cumsum(shares[self._variable] - shares[self._outbid_by]))
        is_served = taken[1:] - taken[self._starts[self._target]] >= 1 - 1e-7
        threshold = np.zeros(len(self.weight))
        np.maximum.at(threshold, self._target[is_served], self._value[is_served])
        slope = np.minimum(self._value - threshold[self._target], self._rise)
        above = slope > 0
        return Cuts(threshold, self._target[above], self._variable[above], slope[above])

    def dominated(self, cost: Ints) -> Flags:
        """A source with one unit is dominated if another's first unit covers all its targets and costs no more."""
        dominated, n_variables = np.zeros(len(cost), np.bool_), np.diff(self._offsets)
        if self.is_complete:
            owner = np.repeat(np.arange(len(cost)), n_variables)[self._variable]
            first = self._variable == self._offsets[owner]
            target, source = self._target[first], owner[first]
            by_target = offsets_of(np.bincount(target, minlength=len(self.weight))), source
            by_source = offsets_of(np.bincount(source, minlength=len(cost))), target[np.argsort(source, kind="stable")]
            _mark_dominated(*by_source, *by_target, cost, n_variables == 1, dominated)
        return dominated


@kernel
def _mark_dominated(
    starts: Ints, targets: Ints, target_starts: Ints, sources: Ints, cost: Ints, may_be_dropped: Flags, dominated: Flags
) -> None:
    """A source that dominates another must cover that one's rarest target. Of two equal sources, the first stays."""
    seen_from, comparisons = np.full(len(target_starts), -1), 0
    for source in range(len(cost) - 1, -1, -1):
        own = targets[starts[source] : starts[source + 1]]
        if not may_be_dropped[source] or comparisons > _MAX_COMPARISONS:
            continue
        if not len(own):
            dominated[source] = True
            continue
        rarest = own[0]
        for target in own:
            seen_from[target] = source
            if target_starts[target + 1] - target_starts[target] < target_starts[rarest + 1] - target_starts[rarest]:
                rarest = target
        for other in sources[target_starts[rarest] : target_starts[rarest + 1]]:
            theirs = targets[starts[other] : starts[other + 1]]
            if other == source or dominated[other] or cost[other] > cost[source] or len(theirs) < len(own):
                continue
            extra_targets = len(theirs) - len(own)
            for target in theirs:
                comparisons += 1
                extra_targets -= seen_from[target] != source
                if extra_targets < 0:
                    break
            if extra_targets == 0:
                dominated[source] = True
                break
