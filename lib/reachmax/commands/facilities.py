"""`facilities`: facility location with levels."""

from reachmax.commands.command import command
from reachmax.model.terms import Terms
from reachmax.objectives.facility_location import FACILITIES
from reachmax.planning.models import level_model
from reachmax.planning.result import Result
from reachmax.planning.run import plan_on_log
from reachmax.settings.aim import Aim
from reachmax.settings.declare import group
from reachmax.settings.defaults import Capacity
from reachmax.settings.engine import EngineOptions
from reachmax.settings.job import Job
from reachmax.settings.output import Output
from reachmax.settings.reading import EdgeReading
from reachmax.settings.search import Holdout, Search
from reachmax.settings.tables import Current, Edges, Sources, Targets

TERMS = Terms(
    "facilities",
    "Facility plan",
    "Value served",
    "Value served",
    audience="Can serve",
    reaches="can serve",
    is_share=False,
)


@group
class Options(Output, EdgeReading, EngineOptions, Holdout, Search, Capacity, Current, Targets, Sources, Aim, Edges):
    pass


@command(
    Options,
    main="edges budget goal out sources targets current capacity",
    usage="--edges TABLE --budget AMOUNT --out DIR",
    examples=("reachmax facilities --edges offers.csv --targets demand.csv --budget 5 --out sites",),
)
def facilities(options: Options) -> Result:
    """Serve the most value: a source with b units offers its rows with `level <= b`, and a target takes the best."""
    return plan_on_log(Job.of(options), level_model(FACILITIES), TERMS)
