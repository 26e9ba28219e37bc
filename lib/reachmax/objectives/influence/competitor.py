"""Influence against a competitor whose plan is known (the paper's section 3.2).

At each step the competitor tries first, on undecided targets only; then we try, with p on an undecided target and q on
one that it holds. Layer 0 is the event that the competitor never wins the target. There *all* our trials use p, as the
paper's prose has it; its printed formula would switch to q after the competitor's last trial. Layer k is the event
that the competitor wins at step k.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from reachmax.kernels.jit import kernel
from reachmax.model.arrays import Flags, Floats, Ints
from reachmax.model.curves import Curves, log_miss
from reachmax.model.graph import Graph
from reachmax.model.plan import Plan
from reachmax.objectives.influence.mass import NEVER, InfluenceState, Trials, layer_chance
from reachmax.objectives.influence.objective import Influence

# Layers are computed a few at a time, so that memory does not grow with either side's budget.
_LAYERS_AT_ONCE = 4


@dataclass(frozen=True)
class CompetitiveInfluence(Influence):
    competitor_plan: Plan
    competitor_curves: Curves  # of `competitor_plan.sources`, in that order
    steps: int  # The last layer also holds all later wins, since none of our trials follows them.

    @property
    def competitor_sources(self) -> Ints:
        return self.competitor_plan.sources

    @property
    def switches(self) -> Ints:
        return np.append(NEVER, np.arange(self.steps))

    @property
    def has_one_state(self) -> bool:
        return self.n_layers <= _LAYERS_AT_ONCE

    def take(self, sources: Ints) -> Self:
        units = self.competitor_plan.units_of(sources)
        kept = np.flatnonzero(units)
        curves = self.competitor_curves.take(np.searchsorted(self.competitor_plan.sources, sources[kept]))
        return replace(super().take(sources), competitor_plan=Plan(kept, units[kept]), competitor_curves=curves)

    def unaware(self) -> Influence:
        return Influence(self.diminishing, self.trials, self.first)

    def states(self, graph: Graph) -> Iterator[InfluenceState]:
        win = partial(_win, graph.take(self.competitor_sources), self.competitor_curves, self.competitor_plan.units)
        undecided = graph.weights()
        for first in range(0, self.n_layers, _LAYERS_AT_ONCE):
            switch = self.switches[first : first + _LAYERS_AT_ONCE]
            mass = np.zeros((graph.n_targets, len(switch)))
            for layer, step in enumerate(switch.tolist()):
                if step == NEVER:
                    never_won = undecided.copy()
                    win(0, NEVER, never_won, mass, layer)
                    mass[:, layer] = never_won
                else:
                    last = step + 1 if step + 1 < self.steps else NEVER
                    win(step, last, undecided, mass, layer)
            yield InfluenceState(graph.start, graph.stop, graph.target, self.trials, switch, mass)

    def held(self, state: InfluenceState) -> float:
        return float(sum(state.mass[:, layer].sum() for layer in np.flatnonzero(state.switch != NEVER)))


@kernel
def _win(
    graph: Graph, curves: Curves, units: Ints, first: int, last: int, undecided: Floats, mass: Floats, layer: int
) -> None:
    """Moves what the competitor's trials `first <= i < last` win from `undecided` into a layer."""
    for source in range(len(units)):
        if first < units[source]:
            logarithm = log_miss(curves, source, first, min(last, units[source]), 1.0)
            hit, miss = -math.expm1(logarithm), math.exp(logarithm)
            for target in graph.target[graph.start[source] : graph.stop[source]]:
                mass[target, layer] += undecided[target] * hit
                undecided[target] *= miss


@kernel
def compare_turnover(trials: Trials, capacity: Ints) -> tuple[Flags, Ints]:
    """For each source: whether q never rises, and the first trial (counted from 1) at which q exceeds p, or 0."""
    flat, excess = np.ones(len(capacity), np.bool_), np.zeros(len(capacity), np.int64)
    for source in range(len(capacity)):
        previous = 1.0
        for trial in range(min(trials.q.length[source] + 1, capacity[source])):
            turnover = layer_chance(trials, source, trial, 0)
            if turnover > previous:
                flat[source] = False
            if turnover > layer_chance(trials, source, trial, NEVER) * (1 + 1e-12) and not excess[source]:
                excess[source] = trial + 1
            previous = turnover
    return flat, excess
