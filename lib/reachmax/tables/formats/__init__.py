"""How tables are stored. Each format gives a header and chunks of raw cells."""
