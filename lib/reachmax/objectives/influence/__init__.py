"""The paper's bipartite influence model, with or without a competitor."""
