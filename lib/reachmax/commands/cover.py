"""`cover`: maximum coverage with levels."""

from reachmax.commands.command import command
from reachmax.model.terms import Terms
from reachmax.planning.discrete.log_planner import LogPlanner
from reachmax.planning.pipeline import run_pipeline
from reachmax.planning.result import Result
from reachmax.settings.aim import Aim
from reachmax.settings.declare import group
from reachmax.settings.defaults import Capacity
from reachmax.settings.engine import EngineOptions
from reachmax.settings.output import Report
from reachmax.settings.reading import EdgeReading
from reachmax.settings.search import Holdout, Search
from reachmax.settings.tables import Current, EdgesOption, Sources, Targets

TERMS = Terms("cover", "Coverage plan", "Targets covered")


@group
class Options(
    Report, EdgeReading, EngineOptions, Holdout, Search, Capacity, Current, Targets, Sources, Aim, EdgesOption
):
    pass


@command(
    Options,
    main="edges budget goal out sources targets current capacity",
    usage="--edges TABLE --budget AMOUNT --out DIR",
    examples=("reachmax cover --edges sets.csv --sources costs.csv --budget 2000 --improve 100 --out cover",),
)
def cover(options: Options) -> Result:
    """Cover the most weight: a source with b units covers the targets of its rows with `level <= b`."""
    return run_pipeline(LogPlanner(options, TERMS))
