"""A small generated campaign with readable channel names."""

from typing import Any, NamedTuple

import numpy as np

_PEOPLE, _SEED = 20_000, 2014

BUDGET = 60_000


class _Channel(NamedTuple):
    name: str
    reach: tuple[float, float, float]  # the share that it reaches of the young, the middle-aged and the old
    cost: int
    probability: float
    decay: float
    current_units: int


_CHANNELS = (
    _Channel("Prime-time TV", (0.20, 0.45, 0.70), 6000, 0.12, 0.80, 6),
    _Channel("Daytime TV", (0.05, 0.15, 0.55), 2500, 0.09, 0.80, 4),
    _Channel("Streaming video", (0.55, 0.35, 0.08), 3000, 0.11, 0.75, 1),
    _Channel("Morning radio", (0.10, 0.35, 0.25), 1200, 0.06, 0.85, 4),
    _Channel("Podcasts", (0.25, 0.15, 0.03), 900, 0.10, 0.70, 0),
    _Channel("Short video app", (0.65, 0.15, 0.02), 1500, 0.07, 0.80, 0),
    _Channel("Social feed", (0.45, 0.45, 0.20), 1800, 0.05, 0.85, 1),
    _Channel("Search ads", (0.12, 0.14, 0.08), 1000, 0.18, 0.55, 1),
    _Channel("Newspaper", (0.02, 0.12, 0.40), 1700, 0.08, 0.70, 2),
    _Channel("Billboards", (0.30, 0.30, 0.15), 1400, 0.03, 0.90, 0),
    _Channel("Cinema", (0.15, 0.08, 0.04), 2200, 0.10, 0.60, 0),
    _Channel("Email newsletter", (0.03, 0.08, 0.07), 250, 0.09, 0.50, 0),
)


def demo_tables() -> dict[str, dict[str, list[Any]]]:
    """The edges, the sources and today's plan, each as columns."""
    random = np.random.default_rng(_SEED)
    age, activity = random.integers(3, size=_PEOPLE), random.uniform(0.5, 1.4, _PEOPLE)
    edges: dict[str, list[Any]] = {"source": [], "target": []}
    for channel in _CHANNELS:
        people = np.flatnonzero(random.random(_PEOPLE) < np.array(channel.reach)[age] * activity)
        edges["source"] += [channel.name] * len(people)
        edges["target"] += [f"person-{person:05d}" for person in people]
    names = [channel.name for channel in _CHANNELS]
    terms = {column: [getattr(channel, column) for channel in _CHANNELS] for column in ("cost", "probability", "decay")}
    current: dict[str, list[Any]] = {"source": names, "units": [channel.current_units for channel in _CHANNELS]}
    return {"edges": edges, "sources": {"source": names, **terms}, "current": current}
