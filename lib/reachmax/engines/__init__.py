"""Where the edges live: in this process, or in Spark."""
