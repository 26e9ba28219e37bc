"""What planners ask: minimums, goals, today's plan, and why money is left."""

import csv

import pytest
from pytest import approx

import reachmax
from reachmax import InputError
from support import reference
from support.cases import KINDS, WORKED_EDGES, WORKED_SOURCES, random_case


def allocate(budget=None, changes=(), **options):
    return reachmax.allocate(WORKED_EDGES, budget, sources=WORKED_SOURCES | dict(changes), **options)


@pytest.mark.parametrize(
    ("cost", "budget", "units"),
    [
        (0.1, 0.3, 3),
        (0.1, 0.29999999, 2),
        (1.1, 3.3, 3),
        (1 / 3, 1, 3),
        (0.1 + 0.2, 0.6, 1),
        (1e-9, 7e-9, 7),
        (1e13, 3e13, 3),
    ],
)
def test_money_is_decimal(cost, budget, units):
    result = reachmax.allocate({"source": ["a"], "target": ["x"]}, budget, sources={"source": ["a"], "cost": [cost]})
    assert result.allocation == {"a": units}
    assert result.spent <= budget


def test_a_pinned_source_gets_exactly_its_units():
    assert allocate(3, {"minimum": [0, 2, 0], "capacity": [3, 2, 2]}).allocation == {"radio": 2, "tv": 1}


def test_minimums_above_the_budget_show_their_sum():
    with pytest.raises(InputError, match=r"the minimums cost 7\.5 in all, which is more than the budget of 7"):
        allocate(7, {"minimum": [2, 0, 1], "cost": [3, 1, 1.5]})


def test_a_minimum_above_the_capacity_names_the_row():
    with pytest.raises(InputError, match=r"row \d: the source 'radio' has a minimum of 3 units, but its capacity"):
        allocate(7, {"minimum": [0, 3, 0]})


def test_a_minimum_holds_even_for_a_source_without_edges():
    sources = {"source": ["tv", "tvv"], "minimum": [0, 2], "probability": [0.5, 0.5]}
    result = reachmax.allocate(WORKED_EDGES, 3, sources=sources, probability=0.1)
    assert (result.allocation, result.objective) == ({"tvv": 2, "tv": 1}, approx(2))
    assert "'tvv' (the nearest name is 'tv')" in result.summary["warnings"][0]


def test_free_units_are_all_taken_but_need_a_capacity():
    assert allocate(0, {"cost": [1, 0, 1]}).allocation == {"radio": 2}
    with pytest.raises(InputError, match="'tv' costs nothing and has no capacity"):
        reachmax.allocate(WORKED_EDGES, 1, sources={"source": ["tv"], "cost": [0]})


def test_a_decay_above_one_needs_a_capacity_that_keeps_it_a_probability():
    assert reachmax.allocate(WORKED_EDGES, 3, probability=0.25, decay=2, capacity=3).objective == approx(4)
    with pytest.raises(InputError, match=r"trial 4 would have a chance above 1\. Give it a capacity of 3 or less"):
        reachmax.allocate(WORKED_EDGES, 3, probability=0.25, decay=2)


@pytest.mark.parametrize(
    ("budget", "changes", "code", "words"),
    [
        (4, {}, "budget", "budget is spent"),
        (9, {}, "capacity", "Every source is at its capacity"),
        (5, {"cost": [2, 2, 2]}, "remainder", "costs 2"),
        (5, {"probabilities": [[1, 1], [1, 1], [1, 1]]}, "no_gain", "Nothing more can be gained"),
    ],
)
def test_the_stop_reason_says_why_money_is_left(budget, changes, code, words):
    summary = allocate(budget, changes).summary
    assert summary["stop_code"] == code
    assert words in summary["stop_reason"]


def test_a_goal_is_a_value_or_a_share_of_the_total_weight():
    assert allocate(goal=4.24).spent == 4
    assert allocate(goal=4.25).spent == 5
    assert allocate(goal="50%").allocation == {"tv": 1, "web": 1}
    assert allocate(goal="50%", targets={"target": ["f"], "weight": [95]}).allocation == {"web": 1}
    assert allocate(goal=0).allocation == {}


@pytest.mark.parametrize("kind", KINDS)
def test_a_goal_costs_about_what_brute_force_says(kind):
    exact = 0
    for seed in range(12):
        case = random_case(kind, seed)
        case.budget = 1000
        goal = 0.7 * reference.optimum(case)
        least = min(
            reference.spend(case.cost, plan) for plan in reference.feasible_plans(case) if case.value(plan) >= goal
        )
        result = case.solve(goal=goal)
        assert case.value(result.allocation) >= goal * (1 - 1e-9)
        assert float(least) - 1e-9 <= result.spent <= 1.5 * float(least)
        exact += result.spent == approx(float(least))
    assert exact >= 10


