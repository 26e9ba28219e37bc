import random

import numpy as np
import pyarrow as pa
import pytest
import scipy.sparse
from pytest import approx

import reachmax
from reachmax.solve.greedy import batched
from support import reference
from support.cases import KINDS, WORKED_EDGES, WORKED_SOURCES, random_case

# One local block, several blocks that are copied, merged batches of a few entries, and no batch at all.
LAYOUTS = [{}, {"partitions": 3}, {"partitions": 2, "driver_edges": 24}, {"partitions": 4, "driver_edges": 1}]


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_takes_the_steps_of_a_literal_algorithm_2(layout):
    for seed in range(40):
        case = random_case("influence", seed, n_sources=10, n_targets=14, costs=False, minimums=False)
        chosen = reference.algorithm_2(case.neighbours, case.weights, case.p, int(case.budget))
        result = case.solve(method="greedy", **layout)
        assert result.steps["source"] == chosen, seed
        assert result.objective == approx(case.value(result.allocation), rel=1e-12)
        assert result.summary["guarantee"] == approx(0.6321205588)


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_lazy_equals_algorithm_1_or_the_best_single_source(kind, layout):
    for seed in range(20):
        case = random_case(kind, seed)
        literal = reference.algorithm_1(case, case.minimum)
        singles = [p for p in reference.feasible_plans(case) if sum(p[s] > case.minimum[s] for s in p) <= 1]
        best_single = max(map(case.value, singles))
        result = case.solve(method="greedy", **layout)
        assert result.objective == approx(case.value(result.allocation), rel=1e-12), seed
        if best_single <= case.value(literal) + 1e-9:
            assert result.allocation == reference.funded(literal), seed
        else:
            assert result.objective >= best_single - 1e-9, seed


@pytest.mark.parametrize("layout", LAYOUTS[:3], ids=str)
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "function"])  # A function has no bounds to rank by.
def test_queueing_sources_a_few_at_a_time_changes_no_step(kind, layout, monkeypatch):
    cases = [random_case(kind, seed, n_sources=70, n_targets=25, minimums=seed == 0) for seed in range(4)]
    with_all = [case.solve(method="greedy").steps["source"] for case in cases]
    for name, value in {"_MIN_QUEUED": 1, "_QUEUED_PER_STEP": 0, "_QUEUE_GROWTH": 2}.items():
        monkeypatch.setattr(batched, name, value)
    assert [case.solve(method="greedy", **layout).steps["source"] for case in cases] == with_all


def test_top_sources_that_all_tie_go_by_their_ids(monkeypatch):
    monkeypatch.setattr(batched, "_MIN_QUEUED", 1)
    monkeypatch.setattr(batched, "_QUEUED_PER_STEP", 0)
    edges = {"source": range(100, 200), "target": range(100)}
    assert reachmax.cover(edges, goal=3, method="greedy").steps["source"] == ["100", "101", "102"]


def test_the_plan_ignores_the_order_of_rows():
    case = random_case("influence", 1, n_sources=60, n_targets=50, costs=False)
    expected = case.solve().steps["source"]
    for seed in range(5):
        random.Random(seed).shuffle(case.rows)
        assert case.solve(partitions=seed + 1).steps["source"] == expected


@pytest.mark.parametrize("budget", [6, 40])
def test_a_graph_large_enough_for_tiles_and_merging(budget):
    draw = np.random.default_rng(0)
    reaches = draw.random((6, 300_000)) < draw.uniform(0.2, 0.6, (6, 1))
    weights, p = draw.uniform(0, 2, 300_000), draw.uniform(0.05, 0.2, 6)
    phi, chosen = weights.copy(), []
    for _ in range(budget):
        chosen.append(np.argmax(p * [phi[row].sum() for row in reaches]))
        phi[reaches[chosen[-1]]] *= 1 - p[chosen[-1]]
    tables = {
        "sources": {"source": range(6), "probability": p},
        "targets": {"target": np.arange(300_000), "weight": weights},
    }
    edges = scipy.sparse.csr_array(reaches)
    result = reachmax.allocate(edges, budget, **tables)
    assert result.steps["source"] == list(map(str, chosen))
    assert reachmax.evaluate(edges, result.allocation, **tables).objective == approx((weights - phi).sum(), rel=1e-12)


