"""`facilities` on distances, against brute force, and who is served by which site."""

import csv
import itertools
import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import reachmax
from reachmax import InputError
from reachmax.planning.discrete import service

NEAR_AND_FAR = {"source": ["near", "near", "far", "far"], "target": ["a", "b", "a", "b"]}
# `corner` is next to one target and lacks the others.
SPARSE = {"source": ["corner", "hub", "hub", "hub"], "target": ["a", "a", "b", "c"], "distance": [0, 50, 50, 50]}


def generated(seed, density):
    """Rows of site, target, level and distance, with repeats, and the targets' weights."""
    random = np.random.default_rng(seed)
    cells = itertools.product("ABC", "pqrstuvw", (1, 1, 2))
    rows = [(*cell, int(random.integers(40)) / 4) for cell in cells if random.random() < density]
    return rows, {target: int(random.integers(1, 9)) for target in sorted({row[1] for row in rows})}


def solve(rows, weights, **options):
    edges = dict(zip(("source", "target", "level", "distance"), map(list, zip(*rows, strict=True)), strict=True))
    return reachmax.facilities(edges, targets={"target": list(weights), "weight": list(weights.values())}, **options)


def nearest(rows, plan, target):
    offers = [(distance, site) for site, its, level, distance in rows if its == target and level <= plan.get(site, 0)]
    return min(offers, default=(None, None))


def unserved_and_total(rows, weights, plan):
    distances = {target: nearest(rows, plan, target)[0] for target in weights}
    unserved = sum(weights[target] for target, distance in distances.items() if distance is None)
    return unserved, sum(weights[target] * (distance or 0) for target, distance in distances.items())


def plans():
    return [dict(zip("ABC", levels, strict=True)) for levels in itertools.product(range(3), repeat=3)]


@pytest.mark.parametrize("density", [0.2, 0.5, 1])
@pytest.mark.parametrize("seed", range(6))
def test_the_plan_serves_the_most_and_then_at_the_least_distance(seed, density):
    rows, weights = generated(seed, density)
    budget = 1 + seed % 4
    result = solve(rows, weights, budget=budget, method="enumerate", partitions=1 + seed % 3)
    best = min(unserved_and_total(rows, weights, plan) for plan in plans() if sum(plan.values()) <= budget)
    summary = result.summary
    assert unserved_and_total(rows, weights, result.allocation) == best
    assert (summary["unserved_weight"], summary["served_distance"]) == best
    assert result.total_distance == best[1] + best[0] * summary["unserved_distance"] >= summary["distance_lower_bound"]
    assert result.steps["total_distance"][-1] == result.total_distance
    assignments = zip(*(result.assignments[name] for name in ("target", "distance", "source")), strict=True)
    assert list(assignments) == [(target, *nearest(rows, result.allocation, target)) for target in weights]


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_for_a_poor_plan(seed):
    rows, weights = generated(seed, 1)
    summary = solve(rows, weights, budget=2, method="random", seed=seed).summary
    least = min(unserved_and_total(rows, weights, plan)[1] for plan in plans() if 1 <= sum(plan.values()) <= 2)
    assert summary["distance_lower_bound"] <= least <= summary["total_distance"]
    assert summary["certified_ratio"] == summary["distance_lower_bound"] / summary["total_distance"]
    assert not summary["optimal"] or summary["total_distance"] == least


def test_missing_pairs_do_not_make_a_site_look_better():
    result = reachmax.facilities(SPARSE, 1)
    assert (result.allocation, result.total_distance, result.warnings) == ({"hub": 1}, 150, [])


def test_unserved_targets_are_the_headline_and_count_in_the_total(tmp_path):
    prices = {"source": ["corner", "hub"], "cost": [1, 5]}
    result = reachmax.facilities(SPARSE, 1, sources=prices, out=tmp_path / "plan")
    assert str(result).startswith("2 of 3 targets left unserved")
    assert "--unserved-distance" in result.warnings[0]
    assert result.total_distance > 150
    assert (tmp_path / "plan/assignments.csv").read_text().splitlines() == [
        "target,source,distance,weight",
        "a,corner,0.0,1.0",
        "b,,,1.0",
        "c,,,1.0",
    ]


def test_the_user_may_say_what_going_unserved_counts_as():
    result = reachmax.facilities(SPARSE, 1, unserved_distance=60)
    assert (result.allocation, result.total_distance, result.warnings) == ({"corner": 1}, 120, [])
    with pytest.raises(InputError, match="would look better than serving it"):
        reachmax.facilities(SPARSE, 1, unserved_distance=49)
    with pytest.raises(InputError, match="needs a table of distances"):
        reachmax.facilities(NEAR_AND_FAR | {"value": [1, 2, 3, 4]}, 1, unserved_distance=60)


@pytest.mark.parametrize("distance", [0, 7, 1e-9, 1e12])
def test_a_site_is_opened_when_all_distances_are_equal(distance):
    result = reachmax.facilities(NEAR_AND_FAR | {"distance": [distance] * 4}, 1)
    assert (len(result.allocation), result.total_distance, result.optimal) == (1, 2 * distance, True)


