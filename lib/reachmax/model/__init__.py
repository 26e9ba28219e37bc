"""Money, curves, plans, graphs and outcomes, as plain data. No I/O, no Spark."""
