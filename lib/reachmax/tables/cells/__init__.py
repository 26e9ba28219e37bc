"""What a cell means: an id, a number, a time or a tick."""
