"""Whether reachmax is the whole program. A Python caller's process is not ours to tune."""

is_ours = False
