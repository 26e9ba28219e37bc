"""`reachmax demo`: a generated campaign, planned as a user's own would be."""

import contextlib
import tempfile
from pathlib import Path
from typing import Any

from reachmax.apps.demo import BUDGET, demo_tables
from reachmax.commands.allocate import allocate
from reachmax.commands.command import settle
from reachmax.planning.result import Result
from reachmax.tables.folder import check_out
from reachmax.tables.inert import csv_bytes
from reachmax.tables.storage import LocalStorage

DEFAULT_OUT = "demo-result"


def demo(**options: Any) -> Result:
    """The folder also gets the inputs, to start from. Only the default folder is replaced without --overwrite."""
    settled = settle("demo", **options)
    out, overwrite = settled.out or DEFAULT_OUT, settled.overwrite or settled.out is None
    check_out(LocalStorage(), out, overwrite)
    inputs = {name: csv_bytes(columns) for name, columns in demo_tables().items()}
    files = {name: f"generated-{name}.csv" for name in inputs}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, file in files.items():
            Path(file).write_bytes(inputs[name])
        planned = allocate(budget=BUDGET, method="greedy", engine="local", **files)
    result = Result(planned._outcome, {file: inputs[name] for name, file in files.items()})
    result.save(out, overwrite)
    return result
