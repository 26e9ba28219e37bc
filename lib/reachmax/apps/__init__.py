"""Applications: each turns its own input into a problem or a table."""
