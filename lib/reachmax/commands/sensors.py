"""`sensors`: where to place sensors, and at what power."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from reachmax.apps.sensors import Globe, Plane
from reachmax.blocks.keys import as_text
from reachmax.commands.command import command, require
from reachmax.engines.local.memory import machine_memory
from reachmax.engines.store import Engine
from reachmax.errors import InputError
from reachmax.io.arrow import from_numpy, from_texts, is_null, pc, to_numpy
from reachmax.io.small_tables.places import read_places
from reachmax.io.small_tables.rows import Rows
from reachmax.model.arrays import Floats
from reachmax.model.outcome import Outcome
from reachmax.model.report_data import SiteMap
from reachmax.model.terms import SITE_WORDS, Terms
from reachmax.notices import Notices
from reachmax.planning.discrete.coverage import Coverage, CoveragePlanner
from reachmax.planning.discrete.solving import Plans
from reachmax.planning.discrete.task import Task
from reachmax.planning.pipeline import run_pipeline
from reachmax.planning.result import Result
from reachmax.planning.sources import read_small_tables
from reachmax.report.figures import share
from reachmax.settings import values
from reachmax.settings.aim import Aim
from reachmax.settings.declare import OptionGroup, Parsed, group, option, positional, table
from reachmax.settings.defaults import Capacity
from reachmax.settings.output import Report
from reachmax.settings.reading import TableReading
from reachmax.settings.search import Search
from reachmax.settings.tables import Current, Sources, Table

_BYTES_PER_EDGE = 128  # at the peak, while the edges are sorted

TERMS = Terms(
    "sensors",
    "Sensor plan",
    "Points covered",
    targets="points",
    source="site",
    units="Level",
    spend="Cost",
    is_sample=False,
    own_words=SITE_WORDS | {"Largest audience first": "Covering the most first"},
)


@positional
class Places(OptionGroup):
    sites: Table | None = table("where a sensor may be placed: source, x, y (or lat, lon), and optionally cost")
    points: Table | None = table("what to cover: target, x, y (or lat, lon), and optionally weight")
    radii: Parsed[Sequence[float] | float | str, tuple[float, ...] | None] = option(
        "R1,R2,..", values.radii, "how far each power level reaches, ascending; in metres with lat and lon"
    )


@group
class Options(Report, TableReading, Search, Capacity, Current, Sources, Aim, Places):
    pass


@command(
    Options,
    main="sites points radii budget goal out sources current capacity",
    usage="--sites TABLE --points TABLE --radii R1,R2,.. --budget AMOUNT --out DIR",
    examples=("reachmax sensors --sites masts.csv --points homes.csv --radii 250,400,500 --budget 30 --out sensors",),
)
def sensors(options: Options) -> Result:
    """Cover the most points: a site at level k pays k times its cost, and covers all within the k-th radius.

    `sites` is a table of source, x, y and optionally cost; `points` one of target, x, y and optionally weight.
    With lat and lon in place of x and y, the radii are metres on the globe.
    """
    require(options, "sites", "points", "radii")
    return run_pipeline(_SensorPlanner(options))


class _SensorPlanner(CoveragePlanner):
    def __init__(self, options: Options) -> None:
        super().__init__(options, TERMS)
        self._options, self._radii = options, options.radii or ()

    def read(self, engine: Engine) -> Task:
        options, reading, radii, notices = self._options, self.job.reading, self._radii, self.notices
        sites, points = read_places(options.sites, options.points, reading, engine.storage, notices)
        tables = read_small_tables(self.job.tables, reading, engine.storage, notices)
        self.note_currencies(sites, *tables.values())
        if "sources" in tables:
            _require_levels(tables["sources"], len(radii))
        assumptions = _assumptions(sites, points, tables.get("sources"), radii)
        tables["sources"] = _with_site_costs(tables["sources"], sites) if "sources" in tables else sites
        self._surface = _surface(sites, points, radii, notices)
        coverage, self._details = _coverage(self._surface, sites, points, radii, notices)
        return replace(self.task_of(coverage, tables), assumptions=assumptions)

    def assess(self, engine: Engine, task: Task, plans: Plans) -> Outcome:
        outcome = super().assess(engine, task, plans)
        site_map = _site_map(outcome, self._surface, self.coverage, self._radii)
        return replace(outcome, site_map=site_map, details=outcome.details | self._details)


def _surface(sites: Rows, points: Rows, radii: Sequence[float], notices: Notices) -> Plane:
    positions = _positions(sites), _positions(points)
    if "lat" in sites.numbers:
        return Globe(*positions, radii)
    everywhere = np.concatenate(positions)
    may_be_degrees = np.abs(everywhere).max() <= 180 and (everywhere % 1).any()
    if may_be_degrees and radii[0] > 10 * np.hypot(*np.ptp(everywhere, axis=0)):
        notices.warn(
            f"{sites.name}: every site covers every point, as x and y are taken in the unit of --radii. If they are "
            "degrees, name the columns lon and lat"
        )
    return Plane(*positions, radii)


def _coverage(
    surface: Plane, sites: Rows, points: Rows, radii: Sequence[float], notices: Notices
) -> tuple[Coverage, dict[str, Any]]:
    """The coverage problem, and the keys of summary.json about the points that no site can reach."""
    most_edges = machine_memory() // _BYTES_PER_EDGE
    if len(sites.ids) * len(points.ids) > most_edges and (count := surface.count_edges()) > most_edges:
        raise InputError(
            f"{count:,} pairs of a site and a point lie within {radii[-1]:g} of each other, and memory holds about "
            f"{most_edges:,}. Use smaller --radii, or merge nearby points into one with their total weight."
        )
    weights = np.nan_to_num(points.numbers.get("weight", np.ones(len(points.ids))), nan=1.0)
    coverage = Coverage(sites.ids, weights, len(radii), *surface.edges())
    beyond = np.flatnonzero(np.bincount(coverage.target, minlength=len(weights)) == 0)
    distances, lost = surface.distances_to_sites(beyond), float(weights[beyond].sum())
    unit = " m" if isinstance(surface, Globe) else ""
    if len(beyond) == len(weights):
        raise InputError(
            f"no site of {sites.name} reaches any point of {points.name}: the largest of --radii is {radii[-1]:g}, and "
            f"the nearest pair is {distances.min():.6g}{unit} apart. "
            + ("Give the radii in metres." if unit else "Give radii and coordinates in the same unit.")
        )
    if len(beyond):
        farthest = str(points.ids[int(beyond[distances.argmax()])].as_py())
        notices.warn(
            f"{points.name}: no site can reach {len(beyond):,} of the {len(weights):,} points, so "
            f"{share(lost, weights.sum())} of the total stays uncovered at any budget. The farthest, {farthest!r}, is "
            f"{distances.max():.6g}{unit} from its nearest site, and the largest radius is {radii[-1]:g}{unit}."
        )
    return coverage, {"radii": list(radii), "unreachable_points": len(beyond), "unreachable_weight": lost}


def _positions(rows: Rows) -> Floats:
    if not len(rows.ids):
        raise InputError(f"{rows.name} holds no rows")
    return np.column_stack([rows.numbers[axis] for axis in (("lon", "lat") if "lat" in rows.numbers else ("x", "y"))])


def _site_map(outcome: Outcome, surface: Plane, coverage: Coverage, radii: Sequence[float]) -> SiteMap:
    places = pc.index_in(from_texts(outcome.plan.source), as_text(coverage.ids))
    is_shown = (outcome.plan.units > 0) & ~is_null(places)
    chosen, levels = to_numpy(places)[is_shown].astype(np.int64), outcome.plan.units[is_shown]
    level, is_covered = np.zeros(len(coverage.ids), np.int64), np.zeros(len(coverage.weights), bool)
    level[chosen] = levels
    is_covered[coverage.target[coverage.level <= level[coverage.source]]] = True
    sites, points = surface.flat()
    names = [name for name, shown in zip(outcome.plan.source, is_shown, strict=True) if shown]
    radius = np.array(radii)[np.minimum(levels, len(radii)) - 1]
    return SiteMap(points, is_covered, sites, sites[chosen], names, radius, isinstance(surface, Globe))


def _require_levels(sources: Rows, top_level: int) -> None:
    if len(over := np.flatnonzero(sources.numbers.get("minimum", np.empty(0)) > top_level)):
        raise InputError(f"{sources.place(int(over[0]))}: the minimum is above {top_level}, the last level of --radii")


def _with_site_costs(sources: Rows, sites: Rows) -> Rows:
    """Fills the sources table's missing costs from the sites table, and appends the sites that it leaves out."""
    if "cost" not in sites.numbers:
        return sources
    currencies = sites.currencies | sources.currencies
    listed, site_ids = as_text(sources.ids), as_text(sites.ids)
    unlisted = np.flatnonzero(is_null(pc.index_in(site_ids, listed)))
    ids = pa.concat_arrays([listed, site_ids.take(from_numpy(unlisted))])
    numbers = {name: np.append(column, np.full(len(unlisted), np.nan)) for name, column in sources.numbers.items()}
    cost, site = numbers.setdefault("cost", np.full(len(ids), np.nan)), pc.index_in(ids, site_ids)
    is_open = np.isnan(cost) & ~is_null(site)
    cost[is_open] = sites.numbers["cost"][to_numpy(site)[is_open]]

    def place(row: int) -> str:
        return sources.place(row) if row < len(listed) else sites.place(int(unlisted[row - len(listed)]))

    return Rows(sources.name, ids, numbers, {}, place, currencies=currencies)


def _assumptions(sites: Rows, points: Rows, sources: Rows | None, radii: Sequence[float]) -> list[tuple[str, str]]:
    priced = [rows.name for rows in (sources, sites) if rows is not None and "cost" in rows.numbers]
    cost = f"As in {', or else '.join(priced)}; otherwise 1" if priced else "1"
    weights = f"As in {points.name}; otherwise 1" if "weight" in points.numbers else "Every point counts as 1"
    surface, unit = ("the globe, taken as a sphere,", " m") if "lat" in sites.numbers else ("a flat plane", "")
    return [
        ("Sites and points", f"{sites.name} and {points.name}, on {surface} with nothing in the way"),
        ("Radius at each level", ", ".join(f"{radius:.15g}{unit} at level {k}" for k, radius in enumerate(radii, 1))),
        ("Cost of each level", cost),
        ("Weights", weights),
    ]
