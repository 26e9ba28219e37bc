"""The files of a result folder. docs/outputs.md describes every column and key."""

import json
import math
from typing import Any

import numpy as np

from reachmax.model.outcome import Outcome
from reachmax.tables.inert import csv_bytes, money_between, tidy_money
from reachmax.version import __version__

FORMAT_VERSION = 1


def result_files(outcome: Outcome, page: str) -> dict[str, bytes]:
    """Each file's name and content, in the order of writing: summary.json, the mark of completeness, comes last."""
    return {
        "allocation.csv": _allocation(outcome),
        "steps.csv": _steps(outcome),
        "report.html": page.encode(),
        "summary.json": (json.dumps(summary(outcome), indent=2, allow_nan=False) + "\n").encode(),
    }


def summary(outcome: Outcome) -> dict[str, Any]:
    """What summary.json holds, as plain Python values."""
    where_they_apply = {
        "goal": outcome.goal,
        "rounds": outcome.rounds if outcome.engine == "spark" else None,
        "competitor_objective": outcome.competitor_objective,
        "competitor_unopposed": outcome.competitor_unopposed,
        "current_objective": outcome.current_objective,
        "current_spent": None if outcome.current_spent is None else float(tidy_money(outcome.current_spent)),
        "current_feasible": outcome.current_feasible,
        "baselines": {line.name: line.objective[-1] if len(line.objective) else 0.0 for line in outcome.baselines}
        or None,
    }
    graph = {"n_targets": outcome.n_targets, "n_edges": outcome.n_edges, "total_weight": outcome.total_weight}
    fields = {
        "format_version": FORMAT_VERSION,
        "reachmax_version": __version__,
        "command": outcome.terms.command,
        "objective": outcome.objective,
        "upper_bound": outcome.upper_bound,
        "certified_ratio": outcome.certified_ratio,
        "guarantee": outcome.guarantee,
        "budget": float(tidy_money(outcome.budget)),
        "spent": float(tidy_money(outcome.spent)),
        "budget_left": money_between(outcome.spent, outcome.budget),
        "stop_reason": outcome.stop_reason,
        "method": outcome.method,
        "engine": outcome.engine,
        "n_funded": np.count_nonzero(outcome.plan.units),
        "n_sources": outcome.n_sources,
        **(graph if outcome.terms.has_targets else {}),
        **_without_none(where_they_apply),
        "seconds": outcome.seconds,
        "assumptions": dict(outcome.assumptions),
        "warnings": outcome.warnings,
    }
    details = {key: value for key, value in _without_none(outcome.details).items() if key not in fields}
    return _strict(fields | details)


def _allocation(outcome: Outcome) -> bytes:
    plan = outcome.plan
    funded = np.flatnonzero(plan.units)
    rows = funded.tolist()
    columns: dict[str, Any] = {
        "source": [plan.source[row] for row in rows],
        "units": plan.units[funded],
        "spend": plan.spend[funded],
        "exclusive": plan.exclusive[funded],
        "audience": plan.audience[funded],
        "limit": [plan.limit[row] for row in rows],
    }
    if not outcome.terms.has_targets:
        del columns["audience"]
    if plan.current_units is not None and plan.current_spend is not None:
        columns |= {"current_units": plan.current_units[funded], "current_spend": plan.current_spend[funded]}
    return csv_bytes(columns)


def _steps(outcome: Outcome) -> bytes:
    steps = outcome.steps
    return csv_bytes(
        {
            "step": range(1, len(steps.source) + 1),
            "source": steps.source,
            "units": steps.units,
            "gain": steps.gain,
            "objective": steps.objective,
            "spent": steps.spent,
        }
    )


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
