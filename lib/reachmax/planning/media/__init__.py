"""The steps of `media`: price the log's sources, set their limits, plan, and assess."""
