"""The solvers and bounds. They know an objective only by its protocol."""
