"""Sources, curves, plans and the objectives with their kernels. No I/O, no Spark."""
