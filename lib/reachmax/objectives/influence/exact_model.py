"""The exact model of influence, with or without a competitor.

A unit's hazard is -ln(1 - p). A target is won with the chance 1 - exp(-u), where u sums the hazards of its units. Take
any plan, and let phi be the chance that it misses the target. Then 1 - exp(-u) <= c + psi(u), where
c = 1 - phi + phi ln phi, and psi follows the tangent at that plan up to u = -ln phi and the curve beyond. psi is
concave and psi(0) = 0, so psi of a sum is at most the sum of each source's psi. That bound is linear in the variables,
and unlike a tangent it stays tight for chances near 1.
"""

import math

import numpy as np

from reachmax.kernels.jit import kernel, shared
from reachmax.model.arrays import Flags, Floats, Ints
from reachmax.objectives.exact_model import Cuts
from reachmax.objectives.influence.mass import InfluenceState, layer_chance
from reachmax.objectives.influence.tangent import hazard_of

# Several targets share one term, so that a round of cuts stays small.
_MAX_TERMS, _MAX_ENTRIES = 256, 200_000


class InfluenceModel:
    is_integer = is_complete = False

    def __init__(self, state: InfluenceState, required: Ints, offsets: Ints) -> None:
        self._state, self._required, self._offsets = state, required, offsets
        n_targets = len(state.mass)
        n_terms = max(1, min(n_targets, _MAX_TERMS, _MAX_ENTRIES // max(int(offsets[-1]), 1)))
        largest_source = np.zeros(n_targets, np.int64)
        for source in np.argsort(state.stop - state.start, kind="stable").tolist():
            largest_source[state.target[state.start[source] : state.stop[source]]] = source
        self._term = np.empty(n_targets, np.int64)
        self._term[np.argsort(largest_source, kind="stable")] = np.arange(n_targets) * n_terms // max(n_targets, 1)
        # Each term is a share of the most that it can be, however small the chances are.
        self.weight = self.maximum = np.ones(n_terms)
        most = self.cuts_at(np.ones(offsets[-1]))
        most_won = most.constant + np.bincount(most.term, most.slope, n_terms)
        self.weight, self.maximum = np.where(most_won > 0, most_won, 1.0), (most_won > 0).astype(np.float64)

    def cuts_at(self, shares: Floats) -> Cuts:
        constant, slopes = _cuts(self._state, self._required, self._offsets, self._term, len(self.weight), shares)
        term, variable = np.nonzero(slopes > 0)
        return Cuts(constant / self.weight, term, variable, slopes[term, variable] / self.weight[term])

    def dominated(self, cost: Ints) -> Flags:
        return np.zeros(len(cost), np.bool_)


@shared
def _psi(bought: float, total_hazard: float, miss: float) -> float:
    return miss * bought if bought <= total_hazard else miss * (total_hazard - math.expm1(total_hazard - bought))


@kernel
def _cuts(
    state: InfluenceState, required: Ints, offsets: Ints, term: Ints, n_terms: int, shares: Floats
) -> tuple[Floats, Floats]:
    constant, slopes, hazards = np.zeros(n_terms), np.zeros((n_terms, len(shares))), np.empty(len(shares))
    for layer in range(len(state.switch)):
        total_hazard = np.zeros(len(state.mass))
        for source in range(len(required)):
            bought = 0.0
            for variable in range(offsets[source], offsets[source + 1]):
                trial = required[source] + variable - offsets[source]
                hazards[variable] = hazard_of(layer_chance(state.trials, source, trial, state.switch[layer]))
                bought += shares[variable] * hazards[variable]
            for target in state.target[state.start[source] : state.stop[source]]:
                total_hazard[target] += bought
        for target in range(len(total_hazard)):
            won = -math.expm1(-total_hazard[target])
            constant[term[target]] += state.mass[target, layer] * (
                won - math.exp(-total_hazard[target]) * total_hazard[target]
            )
        for source in range(len(required)):
            for target in state.target[state.start[source] : state.stop[source]]:
                miss, bought, before = math.exp(-total_hazard[target]), 0.0, 0.0
                for variable in range(offsets[source], offsets[source + 1]):
                    bought += hazards[variable]
                    after = _psi(bought, total_hazard[target], miss)
                    slopes[term[target], variable] += state.mass[target, layer] * (after - before)
                    before = after
    return constant, slopes
