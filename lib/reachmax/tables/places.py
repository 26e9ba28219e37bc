"""The tables of positions: sites and points."""

from typing import Any

from reachmax.notices import Notices
from reachmax.settings.reading import ReadOptions
from reachmax.tables.rows import Rows
from reachmax.tables.small import ANY_ID, read_rows, wanted_columns
from reachmax.tables.storage import Storage

_PLACE_ID = (*ANY_ID, "moteid", "nodeid", "node", "pointid", "point", "sensorid", "sensor", "location")


def read_sites(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    wanted = wanted_columns("sites", ("source", "x", "y"), ("cost",), options, _PLACE_ID)
    return read_rows(table, wanted, options, storage, notices)


def read_points(table: Any, options: ReadOptions, storage: Storage, notices: Notices) -> Rows:
    wanted = wanted_columns("points", ("target", "x", "y"), ("weight",), options, (*_PLACE_ID, "source", "site"))
    return read_rows(table, wanted, options, storage, notices)
