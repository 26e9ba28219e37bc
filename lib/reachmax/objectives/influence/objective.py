"""The bipartite influence objective, the paper's (1): the expected weight of the targets that some trial wins."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reachmax.kernels.jit import kernel
from reachmax.model.arrays import Flags, Floats, Ints
from reachmax.model.curves import GEOMETRIC, Curves, chance, gain_peaks, steady_trials
from reachmax.model.graph import NO_VALUES, Graph
from reachmax.model.log_kind import LogKind
from reachmax.model.plan import UNLIMITED
from reachmax.objectives.base import Objective
from reachmax.objectives.facility_location import FacilityLocation
from reachmax.objectives.influence.exact_model import InfluenceModel
from reachmax.objectives.influence.mass import NEVER, InfluenceState, Trials, exclusive_gains
from reachmax.objectives.influence.tangent import bundle_hazards, tangent

EDGES = LogKind("edges", ("source", "target"), allows_wide=True)


@dataclass(frozen=True)
class Influence(Objective):
    trials: Trials
    first: Floats  # each source's first chance, kept apart so that a pass over all sources need not read their curves

    @property
    def n_layers(self) -> int:
        return len(self.switches)

    @property
    def switches(self) -> Ints:
        return np.array([NEVER])

    def take(self, sources: Ints) -> Self:
        p, q, turnover = self.trials
        trials = Trials(p.take(sources), q.take(sources), turnover)
        return replace(self, trials=trials, diminishing=self.diminishing[sources], first=self.first[sources])

    def states(self, graph: Graph) -> Iterator[InfluenceState]:
        yield self.resume(graph, graph.weights().reshape(-1, 1))

    def copy(self, state: InfluenceState) -> InfluenceState:
        return state._replace(mass=state.mass.copy())

    def remainder(self, state: InfluenceState) -> tuple[Floats, Floats]:
        return state.mass, NO_VALUES

    def resume(self, graph: Graph, masses: Floats) -> InfluenceState:
        return InfluenceState(graph.start, graph.stop, graph.target, self.trials, self.switches, masses)

    def max_unit_gains(self, audience: Floats) -> Floats:
        return _max_unit_gains(self.trials.p, self.first, self.diminishing, audience)

    def first_unit_guess(self, audience: Floats) -> Floats:
        return self.first * audience

    def relaxation(self) -> "Influence | FacilityLocation":
        # Where every first trial is certain the objective is coverage, and tangents to it are useless.
        is_coverage = self.n_layers == 1 and bool(np.all(self.first == 1))
        return FacilityLocation(np.ones(len(self.diminishing), np.bool_)) if is_coverage else self

    def hazards(self, units: Ints, bundles: Ints, offsets: Ints) -> Floats:
        return bundle_hazards(self.trials.p, units, bundles, offsets)

    def tangent(self, state: InfluenceState, units: Ints, bundles: Ints, offsets: Ints, shares: Floats) -> Floats:
        return tangent(state, units, bundles, offsets, shares)

    def exact_model(self, state: InfluenceState, required: Ints, offsets: Ints) -> InfluenceModel:
        return InfluenceModel(state, required, offsets)

    def useful_units(self) -> Ints:
        return np.where((self.first == 1) & (self.n_layers == 1), 1, UNLIMITED)

    def falling_from(self, capacity: Ints) -> Ints:
        p, q, turnover = self.trials
        if self.n_layers == 1:
            return np.where(self.diminishing, 0, gain_peaks(p, capacity, 1.0))
        # The mass of a target that the competitor holds falls more slowly, so its gains peak later.
        return np.where(self.diminishing, 0, np.maximum(gain_peaks(p, capacity, turnover or 1.0), q.length))

    def steady_units(self, capacity: Ints, fall: float) -> Ints:
        bundles = steady_trials(self.trials.p, capacity, fall)
        return bundles if self.n_layers == 1 else np.where(self.trials.q.length > 0, 1, bundles)

    def exclusive(self, graph: Graph, units: Ints) -> Floats:
        return sum((exclusive_gains(state, units) for state in self.states(graph)), np.zeros(len(units)))


@kernel
def _max_unit_gains(curves: Curves, first: Floats, diminishing: Flags, audience: Floats) -> Floats:
    bounds = np.empty(len(audience))
    for source in range(len(bounds)):
        highest = first[source]
        if not diminishing[source]:
            highest = 1.0 if curves.length[source] == GEOMETRIC else highest
            for trial in range(1, curves.length[source]):
                highest = max(highest, chance(curves, source, trial))
        bounds[source] = highest * audience[source]
    return bounds
