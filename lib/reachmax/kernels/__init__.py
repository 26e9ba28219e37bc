"""Compiling, prefetching and hashing: tools that know nothing of budgets."""
