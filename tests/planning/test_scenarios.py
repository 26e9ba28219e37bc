"""`--budgets` and `--holdout`, and what the plan's table says of weights and of a competitor."""

import csv

import numpy as np
import pytest
from pytest import approx

import reachmax
from reachmax import InputError
from support.cases import KINDS, WORKED_EDGES, WORKED_SOURCES, random_case


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("kind", KINDS)
def test_each_budget_gets_what_a_run_of_its_own_would(kind, tmp_path):
    case, budgets = random_case(kind, 2, minimums=False), [0.5, 3, 9]
    result = case.solve(budget=3, budgets="9,0.5,3", out=tmp_path)
    assert result.allocation == case.solve(budget=3).allocation
    assert case.solve(budget=None, budgets=budgets).summary["budget"] == 9
    plans = rows(tmp_path / "scenario_plans.csv")
    for budget, row in zip(budgets, rows(tmp_path / "scenarios.csv"), strict=True):
        alone = case.solve(budget=budget)
        figures = [float(row[name]) for name in ("budget", "objective", "spent", "upper_bound")]
        assert figures == approx([budget, alone.objective, alone.spent, alone.upper_bound])
        assert {
            line["source"]: int(line["units"]) for line in plans if line["budget"] == row["budget"]
        } == alone.allocation


def test_a_budget_below_the_minimums_is_refused():
    with pytest.raises(InputError, match="--budgets: the minimums cost 2 in all, which is more than 1"):
        reachmax.allocate(WORKED_EDGES, budgets=[1, 5], sources=WORKED_SOURCES | {"minimum": [2, 0, 0]})


def test_a_holdout_shows_what_chance_added_to_a_plan():
    """Every source reaches each person with the chance 0.005, so on new people any 20 are worth the same."""
    source, target = np.nonzero(np.random.default_rng(0).random((2000, 5000)) < 0.005)
    edges, expected = {"source": source, "target": target}, 5000 * (1 - 0.995**20)
    result = reachmax.cover(edges, 20, holdout="50%")
    assert result.allocation == reachmax.cover(edges, 20).allocation
    assert result.objective > 1.4 * expected
    assert result.summary["holdout_objective"] == approx(expected, rel=0.15)
    for layout in ({"partitions": 3}, {"partitions": 2, "driver_edges": 5000}):
        other = reachmax.cover(edges, 20, holdout="50%", **layout)
        assert other.summary["holdout_objective"] == approx(result.summary["holdout_objective"], rel=1e-12)


def test_a_holdout_agrees_where_there_is_nothing_to_overfit():
    edges = {"source": ["all"] * 500 + ["few"] * 50, "target": [*range(500), *range(50)]}
    weights = {"target": range(500), "weight": np.linspace(1, 3, 500)}
    result = reachmax.allocate(edges, 1, probability=0.5, targets=weights, holdout=0.2)
    assert result.summary["holdout_objective"] == approx(result.objective) == 500


def test_one_target_cannot_be_split():
    summary = reachmax.cover({"source": ["a"], "target": ["x"]}, 1, holdout="20%").summary
    assert summary.get("holdout_objective") is None
    assert "too few targets" in summary["warnings"][0]


def test_an_audience_is_weighed_and_a_competitor_s_plan_is_priced(tmp_path):
    options = {"targets": {"target": ["a", "e"], "weight": [2.5, 10]}, "current": {"web": 1}, "out": tmp_path}
    sources = WORKED_SOURCES | {"cost": [1, 2.5, 7]}
    result = reachmax.allocate(WORKED_EDGES, 1, sources=sources, competitor={"radio": 2}, **options)
    assert {row["source"]: float(row["audience"]) for row in rows(tmp_path / "allocation.csv")}["tv"] == 5.5
    assert result.summary["competitor_spent"] == 5