def test_plain_coverage_of_many_targets_takes_the_same_steps_on_bits():
    draw = np.random.default_rng(0)
    reaches = draw.random((12, 400_000)) < draw.uniform(0.05, 0.2, (12, 1))
    covered, gains = reaches[3].copy(), [reaches[3].sum()]
    for _ in range(5):
        new = max(reaches & ~covered, key=np.count_nonzero)
        covered |= new
        gains.append(new.sum())
    edges, sources = scipy.sparse.csr_array(reaches), {"source": [3], "minimum": [1]}
    assert reachmax.cover(edges, 6, sources=sources, method="greedy").steps["gain"] == gains
    assert reachmax.allocate(edges, 6, sources=sources, probability=1, method="greedy").steps["gain"] == gains


def test_rounding_noise_does_not_break_a_tie():
    edges = {"source": ["b", "b", "a"], "target": ["x", "y", "z"]}
    weights = {"target": ["x", "y", "z"], "weight": [0.1, 0.2, 0.3]}
    assert 0.1 + 0.2 > 0.3
    assert reachmax.allocate(edges, 1, targets=weights, probability=1).allocation == {"a": 1}


def test_integer_ids_tie_in_their_order_as_text():
    ids = [9, 100, 10, 2, 1, 2**63 - 1, 19, 0]
    result = reachmax.allocate(pa.table({"source": ids, "target": ids}), len(ids), probability=1)
    assert result.steps["source"] == sorted(map(str, ids))


def test_sources_far_down_the_ranking_are_found():
    """Thousands of large sources all reach the same targets, so after one step only the smallest gain."""
    crowd = [(f"big{n}", target) for n in range(6000) for target in "abc"]
    sources, targets = zip(*crowd, ("small1", "y"), ("small2", "z"), strict=True)
    result = reachmax.allocate({"source": sources, "target": targets}, 3, probability=1, partitions=2)
    assert result.allocation == {"big0": 1, "small1": 1, "small2": 1}


@pytest.mark.parametrize(
    ("changes", "budget", "plan", "value"),
    [
        ({}, 4, {"tv": 2, "radio": 1, "web": 1}, 4.24),
        ({"cost": [3, 1, 1.5]}, 5, {"tv": 1, "web": 1}, 3.2),
        ({"probabilities": [[0.5, 0.3, 0.1], [0.01, 1.0], [0.6, 0.5]]}, 3, {"tv": 1, "radio": 2}, 4.0),
    ],
)
def test_worked_values(changes, budget, plan, value):
    result = reachmax.allocate(WORKED_EDGES, budget, sources=WORKED_SOURCES | changes)
    assert result.allocation == plan
    assert result.objective == approx(value)


def test_a_tiny_probability_keeps_its_digits():
    result = reachmax.allocate(WORKED_EDGES, 5, probability=1e-12)
    assert result.allocation == {"tv": 5}
    assert result.objective == approx(20e-12, rel=1e-10, abs=0)
    assert result.objective <= result.upper_bound <= result.objective * (1 + 1e-9)


@pytest.mark.parametrize("decay", [0, 0.5, 0.999, 1])
def test_many_units_at_once_are_worth_what_they_are_one_by_one(decay):
    miss = 1.0
    for trial in range(3000):
        miss *= 1 - 0.0004 * decay**trial
    result = reachmax.evaluate(WORKED_EDGES, {"web": 3000}, probability=0.0004, decay=decay)
    assert result.objective == approx(2 * (1 - miss), rel=1e-10)


def test_a_huge_budget_stops_when_nothing_gains():
    result = reachmax.allocate(WORKED_EDGES, 1e12, probability=0.5)
    assert result.objective == approx(6)
    assert result.summary["stop_code"] == "no_gain"
    assert result.spent < 200
