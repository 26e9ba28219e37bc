"""The files of a result folder. docs/outputs.md describes every column and key."""

import json
import math
from typing import Any

import numpy as np

from reachmax.io.output.escaping import csv_bytes, money_between, tidy_money
from reachmax.io.output.media_results import media_summary, media_tables
from reachmax.model.outcome import Alternative, Outcome
from reachmax.version import __version__

FORMAT_VERSION = 1

Columns = dict[str, list[Any]]


def result_files(outcome: Outcome, page: str, own: dict[str, bytes] | None = None) -> dict[str, bytes]:
    """Each file's name and content, in the order of writing. summary.json is last, as it marks the folder complete.

    `own` holds the further files that only this command writes.
    """
    tables = {
        "allocation.csv": None if outcome.media else allocation(outcome),
        "steps.csv": steps(outcome),
        "assignments.csv": outcome.service and outcome.service.assignments,
        "changes.csv": changes(outcome),
        "alternatives.csv": alternatives(outcome),
        "scenarios.csv": scenarios(outcome),
        "scenario_plans.csv": scenario_plans(outcome),
    }
    if outcome.media:
        tables |= media_tables(outcome, outcome.media)
    return {
        **{name: csv_bytes(columns) for name, columns in _without_none(tables).items()},
        "report.html": page.encode(),
        **(own or {}),
        "summary.json": (json.dumps(summary(outcome), indent=2, allow_nan=False) + "\n").encode(),
    }


def summary(outcome: Outcome) -> dict[str, Any]:
    """What summary.json holds, as plain Python values."""
    baselines = {line.name: line.objective[-1] if len(line.objective) else 0.0 for line in outcome.baselines}
    where_they_apply = {
        "goal": outcome.goal,
        "spend_lower_bound": _tidy(outcome.spend_lower_bound),
        "holdout": outcome.holdout_share,
        "holdout_objective": outcome.holdout_objective,
        "rounds": outcome.rounds if outcome.engine == "spark" else None,
        "competitor_objective": outcome.competitor_objective,
        "competitor_unopposed": outcome.competitor_unopposed,
        "competitor_spent": _tidy(outcome.competitor_spent),
        "current_objective": outcome.current_objective,
        "current_spent": _tidy(outcome.current_spent),
        "current_feasible": outcome.current_feasible,
        "baselines": baselines or None,
    }
    graph = {"n_targets": outcome.n_targets, "n_edges": outcome.n_edges, "total_weight": outcome.total_weight}
    fields = {
        "format_version": FORMAT_VERSION,
        "reachmax_version": __version__,
        "command": outcome.terms.command,
        "objective": outcome.objective,
        "upper_bound": outcome.upper_bound,
        "certified_ratio": outcome.certified_ratio if outcome.has_bound else None,
        "optimal": outcome.optimal,
        "guarantee": outcome.guarantee,
        "budget": _tidy(outcome.budget),
        "spent": _tidy(outcome.spent),
        "budget_left": money_between(outcome.spent, outcome.budget),
        "stop_reason": outcome.stop_reason,
        "method": outcome.method,
        "engine": outcome.engine,
        "n_funded": np.count_nonzero(outcome.plan.units),
        "n_sources": outcome.n_sources,
        **(graph if outcome.terms.has_targets else {}),
        **_without_none(where_they_apply | _of_service(outcome) | _of_distances(outcome)),
        "seconds": outcome.seconds,
        "assumptions": dict(outcome.assumptions),
        "warnings": outcome.warnings,
    }
    further = outcome.details | (media_summary(outcome, outcome.media) if outcome.media else {})
    return _strict(fields | {key: value for key, value in _without_none(further).items() if key not in fields})


def _of_service(outcome: Outcome) -> dict[str, Any]:
    service = outcome.service
    if service is None:
        return {}
    return {"unserved_targets": service.unserved_targets, "unserved_weight": service.unserved_weight}


def _of_distances(outcome: Outcome) -> dict[str, Any]:
    distances = outcome.distances
    if distances is None:
        return {}
    objectives = {
        "current_total_distance": outcome.current_objective,
        "holdout_total_distance": outcome.holdout_objective,
    }
    return {
        "total_distance": distances.total,
        "distance_lower_bound": distances.lower_bound,
        "served_distance": distances.served,
        "unserved_distance": distances.unserved_distance,
        **_without_none({"goal": distances.goal}),
        **{key: distances.total_at(objective) for key, objective in _without_none(objectives).items()},
    }


def _with_distances(outcome: Outcome, columns: Columns) -> Columns:
    """Adds each plan's total distance to the table, if the run minimises distance."""
    if outcome.distances is None:
        return columns
    return columns | {"total_distance": outcome.distances.total_at(np.array(columns["objective"], float)).tolist()}


def allocation(outcome: Outcome) -> Columns:
    plan = outcome.plan
    names = ["source", "units", "spend", "exclusive", *["audience"] * outcome.terms.has_targets, "limit"]
    names += ["current_units", "current_spend"] if plan.current_units is not None else []
    return _plan_columns(outcome, names, np.flatnonzero(plan.units).tolist())


def changes(outcome: Outcome) -> Columns | None:
    """Every source that either plan funds, from the largest rise in spend to the largest cut."""
    plan = outcome.plan
    if plan.current_spend is None:
        return None
    order = np.argsort(plan.current_spend - plan.spend, kind="stable").tolist()
    return _plan_columns(outcome, ["source", "current_units", "units", "current_spend", "spend"], order)


def steps(outcome: Outcome) -> Columns:
    path = outcome.steps
    numbers = {name: getattr(path, name).tolist() for name in ("units", "gain", "objective", "spent")}
    columns = {"step": list(range(1, len(path.source) + 1)), "source": list(path.source), **numbers}
    return _with_distances(outcome, columns)


def alternatives(outcome: Outcome) -> Columns | None:
    plans = outcome.alternatives
    if not plans:
        return None
    numbers = {name: [float(getattr(plan, name)) for plan in plans] for name in ("objective", "spent", "frequency")}
    columns: Columns = {"rank": list(range(1, len(plans) + 1)), "sources": list(map(_sources_of, plans)), **numbers}
    return _with_distances(outcome, columns)


def scenarios(outcome: Outcome) -> Columns | None:
    if not outcome.scenarios:
        return None
    names = ("budget", "objective", "spent", "upper_bound")
    columns = {name: _strict([getattr(plan, name) for plan in outcome.scenarios]) for name in names}
    return _with_distances(outcome, columns)


def scenario_plans(outcome: Outcome) -> Columns | None:
    plans = outcome.scenarios
    if not plans:
        return None
    return {
        "budget": [plan.budget for plan in plans for _ in plan.source],
        "source": [source for plan in plans for source in plan.source],
        "units": [units for plan in plans for units in plan.units.tolist()],
        "spend": [spend for plan in plans for spend in plan.spend.tolist()],
    }


def _plan_columns(outcome: Outcome, names: list[str], rows: list[int]) -> Columns:
    whole = {name: getattr(outcome.plan, name) for name in names}
    return {
        name: column[rows].tolist() if isinstance(column, np.ndarray) else [column[row] for row in rows]
        for name, column in whole.items()
    }


def _sources_of(plan: Alternative) -> str:
    return " + ".join(source if units == 1 else f"{source} x{units}" for source, units in plan.units.items())


def _tidy(amount: float | None) -> float | None:
    return None if amount is None else float(tidy_money(amount))


def _without_none(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _strict(value: Any) -> Any:
    """JSON has no NumPy types, and no NaN or infinity: those become null."""
    if isinstance(value, np.generic | np.ndarray):
        return _strict(value.tolist())
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
