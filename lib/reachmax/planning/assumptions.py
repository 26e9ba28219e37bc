"""The assumptions behind a plan, as the report states them."""

from reachmax.engines.prepared import Prepared
from reachmax.io.schema.log_columns import lists_respondents
from reachmax.model.plan import UNLIMITED
from reachmax.planning.inputs import Inputs
from reachmax.planning.sources import SourceIndex
from reachmax.settings.defaults import Capacity
from reachmax.settings.reading import ReadOptions

Assumption = tuple[str, str]  # a label, and plain words


def stated(index: SourceIndex, fallback: str, *columns: str) -> str:
    """Says where a figure comes from: these columns of the sources table, or else the fallback."""
    table = index.tables.get("sources")
    if table is None or not {*table.rows.numbers, *table.rows.lists}.intersection(columns):
        return fallback[0].upper() + fallback[1:]
    return f"As in {table.rows.name}; otherwise {fallback}"


def log_assumption(inputs: Inputs, asked: ReadOptions) -> Assumption:
    edges = inputs.edges
    log, reading = (edges.path, inputs.reading) if isinstance(edges, Prepared) else (edges.name, asked)
    parts = [log, *(f"{word} {time}" for word, time in (("from", reading.since), ("before", reading.until)) if time)]
    parts += [f"where {column} is {' or '.join(values)}" for column, values in reading.where or ()]
    if reading.ignore_ids:
        parts.append(f"without the ids {' and '.join(reading.ignore_ids)}")
    if reading.source_map is not None:
        parts.append(f"with the sources named as in {inputs.reading.source_map}")
    if reading.ignore_sources:
        parts.append(f"without the sources {' and '.join(reading.ignore_sources)}")
    if reading.undirected:
        parts.append("with each row in both directions")
    is_survey = lists_respondents(edges.kind, reading)
    return "Who each source reaches", ", ".join(parts) + ("; those with no source count too" if is_survey else "")


def limit_assumptions(index: SourceIndex, defaults: Capacity, has_levels: bool) -> list[Assumption]:
    has_capacity = defaults.capacity not in (None, UNLIMITED)
    uncapped = "up to the top level" if has_levels else "no limit"
    most = f"at most {defaults.capacity:,}" if has_capacity else uncapped
    return [
        ("Cost of a unit", stated(index, "1", "cost")),
        ("Units for one source", stated(index, most, "capacity", "minimum", "min_spend", "max_spend", "probabilities")),
    ]


def weights_assumption(inputs: Inputs) -> Assumption:
    weights = inputs.weights
    if (column := inputs.reading.weight_col) is not None:
        return "Weights", f"The column {column!r}"
    return "Weights", f"As in {weights.name}; otherwise 1" if weights else "Every target counts as 1"