def test_an_unreachable_goal_says_what_is_reachable():
    most = reachmax.evaluate(WORKED_EDGES, {"tv": 3, "radio": 2, "web": 2}, sources=WORKED_SOURCES).objective
    with pytest.raises(InputError, match=f"every source at its capacity gives {most:.6g}"):
        allocate(goal="90%")
    with pytest.raises(InputError, match="ever closer to 6"):
        reachmax.allocate(WORKED_EDGES, goal="100%", probability=0.5)
    assert reachmax.allocate(WORKED_EDGES, goal="100%", probability=1).spent == 2


def test_without_a_budget_a_dearer_current_plan_breaks_no_limit():
    assert allocate(goal=2, current={"tv": 3}).summary["current_feasible"]


def test_value_served_has_no_percentage():
    with pytest.raises(InputError, match="give --goal as a value"):
        reachmax.facilities({"source": ["a"], "target": ["x"], "value": [5]}, goal="90%")


def test_a_baseline_can_be_asked_for_a_goal():
    assert allocate(goal=3.1, method="degree").allocation == {"radio": 1, "tv": 1, "web": 1}


def test_never_worse_than_a_feasible_current_plan():
    """The greedy takes the wide source first, and then cannot cover both ends."""
    rows = {"wide": "bcde", "left": "abc", "right": "def"}
    edges = {"source": [s for s, ts in rows.items() for _ in ts], "target": [t for ts in rows.values() for t in ts]}
    assert reachmax.allocate(edges, 2, probability=1, method="greedy").objective == 5
    result = reachmax.allocate(edges, 2, probability=1, method="greedy", current={"left": 1, "right": 1})
    assert (result.objective, result.summary["current_objective"]) == (6, 6)


def test_a_current_plan_past_the_limits_is_compared_but_not_kept():
    result = allocate(1, current={"tv": 2, "web": 1})
    assert result.allocation == {"tv": 1}
    assert (result.summary["current_objective"], result.summary["current_feasible"]) == (approx(3.8), False)


@pytest.mark.parametrize("kind", KINDS)
def test_what_only_a_source_adds_is_what_the_plan_loses_without_it(kind, tmp_path):
    for seed in range(10):
        case = random_case(kind, seed, costs=False)
        plan = case.solve(out=tmp_path / str(seed), partitions=2).allocation
        for row in csv.DictReader((tmp_path / str(seed) / "allocation.csv").read_text().splitlines()):
            assert float(row["exclusive"]) == approx(
                case.value(plan) - case.value(plan | {row["source"]: 0}), abs=1e-12
            )


def test_a_source_s_audience_is_its_targets_at_its_level(tmp_path):
    offers = {"source": ["depot"] * 4, "target": list("abbc"), "value": [5, 2, 4, 1], "level": [1, 1, 2, 3]}
    reachmax.facilities(offers, 2, out=tmp_path)
    (row,) = csv.DictReader((tmp_path / "allocation.csv").read_text().splitlines())
    assert (row["units"], row["audience"]) == ("2", "2")


def test_evaluate_bounds_what_the_same_money_could_reach():
    result = reachmax.evaluate(WORKED_EDGES, {"radio": 2, "web": 2}, sources=WORKED_SOURCES)
    assert (result.spent, result.summary["guarantee"]) == (4, None)
    assert result.objective == approx(2 * 0.52 + 1 - 0.48 * 0.2 + 0.8)
    assert result.upper_bound >= 4.24


def test_evaluate_refuses_a_plan_past_a_capacity():
    with pytest.raises(InputError, match=r"the source 'web' is given 3 units, but its capacity"):
        reachmax.evaluate(WORKED_EDGES, {"web": 3}, sources=WORKED_SOURCES)


def test_the_built_in_probability_is_owned_up_to():
    partly = {"source": ["tv", "web"], "probability": [0.5, None]}
    assert "for 2 of the 3 sources" in reachmax.allocate(WORKED_EDGES, 1, sources=partly).summary["warnings"][0]
    assert reachmax.allocate(WORKED_EDGES, 1, sources=partly, probability=0.1).summary["warnings"] == []


def test_empty_cells_and_unlisted_sources_take_the_flags():
    sources = {"source": ["tv", "radio"], "probability": [0.5, None], "decay": [None, 0.1], "capacity": [None, 2]}
    result = reachmax.allocate(WORKED_EDGES, 99, sources=sources, probability=0.2, decay=0.5, capacity=3)
    p = {"tv": [0.5, 0.25, 0.125], "radio": [0.2, 0.02], "web": [0.2, 0.1, 0.05]}
    neighbours = {"tv": "abcd", "radio": "cde", "web": "ef"}
    assert result.allocation == {"tv": 3, "web": 3, "radio": 2}
    assert result.objective == approx(reference.influence(neighbours, dict.fromkeys("abcdef", 1), p, result.allocation))
