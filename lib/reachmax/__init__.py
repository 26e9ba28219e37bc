"""Optimal budget allocation over a bipartite influence graph."""
