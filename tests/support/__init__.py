"""Slow, obvious references and generated instances for the tests. Nothing here uses reachmax's internals."""
