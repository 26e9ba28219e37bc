"""Flags in, the public API called, text out."""
