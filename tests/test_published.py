"""Published instances of maximum coverage and p-median, against their published values."""

import csv

import pyarrow.parquet as pq
import pytest

import reachmax


@pytest.fixture(scope="module")
def instances(public_data):
    with (public_data / "benchmarks" / "reference.csv").open() as lines:
        rows = list(csv.DictReader(lines))
    assert rows
    return {
        (row["instance"], int(row["budget"])): row | {"folder": public_data / "benchmarks" / row["instance"]}
        for row in rows
    }


def solve(instance, **options):
    tables = {path.stem: path for path in instance["folder"].glob("*.parquet")}
    return getattr(reachmax, instance["command"])(budget=int(instance["budget"]), **tables, **options)


def test_plans_reach_the_plain_greedy_and_bounds_reach_the_reference(instances):
    for name, instance in instances.items():
        result, best = solve(instance, method="greedy"), float(instance["reference"])
        assert result.objective >= float(instance["plain_greedy"]) * (1 - 1e-4), name  # ties may go another way
        assert result.objective <= best or instance["status"] != "optimal", name
        assert result.upper_bound >= best * (1 - 1e-12), name


def test_a_little_local_search_comes_close_on_coverage(instances):
    names = [("bmcp_585_600_0.075_1500", 1500), ("bmcp_700_700_0.05_2000", 2000), ("mclp_new_york", 60)]
    shares = [solve(instances[name], improve=10).objective / float(instances[name]["reference"]) for name in names]
    assert min(shares) >= 0.99
    assert sum(shares) / len(shares) >= 0.997
    assert shares[-1] <= 1  # the one that is known to be optimal


@pytest.mark.parametrize("name", [("pmed5", 33), ("pmed10", 67)], ids=str)
def test_a_little_local_search_comes_close_on_p_median(instances, name):
    instance = instances[name]
    # An offer is worth 1000 less the distance.
    at_no_distance = 1000 * len(pq.read_table(instance["folder"] / "edges.parquet")["target"].unique())
    least = at_no_distance - float(instance["reference"])
    assert least <= at_no_distance - solve(instance, method="greedy", improve=5).objective <= 1.01 * least


def test_p_median_is_proven_by_default(instances):
    for name, instance in instances.items():
        if instance["command"] == "facilities":
            result = solve(instance)
            assert (result.objective, result.summary["optimal"]) == (float(instance["reference"]), True), name


@pytest.mark.parametrize(("name", "least"), [("scp41", 429), pytest.param("scpa1", 253, marks=pytest.mark.slow)])
def test_set_covering_is_close_by_default_and_proven_on_request(public_data, name, least):
    tables = {path.stem: path for path in (public_data / "benchmarks" / name).glob("*.parquet")}
    default, exact = (reachmax.cover(goal="100%", method=method, **tables) for method in ("auto", "exact"))
    assert 0.95 * least <= default.summary["spend_lower_bound"] <= least <= default.spent <= 1.02 * least
    assert exact.spent == exact.summary["spend_lower_bound"] == least


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.spark)])
@pytest.mark.parametrize(
    ("file", "columns", "value"),
    [
        ("Wiki-Vote.txt", {"source_col": 1, "target_col": 2}, 1616),
        ("out.moreno_crime_crime", {"source_col": 1, "target_col": 2}, 65),
        ("avazu.csv", {"source_col": "site_id", "target_col": "device_ip"}, 3709),
        ("thanksgiving.csv", {"wide": "27-36"}, 876),
    ],
)
def test_files_as_published_give_their_values(request, public_data, engine, file, columns, value):
    if engine == "spark":
        request.getfixturevalue("spark")
    options = {"probability": 1, "capacity": 1, "method": "greedy", "engine": engine}
    result = reachmax.allocate(public_data / "dialects" / file, 3, **options, **columns)
    assert (result.objective, result.summary["engine"]) == (value, engine)
