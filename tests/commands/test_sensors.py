import itertools
import json
from fractions import Fraction

import numpy as np
import pytest

import reachmax
from reachmax import InputError
from reachmax.cli.main import main
from reachmax.commands import sensors as sensors_command


def places(role, positions, **columns):
    x, y = zip(*positions.values(), strict=True)
    return {role: list(positions), "x": list(x), "y": list(y), **columns}


def covered(sites, points, radii, plan):
    """In exact decimal arithmetic."""

    def reaches(site, point):
        squares = ((Fraction(str(a)) - Fraction(str(b))) ** 2 for a, b in zip(sites[site], points[point], strict=True))
        return sum(squares) <= Fraction(str(radii[plan[site] - 1])) ** 2

    return {point for point in points if any(plan[site] and reaches(site, point) for site in plan)}


@pytest.mark.parametrize("seed", range(12))
def test_three_sites_get_the_optimum_that_brute_force_finds(seed):
    random = np.random.default_rng(seed)
    sites, points = (
        {f"{role}{n}": (random.integers(-6, 7, 2) / 10).tolist() for n in range(count)}
        for role, count in (("s", 3), ("p", 30))
    )
    radii, budget = (0.1, 0.3, 0.5), 3 + seed
    costs = dict(zip(sites, random.integers(1, 4, 3).tolist(), strict=True))
    weights = dict(zip(points, random.integers(0, 9, 30).tolist(), strict=True))

    def worth(plan):
        return sum(weights[point] for point in covered(sites, points, radii, plan))

    plans = (dict(zip(sites, levels, strict=True)) for levels in itertools.product(range(4), repeat=3))
    best = max(worth(plan) for plan in plans if sum(costs[site] * plan[site] for site in plan) <= budget)
    site_table = places("source", sites, cost=list(costs.values()))
    point_table = places("target", points, weight=list(weights.values()))
    result = reachmax.sensors(site_table, point_table, radii, budget, method="enumerate")
    assert result.objective == worth(result.allocation) == best <= result.upper_bound
    assert result.spent == sum(costs[site] * level for site, level in result.allocation.items()) <= budget


@pytest.mark.parametrize(
    ("site", "point", "level"),
    [
        ((0.1, 0), (0.1, 0), 1),
        ((0.1, 0), (0.4, 0), 2),
        ((0.1, 0), (0.4000000001, 0), 3),
        ((0, 0), (0.3, 0.4), 3),
        ((512345.1, 5412345.1), (512345.4, 5412345.5), 3),
    ],
)
def test_the_level_is_the_smallest_radius_that_reaches_even_exactly(site, point, level):
    result = reachmax.sensors(places("source", {"a": site}), places("target", {"p": point}), "0,0.3,0.5", 9)
    assert result.allocation == {"a": level}


LINE = places("source", {"a": (0, 0), "b": (10, 0), "idle": (500, 0)}, cost=[1, 2, 3])
HOMES = places("target", {"p": (1, 0), "q": (11, 0), "r": (12, 0), "far": (100, 0)}, weight=[1, 1, 2, 6])


def test_points_out_of_reach_count_in_the_total_and_are_explained():
    result = reachmax.sensors(LINE, HOMES, [1, 2], 20)
    summary = result.summary
    assert (result.objective, summary["total_weight"], summary["n_targets"], summary["n_sources"]) == (4, 10, 4, 3)
    assert (summary["unreachable_points"], summary["unreachable_weight"]) == (1, 6)
    (warning,) = summary["warnings"]
    assert "1 of the 4 points" in warning
    assert "'far', is 90 from" in warning
    assert "40.0% of the total weight of 10" in str(result)


def test_a_goal_is_a_share_of_all_points():
    assert reachmax.sensors(LINE, HOMES, [1, 2], goal="30%").allocation == {"b": 2}
    with pytest.raises(InputError, match="out of reach"):
        reachmax.sensors(LINE, HOMES, [1, 2], goal="50%")


def test_sources_sets_limits_and_overrides_only_the_costs_that_it_gives():
    sources = {"source": ["b", "idle"], "cost": [0.5, None], "capacity": [1, None], "minimum": [None, 1]}
    result = reachmax.sensors(LINE, HOMES, [1, 2], 20, sources=sources)
    assert result.allocation == {"idle": 1, "a": 1, "b": 1}
    assert (result.objective, result.spent) == (2, 4.5)


def test_the_current_plan_is_valued():
    assert reachmax.sensors(LINE, HOMES, [1, 2], 5, current={"b": 1, "idle": 1}).summary["current_objective"] == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(({"radii": radii}, "--radii .* ascending") for radii in ("2,1", "1,1", "-1,2", "", "1,,2", "1,nan", [])),
        ({"radii": None}, "--radii is required"),
        ({"radii": 0.5}, "reaches any point .* nearest pair is 1 apart"),
        ({"points": {"target": [], "x": [], "y": []}}, "no rows"),
        ({"points": {"target": ["p"], "x": [1], "y": [None]}}, "is empty"),
        ({"sources": {"source": ["a"], "minimum": [3]}}, "row 1: the minimum is above 2"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        reachmax.sensors(**{"sites": LINE, "points": HOMES, "radii": [1, 2], "budget": 3} | change)


def test_more_pairs_than_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr(sensors_command, "machine_memory", lambda: 600)
    assert reachmax.sensors(LINE, HOMES, [2], 1).objective == 1
    with pytest.raises(InputError, match="12 pairs"):
        reachmax.sensors(LINE, HOMES, [1000], 1)


def test_the_command_on_the_intel_lab(public_data, tmp_path):
    file = public_data / "dialects/mote_locs.txt"
    motes = {name: xy for name, *xy in map(str.split, file.read_text().splitlines()[1:])}
    flags = ["--sites", file, "--points", file, "--radii", "5,10", "--budget", 2, "--depth", 3, "--out", tmp_path]
    assert main(["sensors", *map(str, flags)]) == 0
    low, high = ([covered(motes, motes, (5, 10), {mote: level}) for mote in motes] for level in (1, 2))
    best = max(map(len, [*high, *(one | other for one, other in itertools.combinations(low, 2))]))
    assert json.loads((tmp_path / "summary.json").read_text())["objective"] == best