@pytest.mark.parametrize(
    "name", ["distance", "Distance (km)", "distance_km", "dist_m", "TravelTime", "drive_time_min", "Total_Miles", "km"]
)
def test_what_is_plainly_a_distance_is_minimised(tmp_path, name):
    (tmp_path / "d.csv").write_text(f"site,customer,{name}\nnear,a,1\nnear,b,2\nfar,a,50\nfar,b,60\n")
    result = reachmax.facilities(tmp_path / "d.csv", 1)
    assert (result.allocation, result.total_distance) == ({"near": 1}, 3)


@pytest.mark.parametrize("name", ["inverse_distance", "cost_per_km", "within_5_miles", "district"])
def test_what_only_mentions_a_distance_is_not(name):
    with pytest.raises(InputError, match="no value column"):
        reachmax.facilities(NEAR_AND_FAR | {name: [1, 2, 50, 60]}, 1)


def test_the_flag_settles_two_readings():
    both = NEAR_AND_FAR | {"km": [1, 2, 50, 60], "minutes": [9, 9, 4, 4]}
    with pytest.raises(InputError, match=r"'km' or 'minutes'.*--distance-col"):
        reachmax.facilities(both, 1)
    assert reachmax.facilities(both, 1, distance_col="minutes").allocation == {"far": 1}
    assert reachmax.facilities(both | {"value": [1, 1, 3, 3]}, 1).objective == 6


@pytest.mark.parametrize("name", ["demand", "Population"])
def test_demand_weighs_the_distances(name):
    edges = NEAR_AND_FAR | {"distance": [1, 4, 9, 1]}
    assert reachmax.facilities(edges, 1, targets={"target": ["a", "b"], name: [1, 10]}).total_distance == 19


def test_a_goal_is_the_most_that_the_total_may_be():
    edges = NEAR_AND_FAR | {"distance": [1, 4, 9, 1]}
    assert [reachmax.facilities(edges, goal=goal).spent for goal in (5, 4.9, 2)] == [1, 2, 2]
    assert reachmax.facilities(edges, goal=4.9).summary["goal"] == 4.9
    with pytest.raises(InputError, match="with every site open, the total distance is still 2"):
        reachmax.facilities(edges, goal=1.9)


def test_other_plans_are_told_in_distance_too():
    edges = NEAR_AND_FAR | {"distance": [0.1, 0.4, 0.9, 0.1]}
    result = reachmax.facilities(edges, 1, current={"far": 1}, budgets=[1, 2], top=2)
    assert result.summary["current_total_distance"] == 1.0
    assert [plan["total_distance"] for plan in result.scenarios] == [0.5, 0.2]
    assert [plan["total_distance"] for plan in result.alternatives] == [0.5, 1.0]


def test_with_values_each_target_goes_to_its_best_offer(tmp_path):
    edges = {"source": ["x", "x", "y", "y"], "target": ["=1+1", "b", "=1+1", "b"], "value": [5, 2, 1, 6]}
    reachmax.facilities(edges, 2, out=tmp_path / "plan")
    with (tmp_path / "plan/assignments.csv").open() as lines:
        rows = [(row["target"], row["source"], row["value"]) for row in csv.DictReader(lines)]
    assert rows == [("'=1+1", "x", "5.0"), ("b", "y", "6.0")]
    assert "total_distance" not in json.loads((tmp_path / "plan/summary.json").read_text())


def test_too_many_targets_to_list_still_give_the_total(monkeypatch):
    monkeypatch.setattr(service, "MAX_ASSIGNMENTS", 2)
    result = reachmax.facilities(SPARSE, 1)
    assert (result.total_distance, result.assignments) == (150, None)


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.spark)])
def test_every_way_to_load_gives_the_same_assignments(request, tmp_path, engine):
    rows, weights = generated(1, 0.4)
    expected = solve(rows, weights, budget=3, method="greedy")
    columns = zip(("site", "customer", "level", "km"), zip(*rows, strict=True), strict=True)
    pq.write_table(pa.table(dict(columns)), tmp_path / "trips.parquet")
    reachmax.prepare(tmp_path / "trips.parquet", kind="facilities", partitions=2, out=tmp_path / "ready")
    ways = [{"edges": tmp_path / "ready"}, {"edges": tmp_path / "trips.parquet", "partitions": 3}]
    if engine == "spark":
        request.getfixturevalue("spark").read.parquet(str(tmp_path / "trips.parquet")).createOrReplaceTempView("trips")
        ways[1] = {"table": "trips", "partitions": 3}
    for way in ways:
        targets = {"target": list(weights), "weight": list(weights.values())}
        result = reachmax.facilities(budget=3, method="greedy", targets=targets, engine=engine, **way)
        assert (result.assignments, result.total_distance) == (expected.assignments, expected.total_distance)
    with pytest.raises(InputError, match="prepared with --kind distances"):
        reachmax.cover(tmp_path / "ready", 3)


def test_the_published_optimum_of_a_p_median_instance(public_data):
    offers = pq.read_table(public_data / "benchmarks/pmed1/edges.parquet").to_pydict()
    offers["distance"] = [1000 - value for value in offers.pop("value")]
    result = reachmax.facilities(offers, 5, method="exact")
    assert (result.total_distance, result.summary["distance_lower_bound"], result.optimal) == (5819, 5819, True)


def test_a_stream_is_not_used_up_by_the_look_at_its_columns():
    assert reachmax.facilities(pa.table(SPARSE).to_reader(), 1).total_distance == 150
