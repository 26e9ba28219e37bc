"""The local engine: threads on one machine."""
