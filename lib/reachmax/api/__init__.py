"""The commands as functions. Only the names that `reachmax` itself exports are public."""
