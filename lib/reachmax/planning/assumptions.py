"""What a plan on a log rests on, in words."""

from reachmax.engines.prepared import Prepared
from reachmax.model.plan import UNLIMITED
from reachmax.planning.sources import SourceIndex
from reachmax.planning.workspace import Workspace
from reachmax.settings.defaults import Capacity
from reachmax.settings.reading import LogReading

Assumption = tuple[str, str]  # a label, and plain words


def stated(index: SourceIndex, fallback: str, *columns: str) -> str:
    """Where a figure comes from: these columns of the sources table, or else the fallback."""
    listing = index.listings.get("sources")
    if listing is None or not {*listing.rows.numbers, *listing.rows.lists}.intersection(columns):
        return fallback[0].upper() + fallback[1:]
    return f"As in {listing.rows.name}; where that is silent, {fallback}"


def log_assumption(space: Workspace, reading: LogReading) -> Assumption:
    log = space.edges.path if isinstance(space.edges, Prepared) else space.edges.name
    window = "".join(f", {word} {time}" for word, time in (("from", reading.since), ("before", reading.until)) if time)
    return "Who each source reaches", log + window


def limit_assumptions(index: SourceIndex, defaults: Capacity, has_levels: bool) -> list[Assumption]:
    has_capacity = defaults.capacity not in (None, UNLIMITED)
    most = f"at most {defaults.capacity:,}" if has_capacity else "up to the top level" if has_levels else "no limit"
    return [
        ("Cost of a unit", stated(index, "1", "cost")),
        ("Units for one source", stated(index, most, "capacity", "minimum", "probabilities")),
    ]


def weights_assumption(space: Workspace) -> Assumption:
    weights = space.weights
    return "Weights", f"As in {weights.name}; where that is silent, 1" if weights else "Every target counts as 1"
