"""Splitting money over sources that all get some of it, in a number of rounds that does not grow with the budget."""
