"""What the planning functions return."""

import os
from typing import Any

from reachmax.engines.choice import open_engine
from reachmax.model.outcome import Outcome
from reachmax.notices import Notices
from reachmax.report.page import render_fragment, render_page
from reachmax.report.text import render_text
from reachmax.tables.folder import publish
from reachmax.tables.results import result_files, summary
from reachmax.tables.storage import Storage, is_remote


class Result:
    """A plan and what is known of it. It holds nothing of the graph, and shows itself in a notebook."""

    def __init__(self, outcome: Outcome, extra_files: dict[str, bytes] | None = None) -> None:
        self._outcome = outcome
        self._extra_files = extra_files or {}

    @property
    def objective(self) -> float:
        """The plan's value: for `allocate`, the expected weight of the targets that respond."""
        return self._outcome.objective

    @property
    def upper_bound(self) -> float:
        """No plan within the same budget and limits is worth more."""
        return self._outcome.upper_bound

    @property
    def spent(self) -> float:
        return self._outcome.spent

    @property
    def allocation(self) -> dict[str, int]:
        """The units of each funded source, largest spend first."""
        plan = self._outcome.plan
        return {source: units for source, units in zip(plan.source, plan.units.tolist(), strict=True) if units}

    @property
    def steps(self) -> dict[str, list[Any]]:
        """The columns of steps.csv: the path to the plan, which is the reach curve."""
        steps = self._outcome.steps
        numbers = {name: getattr(steps, name).tolist() for name in ("units", "gain", "objective", "spent")}
        return {"step": list(range(1, len(steps.source) + 1)), "source": list(steps.source), **numbers}

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return summary(self._outcome)

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the result folder, to a path or to a URI of Spark's file system."""
        path = os.fspath(folder)
        with open_engine("spark" if is_remote(path) else "local", Notices()) as engine:
            self._publish(engine.storage, path, overwrite)

    def _publish(self, storage: Storage, path: str, overwrite: bool) -> None:
        publish(storage, path, self._extra_files | result_files(self._outcome, render_page(self._outcome)), overwrite)

    def __str__(self) -> str:
        return render_text(self._outcome)

    def __repr__(self) -> str:
        return f"Result(objective={self.objective!r}, upper_bound={self.upper_bound!r}, spent={self.spent!r})"

    def _repr_html_(self) -> str:
        return render_fragment(self._outcome)
