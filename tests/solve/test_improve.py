"""Local search against brute force and an exact integer program."""

import random

import numpy as np
import pytest
from scipy import optimize, sparse

import reachmax
from support import reference
from support.cases import KINDS, Case, random_case

GRAPH_KINDS = [kind for kind in KINDS if kind != "function"]


def scattered_sites(kind, seed, n_sources=60, n_targets=150, levels=1, dearest=1, share=0.15):
    """Generated: points in a square, where a site reaches further at each level and offers less further away."""
    draw = np.random.default_rng(seed)
    distance = np.linalg.norm(draw.random((n_sources, 1, 2)) - draw.random((n_targets, 2)), axis=2)
    cost = np.rint(dearest ** draw.random(n_sources))
    radius = np.sqrt(cost / cost.sum() / share / levels / 2)
    level = np.ceil((distance / radius[:, None]) ** 2).astype(int)
    rows = [
        (f"s{s}", f"t{t}", int(level[s, t]), 1 if kind == "cover" else round(1 - distance[s, t], 2))
        for s, t in np.argwhere((level <= levels) & (distance < 1))
    ]
    names = sorted({row[0] for row in rows})
    weights = {target: float(draw.integers(1, 10)) for target in sorted({row[1] for row in rows})}
    costs = {name: float(cost[int(name[1:])]) for name in names}
    limits = dict.fromkeys(names, levels), dict.fromkeys(names, 0)
    return Case(kind, names, rows, weights, costs, *limits, round(share * levels * cost.sum()))


def integer_optimum(case):
    """A 0/1 variable for each unit, which needs the unit before it, and one for each offer that a target may take."""
    units = [(name, level) for name in case.names for level in range(1, case.capacity[name] + 1)]
    column = {unit: number for number, unit in enumerate(units)}
    limits = [({column[unit]: case.cost[unit[0]] for unit in units}, case.budget)]
    limits += [({column[name, level]: 1, column[name, level - 1]: -1}, 0) for name, level in units if level > 1]
    offers = {target: {} for target in case.weights}
    for number, (name, target, level, _) in enumerate(case.rows, len(units)):
        limits.append(({number: 1, column[name, level]: -1}, 0))
        offers[target][number] = 1
    limits += [(taken, 1) for taken in offers.values()]
    worth = np.array([0] * len(units) + [case.weights[target] * value for _, target, _, value in case.rows])
    matrix = sparse.lil_array((len(limits), len(worth)))
    for row, (terms, _) in enumerate(limits):
        matrix[row, list(terms)] = list(terms.values())
    constraint = optimize.LinearConstraint(matrix, ub=[most for _, most in limits])
    is_unit = np.arange(len(worth)) < len(units)
    answer = optimize.milp(
        -worth, constraints=constraint, integrality=is_unit, bounds=(0, 1), options={"mip_rel_gap": 0}
    )
    assert answer.success
    return -answer.fun


def assert_allowed(case, result):
    plan = result.allocation
    assert all(case.minimum[name] <= plan.get(name, 0) <= case.capacity[name] for name in case.names)
    assert float(reference.spend(case.cost, plan)) <= case.budget
    assert result.objective == pytest.approx(case.value(plan), rel=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_small_problems_are_solved_exactly_from_any_start(kind):
    raised = 0
    for seed in range(12):
        case = random_case(kind, seed, costs=seed % 4 > 0)
        method = "random" if seed % 2 else "greedy"
        plain, result = case.solve(method=method), case.solve(method=method, improve=1)
        assert_allowed(case, result)
        assert result.objective == pytest.approx(reference.optimum(case), rel=1e-9), seed
        assert result.summary["guarantee"] == plain.summary["guarantee"]
        raised += result.objective > plain.objective * 1.001
    assert raised


@pytest.mark.parametrize("kind", ["cover", "facilities"])
@pytest.mark.parametrize("shape", [{}, {"dearest": 30}, {"levels": 3, "dearest": 4}], ids=str)
def test_comes_close_to_an_integer_program(kind, shape):
    case = scattered_sites(kind, 0, **shape)
    best, result = integer_optimum(case), case.solve(method="greedy", improve=3)
    assert_allowed(case, result)
    assert case.solve(method="greedy").objective < result.objective
    assert 0.997 * best <= result.objective <= best * (1 + 1e-6)


@pytest.mark.parametrize("kind", GRAPH_KINDS)
def test_the_plan_depends_on_the_seed_alone(kind):
    # Too large to solve with so little work, so that the plan tells which way the search went.
    case = random_case(kind, 1, n_sources=1500, n_targets=4000)
    case.budget += 500
    options = {"method": "degree", "improve": 1, "seed": 5}
    plan = case.solve(**options).allocation
    assert plan != case.solve(**options | {"seed": 6}).allocation
    random.Random(0).shuffle(case.rows)
    assert case.solve(**options, partitions=3).allocation == plan


def test_spark_finds_the_same_plan(spark):
    case = scattered_sites("facilities", 0, levels=3, dearest=4)
    local = case.solve(method="greedy", improve=1)
    assert local.objective > case.solve(method="greedy").objective
    assert case.solve(method="greedy", improve=1, engine="spark", partitions=2).allocation == local.allocation


@pytest.mark.parametrize("kind", GRAPH_KINDS)
def test_sources_that_do_not_fit_the_driver_keep_their_units(kind):
    case = random_case(kind, 2, n_sources=80, n_targets=400)
    case.budget += 15
    no_room, some_room = (case.solve(method="random", improve=1, driver_edges=limit) for limit in (1, 600))
    assert_allowed(case, some_room)
    assert case.solve(method="random").objective * (1 - 1e-12) <= no_room.objective < some_room.objective


def test_a_start_of_useless_units_is_left_behind():
    case = random_case("function", 9)  # several of its sources give nothing before their second or third unit
    case.kind = "facilities"
    for seed in range(8):
        assert case.solve(method="random", improve=1, seed=seed).objective == reference.optimum(case), seed


def test_a_goal_costs_less():
    case = scattered_sites("cover", 0)
    goal = integer_optimum(case) * 0.999
    plain, result = (case.solve(method="greedy", goal=goal, improve=effort) for effort in (0, 5))
    assert case.value(result.allocation) >= goal
    assert result.spent < plain.spent


def test_a_function_is_called_within_its_limits_and_in_proportion_to_the_effort():
    capacities, calls = {f"s{number}": 3 for number in range(20)}, []

    def value(plan):
        assert all(0 <= units <= 3 for units in plan.values())
        calls[-1] += 1
        return sum(int(name[1:]) * units for name, units in plan.items()) ** 0.5

    for effort in (0, 1, 3):
        calls.append(0)
        result = reachmax.maximize(value, capacities, 12, minimums={"s0": 2}, method="greedy", improve=effort)
        assert result.allocation == {"s19": 3, "s18": 3, "s17": 3, "s16": 1, "s0": 2}
    assert 2 < (calls[2] - calls[0]) / (calls[1] - calls[0]) < 4
