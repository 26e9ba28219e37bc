"""What the planning functions return."""

import os
from typing import Any

from reachmax.engines.choice import engine_for, open_engine
from reachmax.io.output import results
from reachmax.io.output.result_folder import publish
from reachmax.io.storage.base import Storage
from reachmax.model.outcome import Alternative, Outcome, Scenario
from reachmax.notices import Notices
from reachmax.report.render import render_fragment, render_page, render_text

_MAX_LINES_IN_A_SHEET = 2**20 - 2  # Excel's limit, less the header and the total


class Result:
    """A plan and its figures. It keeps none of the input in memory, and shows itself in a notebook."""

    def __init__(self, outcome: Outcome, extra_files: dict[str, bytes] | None = None) -> None:
        self._outcome = outcome
        self._extra_files = extra_files or {}
        self._input_paths: list[str] = []  # Saving the result must not overwrite any of these.
        self._written: dict[str, Any] = {}  # the checksums for summary.json, once the files are written

    @property
    def objective(self) -> float:
        """The plan's value: for `allocate`, the expected weight of the targets that respond."""
        return self._outcome.objective

    @property
    def upper_bound(self) -> float | Any:
        """No plan within the same budget and limits is worth more.

        Where nothing is proven, it is None from `media`, and infinite from the other commands.
        """
        # The type says `Any` and not `None`, so that callers of the other commands need not check for None.
        return None if self._outcome.media and not self._outcome.has_bound else self._outcome.upper_bound

    @property
    def interval(self) -> tuple[float, float]:
        """From `media`: the range that holds the reach of a campaign with this plan 95 times in 100."""
        if self._outcome.media is None:
            raise AttributeError("only a result of media has an interval")
        return self._outcome.media.interval

    @property
    def optimal(self) -> bool:
        """Whether it is proven that no plan is worth more or, with a goal, that none gets there for less."""
        return self._outcome.optimal

    @property
    def spend_lower_bound(self) -> float | None:
        """With a goal: a spend below which no plan reaches it."""
        return self._outcome.spend_lower_bound

    @property
    def holdout_objective(self) -> float | None:
        """With a holdout: the value of a plan on the targets that it was made without, scaled up to all."""
        return self._outcome.holdout_objective

    @property
    def total_distance(self) -> float | None:
        """With a table of distances: their weighted sum, from each target to its nearest chosen site."""
        return self._outcome.distances.total if self._outcome.distances else None

    @property
    def assignments(self) -> dict[str, list[Any]] | None:
        """From `facilities`: the columns of assignments.csv, which say who is served by which site."""
        return self._outcome.service.assignments if self._outcome.service else None

    @property
    def warnings(self) -> list[str]:
        """What may be wrong with the input, and so with the plan."""
        return list(self._outcome.warnings)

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
        return results.steps(self._outcome)

    @property
    def changes(self) -> dict[str, list[Any]] | None:
        """With a current plan: the columns of changes.csv."""
        return results.changes(self._outcome)

    @property
    def alternatives(self) -> list[dict[str, Any]]:
        """With `top`: the rank, allocation, objective, spent and frequency of the best plans, the best first."""
        return [
            {"rank": rank, "allocation": dict(plan.units)} | self._figures(plan, "spent", "frequency")
            for rank, plan in enumerate(self._outcome.alternatives, 1)
        ]

    @property
    def scenarios(self) -> list[dict[str, Any]]:
        """With `budgets`: each one's budget, objective, spent, upper_bound and allocation, the smallest first."""
        return [
            self._figures(plan, "budget", "spent", "upper_bound")
            | {"allocation": dict(zip(plan.source, plan.units.tolist(), strict=True))}
            for plan in self._outcome.scenarios
        ]

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return results.summary(self._outcome) | self._written

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the result folder, to a path, an s3:// URI or a URI of Spark's file system."""
        path = os.fspath(folder)
        with open_engine(engine_for(path), Notices()) as engine:
            self._publish(engine.storage, path, overwrite)

    def _publish(self, storage: Storage, path: str, overwrite: bool) -> None:
        files = results.result_files(self._outcome, render_page(self._outcome), self._extra_files | self._own_files())
        self._written = {"checksums": publish(storage, path, files, overwrite, self._input_paths)}

    def _figures(self, plan: Alternative | Scenario, *names: str) -> dict[str, Any]:
        figures = {name: float(getattr(plan, name)) for name in ("objective", *names)}
        distances = self._outcome.distances
        return figures | ({"total_distance": float(distances.total_at(plan.objective))} if distances else {})

    def _own_files(self) -> dict[str, bytes]:
        """The files that only this command writes, apart from its tables."""
        if self._outcome.media is None or len(self._outcome.plan.source) > _MAX_LINES_IN_A_SHEET:
            return {}
        from reachmax.report.media.workbook import workbook_bytes  # the other commands need not import XlsxWriter

        return {"plan.xlsx": workbook_bytes(self._outcome, self._outcome.media)}

    def __str__(self) -> str:
        return render_text(self._outcome)

    def __repr__(self) -> str:
        return f"Result(objective={self.objective!r}, upper_bound={self.upper_bound!r}, spent={self.spent!r})"

    def _repr_html_(self) -> str:
        return render_fragment(self._outcome)
