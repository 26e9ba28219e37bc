"""The paper's bipartite influence model, with or without a competitor."""

from reachmax.objectives.influence import reversible  # noqa: F401  (registers the state for local search)
